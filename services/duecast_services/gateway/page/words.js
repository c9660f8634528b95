// Figures and names in the planner's words.

import { formatNumber } from "./numbers.js";

const FORECASTERS = {
  land: "Workload rule",
  linear: "Linear model",
  quadratic: "Quadratic model",
  lasso: "Lasso model",
  mlp: "Neural network",
  rich_mlp: "Extended neural network",
  twin: "Shop simulation",
  twin_corrected: "Corrected shop simulation",
  forest: "Similar past orders",
  handovers: "Past waits between steps",
};

export const STATUSES = {
  offered: "Offered",
  in_pool: "Awaiting release",
  released: "On the floor",
  completed: "Completed",
  cancelled: "Cancelled",
  declined: "Declined",
  lapsed: "Offer lapsed",
  linked: "Linked to its order",
};

export const forecaster = (name) => FORECASTERS[name] ?? name;
export const number = (value) => formatNumber(value, Math.abs(value) < 10 ? 1 : 0);
export const share = (value, digits = 0) => formatNumber(value, digits, { style: "percent" });

/** Hours of work, which never turn into days. */
export const hours = (value) => `${formatNumber(value, value < 100 ? 1 : 0)}\u00a0h`;

export const pieces = (value) => `${formatNumber(value, 3)}\u00a0${value === 1 ? "piece" : "pieces"}`;

export function count(value, noun, plural = `${noun}s`) {
  return `${number(value)}\u00a0${number(value) === "1" ? noun : plural}`;
}

/** Rounded down, so that a chance under a level never shows as that level. Nothing is certain. */
export function chance(value) {
  if (value > 0.99) return `>${share(0.99)}`;
  return value < 0.01 ? `<${share(0.01)}` : share(Math.floor(100 * value + 1e-6) / 100);
}

/** Hours on the clock. */
export function span(value) {
  if (value >= 48) return count(value < 240 ? value / 24 : Math.round(value / 24), "day");
  return value >= 0.995 ? `${number(value)}\u00a0h` : `${Math.round(value * 60)}\u00a0min`;
}

/** The API words its reasons as clauses. One that starts with a file's name keeps its case. */
export function sentence(clause) {
  const capital = clause.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());
  return /[.?]$/.test(capital) ? capital : `${capital}.`;
}

/** A quote's caveat, with each forecaster under the name that it has on the page. */
export function caveat(note) {
  const named = new RegExp(`(?:the )?\\b(${Object.keys(FORECASTERS).join("|")})\\b`, "g");
  return sentence(note.replace(named, (_, name) => `the ${forecaster(name).toLowerCase()}`));
}
