// From an enquiry to a date, the ways to meet a tight one, and an offer.

import { adviceOptions } from "../advice.js";
import { Latest, explain, get, post } from "../api.js";
import { isoDay } from "../dates.js";
import { h, patch } from "../dom.js";
import { faultsOf } from "../faults.js";
import { offerPath } from "../offers/terms.js";
import { button, card, empty, field, form, hint, problem } from "../parts.js";
import { evidence, lateLines, verdict } from "../quoting/answer.js";
import { enquiryForm } from "../quoting/enquiry.js";
import { noted, whyDoubtful, whyOutOfDate } from "../quoting/staleness.js";

const TYPING_PAUSE_MS = 400;
const TRIES = 4;
const CATCHING_UP =
  "After an import or a restart, Duecast first goes through recent orders. That can take a minute.";
const NO_ANSWER = {
  answer: null, // A `quote`, the `enquiry` that it answers, what was `asked` of the shop, and any advice `option`.
  outdated: false, // The form says something else by now.
  working: false,
  error: null,
  moved: null, // The date that was to be offered, where it no longer held.
  advice: null,
  advising: false,
};

export function quoteView(shop) {
  const [quoting, advising] = [new Latest(), new Latest()];
  const skip = button(".skip", "Skip to the offer", { onclick: () => toOffer() });
  const asking = enquiryForm(shop, {
    ask: () => ask({ reveal: true }),
    submit: () => ask({ reveal: true, focus: true }),
    changed,
    cleared: () => leave(NO_ANSWER),
    skip,
  });
  const [notices, summary, actions] = [
    h("div.notices"),
    h("div", { "aria-live": "polite" }),
    h("div.stack.tight"),
  ];
  const answer = h(
    "section.card.answer",
    { "aria-label": "Answer", tabindex: -1 },
    notices,
    summary,
    actions,
  );
  const [ways, behind] = [h("div"), h("div.stack.behind")];
  const results = h("div.stack.results", answer, ways, behind);
  const state = { ...NO_ANSWER };
  let timer, booking;

  function set(changes) {
    Object.assign(state, changes);
    draw();
  }

  /** Drop whatever was under way. */
  function leave(changes) {
    clearTimeout(timer);
    quoting.cancel();
    advising.cancel();
    set({ error: null, moved: null, advice: null, advising: false, ...changes });
  }

  function changed() {
    if (!state.answer && !state.working && !state.error) return;
    const complete = !asking.element.matches(":invalid");
    leave({ outdated: true, working: complete });
    if (complete) timer = setTimeout(ask, TYPING_PAUSE_MS);
  }

  function ask({ reveal = false, focus = false } = {}) {
    if (!asking.element.reportValidity()) return changed();
    const enquiry = asking.enquiry();
    leave({ outdated: true, working: true });
    if (focus) answer.focus({ preventScroll: true });
    quoting.run(async (signal) => {
      try {
        const asked = noted(await get(shop.path, { signal }));
        const quote = await patiently(() => post(`${shop.path}/quotes`, enquiry, { signal }));
        set({ answer: { enquiry, quote, asked }, outdated: false, working: false });
      } catch (error) {
        set({ error: explain(error), answer: null, working: false });
      }
      if (reveal) answer.scrollIntoView({ block: "nearest" });
    });
  }

  function toOffer() {
    (actions.querySelector("input") ?? answer).focus();
  }

  function advise() {
    set({ advising: true, error: null });
    advising.run(async (signal) => {
      try {
        const advice = await post(`${shop.path}/advice`, state.answer.enquiry, { signal });
        set({ advice, advising: false });
        ways.firstChild.focus();
      } catch (error) {
        set({ error: explain(error), advising: false });
      }
    });
  }

  /**
   * Offer `enquiry` for the `date` on the screen. If that has moved, the gateway books nothing, and the planner
   * is asked. Never cancelled: the offer would be made all the same.
   */
  async function book(enquiry, date, option) {
    if (booking) return;
    const before = state.answer;
    const isCurrent = () => state.answer === before && !state.outdated;
    const order = actions.querySelector("input")?.value.trim() || null;
    // A simulated shop's date moves by the second, so there the planner is asked only once.
    const guarded = !state.moved || shop.status.feed !== "simulated";
    const shown = shop.dates.byHour ? date : isoDay(shop.dates.wall(date));
    let asked;
    booking = true;
    set({ error: null });
    try {
      asked = noted(await get(shop.path));
      const made = await post(`${shop.path}/offers`, { ...enquiry, order, shown: guarded ? shown : null });
      if (isCurrent()) {
        leave(NO_ANSWER);
        if (results.isConnected) location.hash = shop.link("offers", made.order);
      }
    } catch (error) {
      const quote = error.answer?.quote;
      if (!quote) set({ error: explain(error) });
      else if (isCurrent()) leave({ answer: { enquiry, quote, asked, option }, moved: date });
      else set({ error: error.message });
      answer.focus();
    }
    booking = false;
    draw();
  }

  function draw() {
    const { answer: given, outdated, working, error } = state;
    const stale = given && !outdated && whyOutOfDate(given.quote, given.asked, shop);
    const doubt = given && whyDoubtful(given.quote, shop);
    results.classList.toggle("outdated", Boolean(given && outdated));
    results.classList.toggle("stale", Boolean(stale));
    answer.setAttribute("aria-busy", String(working));
    skip.hidden = !given && !working;
    patch(notices, stale ? outOfDate(stale) : doubt ? h("p.notice.warn", doubt) : []);
    patch(summary, given ? said(given, stale, doubt) : unanswered());
    patch(actions, given || error ? [given && question(), given && offering(), problem(error)] : []);
    patch(ways, state.advice ? advice() : []);
    patch(behind, given ? evidence(given.quote, shop) : []);
  }

  function outOfDate(why) {
    const again = button("", "Update", { onclick: () => ask({ focus: true }) });
    return h(
      "div.notice.warn.out-of-date",
      h("p", { role: "status" }, h("strong", "Out of date. "), why),
      again,
    );
  }

  function said({ quote, option }, stale, doubt) {
    return [
      verdict(quote, shop.dates, stale ? "It was" : "Promise", { doubtful: Boolean(stale || doubt) }),
      option && h("p.advice", h("strong", "This takes: "), `${option.summary}.`),
    ];
  }

  function unanswered() {
    if (state.working) return empty("Working out a date…", h("span.slow", CATCHING_UP));
    if (state.error) return empty("No date");
    if (!shop.status.work_centers.length)
      return empty("This shop has no work centers yet", "Import an export first.");
    return empty(
      "The date to promise appears here",
      "Pick a past part, or enter the steps. Asking reserves nothing.",
    );
  }

  function question() {
    if (!state.moved) return null;
    const [then, now] = [state.moved, state.answer.quote.promised].map((date) => shop.dates.due(date));
    const text = ` The date has moved from ${then} to ${now}. Do you want to offer that?`;
    return h("p.notice.warn", { role: "alert" }, h("strong", "Nothing is booked yet."), text);
  }

  function offering() {
    if (state.outdated && !state.working) {
      return h("p.notice.warn", ["Complete the form to get a new date.", ...faultsOf(asking.element)].join(" "));
    }
    const { enquiry, quote, option } = state.answer;
    const busy = state.working || Boolean(booking);
    const tight =
      quote.requested && quote.on_time_probability < quote.service_level && !option && !state.advice;
    const help =
      tight &&
      button("", state.advising ? "Looking for ways…" : "What would it take?", {
        busy: busy || state.advising,
        onclick: advise,
      });
    if (shop.readOnly) {
      return h(
        "div.actions",
        help,
        hint("Your token is read-only: you can ask for dates, but not make offers."),
      );
    }
    const late = lateLines(quote);
    if (late.length) {
      const text = `Before you offer it, give ${late.join(", ")} a later date of its own, or none.`;
      return [h("p.notice.warn", text), help && h("div.actions", help)];
    }
    return form(
      "form.actions",
      () => book(enquiry, quote.promised, option),
      field("Order number", h("input", { name: "order", maxlength: 200, autocomplete: "off" }), "optional"),
      button(".primary", state.moved ? "Offer the new date" : "Offer this date", { busy }),
      help || hint("An offer holds its place in the shop."),
    );
  }

  function advice() {
    const choose = (option) => book(option.enquiry, option.enquiry.requested, option);
    const section = card(
      `Ways to deliver by ${shop.dates.due(state.advice.due)}`,
      adviceOptions(state.advice, shop, { label: "Offer this", choose, busy: Boolean(booking) }),
    );
    section.tabIndex = -1;
    return section;
  }

  /** With an offer's name, the form takes what that was for. */
  async function open(name) {
    draw();
    if (!name) {
      if (!state.answer && !state.working && matchMedia("(pointer: fine)").matches) asking.focus();
      return;
    }
    try {
      asking.fill((await get(offerPath(shop, name))).request);
      ask({ focus: true });
    } catch (error) {
      leave({ ...NO_ANSWER, error: explain(error) });
    }
    if (results.isConnected) location.replace(shop.link("quote"));
  }

  function refresh() {
    asking.refresh();
    draw();
  }

  draw();
  return { title: "Quote", element: h("div.quote", asking.element, results), open, refresh };
}

/** The gateway gives up on services that are catching up. An enquiry is harmless to repeat. */
async function patiently(request, tries = TRIES) {
  try {
    return await request();
  } catch (error) {
    if (error.status !== 503 || tries === 1) throw error;
    return patiently(request, tries - 1);
  }
}
