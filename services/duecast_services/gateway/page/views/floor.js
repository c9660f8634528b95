// The shop as it stands: what to release, and each work center's load and queue.

import { get } from "../api.js";
import { h, patch } from "../dom.js";
import { button, card, empty, heading, hint, loading, meter, orderLink, tag } from "../parts.js";
import { count, hours } from "../words.js";

const QUEUE_SHOWN = 5;
const RELEASES_SHOWN = 12;
const FILTER_FROM = 12;
const DISPATCH = {
  edd: "earliest due date first",
  odd: "earliest operation due date first",
  modd: "modified operation due date first",
  fcfs: "first come, first served",
  spt: "shortest step first",
  slack_spt: "short steps with little slack first",
};

export function floorView(shop) {
  const filter = h("input", {
    type: "search",
    "aria-label": "Find a work center",
    placeholder: "Find a work center",
  });
  const content = h("div.stack", loading());
  const unfolded = new Set();
  let floor;
  filter.oninput = draw;
  filter.hidden = true;

  /** The start of a long list, and a button for the rest. */
  function fold(key, items, most) {
    const all = unfolded.has(key);
    function onclick() {
      if (!unfolded.delete(key)) unfolded.add(key);
      draw();
    }
    const label = all ? "Show fewer" : `Show all ${items.length.toLocaleString("en-US")}`;
    const more = items.length > most && button(".quiet", label, { onclick, "aria-expanded": String(all) });
    return [all ? items : items.slice(0, most), more];
  }

  function releases() {
    const [shown, more] = fold("", floor.release_now, RELEASES_SHOWN);
    const chip = ({ order, due }) =>
      h("li", { key: order }, orderLink(shop, order), due && h("span.hint", `due ${shop.dates.due(due)}`));
    const pool = `${count(floor.pool, "order")} in the pool`;
    const none = floor.pool
      ? `Nothing for now. With ${pool}, none is due for release.`
      : "The pool is empty.";
    const taken = floor.release_now.length;
    const advice = taken < floor.pool ? `${taken} of the ${pool}, in this order.` : `Everything: ${pool}.`;
    const some = [hint(advice), h("ol.chips", shown.map(chip))];
    return card("Release now", h("div.stack.tight.releases", shown.length ? some : hint(none), more));
  }

  function ticket({ order, hours: planned, due, held }, place) {
    const wall = due && shop.dates.wall(due);
    const late = due && wall < shop.dates.now;
    return h(
      "li",
      { key: order },
      h("span.place", place),
      h("span", orderLink(shop, order), held && [" ", tag("plain", "Held")]),
      h("span.hint", hours(planned)),
      h(late ? "span.late" : "span.hint", late && "was ", due ? `due ${shop.dates.brief(wall)}` : "no date"),
    );
  }

  function center([name, { machines, norm, shop_load, pool_load, running, queue }], scale) {
    const outside = machines === "unlimited";
    const bar = (load, tone, tick = null) =>
      outside ? h("span") : meter(load / machines / scale, tone, tick);
    const [active, moreActive] = fold(`running ${name}`, running, QUEUE_SHOWN);
    const [waiting, more] = fold(`queue ${name}`, queue, QUEUE_SHOWN);
    const over = norm !== null && shop_load > norm + 0.05;
    const floorLoad = [h("strong", hours(shop_load)), norm !== null && h("span.hint", ` of ${hours(norm)}`)];
    return h(
      "section.card.center",
      { key: name, "aria-label": name },
      h(
        "div.heading",
        h("h2", name),
        over && tag("warn", "Over its norm"),
        hint(outside ? "Outside process" : count(machines, "machine")),
      ),
      h(
        "ul.bars",
        h(
          "li",
          "On the floor",
          bar(shop_load, over ? "warn" : "accent", norm && norm / machines / scale),
          h("span", floorLoad),
        ),
        h("li", "In the pool", bar(pool_load, "soft"), h("span", hours(pool_load))),
      ),
      h(
        "ul.tickets.running",
        { "aria-label": "Running" },
        active.map((one) => ticket(one, "Now")),
      ),
      moreActive,
      h(
        "ol.tickets",
        { "aria-label": "Queue" },
        waiting.map((one, index) => ticket(one, index + 1)),
      ),
      !queue.length && hint(running.length ? "Nothing is waiting." : "Idle, and nothing is waiting."),
      more,
    );
  }

  function draw() {
    if (!floor) return;
    const all = shop.status.work_centers
      .map((name) => [name, floor.work_centers[name]])
      .filter(([, one]) => one);
    const wanted = filter.value.trim().toLowerCase();
    const shown = all.filter(([name]) => name.toLowerCase().includes(wanted));
    // One scale per machine for all, so that the busiest work center has the longest bar.
    const perMachine = ([, one]) =>
      Math.max(one.shop_load, one.pool_load, 1.15 * one.norm) / one.machines || 0;
    const scale = Math.max(0.01, ...all.map(perMachine));
    const norms = all.some(([, one]) => one.norm !== null)
      ? " The tick on a bar is its norm."
      : " This shop sets no norms.";
    const rule = DISPATCH[shop.status.dispatch] ?? shop.status.dispatch;
    filter.hidden = all.length < FILTER_FROM && !wanted;
    patch(
      content,
      releases(),
      hint(`Loads are hours of work.${norms} Queues are in dispatch order: ${rule}.`),
      h(
        "div.centers",
        shown.map((one) => center(one, scale)),
      ),
      !shown.length && empty(wanted ? "No work center has that name" : "This shop has no work centers yet"),
    );
  }

  async function refresh(signal) {
    floor = await get(`${shop.path}/floor`, { signal });
    draw();
  }

  return { title: "Shop", element: h("div.stack", heading("Shop", filter), content), refresh };
}
