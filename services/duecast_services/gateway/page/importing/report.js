// What became of an export's rows.

import { h } from "../dom.js";
import { card, facts, hint, table, tag } from "../parts.js";
import { number } from "../words.js";

const OUTCOMES = { skipped: ["warn", "Skipped"], merged: ["plain", "Merged"], noted: ["plain", "Used"] };
const PLACES_SHOWN = 3;

const FIELDS = {
  column: "“Columns” below",
  unit: "“Columns” below",
  dates: "“Order of dates” above",
  decimal: "“Decimal mark” above",
  timezone: "“Time zone” above",
  sheet: "“Sheet” above",
  encoding: "“Encoding” above",
};
const VALUE = String.raw`(?: (?:\w+=\w+|dmy|mdy|ymd|[.,])(?: \(\w+ first\))?)?`;
const OPTION = new RegExp(
  String.raw`(give )?--(${Object.keys(FIELDS).join("|")})${VALUE}(?: or --\2${VALUE})?`,
  "g",
);

/** The importer names options of the command line. On the page they are fields. */
export function inPageTerms(text) {
  return text
    .replace("leave out --timezone", "keep that zone")
    .replace(/(for|or) work_center\b/, "$1 work center")
    .replace(OPTION, (_, give, option) => `${give ? "set " : ""}${FIELDS[option]}`);
}

export function reportCard({ rows, used, merged, skipped, findings, notes, warnings }) {
  function row({ outcome, reason, count, places }) {
    const where = places.slice(0, PLACES_SHOWN).join("; ") + (count > PLACES_SHOWN ? "; …" : "");
    return { cells: [tag(...OUTCOMES[outcome]), [inPageTerms(reason), hint(where)], number(count)] };
  }
  const totals = { Rows: rows, Used: used, Merged: merged, Skipped: skipped };
  return card(
    "Data quality",
    h(
      "div.stack",
      warnings.map((warning) => h("p", tag("warn", "Check"), " ", inPageTerms(warning))),
      facts(
        ".figures",
        Object.entries(totals).map(([term, value]) => [term, number(value)]),
      ),
      findings.length
        ? table("Findings", ["Outcome", "Why", ">Rows"], findings.map(row))
        : hint("No row had a fault."),
      notes.length > 0 &&
        h(
          "ul.notes",
          notes.map((note) => h("li", inPageTerms(note))),
        ),
    ),
  );
}
