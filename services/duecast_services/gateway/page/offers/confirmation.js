// An offer on paper, for the customer: the dates and what they depend on, and nothing of the shop's own.

import { h } from "../dom.js";
import { formatNumber } from "../numbers.js";
import { facts, table } from "../parts.js";
import { lateLines } from "../quoting/answer.js";
import { itemName, materialDates } from "./terms.js";

export function confirmation({ offer, request, quote }, { name, dates }) {
  const dated = (moment) => dates.due(moment, { long: true, year: true });
  const open = offer.stage === "offered";
  const late = quote ? lateLines(quote) : [];
  const isOwn = ({ line, requested }) =>
    requested &&
    !late.includes(line) &&
    dates.wall(requested) !== (offer.requested && dates.wall(offer.requested));
  const row = (item, index) => ({
    cells: [
      String(index + 1),
      itemName(item) ?? "As enquired",
      item.quantity ? formatNumber(item.quantity, 3) : "–",
      h("strong", dated(isOwn(item) ? item.requested : offer.promised)),
    ],
  });
  const material = ({ not_before: date, line }) =>
    h(
      "p",
      `This counts on the material${line ? ` for ${line}` : ""} arriving by ${dates.day(date, { year: true })}.`,
    );
  return h(
    "article.confirmation",
    name !== "default" && h("p.subtitle", name),
    h("h1", open ? "Offer of a delivery date" : "Confirmation of the delivery date"),
    facts(".listed", [
      ["Our reference", offer.order],
      offer.linked_to && ["Order", offer.linked_to],
      offer.customer && ["Customer", offer.customer],
      ["Offered on", dates.day(offer.made, { long: true, year: true })],
      open && ["Valid until", dates.exact(offer.expires, { long: true, year: true })],
    ]),
    table("Deliveries", ["Item", "Part", ">Quantity", ">Ready by"], offer.items.map(row)),
    materialDates(request).map(material),
  );
}
