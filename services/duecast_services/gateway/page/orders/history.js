// All that was said about an order, in the planner's words.

import { h } from "../dom.js";
import { formatNumber } from "../numbers.js";
import { chance, count } from "../words.js";

const SAID = {
  "order.arrived": (event) => `Arrived with ${count(event.steps.length, "step")}`,
  "offer.requested": () => "An offer was asked for",
  "quote.decided": (event, dates) => `Quoted for ${dates.due(event.quote.promised)}`,
  "order.agreed": (event, dates) => `The customer agreed to ${dates.due(event.promised)}`,
  "order.prioritised": (event, dates) => `The shop works to ${dates.due(event.work_to)}`,
  "offer.declined": () => "The customer declined",
  "offer.extended": (event, dates) => `The offer was extended to ${dates.exact(event.expires)}`,
  "offer.linked": (event) => `Came back as order ${event.to}`,
  "offer.lapsed": () => "The offer lapsed",
  "order.changed": changed,
  "release.advised": () => "Its release was advised",
  "order.released": () => "Released to the floor",
  "order.held": () => "Put on hold",
  "order.resumed": () => "Resumed",
  "order.at_risk": (event) => `At risk: ${chance(event.on_time_probability)} chance of being on time`,
  "operation.started": (event) => `${event.rework ? "Rework started" : "Started"} at ${event.work_center}`,
  "operation.finished": (event) => `${event.partial ? "Partly done" : "Finished"} at ${event.work_center}`,
  "order.cancelled": () => "Cancelled",
  "order.completed": () => "Completed",
  "event.retracted": (event, _, earlier) =>
    earlier.some(({ id, type }) => id === event.replaces && type === "order.cancelled")
      ? "The cancellation was taken back"
      : "An earlier report was withdrawn",
};

function changed(event, dates, earlier) {
  const before = earlier.findLast((one) => one.steps)?.steps ?? [];
  const work = (steps) =>
    JSON.stringify(steps.map((step) => ({ ...step, not_before: null, operation: null })));
  const material = (steps) => steps.findLast((step) => step.not_before)?.not_before;
  const day = (steps) => material(steps) && dates.day(material(steps));
  const newDay = event.steps && day(event.steps) !== day(before);
  const parts = [
    event.requested && `now wanted by ${dates.due(event.requested)}`,
    "quantity" in event && `the quantity is now ${formatNumber(event.quantity, 3)}`,
    event.steps && (!newDay || work(event.steps) !== work(before)) && "new steps",
    newDay &&
      (day(event.steps) ? `the material now comes on ${day(event.steps)}` : "it waits for no material"),
    "rush" in event && (event.rush ? "rushed" : "no longer rushed"),
    event.customer && `now for ${event.customer}`,
    event.needs && `it needs ${count(event.needs.length, "component")}`,
  ];
  return (parts.filter(Boolean).join("; ") || "changed").replace(/^./, (letter) => letter.toUpperCase());
}

/** The words for the event at this place of a history. */
export function said(history, index, dates) {
  const event = history[index];
  const earlier = ["order.changed", "event.retracted"].includes(event.type) ? history.slice(0, index) : [];
  const corrects = event.replaces && event.type !== "event.retracted";
  return `${SAID[event.type]?.(event, dates, earlier) ?? event.type}${corrects ? " (a correction)" : ""}`;
}

export function historyList(history, dates) {
  const entry = (event, index) =>
    h("li", h("span.hint.date", dates.exact(event.time)), h("span", said(history, index, dates)));
  return h("ol.history", history.map(entry));
}
