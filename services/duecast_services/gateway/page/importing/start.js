// The ways to start without an export of one's own.

import { download, explain, get } from "../api.js";
import { h, patch } from "../dom.js";
import { button, card, hint, problem } from "../parts.js";
import { byHandForm } from "./by_hand.js";

/** `tryExample` gets the example's file, and `created` the name of a shop that was set up by hand. */
export function waysToStart(session, tryExample, created) {
  const message = h("div");
  const way = (title, text, label, onclick) => card(title, hint(text), button("", label, { onclick }));
  const choices = h(
    "div.stack",
    h(
      "div.starts",
      way(
        "See it at work",
        "A synthetic pump plant with half a year of orders. It becomes a shop of its own.",
        "Try the example",
        () => attempt(example),
      ),
      way(
        "List your orders",
        "A row for each step of an order, in place of the samples. Leave Start and End empty for work to come.",
        "Download the template",
        () => attempt(() => download("v1/examples/template.csv", "duecast-template.csv")),
      ),
      way(
        "Describe your shop",
        "Name its work centers, machines and working hours. You can quote at once.",
        "Set up by hand",
        byHand,
      ),
    ),
    message,
  );
  const element = h("div", choices);

  async function attempt(task) {
    patch(message);
    try {
      await task();
    } catch (error) {
      patch(message, problem(explain(error)));
    }
  }

  async function example() {
    tryExample(new File([await get("v1/examples/export.csv", { as: "blob" })], "pump_plant.csv"));
  }

  function byHand() {
    function done(shop) {
      element.replaceChildren(choices);
      created(shop);
    }
    function cancel() {
      element.replaceChildren(choices);
      choices.querySelector(".card:last-child button").focus();
    }
    element.replaceChildren(byHandForm(session, done, cancel));
    element.querySelector("input").focus();
  }

  return element;
}
