// Which column of an export is which field.

import { h } from "../dom.js";
import { card, field, hint } from "../parts.js";

const USUAL = {
  order: "Order",
  work_center: "Work center",
  start: "Start",
  end: "End",
  operation: "Operation number",
  planned: "Planned time",
  order_date: "Order date",
  due: "Due date",
  part: "Part",
  quantity: "Quantity",
  machine: "Machine",
  rework: "Rework",
};

const RARER = {
  start_time: "Start: time of day",
  end_time: "End: time of day",
  date: "Day of the report",
  duration: "Time worked",
  setup: "Set-up time worked",
  planned_setup: "Planned set-up time",
  unit: "Unit of time",
  status: "Status",
  order_status: "Order status",
  reversed: "Taken back",
  lifecycle: "Start or end",
  activity: "Activity",
  worker: "Worker",
};

/** `chosen` are the planner's own choices, which go before what was found. */
export function columnsCard({ headers, columns }, chosen, choose) {
  const used = { ...columns, ...chosen };

  function choice([name, label]) {
    const current = used[name] ?? "";
    // An option that the planner has touched no longer follows its attribute, so the chosen one is made anew.
    const option = (value, text = value) =>
      h("option", { key: `${value} ${value === current}`, value, selected: value === current }, text);
    const select = h(
      current ? "select" : "select.unset",
      { onchange: (event) => choose(name, event.target.value) },
      option("", "Not used"),
      [...new Set(headers)].filter(Boolean).map((header) => option(header)),
    );
    return field(label, select);
  }

  const rarer = Object.keys(RARER).filter((name) => used[name]).length;
  return card(
    "Columns",
    hint("The column of your file that each field is read from. Change any that is wrong."),
    h("div.settings", Object.entries(USUAL).map(choice)),
    h(
      "details",
      { open: rarer > 0 },
      h("summary", "More fields"),
      h("div.settings", Object.entries(RARER).map(choice)),
    ),
  );
}
