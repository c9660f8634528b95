// The pieces that several views are made of.

import { h, svg } from "./dom.js";
import { chance } from "./words.js";

export function card(title, ...content) {
  return h("section.card", { "aria-label": title }, h("h2", title), content);
}

export const heading = (title, ...beside) => h("div.heading", h("h1", title), beside);
export const hint = (...text) => h("p.hint", text);
export const empty = (title, ...text) => h("div.empty", h("strong", title), text.length > 0 && h("p", text));
export const loading = () => h("p.empty", "Loading…");
export const problem = (text) => (text ? h("p.notice.bad", { role: "alert" }, text) : null);
export const tag = (tone, text) => h(`span.tag.${tone}`, text);

/** An order's number stays on one line, unless it is too long for a phone. */
export function orderLink(shop, name) {
  return h(name.length > 16 ? "a.name" : "a.name.unbroken", { href: shop.link("orders", name) }, name);
}

export function field(label, control, help) {
  return h("label.field", h("span", label, help && h("small", ` ${help}`)), control);
}

/** `blank` is the label of the empty value. */
export function options(values, chosen, blank) {
  return values.map((value) =>
    h("option", { key: value, value, selected: value === chosen }, value || blank),
  );
}

/** A form that never loads a page: `submit` gets its fields by name. */
export function form(selector, submit, ...content) {
  function onsubmit(event) {
    event.preventDefault();
    submit(Object.fromEntries(new FormData(event.currentTarget)));
  }
  return h(selector, { onsubmit }, content);
}

/** Unlike a disabled button, a busy one keeps the focus. */
export function button(selector, label, { busy = false, onclick, ...properties } = {}) {
  const type = onclick ? "button" : "submit";
  const click = busy ? (event) => event.preventDefault() : onclick;
  return h(
    `button${selector}`,
    { type, "aria-disabled": String(busy), onclick: click, ...properties },
    label,
  );
}

/** `columns` are titles; one that starts with ">" heads figures, which are set to the right. */
export function table(label, columns, rows) {
  const side = (index) => (columns[index].startsWith(">") ? "figure" : null);
  const titles = columns.map((title, i) =>
    h("th", { scope: "col", class: side(i) }, title.replace(/^>/, "")),
  );
  const body = rows.map(({ key, cells }) =>
    h(
      "tr",
      { key },
      cells.map((cell, i) => h("td", { class: side(i) }, cell)),
    ),
  );
  return h("div.scroll", h("table", { "aria-label": label }, h("thead", h("tr", titles)), h("tbody", body)));
}

/** Pairs of a term and its value. A pair that is null or false is left out. */
export function facts(selector, pairs) {
  const entry = ([term, value, more]) => h("div", h("dt", term), h("dd", value), more && h("dd.hint", more));
  return h(`dl${selector}`, pairs.filter(Boolean).map(entry));
}

/** A bar filled to a share, with a tick at another. The figure always stands beside it as text. */
export function meter(filled, tone, tick = null) {
  const percent = (value) => `${(100 * Math.min(1, value)).toFixed(1)}%`;
  return svg(
    "svg.meter",
    { "aria-hidden": "true" },
    svg("rect.track", { width: "100%", height: "100%", rx: 3 }),
    svg(`rect.${tone}`, { width: percent(filled), height: "100%", rx: 3 }),
    tick !== null && svg("line", { x1: percent(tick), x2: percent(tick), y1: "-45%", y2: "145%" }),
  );
}

export function tone(probability, level) {
  if (probability >= level - 0.005) return "good";
  return probability >= 0.5 ? "warn" : "bad";
}

export function chanceTag(probability, level) {
  return tag(tone(probability, level), chance(probability));
}
