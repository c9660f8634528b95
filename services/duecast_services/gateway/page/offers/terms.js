// What an offer says, in the words that its list, its page and its paper share.

import { HOUR } from "../dates.js";
import { h } from "../dom.js";
import { chanceTag } from "../parts.js";
import { promise } from "../quoting/chances.js";
import { pieces, span } from "../words.js";

export const STAGES = {
  offered: "Offered",
  confirmed: "Confirmed",
  ordered: "Ordered",
  linked: "Linked to its order",
  declined: "Declined",
  lapsed: "Offer lapsed",
  cancelled: "Cancelled",
};

export const offerPath = (shop, name) => `${shop.path}/offers/-?${new URLSearchParams({ name })}`;
export const isOver = ({ stage }) => ["declined", "lapsed", "cancelled"].includes(stage);

/** Offers lapse by the real clock, which a simulated shop and an old history do not keep. */
export function lapses({ expires }, { status, dates }) {
  const left = Math.max(0, Date.parse(expires) - Date.now()) / HOUR;
  return ["simulated", "ended"].includes(status.feed) ? `in ${span(left)}` : dates.exact(expires);
}

/** The chance of the offer's date today, or null while the twin has none. */
export function presentChance(offer, dates) {
  if (offer.promised_probability === null) return null;
  return offer.stage === "offered" ? promise(offer, dates).sure : offer.promised_probability;
}

export function presentChanceTag(offer, { status, dates }) {
  const sure = presentChance(offer, dates);
  if (sure !== null) return chanceTag(sure, offer.service_level ?? status.service_level);
  return ["offered", "confirmed"].includes(offer.stage) ? h("span.hint", "Not yet known") : "–";
}

export function itemName({ part, line }) {
  if (!part || !line || line.startsWith(part)) return part ?? line;
  return `${part}, ${line}`;
}

export function itemText(item) {
  return [itemName(item), item.quantity && pieces(item.quantity)].filter(Boolean).join(", ");
}

/** The dates on which the offer counts for material to be there. */
export function materialDates({ steps = [], lines = [{ steps }] }) {
  return lines.flatMap((line) =>
    line.steps.filter((step) => step.not_before).map((step) => ({ ...step, line: line.name })),
  );
}
