// Each open order on a line of time: its steps, how much later it may end, its due date, and the closed days.

import { dayWall } from "../capacity/wording.js";
import { roundTimes } from "../chart.js";
import { DAY, HOUR, dayAndMonth, dayStart, timeOfDay, weekday } from "../dates.js";
import { h, svg } from "../dom.js";
import { chanceTag, orderLink, tag } from "../parts.js";
import { hours } from "../words.js";

const DUE_BEYOND = 1.3; // A due date stretches the picture only so far.

export function timeline({ orders, closed_days: closedDays, as_of }, shop, chosen) {
  const { dates } = shop;
  const from = dates.wall(as_of);
  const latest = (name) =>
    Math.max(from + HOUR, ...orders.map((order) => (order[name] ? dates.wall(order[name]) : 0)));
  const reach = latest("p90") - from;
  const length = 1.03 * Math.max(reach, Math.min(latest("due") - from, DUE_BEYOND * reach));
  const across = (moment) => 100 * Math.min(1, Math.max(0, (dates.wall(moment) - from) / length));
  const x = (moment) => `${across(moment).toFixed(2)}%`;
  const extent = (start, end, least = 0) => ({
    x: x(start),
    width: `${Math.max(least, across(end) - across(start)).toFixed(2)}%`,
  });
  const closed = runs(closedDays.map(dayWall)).filter(([start]) => start < from + length);
  const ticks = roundTimes(from, from + 0.93 * length, 7, length > 12 * DAY ? 7 * DAY : 0);
  const ground = () => [
    closed.map(([start, end]) => svg("rect.closed", { ...extent(start, end), height: "100%" })),
    ticks.map((tick) => svg("line.grid", { x1: x(tick), x2: x(tick), y2: "100%" })),
  ];

  function step({ work_center: center, hours: planned, start, end }) {
    const kind = !chosen || center === chosen ? "step" : "step.elsewhere";
    const place = { ...extent(start, end, 0.5), y: 13, height: 18 };
    return svg(
      `svg.${kind}`,
      place,
      svg("title", `${center}, ${hours(planned)}: about ${dates.exact(start)} to ${dates.exact(end)}`),
      svg("rect", { width: "100%", height: "100%", rx: 2 }),
      across(end) - across(start) > 1.1 * center.length + 1 && svg("text", { x: 4, y: 13 }, center),
    );
  }

  function picture({ steps, p50, p90, due }) {
    const route = steps.map((one) => `${one.work_center} from about ${dates.due(one.start)}`).join(", then ");
    const dueShown = due && dates.wall(due) >= from && across(due) < 100;
    return svg(
      "svg.course",
      { role: "img", "aria-label": route || "No work is expected" },
      ground(),
      p50 && svg("line.way", { x1: x(steps[0]?.start ?? from), x2: x(p50), y1: 22, y2: 22 }),
      p50 && svg("rect.unsure", { ...extent(p50, p90), y: 17, height: 10, rx: 2 }),
      steps.map(step),
      dueShown && svg("line.due", { x1: x(due), x2: x(due), y1: 7, y2: 37 }),
    );
  }

  function line(order) {
    const { part, held, due, p50, p90, on_time_probability: chance } = order;
    const route = order.steps.map((one) => one.work_center).join(" › ");
    const late = due && dates.wall(due) < from;
    const undated = held ? tag("plain", "On hold") : h("span.hint", "No date yet");
    return h(
      "li",
      { key: order.order },
      h(
        "div.who",
        h("span", orderLink(shop, order.order), " ", h("span.hint", part ?? "")),
        h("span.hint", { title: route }, route),
      ),
      picture(order),
      h(
        "div.ends",
        p50 ? [h("span", dates.brief(p50)), h("span.hint", `90%: ${dates.brief(p90)}`)] : undated,
      ),
      h(
        "div.ends",
        chance !== null && chanceTag(chance, shop.status.service_level),
        h("span.hint", due ? `${late ? "was " : ""}due ${dates.brief(due)}` : "no due date"),
      ),
    );
  }

  const label = (tick) =>
    tick === dayStart(tick) ? dayAndMonth(tick) : `${weekday(tick)} ${timeOfDay(tick)}`;
  const axis = svg(
    "svg.axis",
    ticks.map((tick) => svg("text", { x: x(tick), dx: 3, y: 14 }, label(tick))),
  );
  return [
    legend(),
    h(
      "div.timeline",
      h(
        "div.titles",
        { "aria-hidden": "true" },
        h("span", "Order"),
        axis,
        h("span", "Expected"),
        h("span", "On time"),
      ),
      h("ol", { "aria-label": "Orders" }, orders.map(line)),
    ),
  ];
}

/** Days in a row as one span. */
function runs(days) {
  const found = [];
  for (const day of days) {
    if (found.at(-1)?.[1] === day) found.at(-1)[1] += DAY;
    else found.push([day, day + DAY]);
  }
  return found;
}

function legend() {
  const key = (mark, text) => h("li", svg("svg.course", { "aria-hidden": "true" }, mark), text);
  return h(
    "ul.legend",
    key(svg("g.step", svg("rect", { width: 22, height: 14, rx: 2 })), "A step, as expected"),
    key(svg("rect.unsure", { y: 2, width: 22, height: 10, rx: 2 }), "May take until, 90% sure"),
    key(svg("line.due", { x1: 11, x2: 11, y2: 14 }), "Due"),
    key(svg("rect.closed", { width: 22, height: 14 }), "Closed"),
  );
}
