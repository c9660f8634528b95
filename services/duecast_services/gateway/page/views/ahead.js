// The coming weeks: how full each work center is, and when each open order is expected to be worked on.

import { loadTable } from "../ahead/load.js";
import { timeline } from "../ahead/timeline.js";
import { get } from "../api.js";
import { h, patch } from "../dom.js";
import { formatNumber } from "../numbers.js";
import { button, empty, heading, hint, loading, options } from "../parts.js";
import { count } from "../words.js";

const PAGE = 25;
const PERIODS = { week: "By week", day: "By day" };

export function aheadView(shop) {
  const content = h("div.stack", loading());
  const query = {
    period: shop.dates?.byHour ? "day" : "week",
    work_center: "",
    search: "",
    offset: 0,
    limit: PAGE,
  };

  function ask(changes) {
    Object.assign(query, { offset: 0 }, changes);
    shop.refresh();
  }

  function periodChoice() {
    const segment = ([period, label]) =>
      h(
        "label",
        h("input", {
          type: "radio",
          name: "period",
          checked: period === query.period,
          onchange: () => ask({ period }),
        }),
        h("span", label),
      );
    return h(
      "div.segments.unprinted",
      { role: "radiogroup", "aria-label": "Period" },
      Object.entries(PERIODS).map(segment),
    );
  }

  function filters() {
    const center = {
      "aria-label": "Work center",
      onchange: (event) => ask({ work_center: event.target.value }),
    };
    const search = {
      type: "search",
      "aria-label": "Find an order or a part",
      placeholder: "Find an order or a part",
    };
    return h(
      "div.filters.unprinted",
      h("select", center, options(["", ...shop.status.work_centers], query.work_center, "All work centers")),
      h("input", { ...search, maxlength: 200, oninput: (event) => ask({ search: event.target.value }) }),
    );
  }

  function pages({ total, orders }, { offset }) {
    const turn = (label, to, busy) =>
      button(".unprinted", label, { busy, onclick: () => ask({ offset: to }) });
    const range = `${formatNumber(offset + 1)} to ${formatNumber(offset + orders.length)} of `;
    return h(
      "div.actions.pages",
      hint(total > PAGE && range, `${count(total, "order")}, the first to end first`),
      total > PAGE && [
        turn("Earlier", offset - PAGE, offset === 0),
        turn("Later", offset + PAGE, offset + PAGE >= total),
      ],
    );
  }

  function draw(ahead, asked) {
    const { period, work_center: chosen } = asked;
    const choose = (name) => ask({ work_center: name === chosen ? "" : name });
    const filtered = chosen || asked.search;
    patch(
      content,
      ahead.played_from !== ahead.as_of &&
        h(
          "p.notice.warn",
          `The floor was last heard of on ${shop.dates.exact(ahead.played_from)}. `,
          "The work that was expected since then is taken as done.",
        ),
      h(
        "section.card.stack.tight",
        { "aria-label": "Load" },
        h("div.card-top", h("h2", "Load against capacity"), periodChoice()),
        loadTable(ahead.load, { dates: shop.dates, period, chosen, choose }),
      ),
      h(
        "section.card.stack.tight",
        { "aria-label": "Timeline" },
        h(
          "div.card-top",
          h("h2", chosen ? `Expected work with a step at ${chosen}` : "Expected work"),
          filters(),
        ),
        ahead.total
          ? [timeline(ahead, shop, chosen), pages(ahead, asked)]
          : empty(filtered ? "No open order matches" : "There are no open orders"),
      ),
    );
  }

  async function refresh(signal) {
    if (!shop.status.work_centers.includes(query.work_center)) query.work_center = "";
    const asked = { ...query };
    const ahead = await get(`${shop.path}/ahead`, { query: asked, signal });
    if (ahead.orders.length || !asked.offset) draw(ahead, asked);
    else ask({}); // Orders have left, and the page with them.
  }

  return { title: "Ahead", element: h("div.stack.ahead", heading("Ahead"), content), refresh };
}
