// Dates on the shop's clock, wherever the browser is, and written as the browser's locale writes them.
// A "wall" is a reading of the shop's clock, held as the milliseconds that it would be in UTC.

import { LOCALE } from "./numbers.js";

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const NEAR = 150 * DAY;
const SHORT_LEAD_HOURS = 72; // A shop that delivers faster than this promises a time of day.
const LEEWAY_HOURS = 24; // So that one near that line does not switch back and forth on screen.

const formats = new Map();

export const dayStart = (wall) => Math.floor(wall / DAY) * DAY;
export const dayEnd = (wall) => dayStart(wall) + DAY - 1_000;
export const wholeDay = (wall) => wall === dayEnd(wall);

// For the values of date and time fields, and for the API. They are not for showing.
export const isoDay = (wall) => new Date(wall).toISOString().slice(0, 10);
export const clock = (wall) => new Date(wall).toISOString().slice(11, 16);

export const weekday = (wall) => written(wall, { weekday: "short" });
export const dayAndMonth = (wall) => written(wall, { day: "numeric", month: "short" });
export const timeOfDay = (wall) => written(wall, { timeStyle: "short" }).replace(/\s/g, "\u00a0");

/** A wall with these fields of `Intl.DateTimeFormat`. */
export function written(wall, fields) {
  const key = JSON.stringify(fields);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(LOCALE, { ...fields, timeZone: "UTC" }));
  return formats.get(key).format(wall);
}

/** What the planner typed, read as the API reads it: a bare date is that day's end. */
export function typedWall(text) {
  return Date.parse(text.includes("T") ? `${text}Z` : `${text}T23:59:59Z`);
}

export class ShopDates {
  #format;

  constructor(status, before) {
    const fields = { year: "numeric", month: "numeric", day: "numeric", hour: "numeric", minute: "numeric" };
    const options = { ...fields, second: "numeric", hourCycle: "h23" };
    try {
      this.#format = new Intl.DateTimeFormat("en-US", { ...options, timeZone: status.timezone });
    } catch {
      // A zone that is newer than the browser: its present offset is the best guess.
      const timeZone = status.as_of.match(/[+-]\d\d:\d\d$/)?.[0] ?? "UTC";
      this.#format = new Intl.DateTimeFormat("en-US", { ...options, timeZone });
    }
    this.now = this.wall(status.as_of);
    this.byHour = status.typical_lead_hours < SHORT_LEAD_HOURS + (before?.byHour ? LEEWAY_HOURS : 0);
  }

  /** Here and below, a moment is an ISO date from the API, or a wall. */
  wall(moment) {
    if (typeof moment === "number") return moment;
    const parts = this.#format.formatToParts(new Date(moment));
    const at = Object.fromEntries(parts.map(({ type, value }) => [type, Number(value)]));
    return Date.UTC(at.year, at.month - 1, at.day, at.hour, at.minute, at.second);
  }

  /** Such as "Thu 17 Jul", with the year where it is asked for, or could be mistaken. */
  day(moment, { long = false, year = false, named = true } = {}) {
    const wall = this.wall(moment);
    const text = written(wall, {
      weekday: named ? "short" : undefined,
      day: "numeric",
      month: long ? "long" : "short",
      year: year || Math.abs(wall - this.now) > NEAR ? "numeric" : undefined,
    });
    return text.replace(/\.$/, ""); // A sentence that ended on "29. Dez." would get two points.
  }

  /** With the time of day. */
  exact(moment, options) {
    const wall = this.wall(moment);
    return `${this.day(wall, options)}, ${timeOfDay(wall)}`;
  }

  /** A delivery date: with the time of day only where that matters. */
  due(moment, options) {
    if (moment === null) return "–";
    const wall = this.wall(moment);
    return this.byHour && !wholeDay(wall) ? this.exact(wall, options) : this.day(wall, options);
  }

  /** For a narrow list of dates that are near. */
  brief(moment) {
    const wall = this.wall(moment);
    const withinDays = this.byHour && !wholeDay(wall) && Math.abs(wall - this.now) < 3 * DAY;
    return withinDays ? `${weekday(wall)} ${timeOfDay(wall)}` : this.day(wall, { named: false });
  }

  /** The last moment that is on time, once this date has been named to a customer. */
  deadline(moment) {
    return this.byHour ? this.wall(moment) : dayEnd(this.wall(moment));
  }
}
