// The editor for an order's steps. Each has hours, or else set-up hours and minutes per piece.

import { h, patch } from "../dom.js";
import { numberField, parseNumber, setNumber } from "../numbers.js";
import { button, options } from "../parts.js";
import { hours as hoursText } from "../words.js";
import { pasteBox } from "./paste_box.js";

const MOST_HOURS = 10_000;

const rounded = (value, digits) => (Number.isFinite(value) ? Number(value.toFixed(digits)) : null);

/** A step's hours for this many pieces: NaN where that takes a quantity, and there is none. */
export function plannedHours({ hours, setup, minutes_per_piece: minutes }, quantity) {
  return hours ?? (setup ?? 0) + (minutes ? (minutes * (quantity ?? Number.NaN)) / 60 : 0);
}

/** `changed` is told of added, removed and pasted steps. Typing is heard as the form's own input. */
export function routingEditor(shop, changed, quantity = () => null) {
  const list = h("ol.routing");
  const [overview, titles] = [h("summary"), h("div.routing-titles", { "aria-hidden": "true" })];
  const paste = pasteBox(shop, (pasted, from) => {
    list.replaceChildren(...[...list.children].slice(0, from), ...pasted.map(row));
    edited();
  });
  const more = h("div.extras", button(".quiet", "+ Add a step", { onclick: addStep }), paste.opener);
  const element = h(
    "details.steps",
    { open: true, oninput: draw },
    overview,
    titles,
    list,
    more,
    paste.element,
  );
  element.addEventListener("invalid", () => element.setAttribute("open", ""), { capture: true });
  const choices = (chosen) => options(["", ...shop.status.work_centers], chosen, "Choose…");
  const given = new WeakMap(); // By row: the step that it was filled from, and that step's hours.
  let centers = String(shop.status.work_centers);

  function row(step = {}) {
    const minutes = step.minutes_per_piece || null;
    const fixed = minutes ? (step.setup ?? 0) : (step.hours ?? step.setup);
    const item = h(
      "li",
      { onpaste: (event) => paste.pasted(event, [...list.children].indexOf(item)) },
      h("select", { required: true }, choices(step.work_center ?? "")),
      numberField({ max: MOST_HOURS, value: rounded(fixed, 3) }),
      numberField({ max: 60 * MOST_HOURS, value: rounded(minutes, 4) }),
      h("span.hint"),
      button(".quiet.remove", "×", { onclick: () => removeStep(item) }),
    );
    given.set(item, { ...step, planned: plannedHours(step, quantity()) });
    return item;
  }

  function stepOf(item) {
    const [center, ...fields] = item.children;
    const [fixed, minutes] = fields.slice(0, 2).map((input) => parseNumber(input.value));
    const time = minutes ? { setup: fixed ?? 0, minutes_per_piece: minutes } : { hours: fixed ?? Number.NaN };
    return { work_center: center.value, ...time, ...alternatives(given.get(item), center.value, time) };
  }

  /** A past step's other work centers hold while its own does, with their hours in proportion. */
  function alternatives({ work_center: own, alternatives: others, planned }, center, time) {
    if (!others?.length || center !== own) return null;
    const factor = planned ? plannedHours(time, quantity()) / planned : 1;
    return { alternatives: others.map((other) => ({ ...other, hours: factor * other.hours })) };
  }

  function draw() {
    const all = steps();
    const planned = all.map((step) => plannedHours(step, quantity()));
    const text = (value) => (Number.isFinite(value) ? hoursText(value) : "");
    [...list.children].forEach(({ children: [center, fixed, minutes, total, remove] }, index) => {
      center.setAttribute("aria-label", `Work center of step ${index + 1}`);
      fixed.setAttribute("aria-label", `Hours of step ${index + 1}`);
      minutes.setAttribute("aria-label", `Minutes per piece of step ${index + 1}`);
      remove.setAttribute("aria-label", `Remove step ${index + 1}`);
      fixed.required = !all[index].minutes_per_piece;
      total.textContent = text(planned[index]);
      remove.disabled = list.children.length === 1;
    });
    const columns = ["Work center", byPiece() ? "Set-up h" : "Hours", "Min/piece", "In all"];
    patch(
      titles,
      columns.map((title) => h("span", title)),
    );
    const named = (step) => [step, ...(step.alternatives ?? [])].map((one) => one.work_center).join(" or ");
    patch(
      overview,
      h("span.title", "Steps"),
      h("span.hint", text(planned.reduce((sum, hours) => sum + hours))),
      h("span.route", all.map((step, index) => `${named(step)}\u00a0${text(planned[index])}`).join(" › ")),
    );
  }

  function edited() {
    draw();
    changed();
  }

  function addStep() {
    list.append(row());
    list.lastChild.firstChild.focus();
    edited();
  }

  function removeStep(item) {
    (item.nextSibling ?? item.previousSibling).firstChild.focus();
    item.remove();
    edited();
  }

  function steps() {
    return [...list.children].map(stepOf);
  }

  function byPiece() {
    return steps().some((step) => step.minutes_per_piece);
  }

  /** Steps that need no typing are `folded`, which keeps the way through the form short. */
  function setSteps(newSteps, { folded = false } = {}) {
    list.replaceChildren(...newSteps.map(row));
    element.open = !folded;
    paste.reset();
    draw();
  }

  setSteps([{}]);
  return {
    element,
    steps,
    setSteps,
    byPiece,
    /** Take each step's hours to be all time per piece, for this many pieces. */
    spreadOver(pieces) {
      for (const {
        children: [, fixed, minutes],
      } of list.children) {
        setNumber(minutes, rounded((60 * parseNumber(fixed.value)) / pieces, 4));
        setNumber(fixed, 0);
      }
      edited();
    },
    /** The quantity may have changed, and an import or an event can bring a new work center. */
    refresh() {
      if (centers !== String(shop.status.work_centers)) {
        centers = String(shop.status.work_centers);
        for (const center of list.querySelectorAll("select")) patch(center, choices(center.value));
      }
      draw();
    },
  };
}
