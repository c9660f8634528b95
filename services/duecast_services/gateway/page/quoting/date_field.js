// A delivery date to type. It goes to the API without an offset, which reads it in the shop's time zone.

import { clock, isoDay, wholeDay } from "../dates.js";
import { h } from "../dom.js";
import { field } from "../parts.js";

export const dayInput = (properties) => h("input", { type: "date", max: "2199-12-31", ...properties });

export function dateField(dates, label, { wall = null, from = dates.now, help, required = false } = {}) {
  const day = { name: "day", min: isoDay(dates.wall(from)), required };
  const time = wall !== null && !wholeDay(wall) && clock(wall);
  return h(
    "div.date-field",
    field(label, dayInput({ ...day, value: wall !== null && isoDay(wall) }), help),
    dates.byHour && field("Time", h("input", { name: "time", type: "time", value: time })),
  );
}

/** From the fields of a form that holds a date field. Without a time, all of the day is on time. */
export function typedDate({ day, time }) {
  if (!day) return null;
  return time ? `${day}T${time}` : day;
}
