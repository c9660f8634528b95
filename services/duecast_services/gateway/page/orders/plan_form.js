// The fields that change an open order: its quantity, its material date, and the steps that have not begun.

import { isoDay } from "../dates.js";
import { h } from "../dom.js";
import { numberField, parseNumber } from "../numbers.js";
import { button, field, hint, options } from "../parts.js";
import { dayInput } from "../quoting/date_field.js";

const MOST_HOURS = 10_000;

/** Returns the fields' `element`, and `changes()`, which gives what was edited as the API takes it. */
export function planFields(shop, { order, operations }) {
  const planned = operations.filter((operation) => operation.step);
  const past = planned.slice(0, planned.findLastIndex(({ begun, done }) => begun || done) + 1);
  const ahead = planned.slice(past.length).map(({ step }) => step);
  const editable = !operations.some((operation) => operation.line);

  const quantity = numberField({ value: order.quantity, required: order.quantity !== null });
  const date = ahead[0]?.not_before && isoDay(shop.dates.wall(ahead[0].not_before));
  const material = dayInput({ value: date });
  const rows = new WeakMap(); // What gives each row's step.
  const list = h("ol.plan", ahead.map(row));
  const add = button(".quiet", "+ Add a step", { onclick: addStep });
  const edited = (input) => input.value !== input.defaultValue;
  const steps = () => [...list.children].map((item) => rows.get(item)());

  function row(step) {
    const byPiece = step.work_center && step.hours === undefined;
    const center = h(
      "select",
      { required: true },
      options(["", ...shop.status.work_centers], step.work_center, "Choose…"),
    );
    const hours = numberField({
      value: byPiece ? (step.setup ?? 0) : step.hours,
      max: MOST_HOURS,
      required: true,
    });
    const minutes = numberField({ value: step.minutes_per_piece });
    const up = button(".quiet.remove", "↑", { onclick: () => moveUp(item) });
    const item = h(
      "li",
      center,
      hours,
      minutes,
      up,
      button(".quiet.remove", "×", { onclick: () => remove(item) }),
    );
    rows.set(item, () => {
      if (center.value === step.work_center && !edited(hours) && !edited(minutes)) return step;
      const [fixed, each] = [parseNumber(hours.value), parseNumber(minutes.value)];
      const time = each === null ? { hours: fixed } : { setup: fixed, minutes_per_piece: each };
      const alternatives = step.alternatives?.filter((other) => other.work_center !== center.value);
      return {
        work_center: center.value,
        operation: step.operation,
        not_before: step.not_before,
        alternatives,
        ...time,
      };
    });
    return item;
  }

  function relabel() {
    const labels = ["Work center of", "Hours of", "Minutes per piece of", "Move up", "Remove"];
    [...list.children].forEach((item, index) => {
      const place = past.length + index + 1;
      item.dataset.place = place;
      for (const [i, label] of labels.entries())
        item.children[i].setAttribute("aria-label", `${label} step ${place}`);
      item.children[3].disabled = index === 0;
    });
  }

  function addStep() {
    list.append(row({}));
    relabel();
    list.lastChild.firstChild.focus();
  }

  function moveUp(item) {
    item.after(item.previousSibling);
    relabel();
    if (!item.previousSibling) item.firstChild.focus();
  }

  function remove(item) {
    ((item.nextSibling ?? item.previousSibling)?.firstChild ?? add).focus();
    item.remove();
    relabel();
  }

  function changes() {
    const asked = edited(quantity) ? { quantity: parseNumber(quantity.value) } : {};
    if (!editable) return asked;
    const now = steps();
    if (now.length !== ahead.length || now.some((step, index) => step !== ahead[index])) {
      asked.steps = [...past.map(({ step }) => step), ...now];
    }
    // The date in the field is that of whichever step is next.
    const dropped = date && !now[0]?.not_before;
    if (edited(material) || (dropped && now.length)) asked.material_date = material.value || null;
    return asked;
  }

  relabel();
  const titles = h(
    "div.plan-titles",
    { "aria-hidden": "true" },
    h("span", "Work center"),
    h("span", "Hours"),
    h("span", "+ min per piece"),
  );
  const element = h(
    "div.stack",
    h(
      "div.plan-facts",
      field("Quantity", quantity),
      editable &&
        ahead.length > 0 &&
        field("Material date", material, past.length > 0 && "for the next step"),
    ),
    editable && h("fieldset", h("legend", "Steps that have not begun"), titles, list, add),
    hint(
      editable
        ? "Only steps with minutes per piece follow the quantity. A finished step is not done again for more pieces: add one for those."
        : "This order has several lines, so its steps cannot be changed.",
    ),
  );
  return { element, changes };
}
