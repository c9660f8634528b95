// The dialog in which one thing about the shop's capacity is edited, and the controls that its sheets share.

import { explain } from "../api.js";
import { h, patch } from "../dom.js";
import { numberField, parseNumber } from "../numbers.js";
import { button, field, form, problem } from "../parts.js";

/**
 * A sheet has a `title`, draws its `content()`, names its `action()`, and does that in `submit()`, which says
 * whether it is finished. It may hear that its draft was `edited()`, and of a `conflict()` with a colleague.
 */
export class Editor {
  element = h("dialog.editor", { "aria-labelledby": "editor-title" });
  #sheet;
  #busy = false;
  #fault = null;

  open(sheet) {
    [this.#sheet, this.#busy, this.#fault] = [sheet, false, null];
    this.element.replaceChildren();
    this.draw();
    this.element.showModal();
    if (sheet.submitsAtOnce) this.#submit();
  }

  /** A dialog that was left open behind a link comes back with its draft. */
  resume() {
    if (!this.element.open || this.element.matches(":modal")) return;
    this.element.close();
    this.element.showModal();
  }

  draw() {
    const sheet = this.#sheet;
    const fields = form(
      "form.stack",
      () => this.#submit(),
      h("h2", { id: "editor-title" }, sheet.title),
      sheet.content(),
      h("div", problem(this.#fault)),
      h(
        "div.actions",
        button(".primary", this.#busy ? "One moment…" : sheet.action(), { busy: this.#busy }),
        button("", "Cancel", { onclick: () => this.element.close() }),
      ),
    );
    fields.oninput = () => this.edited();
    patch(this.element, fields);
  }

  edited() {
    this.#fault = null;
    this.#sheet.edited?.();
    this.draw();
  }

  async #submit() {
    if (this.#busy) return;
    const sheet = this.#sheet;
    let [finished, fault] = [false, null];
    [this.#busy, this.#fault] = [true, null];
    this.draw();
    try {
      finished = await sheet.submit();
    } catch (error) {
      fault = explain(error);
      if (error.status === 409) await sheet.conflict?.().catch(explain);
    }
    if (sheet !== this.#sheet) return;
    [this.#busy, this.#fault] = [false, fault];
    if (finished) this.element.close();
    else this.draw();
  }
}

// Each of these controls shows, and sets, `draft[name]`.

export function input(draft, name, properties) {
  const oninput = (event) => (draft[name] = event.target.value);
  return h("input", { value: draft[name], oninput, ...properties });
}

export function wholeNumber(draft, name, properties) {
  const oninput = (event) => (draft[name] = parseNumber(event.target.value));
  return numberField({
    value: draft[name],
    whole: true,
    max: 10_000,
    required: true,
    oninput,
    ...properties,
  });
}

/** `choices` are pairs of a value and its label. */
export function select(draft, name, choices, onchange) {
  function oninput(event) {
    draft[name] = event.target.value;
    onchange?.();
  }
  const option = ([value, label]) =>
    h("option", { key: value, value, selected: value === draft[name] }, label);
  return h("select", { oninput }, choices.map(option));
}

export function segments(draft, name, legend, choices, onchange) {
  function segment([value, label]) {
    function oninput() {
      draft[name] = value;
      onchange?.();
    }
    return h(
      "label",
      h("input", { type: "radio", name, checked: value === draft[name], oninput }),
      h("span", label),
    );
  }
  return h("fieldset", h("legend", legend), h("div.segments", choices.map(segment)));
}

export function checkbox(draft, name, label) {
  const oninput = (event) => (draft[name] = event.target.checked);
  return h(
    "label.check",
    { key: name },
    h("input", { type: "checkbox", checked: !!draft[name], oninput }),
    label,
  );
}

export function dayFields(draft, labels = ["First day", "Last day"]) {
  const day = { type: "date", min: "1970-01-02", max: "2199-12-31" };
  return [
    field(labels[0], input(draft, "first", { ...day, required: true })),
    field(labels[1], input(draft, "last", { ...day, min: draft.first }), "if later"),
  ];
}
