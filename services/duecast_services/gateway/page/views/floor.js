// The shop as it stands: what to release, and each work center's work and queue.

import { get } from "../api.js";
import { h, patch } from "../dom.js";
import { button, card, empty, heading, hint, loading, meter, orderLink, table, tag } from "../parts.js";
import { count, hours, number } from "../words.js";

const QUEUE_SHOWN = 5;
const RELEASES_SHOWN = 12;
const FILTER_FROM = 12;
const OBSTACLES = { held: "On hold", material: "No material", component: "No component" };
const DISPATCH = {
  edd: "earliest due date first",
  odd: "earliest operation due date first",
  modd: "modified operation due date first",
  fcfs: "first come, first served",
  spt: "shortest step first",
  slack_spt: "short steps with little slack first",
};

/** Of the hours as they are shown, so that whoever adds those up gets the same. */
const sum = (tickets) => tickets.reduce((total, ticket) => total + Number(ticket.hours.toFixed(1)), 0);
export const hoursHere = ({ running, queue, blocked }) => sum([...running, ...queue, ...blocked]);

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
  function fold(key, items, most, timed = false) {
    const all = unfolded.has(key);
    function onclick() {
      if (!unfolded.delete(key)) unfolded.add(key);
      draw();
    }
    const rest = items.slice(most);
    const work = timed ? ` (${hours(sum(rest))})` : "";
    const label = all ? "Show fewer" : `${number(rest.length)} more${work}`;
    const more =
      items.length > most && button(".quiet.more", label, { onclick, "aria-expanded": String(all) });
    return [all ? items : items.slice(0, most), more];
  }

  function releases() {
    const [shown, more] = fold("", floor.release_now, RELEASES_SHOWN);
    const chip = ({ order, due }) =>
      h("li", { key: order }, orderLink(shop, order), due && h("span.hint", `due ${shop.dates.due(due)}`));
    const pool = `${count(floor.pool, "order")} awaiting release`;
    const none = floor.pool ? `Nothing for now, with ${pool}.` : "No order is awaiting release.";
    const taken = floor.release_now.length;
    const advice =
      taken < floor.pool ? `${number(taken)} of the ${pool}, in this order.` : `Everything: ${pool}.`;
    const some = [hint(advice), h("ol.chips", shown.map(chip))];
    return card("Release now", h("div.stack.tight.releases", shown.length ? some : hint(none), more));
  }

  function ticket({ order, line, hours: planned, due, held, rush, waits_for: obstacle }, place, outside) {
    const wall = due && shop.dates.wall(due);
    const late = due && wall < shop.dates.now;
    const mark = OBSTACLES[obstacle ?? (held && "held")];
    return h(
      "li",
      { key: `${order} ${line}` },
      h("span.place", place),
      h(
        "span",
        orderLink(shop, order),
        mark ? [" ", tag("plain", mark)] : rush && [" ", tag("accent", "Rush")],
      ),
      h("span.hint", !outside && hours(planned)),
      h(late ? "span.late" : "span.hint", late && "was ", due ? `due ${shop.dates.brief(wall)}` : "no date"),
    );
  }

  function center([name, one], scale) {
    const { machines, running, queue, blocked } = one;
    const outside = machines === "unlimited";
    function tickets(selector, label, all, place) {
      const [shown, more] = fold(`${label} ${name}`, all, QUEUE_SHOWN, !outside);
      const item = (each, index) => ticket(each, place ?? index + 1, outside);
      return [shown.length > 0 && h(selector, { "aria-label": label }, shown.map(item)), more];
    }
    const bar = (label, value, tone) =>
      h(
        "li",
        label,
        meter(value / machines / scale, tone),
        h(tone === "accent" ? "strong" : "span", hours(value)),
      );
    const here = running.length + queue.length + blocked.length;
    return h(
      "section.card.center",
      { key: name, "aria-label": name },
      h(
        "div.heading",
        h("h2", name),
        hint(outside ? `Outside process, with ${count(here, "order")}` : count(machines, "machine")),
      ),
      !outside &&
        h(
          "ul.bars",
          bar("Here now", hoursHere(one), "accent"),
          bar("On its way", one.hours_coming, "soft"),
          bar("Not released", one.hours_unreleased, "soft"),
        ),
      tickets("ul.tickets.running", "Running", running, "Now"),
      tickets("ol.tickets", "Queue", queue),
      tickets("ul.tickets", "Cannot start", blocked, ""),
      !queue.length &&
        !outside &&
        hint(running.length ? "The queue is empty." : "Idle, and the queue is empty."),
    );
  }

  /** For those who tune the release rule. */
  function loads(centers) {
    const row = ([name, { shop_load, pool_load, norm }]) => ({
      key: name,
      cells: [
        [name, norm !== null && shop_load > norm + 0.05 && [" ", tag("warn", "Over its norm")]],
        hours(shop_load),
        norm === null ? "–" : hours(norm),
        hours(pool_load),
      ],
    });
    const rule = centers.some(([, { norm }]) => norm !== null)
      ? "An order is released if it keeps every load within its norm."
      : "This shop sets no norms.";
    const counted = floor.corrected
      ? "A step counts with its hours divided by its position in the routing, so these loads are less than the hours above."
      : "A step counts with its whole hours, from the order’s release until the step is done.";
    return h(
      "details.card.loads",
      h("summary", "Loads and norms, as the release rule counts them"),
      hint(`${counted} Open offers count in the pool. ${rule}`),
      table("Loads and norms", ["Work center", ">Released load", ">Norm", ">Pool load"], centers.map(row)),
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
      Math.max(one.hours_here, one.hours_coming, one.hours_unreleased) / one.machines || 0;
    const scale = Math.max(0.01, ...all.map(perMachine));
    const rule = DISPATCH[shop.status.dispatch] ?? shop.status.dispatch;
    filter.hidden = all.length < FILTER_FROM && !wanted;
    patch(
      content,
      releases(),
      hint(
        `Hours are planned hours, and bars are per machine. Work on its way is at an earlier step. Queues are in this order: ${rule}.`,
      ),
      h(
        "div.centers",
        shown.map((one) => center(one, scale)),
      ),
      !shown.length && empty(wanted ? "No work center has that name" : "This shop has no work centers yet"),
      shown.length > 0 && loads(shown),
    );
  }

  async function refresh(signal) {
    floor = await get(`${shop.path}/floor`, { signal });
    draw();
  }

  return { title: "Shop", element: h("div.stack", heading("Shop", filter), content), refresh };
}
