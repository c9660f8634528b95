// The chance of finishing by each date.

import { Chart, roundTimes } from "../chart.js";
import { DAY, HOUR, dayEnd, dayStart } from "../dates.js";
import { h } from "../dom.js";
import { table, tone } from "../parts.js";
import { chance, share } from "../words.js";

/** A function from a wall to the chance of finishing by then. */
export function chanceBy(quote, dates) {
  const curve = quote.chances.map(({ date, probability }) => [dates.wall(date), probability]);
  return (wall) => {
    const next = curve.findIndex(([time]) => time > wall);
    if (next <= 0) return next === 0 ? 0 : (curve.at(-1)?.[1] ?? 0);
    const [[from, low], [to, high]] = [curve[next - 1], curve[next]];
    return low + ((high - low) * (wall - from)) / (to - from);
  };
}

/** The first date with this chance. Unlike `p50` and `p90`, it allows for the priority that a promise gives. */
export function dateWith(quote, probability) {
  return quote.chances.find((point) => point.probability >= probability - 1e-3)?.date ?? quote.p90;
}

/** The date to name, and its chance. To name a day is to promise its end, which is a little surer. */
export function promise(quote, dates) {
  const wall = dates.deadline(quote.promised);
  const later = wall > dates.wall(quote.promised);
  return { wall, sure: Math.max(quote.promised_probability, later ? chanceBy(quote, dates)(wall) : 0) };
}

export function chanceChart(quote, dates) {
  if (!quote.chances.length) return null;
  const by = chanceBy(quote, dates);
  const finest = dates.byHour ? 0 : DAY;
  const place = (wall) => (dates.byHour ? wall : dayStart(wall)); // A whole day stands at its label.
  const meant = (time) => (dates.byHour ? time : dayEnd(time));
  const sampled = (times) => times.map((time) => [time, by(meant(time))]);

  const { wall, sure } = promise(quote, dates);
  const requested = quote.requested && quote.decision !== "accept" ? dates.wall(quote.requested) : null;
  const [from, to] = extent(quote, dates, [wall, requested ?? wall]).map(place);
  const chart = new Chart([from, to], [0, 0.25, 0.5, 0.75, 1], share, finest);
  const mark = (at, probability, kind, text, rise) =>
    place(at) >= from && place(at) <= to && chart.marker(place(at), probability, kind, text, rise);
  const [even, safe] = [0.5, 0.9].map((probability) => dates.due(dateWith(quote, probability)));
  const asked = quote.on_time_probability;
  const line = dates.byHour ? evenly(from, to, 160) : roundTimes(from, to, 400, DAY);
  const say = (time, probability) => `${dates.due(meant(time))}: ${chance(probability)}`;
  const rows = sampled(roundTimes(from, to, 16, finest)).map(([time, probability]) => ({
    cells: [dates.due(meant(time)), chance(probability)],
  }));
  return [
    chart.draw(
      `The chance of finishing passes ${share(0.5)} by ${even}, and ${share(0.9)} by ${safe}.`,
      chart.curve(sampled(line), { filled: true }),
      chart.rule(quote.service_level, "target"),
      mark(wall, sure, "accent", `Promise, ${chance(sure)}`, 14),
      requested !== null &&
        mark(
          requested,
          asked,
          tone(asked, quote.service_level),
          `Wanted, ${chance(asked)}`,
          asked < 0.2 ? 26 : -20,
        ),
      chart.readings(sampled(roundTimes(from, to, 60, finest)), say),
    ),
    h("details", h("summary", "Show as a table"), table("Chance by date", ["Finished by", ">Chance"], rows)),
  ];
}

/** The walls to show. A long tail, or a marked date far away, would squeeze the rise that matters. */
function extent(quote, dates, marked) {
  const [first, last, p90] = [0, quote.chances.at(-1).probability, 0.9].map((p) =>
    dates.wall(dateWith(quote, p)),
  );
  const end = Math.min(last, p90 + (p90 - first));
  const margin = Math.max(0.05 * (end - first), dates.byHour ? HOUR / 2 : DAY);
  const reach = 1.5 * (end - first) + 4 * margin;
  const near = marked.filter((wall) => wall > first - reach && wall < end + reach);
  return [Math.min(first, ...near) - margin, Math.max(end, ...near) + margin];
}

function evenly(from, to, intervals) {
  return Array.from({ length: intervals + 1 }, (_, i) => from + ((to - from) * i) / intervals);
}
