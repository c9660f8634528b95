// The name and the time zone of the shop that is being filled.

import { explain, get } from "../api.js";
import { h, patch } from "../dom.js";
import { field } from "../parts.js";

export const EXAMPLE = "example";

const NAME_LENGTH = 64;
const SPELLED = { ä: "ae", ö: "oe", ü: "ue", ß: "ss", æ: "ae", ø: "oe", œ: "oe", ł: "l", đ: "d", ı: "i", þ: "th" };

/** The name that Duecast can store for what was typed: "Müller GmbH" becomes "Mueller-GmbH". */
export function storedName(typed) {
  if (/^[A-Za-z0-9][\w-]{0,63}$/.test(typed)) return typed;
  const spelled = typed.normalize("NFKC").replace(/\P{ASCII}/gu, (letter) => {
    const plain = SPELLED[letter.toLowerCase()] ?? letter;
    return letter === letter.toLowerCase() ? plain : plain[0].toUpperCase() + plain.slice(1);
  });
  const latin = spelled.normalize("NFD").replace(/[\p{M}'’]/gu, "");
  const name = (latin.match(/[A-Za-z0-9]+/g) ?? []).join("-");
  const isWhole = name && name.length <= NAME_LENGTH && !/[\p{L}\p{N}]/u.test(latin.replace(/[A-Za-z0-9]/g, ""));
  // Where letters are lost, two shops must not end up under one name.
  return isWhole ? name : `${name.slice(0, NAME_LENGTH - 8) || "shop"}-${digest(typed)}`;
}

function digest(text) {
  const sum = [...text].reduce((total, letter) => (total * 31 + letter.codePointAt(0)) % 36 ** 6, 7);
  return sum.toString(36);
}

function isZone(timeZone) {
  try {
    return /^[a-z]/i.test(new Intl.DateTimeFormat("en", { timeZone }).resolvedOptions().timeZone);
  } catch {
    return false;
  }
}

/** Whether a shop is a real one with something in it. A real export belongs in no other by default. */
export function isInUse(shop) {
  return shop?.status?.work_centers.length > 0 && shop.status.feed !== "simulated" && shop.name !== EXAMPLE;
}

/** `id` tells one form's fields from another's. */
export function shopFields(session, id) {
  const text = (name, properties) =>
    h("input", { name, required: true, maxlength: 200, autocomplete: "off", oninput: check, ...properties });
  const name = text("shop", { "aria-describedby": `${id}-name` });
  const zone = text("timezone", { list: `${id}-zones` });
  const note = h("p.hint.whole", { id: `${id}-name` });
  const zones = ["UTC", ...Intl.supportedValuesOf("timeZone")].map((one) => h("option", one));
  let named; // The shop that the name stood for when it was last looked at.

  function values() {
    const stored = name.value.trim() && storedName(name.value.trim());
    const { shops } = session.access;
    const alike = shops.find((known) => known.toLowerCase() === stored.toLowerCase());
    return { shop: shops.includes(stored) ? stored : (alike ?? stored), timezone: zone.value.trim() };
  }

  /** A file for an existing shop is read in that shop's zone, until the planner says otherwise. */
  async function takeZoneOf(shop) {
    const status = await get(`v1/shops/${shop}`);
    if (named !== shop || zone.disabled || !status.work_centers.length || zone.value === status.timezone) return;
    zone.value = status.timezone;
    check();
    zone.dispatchEvent(new Event("change", { bubbles: true }));
  }

  function check() {
    const { shop, timezone } = values();
    const known = isZone(timezone) || timezone === session.shop?.status?.timezone;
    const advice = "Choose one from the list, such as Europe/Rome.";
    name.setCustomValidity(shop ? "" : "Give the shop any name.");
    zone.setCustomValidity(known ? "" : timezone ? `“${timezone}” is not a time zone. ${advice}` : advice);
    const isKnown = session.access.shops.includes(shop);
    if (isKnown && shop !== named) takeZoneOf(shop).catch(explain);
    named = shop;
    const isOpen = shop === session.shop?.name && shop === name.value.trim();
    const isNew = shop === name.value.trim() ? "This will be a new shop." : `This will be a new shop, “${shop}”.`;
    const said = isKnown ? `This is the existing shop “${shop}”.` : isNew;
    patch(note, shop && !isOpen && said);
  }

  return {
    fields: [field("Shop name", name), field("Time zone", zone, "of the shop")],
    note: [note, h("datalist", { id: `${id}-zones` }, zones)],
    values,
    check,
    fill(shop, timezone = Intl.DateTimeFormat().resolvedOptions().timeZone) {
      name.value = session.access.limited_to ?? shop;
      name.readOnly = session.access.limited_to !== null;
      zone.value = timezone;
      named = isInUse(session.shop) ? session.shop.name : null; // Its zone was given.
      check();
    },
  };
}
