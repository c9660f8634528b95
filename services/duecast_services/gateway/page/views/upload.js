// Takes an export: it is checked first, since what has been stored cannot be taken back.

import { explain, upload } from "../api.js";
import { h, patch } from "../dom.js";
import { columnsCard } from "../importing/columns.js";
import { inPageTerms, reportCard } from "../importing/report.js";
import { settingsForm } from "../importing/settings.js";
import { button, empty, hint, problem } from "../parts.js";
import { count, number } from "../words.js";

const UPLOAD_BYTES = 256 * 2 ** 20;

export function uploadView(session, imported) {
  const picker = h("input", { type: "file", "aria-label": "Export file", onchange: pick });
  const [intro, chosenFile, details] = [h("div.stack.tight"), h("div"), h("div.stack")];
  const outcome = h("div.stack.tight", { role: "status", tabindex: -1 });
  const settings = settingsForm(session, () => sent !== JSON.stringify(settings.values()) && check());
  const sheet = h("div.card.stack", h("label.drop", picker, chosenFile), settings.element, outcome);
  // `result` is the gateway's latest word on `file`, and `stored` tells that it was no dry run.
  const state = {
    file: null,
    chosen: null,
    result: null,
    stored: false,
    doing: null,
    locked: false,
    error: null,
  };
  let again = false;
  let sent; // A field tells of a change only when it is left, which may be after its value was checked.

  function set(changes) {
    Object.assign(state, changes);
    draw();
  }

  async function pick() {
    const [file] = picker.files;
    if (!file) return;
    picker.value = ""; // So that the same file can be chosen again, once it has been put right.
    set({ file, chosen: { columns: {}, units: {} }, result: null, stored: false, locked: false });
    await check();
  }

  async function send(dry_run) {
    const { file, chosen } = state;
    if (file.size > UPLOAD_BYTES) return { error: "The file is over 256 MB: import it on the command line." };
    const { shop, ...options } = settings.values();
    sent = JSON.stringify(settings.values());
    const [column, unit] = [chosen.columns, chosen.units].map((one) =>
      Object.entries(one).map((pair) => pair.join("=")),
    );
    const query = { ...options, filename: file.name.slice(-200), column, unit, dry_run };
    try {
      const result = await upload(`v1/shops/${shop}/imports`, file, { query });
      return { result, error: result.problem ?? null, stored: !dry_run };
    } catch (error) {
      const readable = await file
        .slice(0, 1)
        .arrayBuffer()
        .catch(() => null);
      return { error: readable ? explain(error) : "The file has changed or moved. Choose it again." };
    }
  }

  /** The gateway reads one file at a time, so a change made meanwhile waits its turn. */
  async function check() {
    again = true;
    if (state.doing || !state.file || state.stored) return;
    let answer = {};
    set({ doing: `Checking ${state.file.name}…`, error: null });
    while (again) {
      again = false;
      sent = null;
      answer = settings.element.reportValidity() ? await send(true) : { error: "Complete the fields above." };
    }
    set({ ...answer, doing: null });
  }

  async function store() {
    set({ doing: `Importing ${state.file.name}, and learning how the shop works…`, locked: true });
    const answer = await send(false);
    set({ ...answer, doing: null, locked: answer.stored === true });
    imported();
    (outcome.querySelector("a") ?? outcome).focus();
  }

  function choose(kind, name, value) {
    state.chosen[kind][name] = value;
    if (kind === "columns") delete state.chosen.units[name];
    check();
  }

  function said() {
    const { result, stored, doing, error } = state;
    if (doing) return [h("p", doing), h("progress", { "aria-label": doing })];
    if (error) return [problem(inPageTerms(error)), h("div", button("", "Check again", { onclick: check }))];
    if (!result) return null;
    const orders = `${count(result.orders, "order")} (${number(result.open_orders)} open)`;
    const totals = `${orders} and ${count(result.work_centers, "work center")}`;
    const say = (tone, title, text, next) =>
      h(`div.verdict.notice.${tone}`, h("p", h("strong", title), text), next);
    const quote = h("a.button", { href: `#/${result.shop}/quote` }, "Make a quote");
    if (stored) return say("good", "Imported", `The shop now has ${totals}.`, quote);
    if (!result.new_events)
      return say("plain", "Nothing in this file is new", `The shop has ${totals}.`, quote);
    const advice = `The shop would have ${totals}. Check the columns below first: an import cannot be undone.`;
    return say("accent", "Ready to import", advice, button(".primary", "Import", { onclick: store }));
  }

  function draw() {
    const { file, result, stored, locked, chosen } = state;
    picker.disabled = locked && !stored;
    settings.show(state);
    const mapping = result?.mappings?.[0];
    const prompt = file
      ? [file.name, "Choose or drop another file"]
      : ["Choose a file, or drop it here", "CSV, Excel or XES"];
    patch(chosenFile, empty(...prompt));
    patch(outcome, said());
    patch(
      details,
      mapping?.headers?.length > 0 &&
        h("fieldset", { disabled: locked }, columnsCard(mapping, chosen, choose)),
      result?.report && !result.problem ? reportCard(result.report) : null,
    );
  }

  function open() {
    const { shop, access } = session;
    sheet.hidden = access.read_only;
    if (!state.doing && (state.stored || !state.file)) {
      settings.reset();
      set({ file: null, result: null, stored: false, locked: false, error: null });
    }
    const first =
      "One row per operation is enough: its order, its work center, and when it started and ended.";
    const later = "A newer export brings the shop up to date. Rows that Duecast already has change nothing.";
    patch(
      intro,
      h("h1", shop ? "Import an export" : "Start with an export from your MES or ERP"),
      h("p", shop && shop.status.feed !== "simulated" ? later : first),
      access.read_only && hint("Your token is read-only, so someone else has to import it."),
    );
  }

  return { title: "Import", element: h("div.stack.upload", intro, sheet, details), open };
}
