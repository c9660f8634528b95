// From an enquiry to a date, an offer, and the customer's answer.

import { Latest, explain, get, post } from "../api.js";
import { h, patch } from "../dom.js";
import { button, card, empty, field, form, hint, loading, problem } from "../parts.js";
import { evidence, verdict } from "../quoting/answer.js";
import { enquiryForm } from "../quoting/enquiry.js";
import { Offer, lapses } from "../quoting/offer.js";

const TYPING_PAUSE_MS = 400;
const TRIES = 4;
const CATCHING_UP =
  "After an import or a restart, Duecast first goes through recent orders. That can take a minute.";

export function quoteView(shop) {
  const latest = new Latest();
  const asking = enquiryForm(shop, { ask, changed, cleared: () => leave({ quote: null, working: false }) });
  const [summary, actions] = [h("div", { "aria-live": "polite" }), h("div.stack.tight")];
  const answer = h("section.card.answer", { "aria-label": "Answer", tabindex: -1 }, summary, actions);
  const [behind, openOffers] = [h("div.stack"), h("div.offers")];
  const results = h("div.stack.results", answer, behind);
  // `quote` answers `enquiry`, and is `outdated` once the form says something else.
  const state = { enquiry: null, quote: null, outdated: false, working: false, error: null, offer: null };
  let timer, filled;

  function set(changes, { focus = false } = {}) {
    Object.assign(state, changes);
    draw();
    if (focus) answer.focus();
  }

  /** Drop whatever was under way. An offer stays open, and in the list. */
  function leave(changes) {
    clearTimeout(timer);
    latest.cancel();
    if (state.offer && results.isConnected) location.replace(shop.link("quote"));
    set({ offer: null, error: null, ...changes });
  }

  function changed() {
    if (!state.quote && !state.offer && !state.working) return;
    const complete = asking.element.checkValidity();
    leave({ quote: state.offer?.standing() ?? state.quote, outdated: true, working: complete });
    if (complete) timer = setTimeout(ask, TYPING_PAUSE_MS, false);
  }

  function ask(reveal = true) {
    if (!asking.element.reportValidity()) return changed();
    const enquiry = asking.enquiry();
    leave({ outdated: true, working: true });
    latest.run(async (signal) => {
      try {
        const quote = await patiently(() => post(`${shop.path}/quotes`, enquiry, { signal }));
        set({ enquiry, quote, outdated: false, working: false });
      } catch (error) {
        set({ error: explain(error), quote: null, working: false });
      }
      if (reveal) answer.scrollIntoView({ block: "nearest" });
    });
  }

  /** Never cancelled: the offer would be made all the same. */
  async function makeOffer({ order }) {
    const { enquiry, quote } = state;
    set({ working: true, error: null });
    try {
      const body = { ...enquiry, order: order.trim() || null, part: asking.part() };
      const made = await post(`${shop.path}/offers`, body);
      if (state.quote !== quote || state.outdated) return shop.refresh();
      filled = new Offer(shop, made.order, redraw, quote);
      await filled.refresh();
      set({ offer: filled, quote: null, working: false }, { focus: true });
      if (results.isConnected) location.hash = shop.link("quote", made.order);
    } catch (error) {
      set({ error: explain(error), working: false });
    }
  }

  function redraw(options) {
    set({}, options);
  }

  function draw() {
    const { quote, outdated, working, error, offer } = state;
    results.classList.toggle("outdated", Boolean(quote && outdated));
    answer.setAttribute("aria-busy", String(working));
    patch(summary, offer ? (offer.detail ? offer.summary() : loading()) : said());
    patch(actions, offer ? offer.detail && offer.actions() : [quote && offering(), problem(error)]);
    const shown = offer ? offer.standing() : quote;
    patch(behind, shown && evidence(shown, shop));
  }

  function said() {
    if (state.quote) return verdict(state.quote, shop.dates, "Promise");
    if (state.working) return empty("Working out a date…", h("span.slow", CATCHING_UP));
    if (state.error) return empty("No date");
    if (!shop.status.work_centers.length)
      return empty("This shop has no work centers yet", "Import an export first.");
    return empty(
      "The date to promise appears here",
      "Pick a past part, or enter the steps. Asking reserves nothing.",
    );
  }

  function offering() {
    if (state.outdated && !state.working) return h("p.notice.warn", "Complete the form to get a new date.");
    if (shop.readOnly) return hint("Your token is read-only: you can ask for dates, but not make offers.");
    return form(
      "form.actions",
      makeOffer,
      field("Order number", h("input", { name: "order", maxlength: 200, autocomplete: "off" }), "optional"),
      button(".primary", "Offer this date", { busy: state.working }),
      hint("An offer holds its place in the shop."),
    );
  }

  function open(name) {
    if (name && name !== state.offer?.name) {
      state.offer = null;
      leave({ offer: new Offer(shop, name, redraw), quote: null, working: false });
    } else if (!name && state.offer) set({ offer: null });
    if (name) answer.focus();
    else if (!state.quote && !state.working && matchMedia("(pointer: fine)").matches) asking.focus();
  }

  async function refresh(signal) {
    asking.refresh();
    const { offer } = state;
    const query = { status: "offered", limit: 200 };
    patch(openOffers, offerList(shop, (await get(`${shop.path}/orders`, { query, signal })).orders, offer));
    if (!offer) return;
    try {
      await offer.refresh(signal);
    } catch (error) {
      if (error.status !== 404) throw error;
      return leave({ error: error.message });
    }
    if (offer !== state.offer) return;
    const asked = offer.detail.history.find((event) => event.type === "offer.requested");
    const steps = offer.detail.operations.map((one) => ({ ...one, hours: one.planned_hours }));
    if (filled !== offer && asked) asking.fill({ ...asked, steps });
    filled = offer;
    draw();
  }

  draw();
  return { title: "Quote", element: h("div.quote", asking.element, results, openOffers), open, refresh };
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

function offerList(shop, offers, current) {
  const item = ({ order, part, expires }) =>
    h(
      "li",
      { key: order },
      h(
        "a.name",
        { href: shop.link("quote", order), "aria-current": order === current?.name && "true" },
        order,
      ),
      h("span", part),
      h("span.hint", lapses({ expires }, shop)),
    );
  const soonestFirst = offers.sort((a, b) => Date.parse(a.expires) - Date.parse(b.expires));
  return offers.length > 0 && card("Open offers", h("ul.rows", soonestFirst.map(item)));
}
