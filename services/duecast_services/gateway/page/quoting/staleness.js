// Whether a quote on the screen still tells of the shop as it is.

import { HOUR } from "../dates.js";

const OLD_AFTER = HOUR;
const SIMULATED_GRACE_MS = 15_000; // A simulated shop never stands still for long enough to read a quote.

/** What to note just before asking, from the shop's status at that moment. */
export const noted = (status) => ({ news: status.news, at: performance.now() });

/** Why the quote is out of date, so that asking again would help; or null. */
export function whyOutOfDate(quote, asked, { status, dates }) {
  if (status.feed === "simulated" && performance.now() - asked.at < SIMULATED_GRACE_MS) return null;
  if (status.news > asked.news) return "The shop has changed since this date was worked out.";
  const old = dates.now - dates.wall(quote.as_of) > OLD_AFTER;
  return old ? `This date was worked out on ${dates.exact(quote.as_of)}.` : null;
}

/** Why even a new quote stands on old data; or null. */
export function whyDoubtful(quote, { status, dates }) {
  if (status.feed === "ended")
    return `This is the answer as of ${dates.day(quote.as_of, { year: true })}, not today’s.`;
  return status.feed === "stale"
    ? `This date knows nothing of the shop since ${dates.exact(status.last_event)}.`
    : null;
}
