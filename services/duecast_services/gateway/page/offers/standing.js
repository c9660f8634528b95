// How one offer stands, and what it is for.

import { h } from "../dom.js";
import { facts, hint, tag, tone } from "../parts.js";
import { headline } from "../quoting/answer.js";
import { promise } from "../quoting/chances.js";
import { chance, count } from "../words.js";
import { STAGES, isOver, itemText, materialDates, presentChance } from "./terms.js";

export function summary({ offer, quote }, { status, dates }) {
  const { order: name, stage } = offer;
  if (isOver(offer)) {
    const was = offer.promised ? `It was for ${dates.due(offer.promised)}, and` : "It";
    return [headline(name, STAGES[stage]), h("p.advice", `${was} holds no load any more.`)];
  }
  if (!offer.promised) return h("p.advice", "It is still waiting for its date.");
  const date = dates.due(offer.promised, { long: true });
  const now = presentChance(offer, dates);
  const level = offer.service_level ?? status.service_level;
  const sureness = (sure) => sure !== null && tag(tone(sure, level), `${chance(sure)} sure`);
  const [soonest] = offer.items
    .flatMap((item) => (item.requested ? dates.wall(item.requested) : []))
    .sort((a, b) => a - b);
  const split =
    soonest < dates.wall(offer.promised) &&
    h("p.advice", `That is the last delivery. The first is due on ${dates.due(soonest)}.`);
  if (stage !== "offered") {
    return [headline("Promised", date, [tag("accent", STAGES[stage]), " ", sureness(now)]), split];
  }
  const then = promise(quote, dates).sure;
  const changed = now !== null && chance(now) !== chance(then);
  return [
    headline(`Offered as ${name}`, date, sureness(now ?? then)),
    split,
    changed &&
      h("p.advice", `When it was offered, on ${dates.exact(offer.made)}, it was ${chance(then)} sure.`),
  ];
}

export function contents({ offer, request, quote }, shop) {
  const { dates } = shop;
  const several = offer.items.length > 1;
  const item = (one, index) => [
    several ? `Line ${index + 1}` : "Part",
    [itemText(one), one.requested && `by ${dates.due(one.requested)}`].filter(Boolean).join(", ") || "–",
  ];
  const needed = conditions(request, quote, dates);
  const inForce =
    offer.stage === "offered" ? "Confirming puts these hours into force." : "These hours are in force.";
  return [
    facts(".listed", [
      ...offer.items.map(item),
      !several && ["Steps", request.steps.map((step) => step.work_center).join(" › ")],
      offer.requested &&
        !offer.items.some((one) => one.requested) && ["Wanted by", dates.due(offer.requested)],
      ["Offered", dates.exact(offer.made)],
    ]),
    needed.length > 0 && [
      h("h3", "The date counts on"),
      h(
        "ul.notes",
        needed.map((text) => h("li", text)),
      ),
    ],
    request.changes && !isOver(offer) && hint(inForce),
    hint(h("a", { href: shop.link("orders", offer.order) }, "Its history, and the basis of its date")),
  ];
}

function conditions(request, quote, dates) {
  const material = ({ work_center: center, line, not_before: date }) =>
    `Material for ${line ?? center} by ${dates.day(date)}`;
  return [
    request.rush && "Going before every order that is not rushed",
    quote?.work_to && `Going ahead of the orders that are due after ${dates.due(quote.work_to)}`,
    ...materialDates(request).map(material),
    ...(request.changes ?? []).map((change) => capacityChange(change, dates)),
  ].filter(Boolean);
}

function capacityChange({ work_center: center, crew, open, machines, size, start, end }, dates) {
  const when = `from ${dates.exact(start)} to ${dates.exact(end)}`;
  if (crew) return `${count(size, "person", "people")} in ${crew} ${when}`;
  if (open) return `Overtime at ${center} ${when}`;
  return open === false
    ? `${center ?? "The shop"} closed ${when}`
    : `${count(machines, "machine")} at ${center} ${when}`;
}
