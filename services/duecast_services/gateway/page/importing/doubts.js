// What the importer is unsure of, each with the controls that answer it.
// Its sentences name options of the command line. Here each option becomes a control, and the control's name.

import { h } from "../dom.js";
import { button, card, hint, options } from "../parts.js";
import { FIELDS } from "./columns.js";
import { DATE_ORDERS, DECIMALS, SWITCHES } from "./settings.js";

const SETTINGS = {
  dates: "Order of dates",
  decimal: "Decimal mark",
  timezone: "Time zone",
  sheet: "Sheet",
  encoding: "Encoding",
  shop: "Shop name",
};

const fieldName = (name) => (FIELDS[name] ?? name).toLowerCase();

// Each has the pattern of an option, and makes a control of the pattern's groups. The first that fits holds.
const OPTIONS = [
  [
    /--column "(\w+)=(.+?)"(?=[ .,]|$)/,
    (name, header) => ({ label: `Read ${header} as ${fieldName(name)}`, says: { columns: { [name]: header } } }),
  ],
  [/--column ([a-z_]+)=HEADER/, (name) => ({ label: `Column for ${fieldName(name)}`, column: name })],
  [
    /(--column \w+=(?!\w)(?: --column \w+=(?!\w))*)/,
    (all) => {
      const names = all.match(/\w+(?==)/g);
      const columns = Object.fromEntries(names.map((name) => [name, ""]));
      return { label: `Do not read ${names.map(fieldName).join(" or ")}`, says: { columns } };
    },
  ],
  [/--column(?: FIELD=HEADER)?/, () => ({ label: "Columns" })],
  [/--unit (\w+)=(\w+)/, (name, unit) => ({ label: `In ${unit}`, says: { units: { [name]: unit } } })],
  [
    /--dates (dmy|mdy|ymd)(?: \(\w+ first\))?/,
    (dates) => ({ label: DATE_ORDERS[dates], says: { settings: { dates } } }),
  ],
  [/--decimal ([.,])/, (decimal) => ({ label: DECIMALS[decimal], says: { settings: { decimal } } })],
  [
    /--(all-open-orders|newest)/,
    (option) => {
      const name = option.replaceAll("-", "_");
      return { label: SWITCHES[name], says: { settings: { [name]: true } } };
    },
  ],
  [new RegExp(`--(${Object.keys(SETTINGS).join("|")})`), (name) => ({ label: SETTINGS[name], setting: name })],
];
const ANY_OPTION = new RegExp(OPTIONS.map(([pattern]) => pattern.source).join("|"), "g");

const PHRASES = [
  ["leave out --timezone", "keep that zone"],
  [/\b(?:give|add|import it(?: again)? with) (?=--)/g, "choose "],
  ["give the --timezone", "choose the --timezone"],
  [/(for|or) work_center\b/, "$1 work center"],
  [/^(\w+) is read from/, (_, name) => `The ${fieldName(name)} is read from`],
  ["run `duecast undo`", "do not import it"],
  ["; `duecast undo` takes an import back", ""],
  [", or in the shop file that `duecast calibrate` writes", ""],
  [/In the shop file such a center has machines = "unlimited"/, "Make such a center an outside process under Capacity"],
  ["the shop file's machines", "the shop's machines"],
  ["in the shop file", "under Capacity"],
  [/ Its headers are: .*/s, ""],
];

/** A sentence of the importer as `text` for the page, and the `controls` that it names. */
export function inPageTerms(sentence) {
  const controls = [];
  const reworded = PHRASES.reduce((text, [old, now]) => text.replace(old, now), sentence);
  const text = reworded.replace(ANY_OPTION, (option) => {
    const [pattern, control] = OPTIONS.find(([one]) => one.test(option));
    controls.push(control(...option.match(pattern).slice(1)));
    return `“${controls.at(-1).label}”`;
  });
  return { text, controls };
}

/** `reply` has the file's `headers`, `answer(says)` and `focus(setting)`. Without it there are no controls. */
export function answers(controls, reply) {
  function control({ label, says, column, setting }) {
    if (says) return button("", label, { onclick: () => reply.answer(says) });
    if (setting) return button("", `${label}…`, { onclick: () => reply.focus(setting) });
    if (!column || !reply.headers.length) return [];
    const onchange = ({ target }) => target.value && reply.answer({ columns: { [column]: target.value } });
    return h("select", { "aria-label": label, onchange }, options(["", ...reply.headers], "", `${label}…`));
  }
  const made = reply ? controls.flatMap(control) : [];
  return made.length > 0 && h("div.actions", made);
}

/** A list of the importer's sentences, each above its controls. */
export function answerable(selector, sentences, reply) {
  const item = (sentence) => {
    const { text, controls } = inPageTerms(sentence);
    return h("li", { key: sentence }, h("p", text), answers(controls, reply));
  };
  return h(`ul.answerable${selector}`, sentences.map(item));
}

export function doubtsCard(warnings, reply) {
  return card(
    "Check first",
    reply && hint("Duecast has had to guess here. If a guess is right, leave it."),
    answerable(".doubts.warn", warnings, reply),
  );
}
