// The back-test on the shop's stored history: its one answer, the figures behind it, and running it.

import { explain, get, post } from "../api.js";
import { h, patch } from "../dom.js";
import { formatNumber } from "../numbers.js";
import { button, field, hint, problem, table } from "../parts.js";
import { count, number, sentence, share } from "../words.js";

const SPANS = [
  ["", "The later half, up to 1,000 orders"],
  ["26", "The last 26 weeks"],
  ["13", "The last 13 weeks"],
  ["2", "The last 2 weeks, for a quick look"],
];
const TONES = { yes: "good", no_better: "accent", with_margin: "warn", worse: "bad", too_short: "plain" };
const METHODS = {
  duecast: ["Duecast"],
  fixed: ["Fixed lead time", "The same for every order"],
  per_step: ["Per-step rule", "So many days for each step"],
  trees: ["Boosted trees", "A statistical model of the same data"],
};
const STAGES = {
  reading: () => "Reading the history",
  learning: ({ done, total }) => `Learning from earlier orders: ${number(done)} of ${number(total)}`,
  quoting: ({ done, total }) => `Quoting past orders: ${number(done)} of ${number(total)}`,
  scoring: () => "Scoring Duecast and its rivals",
};

export function backtestCard(shop) {
  const element = h("section.card.stack.backtest", { "aria-label": "Back-test" }, h("h2", "Back-test"));
  const path = `${shop.path}/backtest`;
  let status, error;
  let [weeks, busy, asked] = ["", false, 0];

  async function refresh(signal) {
    const before = asked;
    const answer = await get(path, { signal });
    if (busy || before !== asked) return; // It may be from before the planner's click.
    status = answer;
    draw();
  }

  async function ask(route, body) {
    [busy, error] = [true, null];
    draw();
    try {
      status = await post(route, body);
    } catch (refusal) {
      error = explain(refusal);
    }
    [busy, asked] = [false, asked + 1];
    draw();
  }

  function controls() {
    const { running, result, obstacle } = status;
    if (obstacle && !running) return hint(`${sentence(obstacle)} Import a history, or come back later.`);
    if (shop.readOnly) return hint("Your token is read-only, so someone else has to run it.");
    const spans = SPANS.map(([value, label]) => h("option", { value, selected: value === weeks }, label));
    const start = () => ask(path, { weeks: Number(weeks) || null });
    return h(
      "div.actions",
      !running && field("Orders to test", h("select", { onchange: (event) => (weeks = event.target.value) }, spans)),
      running
        ? button("", "Stop", { onclick: () => ask(`${path}/stop`), busy })
        : button(result && !status.outdated ? "" : ".primary", "Run the back-test", { onclick: start, busy }),
    );
  }

  function draw() {
    const { running, result, outdated, failure } = status;
    patch(
      element,
      h("h2", "Back-test"),
      !result &&
        h(
          "p",
          "Duecast quotes your past orders again, each with only what was known on its day, and sets the dates ",
          "against what happened. A thousand orders take a few minutes, and you can work on meanwhile.",
        ),
      h("div.stack.tight", { role: "status" }, outdated && outdatedNotice(outdated), result && answer(result, outdated)),
      result && h("div.stack", figures(result), basis(result, status.made, shop.dates)),
      running && progress(running),
      problem(error ?? (failure && `The back-test gave no result: ${failure}.`)),
      controls(),
    );
  }

  return { element, refresh };
}

function progress(running) {
  const text = STAGES[running.stage](running);
  const step = Object.keys(STAGES).indexOf(running.stage) + 1;
  const counted = running.done < running.total && { value: running.done, max: running.total };
  return h(
    "div.stack.tight.running",
    h("p", `Step ${step} of ${Object.keys(STAGES).length}. ${text}…`),
    h("progress", { "aria-label": "Progress of the back-test", ...counted }),
  );
}

function outdatedNotice(why) {
  return h("p.notice.warn", h("strong", "Out of date. "), `Since this result, ${why}.`);
}

function answer({ conclusion }, outdated) {
  const tone = outdated ? "plain" : TONES[conclusion.kind];
  return h(`div.verdict.notice.${tone}`, h("p", h("strong", conclusion.headline), conclusion.reasons.join(" ")));
}

function figures({ methods, due_dates: own }) {
  const days = ({ value }) => (value === null ? "–" : `${formatNumber(value, 1, { minimumFractionDigits: 1 })}\u00a0days`);
  const held = ({ value, low, high }) => [
    value === null ? "–" : share(value),
    low !== null && share(low) !== share(high) && hint(`${share(low)} to ${share(high)}`),
  ];
  const title = ([name, what]) => (what ? [name, hint(what)] : h("strong", name));
  const rows = Object.keys(METHODS)
    .filter((method) => method in methods)
    .map((method) => {
      const { coverage, quoted_days, mae_days } = methods[method];
      return { cells: [title(METHODS[method]), held(coverage), days(quoted_days), days(mae_days)] };
    });
  if (own) {
    const { value, low, high } = own.late;
    const kept = { value: 1 - value, low: high === null ? null : 1 - high, high: 1 - low };
    const name = title(["Your own due dates", "As they stand in the history"]);
    rows.splice(1, 0, { cells: [name, held(kept), days(own.quoted_days), "–"] });
  }
  return [
    table("Duecast beside your dates and its rivals", ["Dates by", ">Held", ">Lead time", ">Average miss"], rows),
    hint(
      "Duecast and its rivals each named a date that should hold 9 times in 10; the range allows for chance. ",
      "Lead time runs from the order to that date. The miss is that of the expected completion, either way.",
    ),
    own?.promises.duecast.moved.value >= 0.005 && hint(ifPromised(own)),
  ];
}

function ifPromised({ late, promises: { duecast } }) {
  const moved = `Duecast would have asked for a later date on ${share(duecast.moved.value)} of the orders.`;
  if (duecast.late.value === null) return moved;
  return `${moved} Then ${share(duecast.late.value)} of all would have been late, where ${share(late.value)} were.`;
}

function basis({ orders, since, until, warm_up: learned }, made, dates) {
  const day = (moment) => dates.day(moment, { year: true, named: false });
  return hint(
    `Run on ${day(made)}, on ${count(orders, "order")} from ${day(since)} to ${day(until)}, `,
    `after learning from ${number(learned)} earlier ones. `,
    "The shop was estimated each week from its past alone, under any corrections of yours. No model was trained.",
  );
}
