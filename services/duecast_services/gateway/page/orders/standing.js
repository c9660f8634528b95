// Where an order is and how it stands, as every list shows it.

import { h } from "../dom.js";
import { tag } from "../parts.js";
import { STATUSES, chance } from "../words.js";

export const isFirm = (order) => order.status === "in_pool" || order.status === "released";
export const isOpen = (order) => isFirm(order) || order.status === "offered";

/** Such as "Shaft for Acme". */
export function goods({ part, customer }) {
  return [part, customer].filter(Boolean).join(" for ");
}

export function whereabouts(order) {
  const place = order.work_center ? `At ${order.work_center}` : STATUSES[order.status];
  const marks = isOpen(order)
    ? [order.held && tag("plain", "On hold"), order.rush && tag("accent", "Rush")]
    : [];
  return [place, marks.map((mark) => mark && [" ", mark])];
}

/** An open order's chance of being on time, or how a completed one did. */
export function outcome(order) {
  if (order.late) return tag("bad", order.completed ? "Late" : "Overdue");
  if (order.completed && order.due) return tag("good", "On time");
  if (order.on_time_probability === null) return h("span.hint", order.due ? "–" : "No date");
  // The twin's verdict sets the colour, so that the tags agree with the count of orders at risk.
  const tone = order.on_time_probability < 0.5 ? "bad" : "warn";
  return tag(order.at_risk ? tone : "good", chance(order.on_time_probability));
}
