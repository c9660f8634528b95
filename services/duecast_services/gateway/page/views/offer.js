// One offer: its chance today, the customer's answer, more time, the ERP's order, and the paper for it.

import { explain, get, post } from "../api.js";
import { DAY, clock, isoDay, typedWall } from "../dates.js";
import { h, patch } from "../dom.js";
import { numberField, parseNumber } from "../numbers.js";
import { confirmation } from "../offers/confirmation.js";
import { SuggestedLinks } from "../offers/links.js";
import { contents, summary } from "../offers/standing.js";
import { isOver, lapses, offerPath } from "../offers/terms.js";
import { button, card, empty, field, form, heading, hint, loading, orderLink, problem } from "../parts.js";
import { chanceBy } from "../quoting/chances.js";
import { dateField, typedDate } from "../quoting/date_field.js";
import { chance } from "../words.js";

const USUAL_EXTENSION_DAYS = 2;

export function offerView(shop) {
  const links = new SuggestedLinks(shop);
  const [content, paper] = [h("div.stack"), h("div")];
  let name, detail, error, busy, otherDate, unknown;
  let changes = 0;

  function open(offer) {
    [name, detail, error, busy, otherDate, unknown] = [offer, null, null, false, null, false];
    patch(content, loading());
    patch(paper);
  }

  async function refresh(signal) {
    if (unknown) return;
    const [before, first] = [changes, !detail];
    try {
      const found = await get(offerPath(shop, name), { signal });
      if (found.offer.stage === "confirmed") await links.refresh(signal);
      if (before === changes) detail = found; // Else it was read before the planner's change.
    } catch (refusal) {
      if (refusal.status !== 404) throw refusal;
      unknown = true;
      return patch(content, empty("No such offer", refusal.message));
    }
    draw();
    if (first) focusAnswer();
  }

  function focusAnswer() {
    content.querySelector(".answer")?.focus({ preventScroll: true });
  }

  /** Make a change, and show the offer as it is after it, or after a colleague's that came first. */
  async function change(request) {
    const changed = name;
    [busy, error] = [true, null];
    draw();
    const refusal = await request().then(() => null, explain);
    const found = await get(offerPath(shop, changed)).catch((failure) => explain(failure) && null);
    if (changed !== name) return;
    [detail, busy, error] = [found ?? detail, false, refusal];
    changes += 1;
    draw();
    focusAnswer();
    shop.refresh();
  }

  function act(action, body) {
    const { revision } = detail.offer;
    return change(() => post(shop.orderPath(name, action), { ...body, revision }));
  }

  function draw() {
    const { offer } = detail;
    const printable = offer.promised && !isOver(offer);
    const print =
      printable &&
      button("", offer.stage === "offered" ? "Print the offer" : "Print a confirmation", {
        onclick: () => window.print(),
      });
    patch(
      content,
      heading(name, offer.customer && h("span.subtitle", offer.customer), print),
      h(
        "div.offer",
        h(
          "section.card.answer",
          { "aria-label": "Answer", tabindex: -1 },
          h("div", { "aria-live": "polite" }, summary(detail, shop)),
          h("div.stack.tight", { key: `${name} ${offer.stage}` }, actions(offer), problem(error)),
        ),
        card("What it is for", contents(detail, shop)),
      ),
    );
    patch(paper, printable ? confirmation(detail, shop) : []);
  }

  function actions(offer) {
    if (isOver(offer)) return h("p", h("a", { href: shop.link("quote", name) }, "Get a new date for it"));
    if (offer.stage === "confirmed") return linking(offer);
    if (offer.stage !== "offered") {
      return h("p", "Follow it as order ", orderLink(shop, offer.linked_to ?? name), ".");
    }
    const held = hint(`It holds its place in the shop, and lapses ${lapses(offer, shop)}.`);
    if (shop.readOnly || !offer.promised) return held;
    return [answering(offer), h("div", { role: "status" }, otherChance(offer)), held, extending(offer)];
  }

  function answering(offer) {
    const element = form(
      "form.actions",
      (fields) => confirm(typedDate(fields)),
      dateField(shop.dates, "Agreed date", { wall: offeredWall(), from: offer.made, required: true }),
      button(".primary", "Confirm", { busy }),
      button("", "Decline", { busy, onclick: () => act("decline") }),
    );
    element.oninput = (event) => {
      otherDate = typedDate(Object.fromEntries(new FormData(event.currentTarget)));
      draw();
    };
    return element;
  }

  function offeredWall() {
    return shop.dates.deadline(detail.offer.promised);
  }

  function isOffered(typed) {
    const wall = offeredWall();
    return typedWall(typed) === wall || typed === `${isoDay(wall)}T${clock(wall)}`;
  }

  /** The form shows minutes, so an unchanged time is left to the API, which knows the seconds. */
  function confirm(promised) {
    return act("confirm", promised.includes("T") && isOffered(promised) ? {} : { promised });
  }

  function otherChance(offer) {
    const { dates } = shop;
    const other = otherDate && !isOffered(otherDate);
    const wall = other ? typedWall(otherDate) : offeredWall();
    if (wall < dates.now) return h("p.notice.warn", "That date has passed.");
    if (!other) return [];
    const sure = chanceBy(offer.chances.length ? offer : detail.quote, dates)(wall);
    const text = `${dates.due(wall)} is not the offered date. Its chance is ${chance(sure)}.`;
    return h(`p.notice.${sure < offer.service_level ? "warn" : "good"}`, text);
  }

  function extending({ expires }) {
    const later = ({ days }) => new Date(Date.parse(expires) + parseNumber(days) * DAY).toISOString();
    const days = numberField({
      name: "days",
      value: USUAL_EXTENSION_DAYS,
      min: 0.1,
      max: 365,
      required: true,
    });
    return form(
      "form.actions",
      (fields) => act("extend", { expires: later(fields) }),
      field("More days to answer", days),
      button("", "Extend", { busy }),
    );
  }

  function linking(offer) {
    const why = "If the ERP gives it another number, link the two, or the work is counted twice.";
    const likely = links.of(offer);
    const suggestion = likely && h("p.notice.accent", orderLink(shop, likely.order), ` has ${likely.why}.`);
    if (shop.readOnly) return [hint(why), suggestion];
    const number = {
      name: "order",
      value: likely?.order,
      required: true,
      maxlength: 200,
      autocomplete: "off",
    };
    return [
      hint(why),
      offer.items.length > 1 &&
        hint("The order then takes the place of all its lines, and is due on the last date."),
      suggestion,
      form(
        "form.actions",
        ({ order }) => change(() => links.link(offer, order.trim())),
        field("The ERP’s order number", h("input", number)),
        button("", "Link", { busy }),
      ),
    ];
  }

  const back = h("a.back", { href: shop.link("offers") }, "‹ All offers");
  return {
    title: "Offer",
    element: h("div.offer-page", h("div.on-screen", back, content), paper),
    open,
    refresh,
  };
}
