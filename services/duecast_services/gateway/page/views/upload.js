// Fills a shop: from an export, which is checked before it is stored, or in one of the other ways to start.

import { h, patch } from "../dom.js";
import { columnsCard, headersOf } from "../importing/columns.js";
import { answers, doubtsCard, inPageTerms } from "../importing/doubts.js";
import { changesCard, gapsCard, samplesCard, totals } from "../importing/effect.js";
import { Intake } from "../importing/intake.js";
import { pastImports } from "../importing/past.js";
import { reportCard } from "../importing/report.js";
import { settingsForm } from "../importing/settings.js";
import { EXAMPLE, isInUse } from "../importing/shop_fields.js";
import { waysToStart } from "../importing/start.js";
import { button, empty, hint, problem } from "../parts.js";
import { count } from "../words.js";

export function uploadView(session, lookNow) {
  const picker = h("input", { type: "file", "aria-label": "Export file", onchange: pick });
  const [intro, chosenFile, details] = [h("div.stack.tight"), h("div"), h("div.stack")];
  const outcome = h("div.stack.tight.outcome", { role: "status", tabindex: -1 });
  const settings = settingsForm(session, () => intake.settingsChanged());
  const intake = new Intake(settings, draw);
  const sheet = h("div.card.stack", h("label.drop", picker, chosenFile), settings.element, outcome);
  const ways = waysToStart(session, tryExample, (shop) => enter(shop, "quote"));
  const otherwise = h("div.stack", h("h2", "No export at hand?"), ways);
  const past = pastImports(session, undone);
  let shown; // The shop that the form was filled for.
  let entering; // The shop that the page is turning to, with the outcome of its import.

  function pick() {
    const [file] = picker.files;
    if (!file) return;
    picker.value = ""; // So that the same file can be chosen again, once it has been put right.
    intake.take(file);
  }

  /** The example goes straight into a new shop. Any other is the planner's, who must see what would change. */
  async function tryExample(file) {
    const { shops, limited_to } = session.access;
    settings.reset();
    if (!limited_to) settings.aimAt(EXAMPLE, "UTC");
    outcome.focus();
    if (limited_to || shops.includes(EXAMPLE)) return intake.take(file);
    intake.clear(file);
    await intake.store();
    if (intake.stored) enter(EXAMPLE, "quote");
  }

  async function store() {
    outcome.focus();
    await intake.store();
    if (!intake.stored) return;
    entering = intake.result.shop;
    enter(entering, "import");
  }

  /** Turn the page to a shop, unless the planner has gone elsewhere meanwhile. It may not know the shop yet. */
  function enter(shop, view) {
    lookNow();
    if (!element.isConnected) entering = null;
    else {
      if (!session.access.shops.includes(shop)) session.access.shops.push(shop);
      location.hash = `#/${shop}/${view}`;
    }
  }

  function undone() {
    if (intake.stored) startAfresh();
    intake.check();
    lookNow();
  }

  function startAfresh() {
    settings.reset();
    intake.clear();
    draw();
  }

  function said(reply) {
    const { result, stored, doing, errors } = intake;
    if (doing) return [h("p", doing), h("progress", { "aria-label": doing })];
    const aside = button(".quiet", "Put this file aside", { onclick: putAside });
    if (errors.length) {
      const told = errors.map(inPageTerms);
      const again = button("", "Check again", { onclick: () => intake.check() });
      const controls = told.flatMap((one) => one.controls);
      return [told.map((one) => problem(one.text)), answers(controls, reply), h("div.actions", again, aside)];
    }
    if (!result) return null;
    const quote = h("a.button", { href: `#/${result.shop}/quote` }, "Make a quote");
    if (stored) return verdict("good", "Imported", `The shop now has ${totals(result)}.`, quote);
    if (!result.new_events) {
      return verdict("plain", "Nothing in this file is new", `The shop has ${totals(result)}.`, quote);
    }
    const doubts = result.report.warnings.length;
    const title = doubts ? `Read, with ${count(doubts, "doubt")} to check below` : "Read, with no doubts";
    return verdict(doubts ? "warn" : "plain", title, "Nothing is stored yet.", aside);
  }

  function findings(reply) {
    const { result, stored, doing, locked, errors, chosen } = intake;
    const mapping = result?.mappings[0];
    const sound = result?.report && !errors.length;
    const news = sound && result.new_events > 0;
    const decision = () =>
      verdict(
        "accent",
        `Import into “${result.shop}”`,
        `The shop would have ${totals(result)}. An import can be undone.`,
        button(".primary", "Import", { onclick: store, busy: Boolean(doing) }),
      );
    const columns = () => columnsCard(mapping, chosen, (says) => intake.answer(says));
    return [
      sound && result.report.warnings.length > 0 && doubtsCard(result.report.warnings, reply),
      news && changesCard(result, stored, !stored && decision()),
      news && result.samples.length > 0 && [samplesCard(result.samples), gapsCard(result, reply)],
      headersOf(mapping).length > 0 && h("fieldset", { key: "columns", disabled: locked }, columns()),
      sound && reportCard(result.report, reply),
    ].flatMap((part) => part || []);
  }

  function draw() {
    const { file, result, stored, locked } = intake;
    picker.disabled = locked && !stored;
    settings.show(intake);
    sheet.hidden = session.access.read_only;
    otherwise.hidden = sheet.hidden || Boolean(file);
    function answer(says) {
      outcome.focus({ preventScroll: true }); // The control goes with its doubt.
      intake.answer(says);
    }
    const reply = locked ? null : { headers: headersOf(result?.mappings[0]), answer, focus: settings.focus };
    const prompt = file
      ? [file.name, "Choose or drop another file"]
      : ["Choose a file, or drop it here", "CSV, Excel or XES"];
    patch(chosenFile, empty(...prompt));
    patch(outcome, said(reply));
    patch(
      details,
      findings(reply).map((part) => Object.assign(part, { key: part.key ?? part.ariaLabel })),
    );
  }

  function putAside() {
    startAfresh();
    picker.focus();
  }

  /** Keep the form on the shop that the page is on. A file that is being checked keeps its own. */
  function follow(reopened) {
    const { shop, access } = session;
    if (!access) return;
    if (entering) {
      if (shop?.name === entering) {
        entering = null;
        outcome.querySelector("a")?.focus();
      }
    } else if (!intake.doing && (reopened || shop !== shown) && (intake.stored || !intake.file)) startAfresh();
    shown = shop;
    const first = "One row per operation is enough: its order, its work center, and when it started and ended.";
    const later = "A newer export brings the shop up to date. Rows that Duecast already has change nothing.";
    patch(
      intro,
      h("h1", isInUse(shop) ? "Import an export" : "Start with an export from your MES or ERP"),
      h("p", isInUse(shop) ? later : first),
      access.read_only && hint("Your token is read-only, so someone else has to import it."),
    );
  }

  function refresh(signal) {
    follow(false);
    return past.refresh(signal);
  }

  const element = h("div.stack.upload", intro, sheet, details, past.element, otherwise);
  return { title: "Import", element, open: () => follow(true), refresh };
}

function verdict(tone, title, text, next) {
  return h(`div.verdict.notice.${tone}`, h("p", h("strong", title), text), next);
}
