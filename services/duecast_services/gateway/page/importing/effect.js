// What an import changes in the shop, what it lacks, and a few of its orders as they were read.

import { written } from "../dates.js";
import { h } from "../dom.js";
import { formatNumber } from "../numbers.js";
import { card, facts, hint, table, tag } from "../parts.js";
import { count, hours, number, STATUSES } from "../words.js";
import { FIELDS } from "./columns.js";
import { answers } from "./doubts.js";

const NAMES_SHOWN = 12;
const STATES = { done: "Done", running: "Running", partly_done: "Partly done", to_come: "To come" };

// The answer's dates are on the shop's clock already. The month is a word, so that a swap with the day shows.
const wall = (moment) => Date.parse(`${moment.slice(0, 19)}Z`);
const DAY = { day: "numeric", month: "short", year: "numeric" };
const day = (moment) => written(wall(moment), DAY);
const exact = (moment) => (moment ? written(wall(moment), { ...DAY, hour: "numeric", minute: "2-digit" }) : "–");

function some(names) {
  const more = names.length - NAMES_SHOWN;
  return names.slice(0, NAMES_SHOWN).join(", ") + (more > 0 ? ` and ${number(more)} more` : "");
}

export function totals({ orders, open_orders, work_centers }) {
  return `${count(orders, "order")} (${number(open_orders)} open) and ${count(work_centers, "work center")}`;
}

export function changesCard({ changes, report, suggested_links: links, shop }, stored, ...below) {
  const ifAny = (term, value) => value > 0 && [term, number(value)];
  const { first_date: first, last_date: last, new_work_centers: centers } = changes;
  return card(
    stored ? "What has changed" : "What will change",
    h(
      "div.stack",
      facts(".figures", [
        ["New orders", number(changes.new_orders)],
        ["Orders closed", number(changes.closed_orders)],
        ["New due dates", number(changes.redated_orders)],
        ifAny("Open again", changes.reopened_orders),
        ifAny("Capacity changes", changes.capacity_changes),
        ["Open work", hours(changes.open_hours_after), `${hours(changes.open_hours_before)} before`],
      ]),
      h(
        "ul.notes",
        first && last && h("li", `The file runs from ${day(first)} to ${day(last)}.`),
        centers.length > 0 && h("li", `New work centers: ${some(centers)}.`),
        report.skipped > 0 && h("li", `${count(report.skipped, "row")} cannot be used: see Data quality below.`),
        links.length > 0 &&
          h(
            "li",
            `${some(links.map((link) => link.order))} may be your confirmed offers under the ERP's numbers. `,
            "Their work counts twice until you link them under ",
            stored ? h("a", { href: `#/${shop}/offers` }, "Offers") : "Offers",
            ".",
          ),
      ),
      below,
    ),
  );
}

export function gapsCard({ gaps, changes, mappings: [mapping] }, reply) {
  const lacking = changes.missing_orders.length > 0 && {
    missing: `${count(changes.missing_orders.length, "open order")} that the shop has`,
    effect: "See Check first, above.",
  };
  const all = lacking ? [lacking, ...gaps] : gaps;
  const unread = reply?.headers.filter((header) => !Object.values(mapping.columns).includes(header));
  function item({ missing, effect, field }) {
    const hasNoColumn = field && !mapping.columns[field];
    const control = hasNoColumn && { label: `Column for ${FIELDS[field].toLowerCase()}`, column: field };
    return h(
      "li",
      { key: missing },
      h("p", h("strong", `${missing}. `), effect),
      control && answers([control], reply && { ...reply, headers: unread }),
    );
  }
  return card(
    "What is missing",
    all.length ? h("ul.answerable", all.map(item)) : hint("Nothing that a quote needs."),
  );
}

export function samplesCard(samples) {
  return card(
    "Sample orders",
    hint("As Duecast has read them. Compare one or two with your ERP: the dates, the hours, and what is done."),
    samples.map(sample),
  );
}

function sample(order, place) {
  const row = (step) => ({
    cells: [
      [
        step.work_center,
        step.rework && " (rework)",
        step.not_before && hint(`Not before ${day(step.not_before)}`),
      ],
      STATES[step.state],
      step.planned_hours === null ? "–" : `${formatNumber(step.planned_hours, 2)}\u00a0h`,
      exact(step.start),
      exact(step.end),
    ],
  });
  const made = [order.quantity !== null && formatNumber(order.quantity, 2), order.part].filter(Boolean);
  const about = [
    made.join(" × "),
    order.customer && `for ${order.customer}`,
    `ordered ${day(order.arrived)}`,
    order.due ? `due ${day(order.due)}` : "no due date",
    order.rush && "rush",
    order.needs.length > 0 && `needs ${some(order.needs)}`,
  ];
  return h(
    "details.sample",
    { key: order.order, open: place === 0 },
    h(
      "summary",
      h("strong", order.order),
      " ",
      tag("plain", order.held ? "On hold" : STATUSES[order.status]),
      h("span.hint", about.filter(Boolean).join(" · ")),
    ),
    table(`Steps of ${order.order}`, ["Work center", "State", ">Planned", "Start", "End"], order.steps.map(row)),
    order.more_steps > 0 && hint(`And ${count(order.more_steps, "more step")}.`),
  );
}
