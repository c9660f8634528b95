// What became of an export's rows.

import { h } from "../dom.js";
import { card, facts, hint, table, tag } from "../parts.js";
import { number } from "../words.js";
import { answerable, inPageTerms } from "./doubts.js";

const OUTCOMES = { skipped: ["warn", "Skipped"], merged: ["plain", "Merged"], noted: ["plain", "Used"] };
const PLACES_SHOWN = 3;

export function reportCard({ rows, used, merged, skipped, findings, notes, warnings }, reply) {
  function row({ outcome, reason, count, places }) {
    const where = places.slice(0, PLACES_SHOWN).join("; ") + (count > PLACES_SHOWN ? "; …" : "");
    return { cells: [tag(...OUTCOMES[outcome]), [inPageTerms(reason).text, hint(where)], number(count)] };
  }
  const totals = { Rows: rows, Used: used, Merged: merged, Skipped: skipped };
  const assumed = notes.filter((note) => !warnings.includes(note));
  return card(
    "Data quality",
    h(
      "div.stack",
      facts(
        ".figures",
        Object.entries(totals).map(([term, value]) => [term, number(value)]),
      ),
      findings.length
        ? table("Findings", ["Outcome", "Why", ">Rows"], findings.map(row))
        : hint("No row had a fault."),
      assumed.length > 0 && answerable("", assumed, reply),
    ),
  );
}
