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
  customer: "Customer",
};

const RARER = {
  line: "Order line",
  parent: "Parent order",
  rush: "Rush",
  material_date: "Material date",
  machine: "Machine",
  worker: "Worker",
  planned_setup: "Planned set-up time",
  per_piece: "Time per piece",
  pieces_per_hour: "Pieces per hour",
  outside_days: "Days at a supplier",
  alternatives: "Other work centers",
  alternative_hours: "Time at those",
  start_time: "Start: time of day",
  end_time: "End: time of day",
  date: "Day of the report",
  duration: "Time worked",
  setup: "Set-up time worked",
  remaining: "Time still to do",
  remaining_setup: "Set-up still to do",
  unit: "Unit of time",
  done_quantity: "Pieces made",
  scrap: "Pieces scrapped",
  remaining_quantity: "Pieces still to make",
  percent_done: "Percent done",
  complete: "Finished or not",
  status: "Status",
  order_status: "Order status",
  rework: "Rework",
  reversed: "Taken back",
  lifecycle: "Start or end",
  activity: "Activity",
  crew: "Crew",
  kind: "Kind of change",
  reason: "Reason",
  machines: "Machines at work",
  people: "People at work",
  fewer: "Number missing",
  number: "Number",
};

export const FIELDS = { ...USUAL, ...RARER };

const UNITS = ["hours", "minutes", "seconds", "days"];

export const headersOf = (mapping) => [...new Set(mapping?.headers)].filter(Boolean);

/** `chosen` holds the planner's own `columns` and `units`, which go before those that were found. */
export function columnsCard(mapping, chosen, answer) {
  const headers = headersOf(mapping);
  const used = {
    columns: { ...mapping.columns, ...chosen.columns },
    units: { ...mapping.units, ...chosen.units },
  };

  function choice(kind, name, label, values) {
    const current = used[kind][name] ?? "";
    const properties = {
      onchange: (event) => answer({ [kind]: { [name]: event.target.value } }),
      class: !current && "unset",
    };
    const select = h("select", properties, options(values, current, "Not used"));
    return Object.assign(field(label, select), { key: label });
  }

  const choices = ([name, label]) => [
    choice("columns", name, label, ["", ...headers]),
    used.columns[name] && used.units[name] ? choice("units", name, `${label} is in`, UNITS) : [],
  ];
  const isShown = ([name]) => name in USUAL || name in used.columns;
  const unread = headers.filter((header) => !Object.values(used.columns).includes(header));
  return card(
    "Columns",
    hint("The column of your file that each field is read from."),
    h("div.settings", Object.entries(FIELDS).filter(isShown).map(choices)),
    unread.length > 0 && hint(`Not read: ${unread.join(", ")}.`),
    h(
      "details",
      h("summary", "More fields"),
      h(
        "div.settings",
        Object.entries(FIELDS)
          .filter((one) => !isShown(one))
          .map(choices),
      ),
    ),
  );
}
