// Charts over time, in SVG. Places are percentages, so a chart fits any width and its text keeps its size.

import { DAY, HOUR, MINUTE, dayAndMonth, dayStart, timeOfDay, weekday } from "./dates.js";
import { h, svg } from "./dom.js";

const TIME_STEPS = [
  15 * MINUTE,
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 4, 7, 14, 28].map((n) => n * DAY),
];
const A_MONDAY = 4 * DAY;

/** Round times between two walls: at most `most` of them, and at least `finest` apart. */
export function roundTimes(from, to, most, finest = 0) {
  const needed = Math.max(finest, (to - from) / most);
  const step =
    TIME_STEPS.find((candidate) => candidate >= needed) ?? Math.ceil(needed / (28 * DAY)) * 28 * DAY;
  return multiples(from - A_MONDAY, to - A_MONDAY, step).map((time) => time + A_MONDAY);
}

export function roundNumbers(from, to, most) {
  const power = 10 ** Math.floor(Math.log10((to - from) / most));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= (to - from) / most);
  return multiples(Math.floor(from / step) * step, Math.ceil(to / step) * step, step);
}

function multiples(from, to, step) {
  const first = Math.ceil(from / step - 1e-9);
  return Array.from({ length: Math.floor(to / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
}

export class Chart {
  /** `levels` are the values at which the grid's lines lie, from the bottom to the top. */
  constructor([from, to], levels, nameLevel, finest = 0) {
    Object.assign(this, { from, to: Math.max(to, from + MINUTE), levels, nameLevel, finest });
  }

  #across = (time) => (100 * (time - this.from)) / (this.to - this.from);
  #down = (value) => (100 * (this.levels.at(-1) - value)) / (this.levels.at(-1) - this.levels[0]);
  #x = (time) => `${this.#across(time).toFixed(2)}%`;
  #y = (value) => `${this.#down(value).toFixed(2)}%`;

  /** `description` says in words what the picture shows. */
  draw(description, ...marks) {
    const grid = this.levels.map((value) => [
      this.rule(value, "grid"),
      svg("text.axis", { x: -8, y: this.#y(value), dy: 4, "text-anchor": "end" }, this.nameLevel(value)),
    ]);
    const times = roundTimes(this.from, this.to, 7, this.finest).map((time) => {
      const label = `${weekday(time)} ${time === dayStart(time) ? dayAndMonth(time) : timeOfDay(time)}`;
      return svg("text.axis", { x: this.#x(time), y: "100%", dy: 20, "text-anchor": "middle" }, label);
    });
    const picture = { role: "img", "aria-label": description };
    return h("div.chart", svg("svg", picture, svg("g", grid), svg("g.times", times), marks));
  }

  rule(value, kind) {
    return svg(`line.${kind}`, { x1: 0, x2: "100%", y1: this.#y(value), y2: this.#y(value) });
  }

  curve(points, { filled = false } = {}) {
    const path = points.map(
      ([time, value]) => `${this.#across(time).toFixed(2)} ${this.#down(value).toFixed(2)}`,
    );
    return svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
      filled && svg("path.area", { d: `M${path.join("L")}V100H${this.#across(points[0][0])}Z` }),
      svg("path.curve", { d: `M${path.join("L")}` }),
    );
  }

  dot(time, value, tone, title) {
    return svg(`circle.dot.${tone}`, { cx: this.#x(time), cy: this.#y(value), r: 3.5 }, svg("title", title));
  }

  /** A point with a line down to its date, and a label `rise` pixels above it. */
  marker(time, value, tone, text, rise) {
    const [x, y] = [this.#x(time), this.#y(value)];
    const leftwards = this.#across(time) > (rise > 0 ? 25 : 70);
    return svg(
      `g.marker.${tone}`,
      svg("line", { x1: x, x2: x, y1: y, y2: "100%" }),
      svg("circle", { cx: x, cy: y, r: 6 }),
      svg(
        "text",
        { x, y, dx: leftwards ? -10 : 10, dy: -rise, "text-anchor": leftwards ? "end" : "start" },
        text,
      ),
    );
  }

  /** Each point shows its reading while the pointer is near it. The points are evenly spaced. */
  readings(points, say) {
    const width = points.length > 1 ? this.#across(points[1][0]) - this.#across(points[0][0]) : 100;
    const reading = ([time, value]) => {
      const across = this.#across(time);
      const anchor = across > 80 ? "end" : across < 20 ? "start" : "middle";
      return svg(
        "g.reading",
        svg("rect", { x: `${across - width / 2}%`, width: `${width}%`, height: "100%" }),
        svg("circle", { cx: this.#x(time), cy: this.#y(value), r: 4 }),
        svg("text", { x: this.#x(time), y: "100%", dy: -10, "text-anchor": anchor }, say(time, value)),
      );
    };
    return svg("g", points.map(reading));
  }
}
