// One line of an enquiry: a part, its quantity and steps, and what it has to wait for.

import { isoDay } from "../dates.js";
import { h, patch } from "../dom.js";
import { numberField, parseNumber, setNumber } from "../numbers.js";
import { button, field, hint } from "../parts.js";
import { count, pieces } from "../words.js";
import { dayInput } from "./date_field.js";
import { partPicker } from "./past_parts.js";
import { routingEditor } from "./routing.js";

const MOST_PIECES = 1e9;

let made = 0;

export class LineEditor {
  id = ++made;
  needs = new Set(); // The other lines that are its components.
  #past = null; // The order that its steps came from.
  #heading = h("div.line-heading");
  #notes = h("div.stack.tight", { role: "status" });
  #components = h("div");

  /** `form` has the `lines`, and is told what happens: `changed`, `ask`, `remove` and `addComponents`. */
  constructor(shop, form) {
    Object.assign(this, { shop, form });
    const picker = partPicker(shop, (past) => {
      this.take(past);
      form.ask();
    });
    this.part = picker.input;
    this.quantity = numberField({ min: 0.001, max: MOST_PIECES });
    this.routing = routingEditor(shop, form.changed, () => this.pieces);
    this.material = optionalDate("Material date", "Material arrives on");
    this.own = optionalDate("Its own date", "This line is wanted by");
    this.element = h(
      "div.line.stack.tight",
      { role: "group" },
      this.#heading,
      h("div.part-and-quantity", picker.element, field("Quantity", this.quantity)),
      this.routing.element,
      this.#notes,
      this.material.field,
      this.own.field,
      this.#components,
      h("div.extras", this.material.opener, this.own.opener),
    );
  }

  get pieces() {
    return parseNumber(this.quantity.value);
  }

  /** Its name among the lines, which no other has. */
  get name() {
    const { lines } = this.form;
    const [part, number] = [this.part.value.trim().slice(0, 180), lines.indexOf(this) + 1];
    if (!part) return `Line ${number}`;
    const shared = lines.some((other) => other !== this && other.part.value.trim().slice(0, 180) === part);
    return shared ? `${part} (line ${number})` : part;
  }

  /** The fields that an enquiry and one of its lines share. */
  work() {
    const [first, ...rest] = this.routing.steps();
    return {
      part: this.part.value.trim() || null,
      quantity: this.pieces,
      steps: [{ ...first, not_before: this.material.input.value || null }, ...rest],
    };
  }

  asLine() {
    const needs = [...this.needs].map((line) => line.name);
    return { name: this.name, ...this.work(), requested: this.own.input.value || null, needs };
  }

  /** Start from a past order. A quantity that the planner has typed stays. */
  take(past, quantity = null) {
    const typed = this.pieces && this.pieces !== this.#past?.quantity ? this.pieces : null;
    this.#past = past;
    this.part.value = past.name;
    setNumber(this.quantity, past.quantity); // Its other work centers' hours are for that quantity.
    this.routing.setSteps(past.scalable_steps, { folded: true });
    setNumber(this.quantity, quantity ?? typed ?? (past.quantity || null));
    this.draw();
  }

  /** Show what was once asked for, but for dates that have passed. */
  fill({ part, quantity, steps, requested }) {
    const { dates } = this.shop;
    const day = (moment) => (moment && dates.wall(moment) > dates.now ? isoDay(dates.wall(moment)) : "");
    this.part.value = part ?? "";
    setNumber(this.quantity, quantity);
    this.routing.setSteps(steps, { folded: true });
    this.material.set(day(steps[0].not_before));
    this.own.set(day(requested));
  }

  draw() {
    const { lines } = this.form;
    const [several, title] = [lines.length > 1, `Line ${lines.indexOf(this) + 1}`];
    this.element.setAttribute("aria-label", title);
    this.routing.refresh();
    this.quantity.required = this.routing.byPiece();
    if (!several) this.own.set("");
    this.own.opener.hidden = !several || !this.own.field.hidden;
    const remove = { onclick: () => this.form.remove(this), "aria-label": `Remove ${title.toLowerCase()}` };
    patch(this.#heading, several ? [h("h2", title), button(".quiet", "Remove", remove)] : []);
    patch(this.#notes, [this.#source(), this.#unscaled(), this.#pastComponents()].filter(Boolean));
    patch(this.#components, several ? this.#componentChoice(lines.filter((line) => line !== this)) : []);
  }

  #source() {
    if (!this.#past) return null;
    const { order, arrived, quantity } = this.#past;
    const when = this.shop.dates.day(arrived, { named: false });
    return hint(`From order ${order} of ${when}${quantity ? `, for ${pieces(quantity)}` : ""}.`);
  }

  /** A quantity that leaves the hours as they are must not look as if it had been allowed for. */
  #unscaled() {
    const then = this.#past?.quantity;
    if (!this.#past || !this.pieces || this.pieces === then || this.routing.byPiece()) return null;
    const scale = then && button(".quiet", "Scale them in proportion", { onclick: () => this.#spread(then) });
    return h(
      "div.notice.warn",
      h("p", "No time per piece is known, so the hours have not changed."),
      scale || null,
    );
  }

  #spread(pieces) {
    this.quantity.focus();
    this.routing.spreadOver(pieces);
  }

  #pastComponents() {
    const names = this.#past?.needs ?? [];
    if (!names.length || this.needs.size) return null;
    const add = () => this.form.addComponents(this, names, this.pieces / this.#past.quantity || 1);
    const text = `That order needed ${count(names.length, "component")}, which this date leaves out.`;
    return h(
      "div.notice.warn",
      h("p", text),
      button(".quiet", "Add the components as lines", { onclick: add }),
    );
  }

  #componentChoice(others) {
    const choice = (line) => {
      const oninput = (event) => this.needs[event.target.checked ? "add" : "delete"](line);
      const box = h("input", { type: "checkbox", checked: this.needs.has(line), oninput });
      return h("label.choice", { key: line.id }, box, line.name);
    };
    const names = [...this.needs].map((line) => line.name).join(", ");
    return h(
      "details",
      h("summary", names ? `Waits for ${names}` : "Waits for no other line"),
      others.map(choice),
    );
  }
}

/** A date that few enquiries have. Until it is wanted it is a button, and so one stop for the keyboard. */
function optionalDate(name, label) {
  const input = dayInput();
  const element = field(label, input, "optional");
  const opener = button(".quiet", `+ ${name}`, {
    onclick() {
      show(true);
      input.focus();
    },
  });
  function show(shown) {
    [element.hidden, opener.hidden] = [!shown, shown];
  }
  function set(day) {
    input.value = day;
    show(Boolean(day));
  }
  show(false);
  return { input, field: element, opener, set };
}
