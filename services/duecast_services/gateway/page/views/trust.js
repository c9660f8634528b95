// How past promises have held, who makes the forecasts, and how fresh the news is.

import { get } from "../api.js";
import { Chart, roundNumbers } from "../chart.js";
import { HOUR } from "../dates.js";
import { h, patch } from "../dom.js";
import { FEEDS } from "../masthead.js";
import { card, empty, facts, heading, hint, loading, orderLink, table, tag } from "../parts.js";
import { backtestCard } from "../trust/backtest.js";
import { count, forecaster, number, share, span } from "../words.js";

const ROWS_SHOWN = 25;

export function trustView(shop) {
  const content = h("div.stack", loading());
  const learning = h("div", { role: "status" });
  const backtest = backtestCard(shop);

  async function refresh(signal) {
    const [trust] = await Promise.all([get(`${shop.path}/trust`, { signal }), backtest.refresh(signal)]);
    patch(learning, trust.learning && stillLearning());
    patch(
      content,
      card("The record so far", figures(trust, shop), origin(trust)),
      h(
        "div.pair",
        card("Promised against delivered", deliveries(trust, shop)),
        card("How often the 90% date held", coverage(trust, shop.dates)),
      ),
      h("div.pair", card("Forecasters", forecasters(trust)), card("News from the shop", feed(shop))),
    );
  }

  const element = h("div.stack.trust", heading("Can the dates be trusted?"), learning, backtest.element, content);
  return { title: "Trust", element, refresh };
}

function stillLearning() {
  return h(
    "p.notice.accent",
    h("strong", "Still learning from the imported history. "),
    "You can quote meanwhile, but dates may shift when it is done. Its orders will then appear in the record below.",
  );
}

function figures(trust, { status }) {
  const figure = (term, value, format, more) =>
    value === null ? [term, "–", "Nothing yet"] : [term, format(value), more];
  const silence = (seconds) =>
    h(
      status.feed === "stale" ? "span.late" : "span",
      seconds < 60 ? `${Math.round(seconds)} s` : span(seconds / 3600),
    );
  return facts(".figures.large", [
    figure(
      "Promises kept",
      trust.promises_kept,
      share,
      `of ${number(trust.promises_judged)} that have fallen due`,
    ),
    figure(
      "90% dates that held",
      trust.coverage,
      share,
      `of ${count(trust.quotes_judged, "quote")}; the aim is 90%`,
    ),
    figure("Average miss", trust.mean_absolute_error_hours, span, "of the expected date, either way"),
    figure("Since the last event", status.last_event_age_seconds, silence, FEEDS[status.feed][1]),
  ]);
}

function origin({ quotes_replayed: replayed }) {
  const included = `This includes ${count(replayed, "quote")} made afterwards, by replaying the history.`;
  return replayed > 0 && hint(`${included} The back-test is stricter: it knows nothing of the shop's later days.`);
}

function deliveries(trust, shop) {
  const { dates } = shop;
  if (!trust.deliveries.length) {
    return empty(
      "No promise has fallen due yet",
      "Orders that Duecast quotes appear here as they are delivered.",
    );
  }
  const orders = trust.deliveries.map(({ order, promised, completed }) => {
    const late = (Date.parse(completed ?? shop.status.as_of) - Date.parse(promised)) / HOUR;
    const outcome = `${span(Math.abs(late))} ${late > 0 ? "late" : "early"}${completed ? "" : ", still open"}`;
    return { order, due: dates.wall(promised), completed, late, outcome };
  });
  const [unit, letter] = dates.byHour ? [1, "h"] : [24, "d"];
  const [dues, lates] = [orders.map((one) => one.due), orders.map((one) => one.late / unit)];
  const levels = roundNumbers(Math.min(-1, ...lates), Math.max(1, ...lates), 5);
  const name = (value) => (value ? `${value > 0 ? "+" : "−"}${number(Math.abs(value))} ${letter}` : "Due");
  const chart = new Chart([Math.min(...dues), Math.max(...dues)], levels, name);
  const missed = orders.filter((one) => one.late > 0).sort((a, b) => b.late - a.late);
  const kind = ({ late, completed }) => (completed ? (late > 0 ? "bad" : "accent") : "open");
  const row = ({ order, due, outcome }) => ({
    key: order,
    cells: [orderLink(shop, order), dates.due(due), outcome],
  });
  return [
    hint("Each dot is an order: late above the line, and hollow while it is still open."),
    chart.draw(
      `Of the last ${count(orders.length, "order")}, ${missed.length} missed the promised date.`,
      chart.rule(0, "zero"),
      orders.map((one) => chart.dot(one.due, one.late / unit, kind(one), `${one.order}: ${one.outcome}`)),
    ),
    hint("A promise is the agreed date, or else the requested one. With neither, it is the date that Duecast named."),
    missed.length > 0 &&
      h(
        "details",
        h(
          "summary",
          missed.length > ROWS_SHOWN ? `The ${ROWS_SHOWN} worst misses` : "The promises that were missed",
        ),
        table("Missed promises", ["Order", "Promised", ">Delivered"], missed.slice(0, ROWS_SHOWN).map(row)),
      ),
  ];
}

function coverage({ coverage_over_time: spells }, dates) {
  if (spells.length < 2)
    return empty("Too few quotes so far", "This needs about 50 quotes whose date has passed.");
  const points = spells.map((spell) => [dates.wall(spell.until), spell.coverage]);
  const shares = spells.map((spell) => spell.coverage);
  const levels = roundNumbers(Math.min(0.6, ...shares), 1, 5);
  const times = points.map(([time]) => time);
  const chart = new Chart([Math.min(...times), Math.max(...times)], levels, share);
  const rows = spells.map((spell) => ({
    cells: [dates.due(spell.until), spell.quotes, share(spell.coverage)],
  }));
  return [
    hint(`Each dot is about ${spells[0].quotes} quotes. They should swing around the dashed line.`),
    chart.draw(
      `The share that held ranged from ${share(Math.min(...shares))} to ${share(Math.max(...shares))}.`,
      chart.rule(0.9, "target"),
      chart.curve(points),
      points.map(([time, held]) => chart.dot(time, held, "accent", `${dates.due(time)}: ${share(held)}`)),
    ),
    h(
      "details",
      h("summary", "Show as a table"),
      table("Coverage", ["Quoted up to", ">Quotes", ">Held"], rows),
    ),
  ];
}

function forecasters(trust) {
  if (!trust.forecaster)
    return empty("No quote has been made yet", "The forecaster is named with the first one.");
  const losses = trust.pinball_loss_hours;
  const names = [...new Set([trust.forecaster, ...Object.keys(trust.weights), ...Object.keys(losses)])];
  const title = (name) => [forecaster(name), h("span.hint.part", trust.models[name])];
  const row = (name) => ({
    key: name,
    cells: [
      title(name),
      name in trust.weights ? share(trust.weights[name]) : "–",
      name in losses ? span(losses[name]) : "–",
    ],
  });
  return [
    table("Forecasters", ["Forecaster", ">Weight", ">Error score"], names.map(row)),
    hint(
      "A quote blends these, and those that have done better weigh more. ",
      "A lower score is better: it measures how far the early, expected and safe dates were off.",
    ),
    trust.drift_ratio !== null && hint(drift(trust.drift_ratio)),
  ];
}

function drift(ratio) {
  if (Math.abs(ratio - 1) < 0.05) return "Recent orders took as long as the simulation of the shop expected.";
  return `Recent orders took ${share(Math.abs(ratio - 1))} ${ratio > 1 ? "more" : "less"} time than simulated.`;
}

function feed({ status, dates }) {
  const refused = status.dead_letters;
  return facts(".listed", [
    ["Feed", tag(...FEEDS[status.feed])],
    ["Last event", status.last_event ? dates.exact(status.last_event) : "None"],
    ["Events taken", number(status.events)],
    ["Events refused", refused ? tag("warn", number(refused)) : "None"],
    ["Time zone", status.timezone],
  ]);
}
