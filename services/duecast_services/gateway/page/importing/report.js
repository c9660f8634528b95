// What became of an export's rows.

import { h } from "../dom.js";
import { card, facts, hint, table, tag } from "../parts.js";
import { number } from "../words.js";

const OUTCOMES = { skipped: ["warn", "Skipped"], merged: ["plain", "Merged"], noted: ["plain", "Used"] };
const PLACES_SHOWN = 3;

// The importer names options of the command line. On the page they are fields.
const OPTIONS = [
  [/--column(?: "?\w+=[\w.]*\w"?)?/g, "the “Columns” below"],
  [/--dates(?: \w{3}(?:(?:\|| or (?:--dates )?)\w{3})*(?= |$|[.,)]))?/g, "“Order of dates” above"],
  [/--timezone/g, "“Time zone” above"],
  [/--sheet/g, "“Sheet” above"],
  [/--encoding/g, "“Encoding” above"],
];

export function inPageTerms(text) {
  return OPTIONS.reduce((said, [option, field]) => said.replace(option, field), text);
}

export function reportCard({ rows, used, merged, skipped, findings, notes }) {
  function row({ outcome, reason, count, places }) {
    const where = places.slice(0, PLACES_SHOWN).join("; ") + (count > PLACES_SHOWN ? "; …" : "");
    return { cells: [tag(...OUTCOMES[outcome]), [inPageTerms(reason), hint(where)], number(count)] };
  }
  const totals = { Rows: rows, Used: used, Merged: merged, Skipped: skipped };
  return card(
    "Data quality",
    h(
      "div.stack",
      facts(".figures", Object.entries(totals).map(([term, value]) => [term, number(value)])),
      findings.length ? table("Findings", ["Outcome", "Why", ">Rows"], findings.map(row)) : hint("No row had a fault."),
      notes.length > 0 && h("ul.notes", notes.map((note) => h("li", inPageTerms(note)))),
    ),
  );
}
