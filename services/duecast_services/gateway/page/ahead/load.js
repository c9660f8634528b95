// Load against capacity: a row for each work center and crew, and a column for each week or day.

import { dayAndMonth, weekday } from "../dates.js";
import { h, svg } from "../dom.js";
import { formatNumber } from "../numbers.js";
import { hint } from "../parts.js";
import { hours, share } from "../words.js";

const FULL = 0.85; // From this share of its hours on, a queue grows quickly.
const LEAST = 0.05; // Hours that are worth showing.

const whole = (value) => formatNumber(value, value < 9.95 ? 1 : 0);

/** `choose(name)` is called with the work center whose name is pressed. */
export function loadTable(load, { dates, period, chosen, choose }) {
  const starts = load.edges.slice(0, -1).map((edge) => dates.wall(edge));
  const rows = [...load.work_centers, ...load.crews];
  const extras = [
    ["Later", "later"],
    ["On hold", "held"],
  ].filter(([, name]) => rows.some((row) => row[name] >= LEAST));

  function title(wall, index) {
    const first = period === "week" ? "Rest of this week" : "Rest of today";
    const other = period === "week" ? `From ${dayAndMonth(wall)}` : `${weekday(wall)} ${dayAndMonth(wall)}`;
    return h("th", { scope: "col" }, index ? other : first);
  }

  function line(row, name) {
    const extra = ([, key]) => h("td.figure", row[key] >= LEAST ? hours(row[key]) : "–");
    return h("tr", { key: row.name }, h("th", { scope: "row" }, name), row.periods.map(cell), extras.map(extra));
  }

  function center(row) {
    const pressed = { type: "button", "aria-pressed": String(row.name === chosen), onclick: () => choose(row.name) };
    return line(row, h("button.pick", pressed, row.name));
  }

  const crew = (row) => line(row, [row.name, h("span.hint", "Crew: people's hours")]);
  const titles = [starts.map(title), extras.map(([name]) => h("th.figure", { scope: "col" }, name))];
  return [
    h(
      "div.scroll",
      h(
        "table.loads",
        { "aria-label": "Load against capacity" },
        h("thead", h("tr", h("th", { scope: "col" }, "Work center"), titles)),
        h("tbody", load.work_centers.map(center)),
        load.crews.length > 0 && h("tbody", load.crews.map(crew)),
      ),
    ),
    hint(
      `Planned hours of the open orders and offers, in the ${period} in which they are expected to be worked, of the hours that the machines or people are there. `,
      "Orders still to come are not counted. ",
      `A bar shows the time that the work really takes there, and turns amber at ${share(FULL)}. `,
      `What does not fit is waiting: it stands in the queue at the end of the ${period}.`,
    ),
  ];
}

function cell({ capacity, load, busy, waiting }) {
  const queue = waiting >= 0.5 && h("span.hint.waiting", `${whole(waiting)}\u00a0h waiting`);
  if (capacity < LEAST) return h("td", h("span.hint", "Closed"), queue);
  const [used, full] = [Math.min(1, busy / capacity), busy / capacity >= FULL];
  return h(
    "td",
    { title: `With the time that it really takes: ${hours(busy)}, or ${share(used)}` },
    h("span", h(load >= LEAST ? "strong" : "span.hint", whole(load)), h("span.hint", ` of ${whole(capacity)}\u00a0h`)),
    svg(
      "svg.meter",
      { role: "img", "aria-label": `${share(used)} busy` },
      svg("rect.track", { width: "100%", height: "100%", rx: 3 }),
      svg(full ? "rect.warn" : "rect.accent", { width: `${(100 * used).toFixed(1)}%`, height: "100%", rx: 3 }),
    ),
    queue,
  );
}
