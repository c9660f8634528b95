// Shifts, crews and capacity changes in the planner's words.

import { DAY, clock, dayStart, timeOfDay, weekday } from "../dates.js";
import { LOCALE } from "../numbers.js";
import { count } from "../words.js";

export const WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
export const KINDS = { downtime: "Downtime", overtime: "Overtime", absence: "Absence", closed: "Closed" };

const A_MONDAY = 4 * DAY;
const COUNTRIES = new Intl.DisplayNames(LOCALE, { type: "region" });

export const dayName = (day) => weekday(A_MONDAY + WEEKDAYS.indexOf(day) * DAY);
export const dayWall = (isoDay) => Date.parse(`${isoDay}T00:00Z`);
export const mondayOf = (wall) => dayStart(wall) - ((new Date(wall).getUTCDay() + 6) % 7) * DAY;
export const people = (size) => count(size, "person", "people");
export const machines = (value) => (value === "unlimited" ? "Outside process" : count(value, "machine"));
export const countryName = (code) => (/^[A-Z]{2}$/.test(code) ? COUNTRIES.of(code) : code);

/** The start and the end of a shift such as "6:00-24:00", as a time field holds them. */
export function shiftTimes(shift) {
  const times = [...shift.matchAll(/(\d+):(\d+)/g)];
  return times.map(([, hour, minute]) => clock(Date.UTC(1970, 0, 1, hour, minute)));
}

function shiftText(shift) {
  const [start, end] = shiftTimes(shift);
  if (start === "00:00" && end === start) return "all day";
  return [start, end].map((time) => timeOfDay(Date.parse(`1970-01-01T${time}Z`))).join("–");
}

/** Such as "Mon–Fri 06:00–22:00; Sat 06:00–12:00". */
export function shiftsText(shifts) {
  if (shifts === "always") return "Never closed";
  const runs = [];
  for (const day of WEEKDAYS) {
    const text = (shifts[day] ?? []).map(shiftText).join(", ");
    if (runs.at(-1)?.text === text) runs.at(-1).last = day;
    else runs.push({ first: day, last: day, text });
  }
  const days = ({ first, last }) => (first === last ? dayName(first) : `${dayName(first)}–${dayName(last)}`);
  return runs
    .filter((run) => run.text)
    .map((run) => `${days(run)} ${run.text}`)
    .join("; ");
}

/** The weekday, if any, of a crew's shift such as "sat 06:00-12:00". */
export const shiftDay = (shift) => WEEKDAYS.find((day) => shift.trim().toLowerCase().startsWith(day)) ?? "";

export function crewText({ size, shifts = {}, work_centers: centers }) {
  if (!centers.length) return "No limit: each machine has someone to run it";
  const others = Object.entries(shifts).map(([shift, some]) => {
    const day = shiftDay(shift);
    return `${some} ${day ? `on ${dayName(day)} ` : "in "}${shiftText(shift)}`;
  });
  return `${people(size)}${others.length ? ` (${others.join(", ")})` : ""} for ${centers.join(", ")}`;
}

export function placeText({ country, region }) {
  return country ? `${countryName(country)}${region ? `, ${region}` : ""}` : "No country";
}

export function kindOf(change) {
  if (change.crew) return "absence";
  if (change.open === undefined) return "downtime";
  return change.open ? "overtime" : "closed";
}

/** How many machines or people there usually are of what a change is about. */
export function usualCount(change, settings) {
  if (change.crew) return settings.crews.find((crew) => crew.name === change.crew)?.size;
  return settings.work_centers.find((center) => center.name === change.work_center)?.machines;
}

export function changeText(change, settings) {
  const [name, usual] = [change.work_center ?? change.crew ?? "The shop", usualCount(change, settings)];
  const some = (left, all, gone) => (left < usual ? `${usual - left} of ${all(usual)} ${gone}` : all(left));
  if (change.crew) return `${name}: ${change.size ? some(change.size, people, "away") : "nobody in"}`;
  if (change.open === false) return `${name} is closed`;
  if (change.machines === 0) return `${name} is down`;
  const working = change.machines !== undefined && some(change.machines, machines, "down");
  return `${name}: ${[change.open && "overtime", working].filter(Boolean).join(", ")}`;
}

export function whenText(change, dates) {
  const [start, end] = [dates.wall(change.start), dates.wall(change.end)];
  const oneDay = dayStart(start) === dayStart(end - 1);
  if (start === dayStart(start) && end === dayStart(end)) {
    return oneDay ? dates.day(start) : `${dates.day(start)} to ${dates.day(end - 1)}`;
  }
  return oneDay ? `${dates.exact(start)}–${timeOfDay(end)}` : `${dates.exact(start)} to ${dates.exact(end)}`;
}

export function correctionText(correction, dates) {
  const state = correction.closed ? "closed" : "at work";
  return {
    machines: () => `${correction.work_center}: ${machines(correction.machines)}`,
    shifts: () => `${correction.work_center}: ${shiftsText(correction.shifts)}`,
    crew: () => `${correction.crew}: ${crewText(correction)}`,
    country: () => `Public holidays: ${placeText(correction)}`,
    holiday: () => `${correction.holiday}: ${state}`,
    day: () => `${dates.day(dayWall(correction.day), { year: true })}: ${state}`,
  }[correction.setting]();
}
