// Asks why an order slipped and what would save it, and carries an option out.

import { get, post } from "../api.js";

export const askSlip = (shop, order, signal) => get(shop.orderPath(order, "slip"), { signal });

/** An order's advice, with the `revisions` of the orders that its options would change. */
export async function askAdvice(shop, order, signal) {
  const revision = async (name) => [name, (await get(shop.orderPath(name), { signal })).revision];
  const own = await revision(order); // Before the search, which takes seconds.
  const advice = await post(shop.orderPath(order, "advice"), {}, { signal });
  const changed = advice.options.flatMap((option) => option.events.map((event) => event.order));
  const components = [...new Set(changed)].filter((name) => name && name !== order);
  return {
    ...advice,
    revisions: Object.fromEntries([own, ...(await Promise.all(components.map(revision)))]),
  };
}

export function follow(shop, advice, option) {
  return post(`${shop.path}/advice/follow`, { events: option.events, revisions: advice.revisions });
}
