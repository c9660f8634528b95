// Numbers as the browser's locale writes them, and as people type them.

import { h } from "./dom.js";

/** The browser's locale, with the digits and the calendar that the page's fields use. */
export const LOCALE = new Intl.Locale(new Intl.NumberFormat().resolvedOptions().locale, {
  numberingSystem: "latn",
  calendar: "gregory",
}).toString();

const MARKS = new Intl.NumberFormat(LOCALE).formatToParts(1234567.5);
const THOUSANDS_MARK = MARKS.find((part) => part.type === "group")?.value;
const IN_THOUSANDS = /^[1-9]\d{0,2}([., '’])(?:\d{2,3}\1)*\d{3}$/; // Pairs as well, for India's 1,00,000.
const TYPED_DIGITS = 6;
const formats = new Map();

/** With at most `digits` after the decimal mark. Other options are those of `Intl.NumberFormat`. */
export function formatNumber(value, digits = 1, options = {}) {
  const key = JSON.stringify([digits, options]);
  if (!formats.has(key)) {
    formats.set(key, new Intl.NumberFormat(LOCALE, { maximumFractionDigits: digits, ...options }));
  }
  return formats.get(key).format(value);
}

/** As it stands in a field: with no thousands mark, so that it can be read in one way only. */
export function fieldText(value) {
  return Number.isFinite(value) ? formatNumber(value, TYPED_DIGITS, { useGrouping: false }) : "";
}

/**
 * The number that a text means: null for a blank, and NaN for anything else that is no number.
 *
 * Both 1,5 and 1.5 are one and a half everywhere. Only a text like 1,500 can be read in two ways, and there
 * `thousands` decides, which is the locale's mark unless one is given.
 */
export function parseNumber(text, thousands = THOUSANDS_MARK) {
  const typed = String(text ?? "")
    .normalize("NFKC")
    .trim()
    .replace("−", "-");
  if (!typed) return null;
  const [, sign, digits] = typed.match(/^([+-]?)(.*)$/s);
  const [, whole, mark, fraction] = digits.match(/^(.*)([.,])(\d*)$/) ?? [];
  const plain = (grouped) => grouped.replace(/\D/g, "");
  if (/^\d+$/.test(digits)) return Number(sign + digits);
  if (IN_THOUSANDS.test(digits) && (!mark || mark === thousands || whole.includes(mark))) {
    return Number(sign + plain(digits));
  }
  const readable = mark && (/^\d*$/.test(whole) || (IN_THOUSANDS.test(whole) && !whole.includes(mark)));
  return readable ? Number(`${sign}${plain(whole)}.${fraction}`) : Number.NaN;
}

/**
 * An input for a number: read it with `parseNumber`. It keeps its form from being sent while it is wrong.
 *
 * A browser's own number field drops a comma that it does not expect, which makes 15 of 1,5.
 */
export function numberField({
  value,
  min = 0,
  max = Infinity,
  whole = false,
  oninput,
  onchange,
  ...rest
} = {}) {
  function check(event) {
    event.target.setCustomValidity(fault(parseNumber(event.target.value), { min, max, whole }));
    oninput?.(event);
  }
  function showAsRead(event) {
    if (event.target.validity.valid) event.target.value = fieldText(parseNumber(event.target.value));
    onchange?.(event);
  }
  return h("input", {
    type: "text",
    inputmode: min < 0 ? null : whole ? "numeric" : "decimal", // A phone's number pad may have no minus.
    autocomplete: "off",
    value: fieldText(value),
    oninput: check,
    onchange: showAsRead,
    ...rest,
  });
}

/** Put a number, or a blank for null, into a `numberField`. */
export function setNumber(input, value) {
  input.value = fieldText(value);
  input.setCustomValidity("");
}

function fault(value, { min, max, whole }) {
  if (value === null) return "";
  if (!Number.isFinite(value)) return `Enter a number, such as ${fieldText(whole ? 12 : 1.5)}.`;
  if (whole && !Number.isInteger(value)) return "Enter a whole number.";
  if (value < min) return `Enter ${fieldText(min)} or more.`;
  return value > max ? `Enter ${fieldText(max)} or less.` : "";
}
