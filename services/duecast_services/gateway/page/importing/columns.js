// Which column of an export is which field.

import { h } from "../dom.js";
import { card, field, hint, options } from "../parts.js";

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

const DURATIONS = ["planned", "duration", "setup", "planned_setup"];
const UNITS = ["hours", "minutes", "seconds", "days"];

/** `chosen` holds the planner's own `columns` and `units`, which go before those that were found. */
export function columnsCard(mapping, chosen, choose) {
  const headers = [...new Set(mapping.headers)].filter(Boolean);
  const used = {
    columns: { ...mapping.columns, ...chosen.columns },
    units: { ...mapping.units, ...chosen.units },
  };

  function choice(kind, name, label, values) {
    const current = used[kind][name] ?? "";
    const properties = {
      onchange: (event) => choose(kind, name, event.target.value),
      class: !current && "unset",
    };
    const select = h("select", properties, options(values, current, "Not used"));
    return Object.assign(field(label, select), { key: label });
  }

  const choices = ([name, label]) => [
    choice("columns", name, label, ["", ...headers]),
    DURATIONS.includes(name) && used.units[name] ? choice("units", name, `${label} is in`, UNITS) : [],
  ];
  return card(
    "Columns",
    hint("The column of your file that each field is read from."),
    h("div.settings", Object.entries(USUAL).map(choices)),
    h(
      "details",
      { open: Object.keys(RARER).some((name) => used.columns[name]) },
      h("summary", "More fields"),
      h("div.settings", Object.entries(RARER).map(choices)),
    ),
  );
}
