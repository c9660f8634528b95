// The orders that the meeting decides on: those that an action helps, and those that need a new date.

import { h } from "../dom.js";
import { goods, outcome } from "../orders/standing.js";
import { button, card, chanceTag, hint, orderLink, problem } from "../parts.js";
import { listLink } from "../views/orders.js";
import { chance, count, hours, number, sentence } from "../words.js";
import { someOrders } from "./news.js";

const SHOWN = 5;

/** What an order is doing or waiting for. */
function doing({ state, work_center: center, ahead, until, components }, shop) {
  const words = {
    running: () => `It is in work at ${center}.`,
    queue: () =>
      ahead ? `It waits at ${center} behind ${count(ahead, "order")}.` : `It is next at ${center}.`,
    pool: () => `It has not begun, and starts at ${center}.`,
    held: () => "It is on hold.",
    material: () => `Its material comes on ${shop.dates.day(until)}.`,
    component: () => ["It waits for ", someOrders(shop, components), "."],
  };
  return words[state]();
}

function lead(order, shop) {
  const due = `due ${shop.dates.due(order.due)}`;
  return h(
    "p.lead",
    orderLink(shop, order.order),
    outcome(order),
    h("span.hint", [goods(order), due].filter(Boolean).join(", ")),
  );
}

/** `carryOut(advice, option)` is called by each action's button. */
export function actionsCard(shop, sheet, review, { carryOut, busy, again, message }) {
  const item = ({ order, whereabouts }) => {
    const { advice, option, slip } = review.tried.get(order.order);
    const cause = slip?.verdict === "slipped" && slip.causes[0];
    const harm = option.endangered.map((other) => other.order);
    const action = {
      busy,
      onclick: () => carryOut(advice, option),
      "aria-label": `Do this for ${order.order}`,
    };
    return h(
      "li",
      { key: order.order },
      h(
        "div",
        lead(order, shop),
        h("p.reason", cause && `${sentence(cause.summary)} `, doing(whereabouts, shop)),
        h(
          "p",
          h("strong", sentence(option.summary)),
          option.overtime_hours > 0 && ` That is ${hours(option.overtime_hours)} of overtime.`,
          " Its chance becomes\u00a0",
          chanceTag(option.on_time_probability, advice.service_level),
          harm.length > 0 && [" ", h("span.late", "It endangers "), someOrders(shop, harm), "."],
        ),
      ),
      !shop.readOnly && button("", "Do this", action),
    );
  };
  const { helped, next } = review;
  const failure = [...review.tried.values()].find(({ error }) => error)?.error;
  return card(
    "Where action helps",
    h("div", { role: "status", tabindex: -1 }, message),
    helped.length > 0 && h("ol.decisions", helped.map(item)),
    next && hint(`Looking for what would help ${next.order.order}…`),
    !next && !helped.length && !failure && h("p", noAction(sheet, review)),
    problem(failure),
    !next &&
      review.tried.size > 0 &&
      h(
        "p.hint.again",
        helped.length > 0 &&
          "Each action is worked out on its own. Its button enters it in the plan, so arrange it first. ",
        again,
      ),
  );
}

function noAction({ reachable, out_of_reach, on_track, unassessed }, review) {
  if (reachable.total + out_of_reach.total === 0) {
    return unassessed && !on_track
      ? "No open order has a date and a chance yet."
      : "No order that can still be on time is at risk.";
  }
  if (!review.tried.size) return "The orders at risk are all close to the service level.";
  return `No action was found that is worth taking, after trying ${count(review.tried.size, "order")} at risk.`;
}

/** The orders at risk that no action is proposed for, and those that are overdue or on hold. */
export function restCard(shop, sheet, review) {
  const { overdue, held, reachable, out_of_reach } = sheet;
  const { dates } = shop;
  const helped = new Set(review.helped.map(({ order }) => order.order));
  const left = [...out_of_reach.orders, ...reachable.orders].filter(({ order }) => !helped.has(order.order));
  function inVain({ order }) {
    const advice = review.tried.get(order.order)?.advice;
    return advice?.options.length === 0 && advice.on_time_probability < 0.5;
  }
  const isLost = (one) =>
    one.order.on_time_probability < 0.5 && (one.reach === "out_of_reach" || inVain(one));
  const lost = left.filter(isLost);
  const lostTotal = lost.length + out_of_reach.total - out_of_reach.orders.length;
  const watched = left.filter((one) => !isLost(one)).map(({ order }) => order.order);
  const watchedTotal = watched.length + reachable.total - reachable.orders.length;

  const newDate = (order) => order.p90 && ` You could promise ${dates.due(order.p90)}.`;
  const late = (order) =>
    h(
      "li",
      { key: order.order },
      lead(order, shop),
      h(
        "p.reason",
        order.held ? "It is on hold." : order.work_center && `It is at ${order.work_center}.`,
        newDate(order),
      ),
    );
  const beyond = ({ order, whereabouts, reach, earliest }) =>
    h(
      "li",
      { key: order.order },
      lead(order, shop),
      h(
        "p.reason",
        doing(whereabouts, shop),
        reach === "out_of_reach" && ` With no waiting at all it takes until ${dates.due(earliest)}.`,
        newDate(order),
      ),
    );
  const group = (title, total, list, items) =>
    total > 0 && [
      h("h3", `${title} (${number(total)})`),
      h("ul.concerns", { "aria-label": title }, items.slice(0, SHOWN)),
      total > SHOWN && hint(listLink(shop, list, `And ${number(total - SHOWN)} more`)),
    ];
  const names = (title, total, orders) =>
    total > 0 && [h("h3", `${title} (${number(total)})`), h("p", someOrders(shop, orders, total))];
  if (!overdue.total && !lostTotal && !watchedTotal && !held.total) return null;
  return card(
    "Other orders to know about",
    group("Already late", overdue.total, "overdue", overdue.orders.map(late)),
    group(review.next ? "Likely beyond help" : "Beyond help", lostTotal, "at_risk", lost.map(beyond)),
    names("Also at risk", watchedTotal, watched),
    names(
      "Stopped by a hold or a missing component",
      held.total,
      held.orders.map(({ order }) => order),
    ),
  );
}

export function overtimeCard(shop, review, { carryOut, busy, hoursChoice }) {
  if (!review.needsOvertime) return null;
  const advice = review.overtime?.hours === review.hours && review.overtime;
  const best = advice?.options?.[0];
  const helped = ({ order, probability_before: before, probability_after: after }, index) => [
    index > 0 && ", ",
    orderLink(shop, order),
    ` (${chance(before)}\u00a0to\u00a0${chance(after)})`,
  ];
  const gain = best && best.on_time_after - best.on_time_before;
  return card(
    "Overtime this week",
    hoursChoice,
    !advice && hint("Looking for where it saves most…"),
    problem(advice?.error),
    advice?.note && h("p", advice.note),
    best &&
      h(
        "ol.decisions",
        h(
          "li",
          h(
            "div",
            h("p", h("strong", sentence(best.summary))),
            h(
              "p.reason",
              gain < 0.5
                ? "It is a small gain, of less than one promise."
                : `It saves about ${count(Math.round(gain), "promise")}.`,
              best.helped.length > 0 && [" It helps ", best.helped.slice(0, 3).map(helped), "."],
              best.endangered.length > 0 && [" It endangers ", best.endangered.slice(0, 3).map(helped), "."],
            ),
          ),
          !shop.readOnly && button("", "Schedule it", { busy, onclick: () => carryOut(advice, best) }),
        ),
      ),
  );
}
