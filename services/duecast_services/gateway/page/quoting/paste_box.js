// Where a routing is pasted. Text that cannot be read stays in the box, to be put right.

import { h, patch } from "../dom.js";
import { button, field, hint, problem } from "../parts.js";
import { count } from "../words.js";
import { PasteError, readRouting } from "./paste.js";

/** `take(steps, from)` gets the steps, and the place of the row that they were pasted into. */
export function pasteBox(shop, take) {
  const text = h("textarea", { rows: 5, spellcheck: "false", oninput: typed });
  const said = h("div", { role: "status" });
  const box = h(
    "div.stack.tight.paste",
    { hidden: true },
    field("Routing from a spreadsheet", text),
    hint("A row for each step: its work center, then its hours, or its set-up hours and minutes per piece."),
    h(
      "div.actions",
      button("", "Use these steps", { onclick: use }),
      button(".quiet", "Cancel", { onclick: cancel }),
    ),
  );
  const opener = button(".quiet", "Paste from a spreadsheet", { onclick: () => open(0) });
  let from = 0;

  function open(place) {
    from = place;
    box.hidden = false;
    text.focus();
  }

  function typed(event) {
    event.stopPropagation(); // The enquiry has not changed yet.
    if (event.inputType === "insertFromPaste") use();
  }

  function cancel() {
    reset();
    opener.focus();
  }

  function reset() {
    [box.hidden, text.value] = [true, ""];
    patch(said);
  }

  function use() {
    try {
      const { steps, reading } = readRouting(text.value, shop.status.work_centers);
      cancel();
      take(steps, from);
      patch(said, hint(`Read ${count(steps.length, "step")}, with ${reading}.`));
    } catch (error) {
      if (!(error instanceof PasteError)) throw error;
      patch(said, problem(error.message));
    }
  }

  /** Several cells that are pasted straight into a step's field replace the steps from there on. */
  function pasted(event, place) {
    const copied = event.clipboardData.getData("text/plain");
    if (!/[\t\n]/.test(copied.trim())) return;
    event.preventDefault();
    text.value = copied;
    open(place);
    use();
  }

  return { element: h("div.stack.tight", box, said), opener, pasted, reset };
}
