// The form for what the customer asks.

import { clock, isoDay, wholeDay } from "../dates.js";
import { h } from "../dom.js";
import { button, form } from "../parts.js";
import { dateField, typedDate } from "./date_field.js";
import { partPicker } from "./past_parts.js";
import { routingEditor } from "./routing.js";

const LEVELS = [0.8, 0.9, 0.95, 0.99];

/** `ask` wants a date now; `changed` tells that the last one no longer fits the form. */
export function enquiryForm(shop, { ask, changed, cleared }) {
  const routing = routingEditor(shop, changed);
  const element = form(
    "form.card.stack",
    ask,
    h("h1", "When can we deliver?"),
    partPicker(shop, (steps) => {
      routing.setSteps(steps);
      ask();
    }),
    routing.element,
    dateField(shop.dates, "Customer wants it by", { help: !shop.dates.byHour && "optional" }),
    serviceLevels(shop.status.service_level),
    h("div.actions", button(".primary", "Get a date"), button(".quiet", "Start again", { onclick: clear })),
  );
  const { part, day, time, level } = element.elements;
  element.oninput = (event) => event.target !== part && changed();

  function clear() {
    element.reset();
    routing.setSteps([{}]);
    part.focus();
    cleared();
  }

  return {
    element,
    focus: () => part.focus({ preventScroll: true }),
    part: () => part.value.trim() || null,
    enquiry: () => ({
      steps: routing.steps(),
      requested: typedDate({ day: day.value, time: time?.value }),
      service_level: Number(level.value),
    }),
    /** Show what an offer was made for. */
    fill(asked) {
      const wall = asked.requested && shop.dates.wall(asked.requested);
      routing.setSteps(asked.steps);
      part.value = asked.part ?? "";
      day.value = wall ? isoDay(wall) : "";
      if (time) time.value = wall && !wholeDay(wall) ? clock(wall) : "";
      level.value = asked.service_level ?? shop.status.service_level;
    },
    refresh() {
      routing.refresh();
      // Setting it disturbs a date that is half typed.
      if (document.activeElement !== day) day.min = isoDay(shop.dates.now);
    },
  };
}

function serviceLevels(usual) {
  const choice = (value) =>
    h(
      "label",
      h("input", { type: "radio", name: "level", value, checked: value === usual }),
      h("span", `${Number((100 * value).toFixed(1))}%`),
    );
  const levels = [...new Set([...LEVELS, usual])].sort();
  return h("fieldset", h("legend", "How sure must it be?"), h("div.segments", levels.map(choice)));
}
