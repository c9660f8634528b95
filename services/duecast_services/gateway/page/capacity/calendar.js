// Five weeks of the shop: its closed days and its changes. A day enters one, and the list edits them.

import { DAY, dayAndMonth, dayStart, written } from "../dates.js";
import { h } from "../dom.js";
import { button, hint, tag } from "../parts.js";
import { changeSheet, takeBackSheet } from "./change_sheet.js";
import { KINDS, WEEKDAYS, changeText, dayName, dayWall, kindOf, usualCount, whenText } from "./wording.js";

export const DAYS_SHOWN = 35;
const IN_A_DAY = 3;
const STEPS = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -7, ArrowDown: 7 };

/** `turn(days)` moves the calendar, or with null brings it back to today. */
export function calendarCard(shop, known, editor, turn) {
  const { dates, readOnly } = shop;
  const settings = known.capacity.in_force;
  const days = known.days.map((day) => ({ ...day, wall: dayWall(day.day) }));
  const [first, last, today] = [days[0].wall, days.at(-1).wall, dayStart(dates.now)];
  const all = known.changes.changes.map((entry) => ({
    ...entry,
    start: dates.wall(entry.change.start),
    end: dates.wall(entry.change.end),
  }));
  const within = (entries, from, until) => entries.filter(({ start, end }) => start < until && from < end);
  const shown = within(all, first, last + DAY);
  const later = all.filter(({ start }) => start >= last + DAY);
  const enter = (day) => editor.open(changeSheet(shop, known, { day }));
  const tabStop = first <= today && today <= last ? today : first;

  function tone({ change }) {
    const more = change.open || (change.size ?? change.machines) > usualCount(change, settings);
    return more ? "good" : change.crew ? "warn" : "bad";
  }

  function cell({ wall, usual_hours: usual, holiday }, index) {
    const touching = within(shown, wall, wall + DAY);
    const matters = usual > 0 || touching.some(({ change }) => change.open);
    const own = touching.filter(({ start }) => matters || start >= wall); // A weekend within a change is blank.
    const texts = own.map(({ change }) => changeText(change, settings));
    const closed = holiday?.closed ? holiday.names[0] || "Closed" : null;
    const number =
      index === 0 || new Date(wall).getUTCDate() === 1 ? dayAndMonth(wall) : new Date(wall).getUTCDate();
    const content = [
      h("span.number", { "aria-current": wall === today && "date" }, number),
      closed && h("span.entry.plain", closed),
      own.slice(0, IN_A_DAY).map((entry, i) => h(`span.entry.${tone(entry)}`, { title: texts[i] }, texts[i])),
      own.length > IN_A_DAY && h("span.entry.plain", `${own.length - IN_A_DAY} more`),
    ];
    const unseen = h(
      "span.unseen",
      `Enter a change on ${dates.day(wall, { long: true })}${usual ? "" : ", closed"}:`,
    );
    const control = { type: "button", tabindex: wall === tabStop ? 0 : -1, onclick: () => enter(wall) };
    return h(
      "td",
      { class: usual ? null : "closed" },
      readOnly ? h("div.day", content) : h("button.day", control, unseen, content),
    );
  }

  function item(entry) {
    const { id, change, offer } = entry;
    const [text, when] = [changeText(change, settings), whenText(change, dates)];
    const act = (label, sheet) =>
      button(".quiet", label, {
        "aria-label": `${label}: ${text}, ${when}`,
        onclick: () => editor.open(sheet()),
      });
    const actions = () => [
      act("Edit", () => changeSheet(shop, known, { entry })),
      act("Take back", () => takeBackSheet(shop, known, entry)),
    ];
    const kind = tone(entry) === "good" && !change.open ? "Extra" : KINDS[kindOf(change)];
    const source = offer ? `Promised with ${offer}` : !id && "In the shop file";
    return h(
      "li",
      { key: `${id} ${text} ${when}` },
      tag(tone(entry), kind),
      h(
        "span.what",
        h("strong", text),
        " ",
        h("span", when),
        change.reason && h("span.hint", ` · ${change.reason}`),
      ),
      source ? h("span.hint", source) : !readOnly && h("span.row-actions", actions()),
    );
  }

  const cells = days.map(cell);
  const weeks = Array.from({ length: DAYS_SHOWN / 7 }, (_, week) =>
    h("tr", cells.slice(7 * week, 7 * week + 7)),
  );
  const span = `${dayAndMonth(first)} to ${written(last, { day: "numeric", month: "short", year: "numeric" })}`;
  return h(
    "section.card.stack.tight",
    { "aria-label": "Calendar" },
    h(
      "div.card-top",
      h("h2", "Downtime, overtime and absence"),
      !readOnly && button(".primary", "Enter a change", { onclick: () => enter(Math.max(tabStop, today)) }),
    ),
    h(
      "div.card-top",
      h("p", { "aria-live": "polite" }, span),
      h(
        "span.row-actions",
        button(".quiet", "Earlier", { onclick: () => turn(-28) }),
        button(".quiet", "Today", { onclick: () => turn(null) }),
        button(".quiet", "Later", { onclick: () => turn(28) }),
      ),
    ),
    h(
      "table.calendar",
      { "aria-label": "Days", onkeydown: moveFocus },
      h(
        "thead",
        h(
          "tr",
          WEEKDAYS.map((day) => h("th", { scope: "col" }, dayName(day))),
        ),
      ),
      h("tbody", weeks),
    ),
    shown.length
      ? h("ul.changes", { "aria-label": "Changes" }, shown.map(item))
      : hint("Nothing is entered for these weeks."),
    known.capacity.source === "twin" && hint("Quotes follow these changes. The simulated floor does not."),
    later.length > 0 && hint(`${later.length} more later on, the next on ${dates.day(later[0].start)}.`),
  );
}

/** The days are one stop for the Tab key, and the arrows move among them. */
function moveFocus(event) {
  if (!(event.key in STEPS)) return;
  const buttons = [...event.currentTarget.querySelectorAll("button")];
  buttons[buttons.indexOf(event.target) + STEPS[event.key]]?.focus();
  event.preventDefault();
}
