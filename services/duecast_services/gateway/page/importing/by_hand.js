// Sets up a small shop that has no export: its work centers, machines, working hours and time zone.

import { explain, get, post } from "../api.js";
import { DAY, weekday } from "../dates.js";
import { h, patch } from "../dom.js";
import { faultsOf } from "../faults.js";
import { LOCALE, numberField, parseNumber } from "../numbers.js";
import { button, field, form, hint, problem } from "../parts.js";
import { shopFields } from "./shop_fields.js";

const WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const A_MONDAY = Date.UTC(2024, 0, 1);
const FIRST_ROWS = 3;
const MOST_MACHINES = 10_000;

export function byHandForm(session, created, cancel) {
  const target = shopFields(session, "by-hand");
  const country = h("select", { name: "country" }, h("option", { value: "" }, "None"));
  const list = h("ol.new-centers");
  const [message, actions] = [h("div.stack.tight"), h("div.actions")];
  const time = (name, value) => h("input", { type: "time", name, value, required: true });
  const tick = (name, i) =>
    h("label.tick", h("input", { type: "checkbox", name, checked: i < 5 }), weekday(A_MONDAY + i * DAY));
  const rows = [];

  function addRow() {
    const place = `work center ${rows.length + 1}`;
    const row = {
      name: h("input", { "aria-label": `Name of ${place}`, maxlength: 200, autocomplete: "off" }),
      machines: numberField({ "aria-label": `Machines of ${place}`, value: 1, min: 1, max: MOST_MACHINES, whole: true }),
      outside: h("input", { type: "checkbox", "aria-label": `Outside process: ${place}` }),
    };
    row.outside.onchange = () => (row.machines.disabled = row.outside.checked);
    rows.push(row);
    list.append(h("li", row.name, row.machines, h("label.tick", row.outside)));
    return row;
  }

  const named = () => rows.filter((row) => row.name.value.trim());

  /** The faults that no field can see by itself. A row with no name is left out. */
  function otherFaults(fields) {
    const keys = named().map((row) => row.name.value.trim().toLowerCase());
    const twice = named().find((_, i) => keys.indexOf(keys[i]) < i);
    return [
      !keys.length && "Work centers: Name at least one.",
      twice && `Work centers: “${twice.name.value.trim()}” is there twice.`,
      !WEEKDAYS.some((day) => fields[day]) && "Working days: Tick at least one.",
    ].filter(Boolean);
  }

  function request(fields) {
    const center = ({ name, machines, outside }) => [
      name.value.trim(),
      outside.checked ? "unlimited" : parseNumber(machines.value),
    ];
    const days = WEEKDAYS.filter((day) => fields[day]);
    return {
      timezone: target.values().timezone,
      country: fields.country || null,
      work_centers: Object.fromEntries(named().map(center)),
      shifts: Object.fromEntries(days.map((day) => [day, [`${fields.from}-${fields.until}`]])),
    };
  }

  function showFaults() {
    target.check();
    for (const row of rows) row.machines.required = named().includes(row);
    const faults = [...faultsOf(element), ...otherFaults(Object.fromEntries(new FormData(element)))];
    show(faults);
    return faults;
  }

  async function submit(fields) {
    element.oninput = showFaults; // From now on, each goes as it is put right.
    if (showFaults().length) return element.querySelector("input:invalid")?.focus();
    const { shop } = target.values();
    show([], true);
    try {
      await post(`v1/shops/${shop}`, request(fields));
      created(shop);
    } catch (error) {
      show([explain(error)]);
    }
  }

  function show(faults, busy = false) {
    patch(message, faults.map(problem));
    patch(actions, button(".primary", "Set up the shop", { busy }), button("", "Cancel", { onclick: cancel }));
  }

  async function listCountries() {
    const { countries } = await get("v1/countries");
    const names = new Intl.DisplayNames(LOCALE, { type: "region" });
    const known = Object.keys(countries).map((code) => [code, names.of(code)]);
    known.sort(([, a], [, b]) => a.localeCompare(b, LOCALE));
    country.append(...known.map(([value, name]) => h("option", { value }, name)));
  }

  const element = form(
    "form.card.stack.by-hand",
    submit,
    h("h1", "Set up a shop by hand"),
    h("div.settings", target.fields, field("Public holidays", country), target.note),
    h(
      "fieldset",
      h("legend", "Work centers"),
      h(
        "div.new-centers-titles",
        { "aria-hidden": "true" },
        ["Name", "Machines", "Outside process"].map((title) => h("span", title)),
      ),
      list,
      button(".quiet", "+ Add a work center", { onclick: () => addRow().name.focus() }),
    ),
    h("fieldset", h("legend", "Working days"), h("div.actions", WEEKDAYS.map(tick))),
    h("div.settings", field("Work begins", time("from", "08:00")), field("Work ends", time("until", "16:00"))),
    hint(
      "Dates will count only the orders that Duecast knows of: your offers, and what you import. ",
      "Other hours for one work center, crews and closed days can be set afterwards, under Capacity.",
    ),
    message,
    actions,
  );
  element.noValidate = true; // All faults are told at once, and stay to be read.
  element.ariaLabel = "Set up a shop by hand";
  for (let i = 0; i < FIRST_ROWS; i++) addRow();
  rows[0].name.placeholder = "Such as Lathe";
  target.fill("");
  show([]);
  listCountries().catch((error) => show([`Public holidays: ${explain(error)}`]));
  return element;
}
