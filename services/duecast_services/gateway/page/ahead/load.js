// Load against capacity: a row for each work center and crew, and a column for each week or day.

import { dayAndMonth, weekday } from "../dates.js";
import { h, svg } from "../dom.js";
import { formatNumber } from "../numbers.js";
import { hint } from "../parts.js";
import { hours, share } from "../words.js";

const FULL = 0.85; // From this share of its hours on, a queue grows quickly.
const QUEUE = 0.05; // Of a period's capacity: a queue that is worth naming.
const LEAST = 0.5; // Hours that are worth showing.

const whole = (value) => formatNumber(value, 0);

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
    const extra = ([, key]) => h("td.figure", row[key] >= LEAST ? `${whole(row[key])}\u00a0h` : "–");
    return h(
      "tr",
      { key: row.name },
      h("th", { scope: "row" }, name),
      row.periods.map(cell),
      extras.map(extra),
    );
  }

  function center(row) {
    const pressed = {
      type: "button",
      "aria-pressed": String(row.name === chosen),
      onclick: () => choose(row.name),
    };
    return line(row, h("button.pick", pressed, row.name));
  }

  const crew = (row) => line(row, [row.name, h("span.hint", "Crew")]);
  const titles = [starts.map(title), extras.map(([name]) => h("th.figure", { scope: "col" }, name))];
  return [
    h(
      "div.scroll",
      h(
        "table.load-table",
        { "aria-label": "Load against capacity" },
        h("thead", h("tr", h("th", { scope: "col" }, "Work center"), titles)),
        h("tbody", load.work_centers.map(center)),
        load.crews.length > 0 && h("tbody", load.crews.map(crew)),
      ),
    ),
    hint(
      `The planned hours that are expected to be worked in each ${period}, out of the hours of the machines`,
      load.crews.length ? " or of a crew's people. " : ". ",
      "Open orders and offers count, and orders still to come do not. ",
      `A bar allows for how much longer or shorter the work really takes, and turns amber at ${share(FULL)}. `,
      `Waiting is what stands in the queue at the end of the ${period}.`,
    ),
  ];
}

function cell({ capacity, load, busy, waiting }) {
  const queue =
    waiting >= Math.max(LEAST, QUEUE * capacity) &&
    h("span.hint.waiting", `${whole(waiting)}\u00a0h waiting`);
  if (capacity < 0.01) return h("td", h("span.hint", "Closed"), queue);
  const [used, full] = [Math.min(1, busy / capacity), busy / capacity >= FULL];
  return h(
    "td",
    { title: `With the time that it really takes: ${hours(busy)}, or ${share(used)}` },
    h(
      "span",
      h(load >= LEAST ? "strong" : "span.hint", whole(load)),
      h("span.hint", ` of ${whole(capacity)}\u00a0h`),
    ),
    svg(
      "svg.meter",
      { role: "img", "aria-label": `${share(used)} busy` },
      svg("rect.track", { width: "100%", height: "100%", rx: 3 }),
      svg(full ? "rect.warn" : "rect.accent", {
        width: `${(100 * used).toFixed(1)}%`,
        height: "100%",
        rx: 3,
      }),
    ),
    queue,
  );
}
