// Ways to meet a date, as `POST advice` gives them for an enquiry or for an open order.

import { h } from "./dom.js";
import { button, chanceTag, hint, orderLink } from "./parts.js";
import { chance, count, hours } from "./words.js";

const LEVERS = {
  overtime: "Overtime",
  rush: "Rush",
  alternative: "Another work center",
  material: "Earlier material",
  crew: "One more person",
  split: "Split delivery",
};
const ENDANGERED_NAMED = 4;

/** Each option has a button with this `label`, which calls `choose(option)`. A read-only token gets none. */
export function adviceOptions(advice, shop, { label, choose, busy = false }) {
  function item(option, index) {
    const title = option.levers.map((lever) => LEVERS[lever] ?? lever).join(" + ");
    const kind = index === 0 && option.reaches_service_level ? ".primary" : "";
    const action = { busy, onclick: () => choose(option), "aria-label": `${label}: ${option.summary}` };
    return h(
      "li",
      { key: option.summary },
      h(
        "div",
        h("p.title", h("strong", title), " ", chanceTag(option.on_time_probability, advice.service_level)),
        h("p", `${option.summary}.`),
        hint(
          option.overtime_hours > 0 && `${hours(option.overtime_hours)} of overtime. `,
          harm(option, shop),
        ),
      ),
      choose && !shop.readOnly && button(kind, label, action),
    );
  }
  return [
    advice.options.length > 0 && h("ol.ways", advice.options.map(item)),
    advice.note && hint(advice.note),
  ];
}

function harm({ endangered }, shop) {
  if (!endangered.length) return "It endangers no other order.";
  const named = endangered
    .slice(0, ENDANGERED_NAMED)
    .map(({ order, probability_before: before, probability_after: after }, index) => [
      index > 0 && ", ",
      orderLink(shop, order),
      ` (${chance(before)}\u00a0to\u00a0${chance(after)})`,
    ]);
  const more = endangered.length - named.length;
  const warning = h("span.late", `It endangers ${count(endangered.length, "order")}: `);
  return [warning, named, more > 0 ? ` and ${more} more.` : "."];
}
