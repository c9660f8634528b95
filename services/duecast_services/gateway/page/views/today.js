// The sheet for the morning meeting. It shows at once, and its advice fills in.

import { explain, get } from "../api.js";
import { h, patch } from "../dom.js";
import { follow } from "../orders/remedies.js";
import { button, card, facts, heading, hint, loading, orderLink, problem, table } from "../parts.js";
import { actionsCard, overtimeCard, restCard } from "../today/decisions.js";
import { newsCard, someOrders } from "../today/news.js";
import { Review } from "../today/review.js";
import { count, hours, number } from "../words.js";
import { hoursHere } from "./floor.js";

const OVERTIME_HOURS = [4, 8, 16, 24, 40];
const FRESH_MS = 15 * 60_000; // Advice is kept for this long while the shop goes on, so that it can be read.
const NEXT_SHOWN = 3;

export function todayView(shop) {
  const content = h("div.stack.today", loading());
  let sheet, floor, review, reviewed, outcome, busy;

  function lookAgain() {
    review?.stop();
    const wanted = () => content.isConnected && !document.hidden;
    review = new Review(shop, review?.hours ?? 8, { changed: draw, wanted });
    reviewed = { at: performance.now(), events: shop.status.events };
  }

  function open() {
    outcome = null;
    if (reviewed?.events !== shop.status.events) lookAgain();
  }

  async function carryOut(advice, option) {
    busy = true;
    draw();
    outcome = await follow(shop, advice, option).then(
      () => ({ done: option.summary }),
      (error) => ({ error: explain(error) }),
    );
    busy = false;
    lookAgain(); // What helps the other orders may be different now.
    draw();
    content.querySelector("[role=status]").focus();
    shop.refresh();
  }

  function hoursChoice() {
    function onchange(event) {
      review.hours = Number(event.target.value);
      draw();
    }
    const choice = (value) => h("option", { value, selected: value === review.hours }, hours(value));
    return h("label.spending", "With ", h("select", { onchange }, OVERTIME_HOURS.map(choice)), " to spend");
  }

  function draw() {
    if (!sheet) return;
    review.follow(sheet);
    const again = button(".quiet", "Look again", { onclick: () => [lookAgain(), draw()] });
    const message = outcome && (problem(outcome.error) ?? h("p.notice.good", `Done: ${outcome.done}.`));
    const controls = { carryOut, busy, again, message, hoursChoice: hoursChoice() };
    patch(
      content,
      heading(
        "Today",
        h("span.subtitle", shop.dates.exact(sheet.as_of, { long: true, year: true })),
        button(".print-sheet", "Print", { onclick: () => print() }),
      ),
      h("div.card", counts(sheet)),
      h(
        "div.meeting",
        h("div.stack", actionsCard(shop, sheet, review, controls), restCard(shop, sheet, review)),
        h("div.stack", newsCard(shop, sheet), overtimeCard(shop, review, controls), releases(shop, floor)),
      ),
      centers(shop, floor),
    );
  }

  async function refresh(signal) {
    [sheet, floor] = await Promise.all(
      ["today", "floor"].map((path) => get(`${shop.path}/${path}`, { signal })),
    );
    if (reviewed.events !== shop.status.events && performance.now() - reviewed.at > FRESH_MS) lookAgain();
    draw();
  }

  return { title: "Today", element: content, open, refresh };
}

function counts({ open_orders, on_track, reachable, out_of_reach, overdue, held, unassessed }) {
  return facts(".figures.counts", [
    ["Open orders", number(open_orders)],
    ["On track", number(on_track)],
    ["At risk", number(reachable.total + out_of_reach.total)],
    ["Already late", number(overdue.total)],
    held.total > 0 && ["Stopped", number(held.total)],
    unassessed > 0 && ["No date or chance yet", number(unassessed)],
  ]);
}

function releases(shop, { pool, release_now }) {
  const names = release_now.map((ticket) => ticket.order);
  const waiting = pool - names.length;
  return card(
    "What to release",
    h("p", names.length ? someOrders(shop, names, names.length, 16) : "Nothing for now."),
    waiting > 0 &&
      hint(`${count(waiting, names.length ? "other order" : "order")} can wait, or cannot start yet.`),
  );
}

function centers(shop, floor) {
  const released = (name) => floor.release_now.filter((ticket) => ticket.work_center === name);
  const all = shop.status.work_centers
    .filter((name) => floor.work_centers[name])
    .map((name) => [name, { ...floor.work_centers[name], fresh: released(name) }]);
  const hasWork = ([, { running, queue, fresh }]) => running.length + queue.length + fresh.length > 0;
  const names = (tickets) => [
    tickets.slice(0, NEXT_SHOWN).map(({ order }, index) => [index > 0 && ", ", orderLink(shop, order)]),
    tickets.length > NEXT_SHOWN && [" ", h("span.hint.date", `+${number(tickets.length - NEXT_SHOWN)}`)],
    !tickets.length && "–",
  ];
  const row = ([name, one]) => ({
    key: name,
    cells: [
      h("strong", name),
      names(one.running),
      one.queue.length || !one.fresh.length
        ? names(one.queue)
        : [names(one.fresh), " ", h("span.hint", "once released")],
      one.machines === "unlimited" ? "–" : hours(hoursHere(one)),
    ],
  });
  const idle = all.filter((one) => !hasWork(one)).map(([name]) => name);
  const columns = ["Work center", "In work", "Next, in this order", ">Work here"];
  return card(
    "What each center does next",
    idle.length < all.length &&
      h("div.up-next", table("Next at each center", columns, all.filter(hasWork).map(row))),
    idle.length > 0 && hint(`Nothing to start at ${idle.join(", ")}.`),
  );
}
