// The editor for an order's steps.

import { h, patch } from "../dom.js";
import { button, options } from "../parts.js";

export function routingEditor(shop, changed) {
  const list = h("ol.routing");
  const add = button(".quiet", "+ Add a step", { onclick: addStep });
  const choices = (chosen) => options(["", ...shop.status.work_centers], chosen, "Choose…");
  let centers = String(shop.status.work_centers);

  function row({ work_center = "", hours = "" } = {}) {
    const value = hours === "" ? "" : Number(hours.toFixed(2));
    const item = h(
      "li",
      h("select", { required: true }, choices(work_center)),
      h("input", {
        type: "number",
        required: true,
        min: 0,
        max: 10_000,
        step: "any",
        inputmode: "decimal",
        value,
      }),
      button(".quiet.remove", "×", { onclick: () => removeStep(item) }),
    );
    return item;
  }

  function relabel() {
    [...list.children].forEach(({ children: [center, hours, remove] }, index) => {
      center.setAttribute("aria-label", `Work center of step ${index + 1}`);
      hours.setAttribute("aria-label", `Hours of step ${index + 1}`);
      remove.setAttribute("aria-label", `Remove step ${index + 1}`);
      remove.disabled = list.children.length === 1;
    });
  }

  function addStep() {
    list.append(row());
    relabel();
    list.lastChild.firstChild.focus();
    changed();
  }

  function removeStep(item) {
    (item.nextSibling ?? item.previousSibling).firstChild.focus();
    item.remove();
    relabel();
    changed();
  }

  function setSteps(steps) {
    list.replaceChildren(...steps.map(row));
    relabel();
  }

  setSteps([{}]);
  const titles = h(
    "div.routing-titles",
    { "aria-hidden": "true" },
    h("span", "Work center"),
    h("span", "Hours"),
  );
  return {
    element: h("fieldset.steps", h("legend", "Steps"), titles, list, add),
    setSteps,
    steps: () =>
      [...list.children].map(({ children: [center, hours] }) => ({
        work_center: center.value,
        hours: hours.valueAsNumber,
      })),
    /** An import or an event can bring a new work center. */
    refresh() {
      if (centers === String(shop.status.work_centers)) return;
      centers = String(shop.status.work_centers);
      for (const center of list.querySelectorAll("select")) patch(center, choices(center.value));
    },
  };
}
