// Goes through the orders at risk, one at a time, to find the few that an action would help.

import { Latest, explain, post } from "../api.js";
import { askAdvice, askSlip } from "../orders/remedies.js";

const MOST_FOUND = 5;
const MOST_TRIED = 10;
const WORTHWHILE = 0.1; // The least rise in an order's chance that is worth the meeting's time.

/** One round of questions. It calls `changed` after each answer, and rests while `wanted()` is false. */
export class Review {
  tried = new Map(); // By order: its `advice`, its best `option`, and its `slip`; or an `error`.
  overtime = null;
  #latest = new Latest();
  #sheet;
  #running = false;

  constructor(shop, hours, { changed, wanted }) {
    Object.assign(this, { shop, hours, changed, wanted });
  }

  /** The sheet's orders at risk that are worth a try, the likeliest to be helped first. */
  get candidates() {
    const { reachable, out_of_reach } = this.#sheet;
    const limit = this.shop.status.service_level - WORTHWHILE;
    const worthIt = [...reachable.orders, ...out_of_reach.orders].filter(
      ({ order }) => order.on_time_probability <= limit,
    );
    // Earlier material can bring an order back within reach, far more often than overtime can.
    const rank = ({ reach, whereabouts }) => (reach === "within_reach" ? 0 : whereabouts.until ? 1 : 2);
    return worthIt.sort((one, other) => rank(one) - rank(other));
  }

  get helped() {
    return this.candidates.filter(({ order }) => this.tried.get(order.order)?.option);
  }

  /** The order that is to be tried next, if the round is not over. */
  get next() {
    if (this.tried.size >= MOST_TRIED || this.helped.length >= MOST_FOUND) return undefined;
    return this.candidates.find(({ order }) => !this.tried.has(order.order));
  }

  get needsOvertime() {
    return this.#sheet.reachable.total + this.#sheet.out_of_reach.total > 0;
  }

  /** Take the latest sheet, and go on with whatever is left to ask. */
  follow(sheet) {
    this.#sheet = sheet;
    if (this.#running) return;
    this.#running = true;
    this.#latest.run((signal) => this.#ask(signal).finally(() => (this.#running = false)));
  }

  stop() {
    this.#latest.cancel();
    this.wanted = () => false;
  }

  async #ask(signal) {
    const failed = (error) => ({ error: explain(error) });
    while (this.wanted()) {
      const name = this.next?.order.order;
      if (name) {
        this.tried.set(name, await this.#try(name, signal).catch(failed));
      } else if (this.needsOvertime && this.overtime?.hours !== this.hours) {
        const { hours } = this;
        const answer = await post(`${this.shop.path}/advice/overtime`, { hours }, { signal }).catch(failed);
        this.overtime = { ...answer, hours };
      } else {
        return;
      }
      this.changed();
    }
  }

  async #try(name, signal) {
    const advice = await askAdvice(this.shop, name, signal);
    const rise = (option) => option.on_time_probability - advice.on_time_probability;
    const harm = (option) =>
      option.endangered.reduce((sum, other) => sum + other.probability_before - other.probability_after, 0);
    const option = advice.options.find((one) => rise(one) >= WORTHWHILE && rise(one) > harm(one));
    const noReason = (error) => explain(error) && null; // Where it stands is reason enough.
    return { advice, option, slip: option && (await askSlip(this.shop, name, signal).catch(noReason)) };
  }
}
