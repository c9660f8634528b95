// Dates as the shop reads them, wherever the browser is.
// A "wall" is a reading of the shop's clock, held as the milliseconds that it would be in UTC.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);
const NEAR = 150 * DAY;
const SHORT_LEAD_HOURS = 72; // A shop that delivers faster than this promises a time of day.
const LEEWAY_HOURS = 24; // So that one near that line does not switch back and forth on screen.

export const dayStart = (wall) => Math.floor(wall / DAY) * DAY;
export const dayEnd = (wall) => dayStart(wall) + DAY - 1_000;
export const isoDay = (wall) => new Date(wall).toISOString().slice(0, 10);
export const clock = (wall) => new Date(wall).toISOString().slice(11, 16);
export const weekday = (wall) => WEEKDAYS[new Date(wall).getUTCDay()];
export const wholeDay = (wall) => wall === dayEnd(wall);

export function dayAndMonth(wall, letters = 3) {
  const date = new Date(wall);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()].slice(0, letters)}`;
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

  /** "Thu 17 Jul", with the year where it is asked for, or could be mistaken. */
  day(moment, { long = false, year = false } = {}) {
    const wall = this.wall(moment);
    const text = `${weekday(wall)} ${dayAndMonth(wall, long ? Infinity : 3)}`;
    return year || Math.abs(wall - this.now) > NEAR ? `${text} ${new Date(wall).getUTCFullYear()}` : text;
  }

  /** With the time of day. */
  exact(moment, options) {
    const wall = this.wall(moment);
    return `${this.day(wall, options)}, ${clock(wall)}`;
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
    return withinDays ? `${weekday(wall)} ${clock(wall)}` : this.day(wall).replace(/^\w+ /, "");
  }

  /** The last moment that is on time, once this date has been named to a customer. */
  deadline(moment) {
    return this.byHour ? this.wall(moment) : dayEnd(this.wall(moment));
  }
}
