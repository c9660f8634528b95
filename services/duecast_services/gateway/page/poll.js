// Keeps the page up to date: one look at a time, and none while the tab is hidden.

import { Latest, Refusal } from "./api.js";

const PAUSE_MS = 2_000;
const PATIENCE_MS = 20_000;
const REST_PER_EFFORT = 4; // A busy gateway is asked less often.

/** Repeat `look`, and hand its failures to `fail`. Returns a function that looks again at once. */
export function poll(look, fail) {
  const latest = new Latest();
  let timer;

  function now() {
    clearTimeout(timer);
    timer = setTimeout(() => latest.cancel(new Refusal(0)), PATIENCE_MS);
    latest.run(async (signal) => {
      const began = performance.now();
      try {
        await look(signal);
      } catch (error) {
        if (error.name === "AbortError") return;
        if (error instanceof Refusal) fail(error);
        else reportError(error);
      }
      const rest = signal.aborted ? 0 : Math.min(PATIENCE_MS, REST_PER_EFFORT * (performance.now() - began));
      clearTimeout(timer);
      timer = setTimeout(ifVisible, Math.max(PAUSE_MS, rest));
    });
  }

  function ifVisible() {
    if (!document.hidden) now();
  }

  document.addEventListener("visibilitychange", ifVisible);
  return now;
}
