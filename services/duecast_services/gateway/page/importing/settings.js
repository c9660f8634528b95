// Where an export goes, and how its values are written.

import { h } from "../dom.js";
import { field } from "../parts.js";

const AUTOMATIC = "Automatic";
const DATE_ORDERS = { dmy: "Day, month, year", mdy: "Month, day, year", ymd: "Year, month, day" };
const DECIMALS = { ".": "Point: 1.5", ",": "Comma: 1,5" };
const SHOP_NAME = { pattern: "[A-Za-z0-9][A-Za-z0-9_\\-]{0,63}", title: "Letters, digits, - and _" };

const text = (name, properties) => h("input", { name, maxlength: 200, autocomplete: "off", ...properties });

function choice(name, options) {
  const all = Object.entries({ "": AUTOMATIC, ...options });
  return h(
    "select",
    { name },
    all.map(([value, label]) => h("option", { value }, label)),
  );
}

export function settingsForm(session, changed) {
  const ofTheFile = [
    field("Order of dates", choice("dates", DATE_ORDERS)),
    field("Decimal mark", choice("decimal", DECIMALS)),
    field("Sheet", text("sheet", { placeholder: AUTOMATIC })),
    field("Encoding", text("encoding", { placeholder: AUTOMATIC })),
  ];
  const element = h(
    "form.settings",
    { onchange: changed },
    field("Shop", text("shop", { ...SHOP_NAME, required: true })),
    field("Time zone", text("timezone", { required: true, list: "zones" }), "of the shop"),
    ofTheFile,
    h(
      "datalist",
      { id: "zones" },
      Intl.supportedValuesOf("timeZone").map((zone) => h("option", zone)),
    ),
  );
  return {
    element,
    values: () => Object.fromEntries([...element.elements].map(({ name, value }) => [name, value.trim()])),
    show({ file, locked }) {
      for (const setting of ofTheFile) setting.hidden = !file;
      for (const control of element.elements) control.disabled = locked;
    },
    /** A real shop's export does not belong in a simulated one. */
    reset() {
      const { access, shop } = session;
      const real = shop && shop.status.feed !== "simulated" ? shop : null;
      element.reset();
      element.elements.shop.value = access.limited_to ?? real?.name ?? "default";
      element.elements.shop.readOnly = access.limited_to !== null;
      element.elements.timezone.value =
        real?.status.timezone ?? Intl.DateTimeFormat().resolvedOptions().timeZone;
    },
  };
}
