// Open orders, the least likely to be on time first.

import { download, explain, get } from "../api.js";
import { h, patch } from "../dom.js";
import { button, empty, heading, hint, loading, orderLink, problem, table, tag } from "../parts.js";
import { STATUSES, chance, count, number } from "../words.js";

const PAGE = 50;
const TYPING_PAUSE_MS = 150;

export function ordersView(shop) {
  const search = h("input", {
    type: "search",
    maxlength: 200,
    "aria-label": "Search orders",
    placeholder: "Order, part or work center",
    oninput() {
      clearTimeout(timer);
      timer = setTimeout(turn, TYPING_PAUSE_MS, 0);
    },
  });
  const [message, content] = [h("div"), h("div.card.stack.tight", loading())];
  let offset = 0;
  let timer;

  function turn(to) {
    offset = to;
    shop.refresh();
  }

  async function exportOrders() {
    try {
      await download(`${shop.path}/orders.csv`, `${shop.name}-orders.csv`, {
        query: { search: search.value },
      });
      patch(message);
    } catch (error) {
      patch(message, problem(explain(error)));
    }
  }

  function list({ total, at_risk, orders }, searched) {
    if (!total) {
      return searched
        ? empty("No open order matches", "Try part of its number.")
        : empty("There are no open orders");
    }
    const parts = orders.some((order) => order.part);
    const row = (order) => ({
      key: order.order,
      cells: [
        [orderLink(shop, order.order), parts && h("span.hint.part", order.part)],
        whereabouts(order),
        `${order.steps_done} of ${order.steps}`,
        h("span.date", shop.dates.due(order.due)),
        h("span.date", shop.dates.due(order.p50)),
        risk(order, shop),
      ],
    });
    const columns = ["Order", "Where", "Steps done", "Due", "Expected", ">Chance on time"];
    const range = `${number(offset + 1)}–${number(offset + orders.length)} of ${number(total)}`;
    return [
      h("p", h("strong", count(total, "open order")), searched && " found", `, ${number(at_risk)} at risk`),
      table("Open orders", columns, orders.map(row)),
      total > PAGE &&
        h(
          "div.actions.pages",
          hint(range),
          button("", "Previous", { busy: offset === 0, onclick: () => turn(offset - PAGE) }),
          button("", "Next", { busy: offset + PAGE >= total, onclick: () => turn(offset + PAGE) }),
        ),
    ];
  }

  async function refresh(signal) {
    const query = { search: search.value.trim(), offset, limit: PAGE };
    const found = await get(`${shop.path}/orders`, { query, signal });
    if (offset && !found.orders.length) turn(Math.max(0, Math.ceil(found.total / PAGE) - 1) * PAGE);
    else patch(content, list(found, Boolean(query.search)));
  }

  const top = heading("Orders", search, button("", "Export CSV", { onclick: exportOrders }));
  return { title: "Orders", element: h("div.stack", top, message, content), refresh };
}

export function whereabouts(order) {
  const place = order.work_center ? `At ${order.work_center}` : STATUSES[order.status];
  return [place, order.held && [" ", tag("plain", "Held")]];
}

export function risk(order, { dates }) {
  if (order.due && order.status !== "offered" && dates.wall(order.due) < dates.now)
    return tag("bad", "Overdue");
  if (order.on_time_probability === null) return h("span.hint", order.due ? "–" : "No date");
  // The twin's verdict sets the colour, so that the tags agree with the count of orders at risk.
  const tone = order.on_time_probability < 0.5 ? "bad" : "warn";
  return tag(order.at_risk ? tone : "good", chance(order.on_time_probability));
}
