// A box for the part's name, which offers the routings of past parts.

import { Latest, explain, get } from "../api.js";
import { h, patch } from "../dom.js";
import { field } from "../parts.js";

const SHOWN = 8;

export function partPicker(shop, picked) {
  const latest = new Latest();
  const list = h("ul.choices", {
    id: "past-parts",
    role: "listbox",
    "aria-label": "Past parts",
    tabindex: -1,
  });
  const input = h("input", {
    name: "part",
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
  let found = [];
  let active = -1;

  function search() {
    active = -1;
    return latest.run(async (signal) => {
      const query = { search: input.value, limit: SHOWN };
      found = await get(`${shop.path}/routings`, { query, signal }).then(
        (answer) => answer.routings,
        (error) => explain(error) && [], // The banner tells of an outage, and steps can still be typed.
      );
      active = -1;
      draw();
    });
  }

  function close() {
    latest.cancel();
    [found, active] = [[], -1];
    draw();
  }

  function pick({ name, steps }) {
    input.value = name;
    close();
    picked(steps);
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
        id: `past-part-${index}`,
        role: "option",
        "aria-selected": `${index === active}`,
        onclick: () => pick(routing),
      },
      h("strong", routing.name),
      h("span.hint", routing.steps.map((step) => step.work_center).join(" › ")),
    );
  }

  function draw() {
    patch(list, found.map(option));
    list.hidden = !found.length;
    input.setAttribute("aria-expanded", String(!list.hidden));
    input.setAttribute("aria-activedescendant", list.children[active]?.id ?? "");
  }

  draw();
  return h("div.picker", field("Part", input, "a past one fills in its steps"), list);
}
