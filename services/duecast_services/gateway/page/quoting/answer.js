// A quote, laid out to be read down the phone.

import { DAY, HOUR, dayStart } from "../dates.js";
import { h } from "../dom.js";
import { card, chanceTag, empty, facts, hint, meter, orderLink, table, tag, tone } from "../parts.js";
import { caveat, chance, count, forecaster, hours, share, span } from "../words.js";
import { chanceChart, dateWith, promise } from "./chances.js";

const ENDANGERED_SHOWN = 8;
const CAUSES = { material: "its material", component: "a component", closed: "the shop to open again" };
const MOSTLY = {
  machine: "queue",
  person: "no one free",
  material: "material",
  component: "components",
  closed: "closed hours",
  move: "hand-over",
};

export function headline(lead, date, verdict) {
  return h("p.headline", h("span.lead", lead), " ", h("strong", date), " ", verdict);
}

/** A date that is `doubtful`, since its data is old, is never green. */
export function verdict(quote, dates, lead, { doubtful = false } = {}) {
  const { wall, sure } = promise(quote, dates);
  const sureness = tag(doubtful ? "plain" : tone(sure, quote.service_level), `${chance(sure)} sure`);
  return [
    headline(lead, dates.due(wall, { long: true }), sureness),
    h("p.advice", advice(quote, dates, wall)),
    quote.work_to &&
      h("p.advice", `For that, it goes ahead of the orders that are due after ${dates.due(quote.work_to)}.`),
    quote.basis.note && h("p.advice.hint", caveat(quote.basis.note)),
  ];
}

/** The names of the lines that miss a date of their own. The date to promise is then for all of them. */
export function lateLines({ lines, service_level: level }) {
  return lines.filter(({ on_time_probability: own }) => own !== null && own < level).map((line) => line.name);
}

function advice(quote, dates, wall) {
  const now = dates.wall(quote.as_of);
  const days = (dayStart(wall) - dayStart(now)) / DAY;
  const away = dates.byHour
    ? `${span(Math.max(0, wall - now) / HOUR)} from now`
    : `${count(days, "day")} from today`;
  const typical = `More likely than not, it is ready by ${dates.due(dateWith(quote, 0.5))}.`;
  if (!quote.requested) return `That is ${days || dates.byHour ? away : "today"}. ${typical}`;
  const odds = h("strong", `${chance(quote.on_time_probability)} chance`);
  const wanted = `The customer’s date, ${dates.due(quote.requested)},`;
  if (quote.decision === "propose_later")
    return [`${wanted} is too tight: `, odds, ". Propose the date above."];
  if (quote.decision === "offer_earlier") return [`${wanted} is safe (`, odds, "), and you can do better."];
  const earliest = `${dates.due(quote.earliest)} and still be ${share(quote.service_level)} sure`;
  const margin = dates.deadline(quote.earliest) - wall;
  const safer = `To be ${share(quote.service_level)} sure, ask for ${dates.due(quote.earliest)}.`;
  if (margin > 0) return `The shop’s rule accepts the customer’s date, but it is tight. ${safer}`;
  const sooner = `As a rush order, you could promise ${earliest}.`;
  return `The customer’s date works. ${margin < 0 ? sooner : typical}`;
}

/** Everything that stands behind the date. */
export function evidence(quote, shop) {
  const chart = chanceChart(quote, shop.dates);
  return [
    quote.lines.length > 0 && card("Each line", lineTable(quote, shop.dates)),
    chart && card("Chance of finishing by each date", chart),
    h(
      "div.pair",
      card("Where it will wait", waits(quote)),
      card("Orders it would endanger", endangered(quote, shop)),
    ),
    hint(basisLine(quote, shop.dates)),
  ];
}

function lineTable({ lines, service_level: level }, dates) {
  const dated = lines.some((line) => line.on_time_probability !== null);
  const row = ({ name, p50, p90, on_time_probability: own }) => ({
    cells: [
      name,
      dates.due(p50),
      dates.due(p90),
      ...(dated ? [own === null ? "–" : chanceTag(own, level)] : []),
    ],
  });
  const columns = ["Line", "Expected", `${share(0.9)} sure by`, ...(dated ? [">Its own date"] : [])];
  return table("Each line", columns, lines.map(row));
}

function waits({ reason, basis }) {
  if (!reason) {
    return [
      hint("The simulation gave no waits for this quote. This is the load on its route."),
      loadTable(basis),
    ];
  }
  const places = [
    ["Before release", reason.pool_wait_hours],
    ...reason.steps.map((s) => [
      s.work_center,
      s.wait_hours,
      [s.line, mostly(s, reason)].filter(Boolean).join(", "),
    ]),
  ];
  const longest = Math.max(...places.map(([, wait]) => wait), 0.01);
  const row = ([name, wait, why], index) =>
    h(
      "li",
      h("span", name, why && h("span.hint", why)),
      meter(wait / longest, index && name === reason.bottleneck ? "warn" : "soft"),
      h("span", span(wait)),
    );
  return [h("ul.bars.waits", places.map(row)), heldUp(reason)];
}

/** The quote's own main cause counts nights and weekends toward the queue that spans them. */
function mostly({ work_center: center, causes }, { bottleneck, main_cause: main }) {
  if (center === bottleneck && causes[main]) return MOSTLY[main];
  const [largest] = Object.entries(causes).sort(([, one], [, other]) => other - one);
  return largest && MOSTLY[largest[0]];
}

function heldUp({ bottleneck, main_cause: cause }) {
  if (!bottleneck) return CAUSES[cause] && hint("It waits longest for ", h("strong", CAUSES[cause]), ".");
  const why = cause === "person" ? ", for want of a person" : "";
  return hint("It queues longest for ", h("strong", bottleneck), `${why}.`);
}

function loadTable({ loads }) {
  const row = ([name, load]) => ({ cells: [name, hours(load.shop_load), hours(load.pool_load)] });
  const columns = ["Work center", ">Released load", ">Pool load"];
  return [
    table("Load on the route", columns, Object.entries(loads).map(row)),
    hint("These are loads as the release rule counts them, which can be less than the planned hours."),
  ];
}

function endangered(quote, shop) {
  if (!quote.endangered.length) {
    return quote.reason ? empty("None", "No open order is put at risk by this one.") : empty("Not simulated");
  }
  const row = ({ order, probability_before: before, probability_after: after }) => ({
    cells: [orderLink(shop, order), chance(before), chanceTag(after, shop.status.service_level)],
  });
  const more = quote.endangered.length - ENDANGERED_SHOWN;
  const rows = quote.endangered.map(row);
  const columns = ["Order", ">On time now", ">With this one"];
  return [
    table("Endangered orders", columns, rows.slice(0, ENDANGERED_SHOWN)),
    more > 0 &&
      h("details", h("summary", `${more} more`), table("More", columns, rows.slice(ENDANGERED_SHOWN))),
  ];
}

function basisLine({ basis, as_of }, dates) {
  const saw = `as of ${dates.exact(as_of)}, with ${count(basis.open_orders, "open order")}`;
  return `Basis: ${forecaster(basis.forecaster).toLowerCase()}, ${saw}.`;
}

/** What a past quote said, who made it, and what it saw. */
export function basis(quote, dates) {
  const { wall, sure } = promise(quote, dates);
  const medians = Object.entries(quote.forecasts).map(([name, at]) => ({
    cells: [forecaster(name), dates.due(at)],
  }));
  return [
    facts(".listed", [
      ["Date to promise", `${dates.due(wall)}, ${chance(sure)} sure`],
      quote.requested && [
        "Customer’s date",
        `${dates.due(quote.requested)}, ${chance(quote.on_time_probability)} chance`,
      ],
      ["Service level", share(quote.service_level)],
      ["Made", dates.exact(quote.as_of)],
      ["Forecaster", `${forecaster(quote.basis.forecaster)} (${quote.basis.model_version})`],
      ["It saw", `${count(quote.basis.open_orders, "open order")}, ${count(quote.basis.position, "event")}`],
    ]),
    quote.basis.note && hint(caveat(quote.basis.note)),
    h(
      "details",
      h("summary", "The loads that it met, and each forecaster’s view"),
      loadTable(quote.basis),
      table("Forecasts", ["Forecaster", ">Even odds by"], medians),
    ),
  ];
}
