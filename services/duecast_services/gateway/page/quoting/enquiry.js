// The form for what the customer asks.

import { explain, get } from "../api.js";
import { clock, isoDay, wholeDay } from "../dates.js";
import { h, patch } from "../dom.js";
import { button, field, form, options, problem } from "../parts.js";
import { share } from "../words.js";
import { dateField, typedDate } from "./date_field.js";
import { LineEditor } from "./line.js";

const LEVELS = [0.8, 0.9, 0.95, 0.99];

/**
 * `ask` wants a date now, and `submit` the keyboard at the answer too. `changed` tells that the last date no
 * longer fits the form. `skip` is the way past the rest of the form, which stands after the first quantity.
 */
export function enquiryForm(shop, { ask, submit, changed, cleared, skip }) {
  const owner = { lines: [], ask, changed: edited, remove, addComponents };
  const [lineList, trouble, wanted] = [h("div.lines"), h("div"), h("div")];
  const customers = h("datalist", { id: "customers" });
  const customer = h("input", {
    maxlength: 200,
    autocomplete: "off",
    list: customers.id,
    onfocus: findCustomers,
  });
  const element = form(
    "form.card.stack",
    submit,
    h(
      "div.form-heading",
      h("h1", "When can we deliver?"),
      button(".quiet", "Start again", { onclick: clear }),
    ),
    h("div.work", lineList, trouble, button(".quiet", "+ Add a line", { onclick: addLine })),
    h(
      "div.stack.terms",
      field("Customer", customer, "optional"),
      wanted,
      serviceLevels(shop.status.service_level),
      h("div.actions", button(".primary", "Get a date")),
    ),
    customers,
  );
  element.oninput = edited;
  let timed; // Whether the customer's date has a time of day.

  function edited() {
    draw();
    changed();
  }

  function draw() {
    for (const line of owner.lines) line.draw();
    if (!lineList.contains(skip)) owner.lines[0].routing.element.before(skip);
  }

  function newLine() {
    const line = new LineEditor(shop, owner);
    owner.lines.push(line);
    lineList.append(line.element);
    return line;
  }

  function addLine() {
    newLine().part.focus();
    edited();
  }

  function remove(line) {
    owner.lines = owner.lines.filter((other) => other !== line);
    for (const other of owner.lines) other.needs.delete(line);
    line.element.remove();
    owner.lines.at(-1).part.focus();
    edited();
  }

  /** The past orders with these names become lines that `parent` waits for, with `factor` times the pieces. */
  async function addComponents(parent, names, factor) {
    const find = (search) => get(`${shop.path}/routings`, { query: { search, orders: true, limit: 1 } });
    try {
      const found = (await Promise.all(names.map(find))).map(({ routings }) => routings[0]);
      const missing = names.filter((name, index) => found[index]?.order !== name);
      patch(trouble, missing.length ? problem(`No steps are known for ${missing.join(", ")}.`) : []);
      if (parent.needs.size || !owner.lines.includes(parent)) return;
      for (const past of found.filter((one, index) => one?.order === names[index])) {
        const line = newLine();
        line.take(past, past.quantity && Math.ceil(factor * past.quantity - 1e-9));
        parent.needs.add(line);
      }
      parent.quantity.focus();
      edited();
    } catch (error) {
      patch(trouble, problem(explain(error)));
    }
  }

  /** Names are only suggested, so the field works without them. */
  async function findCustomers() {
    const known = await get(`${shop.path}/customers`).then(
      (answer) => answer.customers,
      (error) => explain(error) && [],
    );
    patch(customers, options(known));
  }

  function empty() {
    element.reset();
    owner.lines = [];
    lineList.replaceChildren();
    patch(trouble);
  }

  function clear() {
    empty();
    newLine().part.focus();
    draw();
    cleared();
  }

  function enquiry() {
    const { day, time, level } = element.elements;
    const { lines } = owner;
    return {
      ...(lines.length > 1 ? { lines: lines.map((line) => line.asLine()) } : lines[0].work()),
      customer: customer.value.trim() || null,
      requested: typedDate({ day: day.value, time: time?.value }),
      service_level: Number(level.value),
    };
  }

  /** Show what an offer was made for. */
  function fill(asked) {
    empty();
    const { part, quantity, steps, lines = [{ steps }] } = asked;
    const editors = new Map(lines.map((line) => [line.name, newLine()]));
    for (const line of lines) {
      editors.get(line.name).fill({ part, quantity, ...line });
      editors.get(line.name).needs = new Set((line.needs ?? []).flatMap((name) => editors.get(name) ?? []));
    }
    const { day, time, level } = element.elements;
    const wall = asked.requested && shop.dates.wall(asked.requested);
    if (wall > shop.dates.now) day.value = isoDay(wall);
    if (time && day.value && !wholeDay(wall)) time.value = clock(wall);
    customer.value = asked.customer ?? "";
    level.value = asked.service_level ?? shop.status.service_level;
    draw();
  }

  function refresh() {
    const { dates } = shop;
    if (timed !== dates.byHour) {
      timed = dates.byHour;
      patch(wanted, dateField(dates, "Customer wants it by", { help: !timed && "optional" }));
    }
    const { day } = element.elements;
    if (document.activeElement !== day) day.min = isoDay(dates.now); // It would disturb a half-typed date.
    draw();
  }

  newLine();
  refresh();
  return { element, enquiry, fill, refresh, focus: () => owner.lines[0].part.focus({ preventScroll: true }) };
}

function serviceLevels(usual) {
  const choice = (value) =>
    h(
      "label",
      h("input", { type: "radio", name: "level", value, checked: value === usual }),
      h("span", share(value, 1)),
    );
  const levels = [...new Set([...LEVELS, usual])].sort();
  return h("fieldset", h("legend", "How sure must it be?"), h("div.segments", levels.map(choice)));
}
