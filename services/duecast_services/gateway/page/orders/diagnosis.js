// For an order that is behind: why it slipped, and what would save it. Both take seconds, so they fill in.

import { adviceOptions } from "../advice.js";
import { Latest, explain } from "../api.js";
import { h, patch } from "../dom.js";
import { button, card, hint, orderLink, problem } from "../parts.js";
import { sentence, span } from "../words.js";
import { askAdvice, askSlip, follow } from "./remedies.js";
import { isFirm } from "./standing.js";

const NOTABLE = 0.1; // A move in its chance, after which both are asked anew.

/** Returns the `element`, and `show(detail)` for each look at the order. */
export function diagnosis(shop) {
  const element = h("div.pair");
  const latest = new Latest();
  let detail, asked, slip, advice, followed, busy;

  function show(next) {
    if (next?.order.order !== detail?.order.order) followed = null;
    detail = next;
    if (!isCurrent()) ask();
    draw();
  }

  const state = ({ order, revision }) => `${revision} ${order.status} ${order.at_risk} ${order.late}`;
  const wantsSlip = ({ order }) => order.late || (isFirm(order) && order.at_risk);
  const wantsAdvice = ({ order }) => isFirm(order) && order.at_risk && !order.late;

  function isCurrent() {
    if (!detail || !asked || state(asked) !== state(detail)) return false;
    return Math.abs(asked.order.on_time_probability - detail.order.on_time_probability) < NOTABLE;
  }

  function ask() {
    [asked, slip, advice] = [detail, null, null];
    latest.run(async (signal) => {
      const about = asked;
      const answer = (question) =>
        question(shop, about.order.order, signal).catch((error) => ({ error: explain(error) }));
      if (about && wantsSlip(about)) slip = await answer(askSlip);
      draw();
      if (about && wantsAdvice(about)) advice = await answer(askAdvice);
      draw();
    });
  }

  async function choose(option) {
    busy = true;
    draw();
    followed = await follow(shop, advice, option).then(
      () => h("p.notice.good", `Done: ${option.summary}.`),
      (error) => problem(explain(error)),
    );
    busy = false;
    element.querySelector("[tabindex]")?.focus();
    ask();
    draw();
    shop.refresh();
  }

  const again = () => button(".quiet", "Look again", { onclick: () => [ask(), draw()] });

  function ways() {
    if (!advice) return hint("Trying overtime, rush, other work centers and earlier material…");
    if (advice.error) return [problem(advice.error), again()];
    return [
      adviceOptions(advice, shop, { label: "Do this", choose, busy }),
      advice.options.length > 0 &&
        !shop.readOnly &&
        h("p.hint.again", "A button enters its option in the plan, so arrange it first."),
      again(),
    ];
  }

  function draw() {
    const saving = detail && (wantsAdvice(detail) || followed);
    const slipped = slip?.verdict === "slipped" || detail?.order.late;
    patch(
      element,
      detail &&
        wantsSlip(detail) &&
        card(slipped ? "Why it slipped" : "Why it is at risk", causes(slip, shop)),
      saving &&
        card(
          "What would save it",
          h("div", { role: "status", tabindex: -1 }, followed?.cloneNode(true)),
          wantsAdvice(detail) && ways(),
        ),
    );
  }

  return { element, show };
}

function causes(slip, shop) {
  if (!slip) return hint("Replaying what has happened since its promise…");
  if (slip.error) return problem(slip.error);
  const cause = ({ summary, hours, orders }) =>
    h(
      "li",
      h(
        "span",
        sentence(summary),
        orders.map((order) => [" ", orderLink(shop, order)]),
      ),
      h("strong.date", span(hours)),
    );
  // The summary ends with the largest cause, which the list gives too.
  const [lead] = slip.causes.length ? slip.summary.split(slip.causes[0].summary) : [slip.summary];
  return [
    h("p", lead),
    slip.causes.length > 0 &&
      h("ol.causes", { "aria-label": "Causes, and the time that each cost" }, slip.causes.map(cause)),
    slip.note && hint(sentence(slip.note)),
  ];
}
