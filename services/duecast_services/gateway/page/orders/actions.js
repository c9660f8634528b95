// What a planner can do to an order. Each change names the revision that was on the screen.

import { explain, get, post } from "../api.js";
import { h, patch } from "../dom.js";
import { button, form, hint, problem } from "../parts.js";
import { dateField, typedDate } from "../quoting/date_field.js";
import { count } from "../words.js";
import { said } from "./history.js";
import { planFields } from "./plan_form.js";
import { isFirm } from "./standing.js";

const SIMULATED = " The forecasts follow that, but the simulated shop plays on as before.";
const ERP_WINS = "Change it in your ERP too: an import that says otherwise has the last word.";

/** Returns the `element`, and `show(detail)` for each look at the order. `changed` gets a newer detail. */
export function orderActions(shop, changed) {
  const [bar, panel, message] = [h("div.actions"), h("div"), h("div", { role: "status" })];
  let detail, opened, busy;

  function show(latest) {
    if (latest?.order.order !== detail?.order.order) patch(message);
    if (latest?.order.order !== detail?.order.order || !(latest && isFirm(latest.order))) close();
    detail = latest;
    patch(bar, detail && buttons(detail.order));
  }

  function buttons(order) {
    if (order.status === "offered")
      return h("a", { href: shop.link("offers", order.order) }, "Open the offer");
    if (shop.readOnly) return null;
    const now = (label, action, done, body) =>
      button("", label, {
        key: action.replace("resume", "hold"),
        busy,
        onclick: () => send(action, body, done),
      });
    const unfold = (label, make) =>
      button("", label, {
        key: label,
        "aria-expanded": String(opened?.label === label),
        onclick: (event) => toggle(label, make, event.currentTarget),
      });
    if (order.status === "cancelled") return now("Reopen the order", "reopen", "It is open again.");
    if (!isFirm(order)) return null;
    return [
      unfold("Change the date", dateForm),
      unfold("Change the order", planForm),
      order.rush
        ? now("Stop rushing", "change", "It takes its usual turn again.", { rush: false })
        : now("Rush", "change", "It now goes before every order that is not rushed.", { rush: true }),
      order.held
        ? now("Resume", "resume", "It moves again.")
        : now("Hold", "hold", "It is on hold until you resume it, or work on it starts."),
      unfold("Cancel the order", cancelForm),
    ];
  }

  function toggle(label, make, opener) {
    const again = opened?.label === label;
    close();
    patch(message);
    if (!again) {
      opened = { label, opener, revision: detail.revision, seen: detail.history };
      panel.append(make(detail));
      panel.querySelector("input, button").focus();
    }
    show(detail);
  }

  function close() {
    if (panel.contains(document.activeElement)) opened.opener.focus();
    opened = null;
    panel.replaceChildren();
  }

  function sheet(submit, save, ...content) {
    const back = button("", "Leave it as it is", { onclick: () => toggle(opened.label) });
    return form("form.stack.amending", submit, content, h("div.actions", button(".primary", save), back));
  }

  function dateForm({ order }) {
    const { dates } = shop;
    const behind = order.late || order.at_risk;
    const proposed = behind && order.p90 ? order.p90 : order.due;
    const place = order.work_to ?? order.due;
    const keep = h("input", { type: "checkbox", name: "keep", checked: behind });
    function save(fields) {
      const promised = typedDate(fields);
      const keeps = fields.keep && Date.parse(`${fields.day}T23:59:59Z`) > dates.wall(place);
      send("confirm", { promised, work_to: keeps ? place : promised }, "The new date is saved.", opened);
    }
    return sheet(
      save,
      "Save the date",
      dateField(dates, "Agreed date", {
        wall: proposed && dates.deadline(proposed),
        from: order.arrived,
        required: true,
      }),
      place && h("label.check", keep, "If the date is later, keep its place in the queues"),
      hint(order.p90 && `At its present place it is 90% sure to be complete by ${dates.due(order.p90)}.`),
    );
  }

  function planForm(shown) {
    const { element, changes } = planFields(shop, shown);
    function save() {
      const asked = changes();
      if (Object.keys(asked).length) send("change", asked, "The change is saved.", opened);
      else toggle(opened.label);
    }
    return sheet(save, "Save the changes", element, hint(ERP_WINS));
  }

  function cancelForm({ order, needs, needed_by }) {
    return sheet(
      () => send("cancel", {}, "It is cancelled.", opened),
      "Yes, cancel it",
      h("p", `Cancel ${order.order}? Its remaining work leaves the queues.`),
      needs.length > 0 &&
        h("p", `Its ${count(needs.length, "open component")} will not be cancelled: ${needs.join(", ")}.`),
      needed_by.length > 0 && h("p", `${needed_by.join(", ")} will no longer wait for it.`),
    );
  }

  /** `basis` is the form's: the order as it was when that was opened. */
  async function send(action, body, done, basis = { revision: detail.revision, seen: detail.history }) {
    if (busy) return;
    const name = detail.order.order;
    const stillHere = () => detail?.order.order === name;
    busy = true;
    try {
      const latest = await post(shop.orderPath(name, action), { ...body, revision: basis.revision });
      if (!stillHere()) return;
      close();
      changed(latest);
      patch(message, h("p.notice.good", done, shop.status.feed === "simulated" && SIMULATED));
    } catch (error) {
      const reason = (error.status === 409 && (await overtaken(name, basis))) || explain(error);
      if (stillHere()) patch(message, problem(reason));
    } finally {
      busy = false;
      show(detail);
      shop.refresh();
    }
  }

  /** Say what a colleague did meanwhile. Once that has been said, the form may be sent again. */
  async function overtaken(name, basis) {
    const latest = await get(shop.orderPath(name)).catch(() => null);
    if (!latest || latest.revision === basis.revision) return null;
    const known = new Set(basis.seen.map((event) => event.id));
    const news = latest.history.flatMap((event, index) =>
      known.has(event.id) || /^operation|^quote|at_risk|advised/.test(event.type)
        ? []
        : `${said(latest.history, index, shop.dates)}.`,
    );
    Object.assign(basis, { revision: latest.revision, seen: latest.history });
    return `Nothing was saved, since someone else has just changed this order. ${news.join(" ")} Check that, and then try again.`;
  }

  return { element: h("div.stack.doing", bar, panel, message), show };
}
