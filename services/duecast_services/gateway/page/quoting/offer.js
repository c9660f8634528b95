// An offer that has been made: it holds its load until the customer answers, or it lapses.

import { explain, get, post } from "../api.js";
import { HOUR, clock, isoDay, typedWall } from "../dates.js";
import { h } from "../dom.js";
import { button, form, hint, orderLink, problem, tag } from "../parts.js";
import { STATUSES, chance, span } from "../words.js";
import { headline, verdict } from "./answer.js";
import { chanceBy, promise } from "./chances.js";
import { dateField, typedDate } from "./date_field.js";

/** Offers lapse by the real clock, which a simulated shop and an old history do not keep. */
export function lapses({ expires }, { status, dates }) {
  const left = Math.max(0, Date.parse(expires) - Date.now()) / HOUR;
  return `lapses ${["simulated", "ended"].includes(status.feed) ? `in ${span(left)}` : dates.exact(expires)}`;
}

export class Offer {
  detail = null;
  #busy = false;
  #error = null;
  #otherDate = null;
  #answers = 0;

  /** `asked` is the enquiry's quote, if the offer was made from one just now. */
  constructor(shop, name, redraw, asked = null) {
    Object.assign(this, { shop, name, redraw, asked });
  }

  async refresh(signal) {
    const before = this.#answers;
    const detail = await get(this.shop.orderPath(this.name), { signal });
    if (before === this.#answers) this.detail = detail; // Else it was read before the customer's answer.
  }

  /** The offer's quote, for as long as the customer can take it. */
  standing() {
    return this.detail?.order.status === "offered" ? this.detail.quote : null;
  }

  summary() {
    const { order, quote } = this.detail;
    const { dates } = this.shop;
    const link = orderLink(this.shop, this.name);
    if (order.status === "offered") {
      if (!quote) return h("p.advice", "Offer ", link, " is still waiting for its date.");
      return [verdict(quote, dates, `Offered as ${this.name}`), this.#moved(quote, dates), this.#now(dates)];
    }
    if (["declined", "lapsed", "cancelled"].includes(order.status)) {
      const text = "holds no load any more. Get a new date if the customer comes back.";
      return [headline(this.name, STATUSES[order.status]), h("p.advice", link, ` ${text}`)];
    }
    return [
      headline("Promised", dates.due(order.due, { long: true }), tag("good", "Confirmed")),
      h("p.advice", link, " is now an order, and later quotes allow for it."),
    ];
  }

  /** The quote says what was known when the offer was made. */
  #now(dates) {
    const { order, quote } = this.detail;
    const [then, now] = [quote.on_time_probability, order.on_time_probability];
    if (now === null || chance(now) === chance(then)) return null;
    const text = `That was on ${dates.exact(quote.as_of)}. The chance for ${dates.due(order.due)} is now`;
    return h("p.notice.warn", `${text} ${chance(now)}.`);
  }

  #moved(quote, dates) {
    const [then, now] = [this.asked ?? quote, quote].map((one) => dates.due(one.promised));
    return then !== now && h("p.notice.warn", `The date has changed since you asked: it was ${then}.`);
  }

  actions() {
    const { order, quote } = this.detail;
    if (!this.standing()) return problem(this.#error);
    const { dates, readOnly } = this.shop;
    const held = hint(`It holds its place in the shop, and ${lapses(order, this.shop)}.`);
    if (readOnly) return held;
    const { wall } = promise(quote, dates);
    const busy = this.#busy;
    const answering = form(
      "form.actions",
      (fields) => this.#confirm(typedDate(fields)),
      dateField(dates, "Agreed date", { wall, from: quote.as_of, required: true }),
      button(".primary", "Confirm", { busy }),
      button("", "Decline", { busy, onclick: () => this.#answer("decline", {}) }),
    );
    answering.key = this.name;
    answering.oninput = (event) => {
      this.#otherDate = typedDate(Object.fromEntries(new FormData(event.currentTarget)));
      this.redraw();
    };
    return [
      answering,
      h("div", { role: "status" }, this.#otherChance(quote, dates)),
      held,
      problem(this.#error),
    ];
  }

  #otherChance(quote, dates) {
    const other = this.#otherDate && !this.#isOffered(this.#otherDate);
    const wall = other ? typedWall(this.#otherDate) : promise(quote, dates).wall;
    if (wall < dates.now) return h("p.notice.warn", "That date has passed.");
    if (!other) return null;
    const sure = chanceBy(quote, dates)(wall);
    const kind = sure < quote.service_level ? "warn" : "good";
    return h(
      `p.notice.${kind}`,
      `${dates.due(wall)} is not the offered date. Its chance is ${chance(sure)}.`,
    );
  }

  #isOffered(typed) {
    const { wall } = promise(this.detail.quote, this.shop.dates);
    return typedWall(typed) === wall || typed === `${isoDay(wall)}T${clock(wall)}`;
  }

  /** The form shows minutes, so an unchanged time is left to the API, which knows the seconds. */
  #confirm(promised) {
    return this.#answer("confirm", promised.includes("T") && this.#isOffered(promised) ? {} : { promised });
  }

  async #answer(action, body) {
    [this.#busy, this.#error] = [true, null];
    this.redraw();
    try {
      this.detail = await post(`${this.shop.orderPath(this.name)}/${action}`, body);
      this.#answers += 1;
    } catch (error) {
      this.#error = explain(error);
    }
    this.#busy = false;
    this.redraw({ focus: true });
    this.shop.refresh();
  }
}
