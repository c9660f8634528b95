// What has changed since the last meeting.

import { dayEnd, dayStart, timeOfDay } from "../dates.js";
import { h } from "../dom.js";
import { card, hint, orderLink } from "../parts.js";
import { count, number } from "../words.js";

const NAMED = 8;
const CHANGES_SHOWN = 5;
const KINDS = {
  overdue: "Fell overdue",
  at_risk: "Turned at risk",
  arrived: "New",
  completed: "Completed",
  completed_late: "Completed late",
  cancelled: "Cancelled",
  held: "Put on hold",
  resumed: "Resumed",
  redated: "New date",
  rushed: "Rushed",
  changed: "New plan",
};

/** Links to the first few of `total` orders. */
export function someOrders(shop, names, total = names.length, most = NAMED) {
  const shown = names.slice(0, most);
  const links = shown.map((name, index) => [index > 0 && ", ", orderLink(shop, name)]);
  return [
    links,
    total > shown.length && `${shown.length ? " and " : ""}${number(total - shown.length)} more`,
  ];
}

export function newsCard(shop, { since, news, capacity }) {
  const row = (term, content) => h("div", { key: term }, h("dt", term), h("dd", content));
  const rows = Object.entries(news).map(([kind, names]) =>
    row(`${KINDS[kind] ?? kind} (${number(names.length)})`, someOrders(shop, names)),
  );
  const changes = capacity.slice(0, CHANGES_SHOWN).map((change) => h("p", capacityWords(change, shop.dates)));
  const more =
    capacity.length > CHANGES_SHOWN && h("p", `And ${number(capacity.length - CHANGES_SHOWN)} more.`);
  return card(
    "What has changed",
    hint(`Since ${shop.dates.exact(since)}.`, !rows.length && " Nothing has happened to any order."),
    h("dl.news", rows, changes.length > 0 && row("Capacity", [changes, more])),
  );
}

function capacityWords({ work_center, crew, machines, open, size, reason, start, end }, dates) {
  const what = [
    open !== undefined && (open ? "works overtime" : "is closed"),
    machines !== undefined && (machines ? `has ${count(machines, "machine")}` : "is down"),
    size !== undefined && `has ${count(size, "person", "people")}`,
  ];
  const [from, until] = [dates.wall(start), dates.wall(end)];
  const wholeDays = from === dayStart(from) && until === dayStart(until);
  const oneDay = until - 1_000 <= dayEnd(from);
  const [first, last] = wholeDays
    ? [dates.day(from), dates.day(until - 1)]
    : [dates.exact(from), dates.exact(until)];
  const when = oneDay
    ? `on ${first}${wholeDays ? "" : ` to ${timeOfDay(until)}`}`
    : `from ${first} to ${last}`;
  return `${work_center ?? crew ?? "The shop"} ${what.filter(Boolean).join(" and ")} ${when}${reason ? ` (${reason})` : ""}.`;
}
