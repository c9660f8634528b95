// The list of orders, open or finished: searched, narrowed and sorted.

import { download, explain, get } from "../api.js";
import { h, patch } from "../dom.js";
import { goods, outcome, whereabouts } from "../orders/standing.js";
import { button, empty, heading, hint, loading, options, orderLink, problem } from "../parts.js";
import { count, number } from "../words.js";

const PAGE = 50;
const TYPING_PAUSE_MS = 150;

// Each list's name, what it calls an order, and its query.
const LISTS = {
  open: ["Open", "open order", {}],
  at_risk: ["At risk", "open order", { only: "at_risk" }],
  overdue: ["Overdue", "overdue order", { only: "late" }],
  held: ["On hold", "held order", { only: "held" }],
  rush: ["Rush", "rush order", { only: "rush" }],
  in_pool: ["Awaiting release", "unreleased order", { status: "in_pool" }],
  closed: ["Finished", "finished order", { closed: true }],
  late: ["Finished late", "late order", { closed: true, only: "late" }],
  cancelled: ["Cancelled", "cancelled order", { closed: true, status: "cancelled" }],
};

const askedFor = new WeakMap(); // By shop: the list that another view has linked to.

/** A link to one of the `LISTS`. */
export function listLink(shop, list, text) {
  return h("a", { href: shop.link("orders"), onclick: () => askedFor.set(shop, list) }, text);
}

export function ordersView(shop) {
  const search = h("input", {
    type: "search",
    maxlength: 200,
    "aria-label": "Search orders",
    placeholder: "Order, part or customer",
    oninput() {
      clearTimeout(timer);
      timer = setTimeout(turn, TYPING_PAUSE_MS, 0);
    },
  });
  const names = Object.entries(LISTS).map(([value, [name]]) => h("option", { value }, name));
  const which = h("select", { "aria-label": "Show", onchange: () => show(which.value) }, names);
  const center = h("select", { "aria-label": "With a step at", onchange: () => turn(0) });
  const [message, content] = [h("div"), h("div.card.stack.tight", loading())];
  let [offset, sorting, closed] = [0, null, false];
  let timer, shown;

  function turn(to) {
    offset = to;
    shop.refresh();
  }

  function show(list) {
    which.value = list;
    const over = Boolean(LISTS[list][2].closed);
    if (over !== closed) [closed, sorting] = [over, null]; // Their columns differ.
    turn(0);
  }

  const sorted = () => sorting ?? { sort: closed ? "completed" : "chance", descending: closed };
  const selection = () => ({
    ...LISTS[which.value][2],
    ...sorted(),
    search: search.value.trim(),
    work_center: center.value,
  });

  async function exportOrders() {
    try {
      await download(`${shop.path}/orders.csv`, `${shop.name}-orders.csv`, { query: selection() });
      patch(message);
    } catch (error) {
      patch(message, problem(explain(error)));
    }
  }

  /** Each has a title, the field that it sorts by, a class, and its cell. A phone shows no `wide` one. */
  function columns(orders) {
    const date = (field) => (order) => h("span.date", shop.dates.due(order[field]));
    const named = (field) => orders.some((order) => order[field]) || sorted().sort === field;
    const name = (order) => [
      orderLink(shop, order.order),
      h("span.hint.beneath", goods(order)),
      h("span.hint.beneath", whereabouts(order)),
    ];
    const place = (order) => [
      whereabouts(order),
      order.status === "released" && h("span.hint.date", ` · step ${order.steps_done + 1} of ${order.steps}`),
    ];
    return [
      ["Order", "order", null, name],
      named("part") && ["Part", "part", "wide text", (order) => order.part],
      named("customer") && ["Customer", "customer", "wide text", (order) => order.customer],
      closed ? ["Status", null, "wide", whereabouts] : ["Where", "work_center", "wide", place],
      ["Due", "due", null, date("due")],
      closed
        ? ["Completed", "completed", "wide", date("completed")]
        : ["Expected", "p50", "wide", date("p50")],
      closed ? ["Outcome", null, "figure", outcome] : ["Chance on time", "chance", "figure", outcome],
    ].filter(Boolean);
  }

  function title([text, sort, kind]) {
    const active = sorted().sort === sort;
    function onclick() {
      sorting = { sort, descending: active && !sorted().descending };
      turn(0);
    }
    const direction = active && (sorted().descending ? "descending" : "ascending");
    const properties = { key: text, scope: "col", class: kind, "aria-sort": direction };
    return h("th", properties, sort ? button(".sort", text, { onclick }) : text);
  }

  function nothing(query) {
    const narrowed = query.search || query.work_center;
    const noun = which.value === "at_risk" ? "order at risk" : LISTS[which.value][1];
    if (!narrowed) return empty(which.value === "open" ? "There are no open orders" : `There is no ${noun}`);
    const [other, label] = closed ? ["open", "Search open orders"] : ["closed", "Search finished orders"];
    return empty(`No ${noun} matches`, button("", label, { onclick: () => show(other) }));
  }

  function totals({ total, at_risk, late, more }, query) {
    const counted = h("strong", count(total, LISTS[which.value][1]));
    const past = query.only !== "late" && late > 0 && `, ${number(late)} ${closed ? "late" : "overdue"}`;
    const risk =
      !closed &&
      query.only !== "late" &&
      (query.only === "at_risk" ? " at risk" : `, ${number(at_risk)} at risk`);
    const older = more && h("span.hint", " Search to find older ones.");
    return h("p", more && "The latest ", counted, query.search && " found", risk, past, more && ".", older);
  }

  function list(found, query) {
    const { total, orders } = found;
    if (!total) return nothing(query);
    const all = columns(orders);
    const row = (order) =>
      h(
        "tr",
        { key: order.order },
        all.map(([text, , kind, cell]) => h("td", { key: text, class: kind }, cell(order))),
      );
    const range = `${number(offset + 1)}–${number(offset + orders.length)} of ${number(total)}`;
    const label = closed ? "Finished orders" : "Open orders";
    return [
      totals(found, query),
      h(
        "div.scroll",
        h(
          "table.orders",
          { "aria-label": label },
          h("thead", h("tr", all.map(title))),
          h("tbody", orders.map(row)),
        ),
      ),
      total > PAGE &&
        h(
          "div.actions.pages",
          hint(range),
          button("", "Previous", { busy: offset === 0, onclick: () => turn(offset - PAGE) }),
          button("", "Next", { busy: offset + PAGE >= total, onclick: () => turn(offset + PAGE) }),
        ),
    ];
  }

  function open() {
    if (!askedFor.has(shop)) return;
    [search.value, center.value] = ["", ""];
    show(askedFor.get(shop));
    askedFor.delete(shop);
  }

  async function refresh(signal) {
    patch(center, options(["", ...shop.status.work_centers], center.value, "Any work center"));
    const query = { ...selection(), offset, limit: PAGE };
    const wanted = JSON.stringify([query, shop.status.events]);
    if (closed && wanted === shown) return; // They are read from the log, and change only with an event.
    const found = await get(`${shop.path}/orders`, { query, signal });
    shown = wanted;
    if (offset && !found.orders.length) turn(Math.max(0, Math.ceil(found.total / PAGE) - 1) * PAGE);
    else patch(content, list(found, query));
  }

  const controls = h(
    "div.finding",
    search,
    which,
    center,
    button("", "Export CSV", { onclick: exportOrders }),
  );
  return {
    title: "Orders",
    element: h("div.stack", heading("Orders", controls), message, content),
    open,
    refresh,
  };
}
