// One order: how it stands, what can be done about it, and all that was said about it.

import { get } from "../api.js";
import { h, patch } from "../dom.js";
import { formatNumber } from "../numbers.js";
import { orderActions } from "../orders/actions.js";
import { diagnosis } from "../orders/diagnosis.js";
import { historyList } from "../orders/history.js";
import { goods, isOpen, outcome, whereabouts } from "../orders/standing.js";
import { card, empty, facts, heading, hint, loading, orderLink, table, tag } from "../parts.js";
import { basis } from "../quoting/answer.js";
import { hours, sentence } from "../words.js";

export function orderView(shop) {
  const [top, figures, record] = [h("div"), h("div.stack"), h("div")];
  const actions = orderActions(shop, draw);
  const behind = diagnosis(shop);
  const summary = h("div.card.stack.order-summary", figures, actions.element);
  let name, unknown;

  function open(order) {
    [name, unknown] = [order, false];
    draw(null);
  }

  async function refresh(signal) {
    if (unknown) return;
    try {
      draw(await get(shop.orderPath(name), { signal }));
    } catch (refusal) {
      if (refusal.status !== 404) throw refusal;
      unknown = true;
      draw(null);
      patch(top, empty("No such order", refusal.message));
    }
  }

  function draw(detail) {
    summary.hidden = !detail;
    patch(top, detail ? title(detail.order) : loading());
    patch(figures, detail && [standing(detail.order, shop), notes(detail, shop)]);
    patch(record, detail && past(detail, shop.dates));
    actions.show(detail);
    behind.show(detail);
  }

  const back = h("a.back", { href: shop.link("orders") }, "‹ All orders");
  const element = h("div", back, h("div.stack", top, summary, behind.element, record));
  return { title: "Order", element, open, refresh };
}

function title(order) {
  const pieces =
    order.quantity !== null && `${formatNumber(order.quantity, 3)} ${order.part ? "× " : "pieces "}`;
  const what = `${pieces || ""}${pieces && !order.part && order.customer ? "for " : ""}${goods(order)}`;
  return heading(order.order, what && h("span.subtitle", what));
}

function standing(order, { dates }) {
  const wanted = order.requested && dates.due(order.requested) !== dates.due(order.due);
  return facts(".figures", [
    ["Status", whereabouts(order), `Arrived ${dates.due(order.arrived)}`],
    ["Due", dates.due(order.due), wanted && `Wanted by ${dates.due(order.requested)}`],
    isOpen(order) && ["Expected", dates.due(order.p50), order.p90 && `90% sure by ${dates.due(order.p90)}`],
    isOpen(order) && ["Chance on time", outcome(order)],
    order.completed && ["Completed", dates.due(order.completed)],
    order.completed && order.due && ["Outcome", outcome(order)],
  ]);
}

function notes({ order, priority_note, needs, needed_by, deliveries }, shop) {
  const links = (names) => names.map((name, index) => [index > 0 && ", ", orderLink(shop, name)]);
  const delivery = ({ line, due }) => `${line} by ${shop.dates.due(due)}`;
  return [
    deliveries.length > 0 &&
      h(
        "p",
        `It is delivered in parts: ${deliveries.map(delivery).join("; ")}. `,
        isOpen(order) && "The chance is that all are on time. Due and Expected are those of the last.",
      ),
    isOpen(order) && needs.length > 0 && hint("It needs ", links(needs), "."),
    needed_by.length > 0 && hint("It is a component of ", links(needed_by), "."),
    priority_note && hint(sentence(inPlainWords(priority_note, shop.dates))),
  ];
}

/** The API's note is for a program's author. */
function inPlainWords(note, dates) {
  const day = (text) => dates.day(Date.parse(text));
  return note.replace(/\d{4}-\d\d-\d\d/, day).replace("confirm it with `work_to`", "save its date again");
}

function past({ order, operations, quote, history }, dates) {
  const noQuote = hint(
    "Duecast did not quote this order. It was imported, or came in without asking for a date.",
  );
  return h(
    "div.pair",
    h(
      "div.stack",
      card("Steps", steps(operations, isOpen(order), dates)),
      card("Basis of its quote", quote ? basis(quote, dates) : noQuote),
    ),
    card("History", historyList(history, dates)),
  );
}

function steps(operations, open, dates) {
  function progress({ start, end, done, step }) {
    if (done) return end ? `Done ${dates.exact(end)}` : "Done";
    if (start) return h("strong", `Started ${dates.exact(start)}`);
    if (!open) return h("span.hint", "Not done");
    return h("span.hint", step?.not_before ? `Material on ${dates.day(step.not_before)}` : "To do");
  }
  const row = (operation) => ({
    cells: [
      [
        operation.line && `${operation.line}: `,
        operation.work_center,
        operation.rework && [" ", tag("warn", "Rework")],
      ],
      progress(operation),
      operation.planned_hours === null ? "–" : hours(operation.planned_hours),
    ],
  });
  return table("Steps", ["Work center", "Progress", ">Planned"], operations.map(row));
}
