// Where an export goes, and how its values are written.

import { h } from "../dom.js";
import { faultsOf } from "../faults.js";
import { field } from "../parts.js";
import { isInUse, shopFields } from "./shop_fields.js";

const AUTOMATIC = "Automatic";
export const DATE_ORDERS = { dmy: "Day, month, year", mdy: "Month, day, year", ymd: "Year, month, day" };
export const DECIMALS = { ".": "Point: 1.5", ",": "Comma: 1,5" };
export const SWITCHES = { all_open_orders: "It lists all open orders", newest: "It is the newest export" };

const text = (name) => h("input", { name, maxlength: 200, autocomplete: "off", placeholder: AUTOMATIC });

function choice(name, options) {
  const all = Object.entries({ "": AUTOMATIC, ...options });
  return h(
    "select",
    { name },
    all.map(([value, label]) => h("option", { value }, label)),
  );
}

export function settingsForm(session, changed) {
  const target = shopFields(session, "import");
  const tick = ([name, label]) => h("label.tick", h("input", { type: "checkbox", name }), label);
  const ofTheFile = h(
    "details.whole",
    h("summary", "How the file is written"),
    h(
      "div.settings",
      field("Order of dates", choice("dates", DATE_ORDERS)),
      field("Decimal mark", choice("decimal", DECIMALS)),
      field("Sheet", text("sheet")),
      field("Encoding", text("encoding")),
      Object.entries(SWITCHES).map(tick),
    ),
  );
  const onsubmit = (event) => event.preventDefault();
  const element = h("form.settings", { onchange: changed, onsubmit }, target.fields, target.note, ofTheFile);
  const controls = [...ofTheFile.querySelectorAll("input, select")];
  const read = ({ name, type, checked, value }) => [name, type === "checkbox" ? checked : value.trim()];

  function set(name, value) {
    const control = element.elements[name];
    control[control.type === "checkbox" ? "checked" : "value"] = value;
    ofTheFile.open ||= Boolean(value);
  }

  return {
    element,
    set,
    aimAt: target.fill,
    values: () => ({ ...target.values(), ...Object.fromEntries(controls.map(read)) }),
    faults() {
      target.check();
      return faultsOf(element);
    },
    focus(name) {
      ofTheFile.open ||= ofTheFile.contains(element.elements[name]);
      element.elements[name].focus();
    },
    show({ file, locked }) {
      ofTheFile.hidden = !file;
      for (const control of element.elements) control.disabled = locked;
      target.check();
    },
    /** These close orders and overrule what is stored, so they must not pass from one file to the next. */
    forgetSwitches() {
      for (const name of Object.keys(SWITCHES)) set(name, false);
    },
    reset() {
      const { shop } = session;
      element.reset();
      ofTheFile.open = false;
      if (isInUse(shop)) target.fill(shop.name, shop.status.timezone);
      else target.fill(shop?.status.work_centers.length === 0 ? shop.name : "default");
    },
  };
}
