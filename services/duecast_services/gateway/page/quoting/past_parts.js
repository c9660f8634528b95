// A box for the part's name, which offers the routings of past parts and orders.

import { Latest, explain, get } from "../api.js";
import { h, patch } from "../dom.js";
import { field } from "../parts.js";
import { pieces } from "../words.js";

const SHOWN = 8;

let boxes = 0;

export function partPicker(shop, picked) {
  const latest = new Latest();
  const list = h("ul.choices", {
    id: `past-parts-${++boxes}`,
    role: "listbox",
    "aria-label": "Past parts and orders",
    tabindex: -1,
  });
  const input = h("input", {
    role: "combobox",
    maxlength: 200,
    autocomplete: "off",
    placeholder: "Search past parts and orders",
    "aria-controls": list.id,
    "aria-autocomplete": "list",
    oninput: search,
    onclick: search,
    onblur: close,
    onkeydown: steer,
  });
  list.onmousedown = (event) => event.preventDefault(); // The box keeps the focus.
  const nothing = h("div", { role: "status" });
  let found = [];
  let whyNone = null;
  let active = -1;

  function search() {
    active = -1;
    return latest.run(async (signal) => {
      const text = input.value.trim();
      const query = { search: text, orders: true, limit: SHOWN };
      try {
        found = (await get(`${shop.path}/routings`, { query, signal })).routings;
        whyNone = text && `No past part or order matches “${text}”. Enter its steps below.`;
      } catch (error) {
        [found, whyNone] = [[], explain(error)];
      }
      active = -1;
      draw();
    });
  }

  function close() {
    latest.cancel();
    [found, whyNone, active] = [[], null, -1];
    draw();
  }

  function pick(routing) {
    close();
    picked(routing);
  }

  async function steer(event) {
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") close();
    if (event.key === "Enter" && found.length && (active >= 0 || !input.form.checkValidity())) {
      event.preventDefault();
      pick(found[Math.max(active, 0)]);
    } else if (move) {
      event.preventDefault();
      if (!found.length) await search();
      active = Math.min(found.length - 1, Math.max(0, active + move));
      draw();
      list.children[active]?.scrollIntoView({ block: "nearest" });
    }
  }

  function option(routing, index) {
    return h(
      "li",
      {
        id: `${list.id}-${index}`,
        role: "option",
        "aria-selected": `${index === active}`,
        onclick: () => pick(routing),
      },
      h("span", h("strong", routing.name), " ", h("span.hint", particulars(routing))),
      h("span.hint", routing.steps.map((step) => step.work_center).join(" › ")),
    );
  }

  function draw() {
    patch(list, found.map(option));
    list.hidden = !found.length;
    patch(nothing, list.hidden && whyNone ? h("p.choices.hint", whyNone) : []);
    input.setAttribute("aria-expanded", String(!list.hidden));
    input.setAttribute("aria-activedescendant", list.children[active]?.id ?? "");
  }

  draw();
  return { input, element: h("div.picker", field("Part", input), list, nothing) };
}

function particulars({ order, part, quantity, customer }) {
  return [part && order, customer, quantity && pieces(quantity)].filter(Boolean).join(" · ");
}
