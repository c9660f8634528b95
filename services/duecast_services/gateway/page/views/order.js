// One order: how far it has got, the basis of its quote, and all that was said about it.

import { explain, get, post } from "../api.js";
import { h, patch } from "../dom.js";
import { button, card, empty, facts, form, heading, hint, loading, problem, table, tag } from "../parts.js";
import { basis } from "../quoting/answer.js";
import { dateField, typedDate } from "../quoting/date_field.js";
import { chance, count, hours, sentence } from "../words.js";
import { risk, whereabouts } from "./orders.js";

const HISTORY = {
  "order.arrived": (event) => `Arrived with ${count(event.steps.length, "step")}`,
  "offer.requested": () => "An offer was asked for",
  "quote.decided": (event, dates) => `Quoted for ${dates.due(event.quote.promised)}`,
  "order.agreed": (event, dates) => `The customer agreed to ${dates.due(event.promised)}`,
  "order.prioritised": (event, dates) => `The shop works to ${dates.due(event.work_to)}`,
  "offer.declined": () => "The customer declined",
  "offer.linked": (event) => `Came back as order ${event.to}`,
  "offer.lapsed": () => "The offer lapsed",
  "order.changed": (event, dates) =>
    event.requested ? `Now wanted by ${dates.due(event.requested)}` : "New routing",
  "release.advised": () => "Its release was advised",
  "order.released": () => "Released to the floor",
  "order.held": () => "Put on hold",
  "order.resumed": () => "Resumed",
  "order.at_risk": (event) => `At risk: ${chance(event.on_time_probability)} chance of being on time`,
  "operation.started": (event) => `${event.rework ? "Rework started" : "Started"} at ${event.work_center}`,
  "operation.finished": (event) => `${event.partial ? "Partly done" : "Finished"} at ${event.work_center}`,
  "order.cancelled": () => "Cancelled",
  "order.completed": () => "Completed",
  "event.retracted": () => "An earlier report was withdrawn",
};

export function orderView(shop) {
  const content = h("div.stack");
  let name, detail, error, unknown;

  function open(order) {
    [name, detail, error, unknown] = [order, null, null, false];
    patch(content, loading());
  }

  async function refresh(signal) {
    if (unknown) return;
    try {
      detail = await get(shop.orderPath(name), { signal });
      draw();
    } catch (refusal) {
      if (refusal.status !== 404) throw refusal;
      unknown = true;
      patch(content, empty("No such order", refusal.message));
    }
  }

  async function agree(fields) {
    const promised = typedDate(fields);
    error = await post(shop.orderPath(name, "confirm"), { promised, work_to: promised }).then(
      () => null,
      explain,
    );
    shop.refresh();
  }

  function draw() {
    const { order, operations, quote, history, priority_note: note } = detail;
    const noQuote = hint(
      "Duecast did not quote this order. It was imported, or came in without asking for a date.",
    );
    patch(
      content,
      heading(order.order, order.part && h("span.subtitle", order.part)),
      h("div.card.stack", standing(order, shop), note && hint(sentence(note)), actions(order), problem(error)),
      h(
        "div.pair",
        h(
          "div.stack",
          card("Steps", steps(operations, shop.dates)),
          card("Basis of its quote", quote ? basis(quote, shop.dates) : noQuote),
        ),
        card(
          "History",
          h(
            "ol.history",
            history.map((event) => entry(event, shop.dates)),
          ),
        ),
      ),
    );
  }

  function actions(order) {
    if (order.status === "offered")
      return h("p", h("a", { href: shop.link("quote", name) }, "Open the offer"));
    if (shop.readOnly || !["in_pool", "released"].includes(order.status)) return null;
    const date = dateField(shop.dates, "Agreed date", { from: order.arrived, required: true });
    const agreeing = form("form.actions", agree, date, button("", "Save the date"));
    return h("details", { key: name }, h("summary", "The customer has agreed to another date"), agreeing);
  }

  const back = h("a.back", { href: shop.link("orders") }, "‹ All orders");
  return { title: "Order", element: h("div", back, content), open, refresh };
}

function standing(order, shop) {
  const { dates } = shop;
  const open = ["offered", "in_pool", "released"].includes(order.status);
  const wanted = order.requested && dates.due(order.requested) !== dates.due(order.due);
  const late = Date.parse(order.completed) > Date.parse(order.due);
  return facts(".figures", [
    ["Status", whereabouts(order), `Arrived ${dates.due(order.arrived)}`],
    ["Due", dates.due(order.due), wanted && `Wanted by ${dates.due(order.requested)}`],
    open && ["Expected", dates.due(order.p50), order.p90 && `90% sure by ${dates.due(order.p90)}`],
    open && ["Chance on time", risk(order, shop)],
    order.completed && ["Completed", dates.due(order.completed)],
    order.completed && order.due && ["Outcome", late ? tag("bad", "Late") : tag("good", "On time")],
  ]);
}

function steps(operations, dates) {
  function progress({ start, end, done }) {
    if (done) return end ? `Done ${dates.exact(end)}` : "Done";
    return start ? h("strong", `Started ${dates.exact(start)}`) : h("span.hint", "To do");
  }
  const row = (step) => ({
    cells: [
      [step.work_center, step.rework && [" ", tag("warn", "Rework")]],
      progress(step),
      step.planned_hours === null ? "–" : hours(step.planned_hours),
    ],
  });
  return table("Steps", ["Work center", "Progress", ">Planned"], operations.map(row));
}

function entry(event, dates) {
  const text = HISTORY[event.type]?.(event, dates) ?? event.type;
  const corrects = event.replaces && event.type !== "event.retracted";
  return h(
    "li",
    h("span.hint.date", dates.exact(event.time)),
    h("span", text, corrects && " (a correction)"),
  );
}
