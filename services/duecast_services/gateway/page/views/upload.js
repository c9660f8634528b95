// Takes an export: it is checked first, since what has been stored cannot be taken back.

import { explain, upload } from "../api.js";
import { h, patch } from "../dom.js";
import { columnsCard } from "../importing/columns.js";
import { inPageTerms, reportCard } from "../importing/report.js";
import { button, empty, field, hint, problem } from "../parts.js";
import { count, number } from "../words.js";

const UPLOAD_BYTES = 256 * 2 ** 20;
const DATE_ORDERS = { "": "Find out", dmy: "Day, month, year", mdy: "Month, day, year", ymd: "Year, month, day" };

export function uploadView(session) {
  const picker = h("input", { type: "file", "aria-label": "Export file", onchange: pick });
  const [intro, chosenFile, details] = [h("div.stack.tight"), h("div"), h("div.stack")];
  const outcome = h("div.stack.tight", { role: "status", tabindex: -1 });
  const settings = settingsForm(session, check);
  const sheet = h("div.card.stack", h("label.drop", picker, chosenFile), settings.element, outcome);
  // `result` is the gateway's latest word on `file`, and `stored` tells that it was no dry run.
  const state = { file: null, columns: {}, result: null, stored: false, doing: null, error: null };
  let again = false;

  function set(changes) {
    Object.assign(state, changes);
    draw();
  }

  async function pick() {
    const [file] = picker.files;
    if (!file) return;
    picker.value = ""; // So that the same file can be chosen again, once it has been put right.
    set({ file, columns: {}, result: null, stored: false });
    await check();
  }

  async function send(dry_run) {
    const { file, columns } = state;
    if (file.size > UPLOAD_BYTES) return { error: "The file is larger than 256 MB: use `duecast import` for it." };
    const { shop, ...options } = settings.values();
    const column = Object.entries(columns).map(([name, header]) => `${name}=${header}`);
    const query = { ...options, filename: file.name.slice(-200), column, dry_run };
    try {
      const result = await upload(`v1/shops/${shop}/imports`, file, { query });
      return { result, error: result.problem ?? null, stored: !dry_run };
    } catch (error) {
      const readable = await file.slice(0, 1).arrayBuffer().catch(() => null);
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
      answer = settings.element.reportValidity() ? await send(true) : { error: "Complete the fields above." };
    }
    set({ ...answer, doing: null });
  }

  async function store() {
    const controls = [picker, ...settings.element.elements];
    for (const control of controls) control.disabled = true;
    set({ doing: `Importing ${state.file.name}, and learning how the shop works…` });
    details.inert = true;
    const answer = await send(false);
    details.inert = false;
    for (const control of controls) control.disabled = false;
    set({ ...answer, doing: null });
    (outcome.querySelector("a") ?? outcome).focus();
  }

  function choose(name, header) {
    state.columns[name] = header;
    check();
  }

  function said() {
    const { result, stored, doing, error } = state;
    if (doing) return [h("p", doing), h("progress", { "aria-label": doing })];
    if (error) return [problem(inPageTerms(error)), h("div", button("", "Check again", { onclick: check }))];
    if (!result) return null;
    const totals = `${count(result.orders, "order")} (${number(result.open_orders)} open) and ${count(result.work_centers, "work center")}`;
    if (!stored) {
      const go = button(".primary", "Import", { onclick: store });
      return h("div.verdict", h("p", h("strong", `Found ${totals}.`), " Nothing is stored yet: check the columns below."), go);
    }
    const news = result.new_events ? "Imported." : "Nothing in this file was new.";
    const go = h("a.button", { href: `#/${result.shop}/quote` }, "Make a quote");
    return h("div.verdict.notice.good", h("p", h("strong", news), ` The shop now has ${totals}.`), go);
  }

  function draw() {
    const { file, result, stored, columns } = state;
    const mapping = result?.mappings?.[0];
    const prompt = file ? [file.name, "Choose or drop another file"] : ["Choose a file, or drop it here", "CSV, Excel or XES"];
    patch(chosenFile, empty(...prompt));
    patch(outcome, said());
    patch(
      details,
      mapping?.headers?.length > 0 && h("fieldset", { disabled: stored }, columnsCard(mapping, columns, choose)),
      result?.report && !result.problem ? reportCard(result.report) : null,
    );
  }

  function open() {
    const { shop, access } = session;
    sheet.hidden = access.read_only;
    if (!state.doing && (state.stored || !state.file)) {
      settings.reset();
      set({ file: null, result: null, stored: false, error: null });
    }
    const first = "One row per operation is enough: its order, its work center, and when it started and ended.";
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

function settingsForm(session, changed) {
  const text = (name, properties) => h("input", { name, maxlength: 200, autocomplete: "off", ...properties });
  const naming = { pattern: "[A-Za-z0-9][A-Za-z0-9_\\-]{0,63}", title: "Letters, digits, - and _", required: true };
  const option = ([value, label]) => h("option", { value }, label);
  const element = h(
    "form.settings.compact",
    { onchange: changed },
    field("Shop", text("shop", naming)),
    field("Time zone", text("timezone", { required: true, list: "zones" }), "of the shop"),
    field("Order of dates", h("select", { name: "dates" }, Object.entries(DATE_ORDERS).map(option))),
    field("Sheet", text("sheet", { placeholder: "Find out" })),
    field("Encoding", text("encoding", { placeholder: "Find out" })),
    h("datalist", { id: "zones" }, Intl.supportedValuesOf("timeZone").map((zone) => h("option", zone))),
  );
  return {
    element,
    values: () => Object.fromEntries([...element.elements].map(({ name, value }) => [name, value.trim()])),
    /** A real shop's export does not belong in a simulated one. */
    reset() {
      const { access, shop } = session;
      const real = shop && shop.status.feed !== "simulated" ? shop : null;
      element.reset();
      element.elements.shop.value = access.limited_to ?? real?.name ?? "default";
      element.elements.shop.readOnly = access.limited_to !== null;
      element.elements.timezone.value = real?.status.timezone ?? Intl.DateTimeFormat().resolvedOptions().timeZone;
    },
  };
}
