// Reads a routing that was copied from a spreadsheet: a row for each step, with or without column titles.

import { parseNumber } from "../numbers.js";

/** The text cannot be read as a routing. The message names the row and the cause. */
export class PasteError extends Error {}

// A column's title, without accents. The first pattern that fits gives its role; null is a column of no use.
const ROLES = [
  [
    null,
    /cost|price|rate\b|kosten|preis|[€$£]|queue|wait|move|transport|liege|date|datum|start|\bend|actual/,
  ],
  ["setup", /set\W?up|change\W?over|\bru?e?st|^tr\b|reglage/],
  ["rate", /(pcs?|pieces?|parts?|units?|stk|stuck)\W*(\/|per|pro)\W*(h|min|std|stunde)/],
  [
    "piece",
    /(per|pro|je|par|\/)\W*(piece|pc|part|unit|item|ea|st)|(piece|unit|stu?e?ck)\W?(time|zeit)|cycle|each|^te\b/,
  ],
  ["hours", /hour|\bhrs?\b|\bh\b|time|\brun\b|duration|\bmin|stunden|\bstd\b|zeit|dauer|heures|temps/],
];
const HOURS_IN = [
  [1 / 3600, /\b(s|secs?|seconds?|sek|sekunden)\b/],
  [1 / 60, /\b(mins?|minutes?|minuten)\b/],
  [1, /\b(h|hrs?|hours?|std|stunden|heures?)\b/],
];
const USUAL_UNIT = { hours: 1, setup: 1, piece: 1 / 60 };
const UNIT_NAMES = new Map([
  [1, "hours"],
  [1 / 60, "minutes"],
  [1 / 3600, "seconds"],
]);
const MEANINGS = { hours: "for the whole quantity", setup: "of set-up", piece: "per piece" };
const SUM_ROW = /^(sub\W?|grand )?(totals?|sum|summe|gesamt)\b/;
const NO_TIME = /^[-–—]?$/;
const MOST_HOURS = 10_000;

const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("_", " ");
const centerKey = (name) =>
  name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/\s+|\.$/g, "");
const isTime = (cell) => /^[+-]?[.,]?\d[\d.,:'’\s]*(e[+-]?\d+|[a-z]*)\.?$/i.test(cell);
const unitOf = (text) => HOURS_IN.find(([, pattern]) => pattern.test(plain(text)))?.[0];

/** The `steps` as an enquiry takes them, and a `reading` that says what each column was taken for. */
export function readRouting(text, workCenters) {
  const centers = new Map(workCenters.map((name) => [centerKey(name), name]));
  const centerOf = (cell = "") => (workCenters.includes(cell) ? cell : centers.get(centerKey(cell)));
  const rows = splitRows(text, centerOf);
  if (!rows.length)
    throw new PasteError("There is nothing to read. Copy the routing’s cells, and paste them.");
  const first = rows.findIndex((row) => row.cells.some(centerOf));
  if (first < 0) throw new PasteError(`No row names a work center of this shop: ${workCenters.join(", ")}.`);

  const titled = rows.slice(0, first).findLastIndex(({ cells }) => isTitleRow(cells));
  const titles = rows[titled]?.cells;
  const body = rows.filter(({ cells }, index) => {
    if (cells.some(centerOf)) return true;
    // A row with a misspelt center must be told of. Only headings, notes, sums and titles are passed over.
    const hasContent =
      cells.some(isTime) || (index > first && Boolean(cells[rows[first].cells.findLastIndex(centerOf)]));
    return index > titled && hasContent && !isSumRow(cells) && !isTitleRow(cells);
  });
  const place = centerColumn(body, titles, centerOf);
  const columns = titles ? titledColumns(titles, place) : untitledColumns(body, place);
  const thousands = thousandsMark(
    body.flatMap(({ cells }) => columns.map(({ index }) => cells[index] ?? "")),
  );
  const steps = body.map((row) => {
    const name = row.cells[place] ?? "";
    if (!centerOf(name))
      throw rowError(row, name ? `“${name}” is no work center of this shop` : "it has no work center");
    return { work_center: centerOf(name), ...times(row, columns, thousands) };
  });
  const told = steps.every((step) => step.minutes_per_piece)
    ? columns.filter(({ role }) => role !== "hours")
    : columns;
  return { steps, reading: new Intl.ListFormat("en").format(told.map(described)) };
}

function rowError({ number }, cause) {
  return new PasteError(`Row ${number}: ${cause}.`);
}

/** The rows that are not blank. Spreadsheets copy with tabs; the rest is for text from a file or a mail. */
function splitRows(text, centerOf) {
  const lines = text.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n");
  const ways = [...["\t", ";", "|"].map((mark) => delimited(lines, mark)), lines.split("\n").map(spaced)];
  const named = (rows) => rows.filter((cells) => cells.length > 1 && cells.some(centerOf)).length;
  const rows = [...ways, delimited(lines, ",")].reduce((best, way) =>
    named(way) > named(best) ? way : best,
  );
  return rows
    .map((cells, index) => ({ number: index + 1, cells }))
    .filter(({ cells }) => cells.some(Boolean));
}

function delimited(text, separator) {
  const cell = new RegExp(`(?: *"((?:[^"]|"")*)" *|([^${separator}\\n]*))([${separator}\\n]|$)`, "gy");
  const rows = [[]];
  for (const [, quoted, bare, end] of text.matchAll(cell)) {
    rows.at(-1).push((quoted?.replaceAll('""', '"') ?? bare).trim());
    if (end === "\n") rows.push([]);
    if (!end) break;
  }
  return rows;
}

/** "Lathe 1,5", or columns that are set apart by several spaces. */
function spaced(line) {
  const cells = line.trim().split(/\s{2,}/);
  return cells.length > 1
    ? cells
    : (cells[0].match(/^(.+?)\s([.,]?\d\S*(?:\s[a-z]+)?)$/i)?.slice(1) ?? cells);
}

function roleOf(title) {
  return ROLES.find(([, pattern]) => pattern.test(plain(title)))?.[0] ?? null;
}

function isTitleRow(cells) {
  return cells.filter(Boolean).length > 1 && !cells.some(isTime) && cells.some(roleOf);
}

function isSumRow(cells) {
  return cells.some((cell) => SUM_ROW.test(plain(cell)));
}

/** The column that names most work centers; of equals, one whose title says so. */
function centerColumn(body, titles, centerOf) {
  const width = Math.max(...body.map(({ cells }) => cells.length));
  const scores = Array.from({ length: width }, (_, index) => {
    const named = /cent(er|re)|machine|resource|arbeitsplatz/.test(plain(titles?.[index] ?? ""));
    return body.filter(({ cells }) => centerOf(cells[index])).length + (named ? 0.5 : 0);
  });
  return scores.indexOf(Math.max(...scores));
}

function titledColumns(titles, centerPlace) {
  const columns = titles
    .map((title, index) => ({ title, index, role: index === centerPlace ? null : roleOf(title) }))
    .filter(({ role }) => role)
    .map((column) => ({ ...column, unit: unitOf(column.title) ?? USUAL_UNIT[column.role] }));
  const withRole = (wanted) => columns.filter(({ role }) => role === wanted);
  const [rate] = withRole("rate");
  if (rate && !withRole("piece").length && !withRole("hours").length) {
    throw new PasteError(`“${rate.title}” is a rate. Copy the minutes per piece in its place.`);
  }
  const used = ["setup", "piece", "hours"].map(withRole);
  const twice = used.find((alike) => alike.length > 1);
  if (twice) {
    throw new PasteError(
      `“${twice[0].title}” and “${twice[1].title}” seem to be the same time. Copy only one.`,
    );
  }
  if (!used.flat().length) throw new PasteError("No column has a time. Title one “Hours”.");
  return used.flat();
}

/** After the work center comes one number, which is hours; or two: set-up hours, and minutes per piece. */
function untitledColumns(body, centerPlace) {
  const places = body.flatMap(({ cells }) => cells.flatMap((cell, index) => (isTime(cell) ? index : [])));
  const after = [...new Set(places)].filter((index) => index > centerPlace).sort((a, b) => a - b);
  const roles = { 1: ["hours"], 2: ["setup", "piece"] }[after.length];
  if (!roles) {
    const found = after.length ? `${after.length} columns of numbers follow` : "No column of numbers follows";
    const titles = "“Hours”, or “Set-up hours” and “Minutes per piece”";
    throw new PasteError(`${found} the work center. Copy the titles too: ${titles}.`);
  }
  return roles.map((role, i) => ({ role, index: after[i], unit: USUAL_UNIT[role] }));
}

function described({ title, index, role, unit }) {
  return `${title ? `“${title}”` : `column ${index + 1}`} as ${UNIT_NAMES.get(unit)} ${MEANINGS[role]}`;
}

/** The mark that is not the decimal one, where some cell shows which that is. */
function thousandsMark(cells) {
  const decimal = cells
    .map((cell) => cell.match(/([.,])(\d{1,2}|\d{4,})(?![\d.,])|\b0([.,])\d/))
    .find(Boolean);
  if (!decimal) return null;
  return (decimal[1] ?? decimal[3]) === "," ? "." : ",";
}

function times(row, columns, thousands) {
  const found = Object.fromEntries(columns.map((column) => [column.role, hoursIn(row, column, thousands)]));
  if (Object.values(found).every((hours) => hours === null)) throw rowError(row, "it has no time");
  if (found.piece) return { setup: found.setup ?? 0, minutes_per_piece: 60 * found.piece };
  // Beside a column for the time per piece, hours are a sum that has the set-up in it.
  if ("piece" in found) return { hours: found.hours ?? found.setup ?? 0 };
  return { hours: (found.setup ?? 0) + (found.hours ?? 0) };
}

/** A cell's time in hours, or null for a blank. It may bring a unit of its own: "90 min", or "1:30". */
function hoursIn(row, { index, unit, role }, thousands) {
  const cell = row.cells[index] ?? "";
  if (NO_TIME.test(cell)) return null;
  const [, first, second, third] = cell.match(/^(\d+):([0-5]\d)(?::([0-5]\d))?$/) ?? [];
  if (first && (third || role !== "piece")) return Number(first) + second / 60 + (third ?? 0) / 3600;
  if (first) throw rowError(row, `“${cell}” may be hours or minutes. Write it as minutes, such as 1.5`);
  const [, figure, power = 0, word] = cell.match(/^(.*?)(?:e([+-]?\d+))?\s*([a-z]*)\.?$/is);
  const value = parseNumber(figure, thousands);
  const hours = (value ?? Number.NaN) * 10 ** power * (word ? unitOf(word) : unit);
  if (!(hours >= 0)) throw rowError(row, `“${cell}” is no time`);
  if (!thousands && value !== parseNumber(figure)) {
    throw rowError(
      row,
      `“${cell}” may be ${figure.replace(/\D/g, "")}, or a thousandth of it. Write it more simply`,
    );
  }
  if (hours > MOST_HOURS) throw rowError(row, `“${cell}” is longer than a step can be`);
  return hours;
}
