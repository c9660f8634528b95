// Orders from the ERP that seem to be confirmed offers under another number.

import { get, post } from "../api.js";

export class SuggestedLinks {
  #found = [];
  #news = null;

  constructor(shop) {
    this.shop = shop;
  }

  /** The search goes through recent history, so it is repeated only after news. */
  async refresh(signal) {
    const { news } = this.shop.status;
    if (news === this.#news) return;
    this.#found = (await get(`${this.shop.path}/links/suggested`, { signal })).suggested_links;
    this.#news = news;
  }

  /** The `order` that seems to be this offer, and `why`; or null. */
  of(offer) {
    const found = this.#found.find((link) => link.offer === offer.order);
    const same = found && new Intl.ListFormat("en").format(found.same);
    return found ? { order: found.order, why: `the same ${same}` } : null;
  }

  link(offer, order) {
    return post(`${this.shop.path}/links`, { offer: offer.order, order, revision: offer.revision });
  }
}
