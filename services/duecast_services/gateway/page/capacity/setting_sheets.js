// The sheets on which one setting is corrected: machines, shifts, a crew, the country, or closed days.

import { Refusal, post } from "../api.js";
import { DAY, isoDay } from "../dates.js";
import { h } from "../dom.js";
import { button, field, hint } from "../parts.js";
import { count } from "../words.js";
import { checkbox, dayFields, input, segments, select, wholeNumber } from "./editor.js";
import {
  WEEKDAYS,
  correctionText,
  countryName,
  dayName,
  dayWall,
  shiftDay,
  shiftTimes,
  shiftsText,
} from "./wording.js";

const MOST_CLOSED_DAYS = 92;
let rowsMade = 0;

/** Saves only over the settings that the planner has seen: at the opening, or in the news of a conflict. */
function correcting(shop, known, title, content, corrections) {
  let seen = known.capacity;
  let meanwhile = null;
  return {
    title,
    content: () => [content(), meanwhile && h("p.notice.warn", meanwhile)],
    action: () => (meanwhile ? "Save mine" : "Save"),
    async submit() {
      await post(`${shop.path}/corrections`, { corrections: corrections(), revision: seen.revision });
      await known.reload("The correction is saved, and holds from the next quote on.");
      return true;
    },
    async conflict() {
      await known.reload();
      [meanwhile, seen] = [news(seen, known.capacity, shop.dates), known.capacity];
    },
  };
}

function news(before, after, dates) {
  const [old, now] = [before, after].map(({ corrections }) =>
    corrections.map(({ correction }) => correctionText(correction, dates)),
  );
  const made = now.filter((text) => !old.includes(text));
  const gone = old.filter((text) => !now.includes(text));
  if (made.length) return `Corrected meanwhile: ${made.join("; ")}.`;
  return gone.length ? `Taken back meanwhile: ${gone.join("; ")}.` : "The shop was set up anew meanwhile.";
}

export function machinesSheet(shop, known, center) {
  const outside = center.machines === "unlimited";
  const draft = { machines: outside ? 1 : center.machines, outside };
  const content = () => [
    !draft.outside &&
      field("Machines", wholeNumber(draft, "machines", { min: 1 }), "that can each work on an order"),
    checkbox(draft, "outside", "It is an outside process, which takes any number of orders at once"),
  ];
  return correcting(shop, known, `Machines of ${center.name}`, content, () => [
    { setting: "machines", work_center: center.name, machines: draft.outside ? "unlimited" : draft.machines },
  ]);
}

/** Rows that can be added and removed. Each needs a key, so that what is typed stays with its row. */
function rowList(editor, rows, noun, { blank, draw, least = 0 }) {
  function change(edit) {
    edit();
    editor.edited();
  }
  const item = (row, index) => {
    row.key ??= ++rowsMade;
    const remove = {
      "aria-label": `Remove ${noun} ${index + 1}`,
      onclick: () => change(() => rows.splice(index, 1)),
    };
    return h(
      "fieldset.shift",
      { key: row.key, "aria-label": `${noun} ${index + 1}` },
      draw(row),
      rows.length > least && button(".quiet", "Remove", remove),
    );
  };
  return [
    h("div.stack.tight", rows.map(item)),
    button(".quiet", `Add a ${noun}`, { onclick: () => change(() => rows.push(blank())) }),
  ];
}

function timeFields(row) {
  const time = { type: "time", required: true };
  return [field("From", input(row, "from", time)), field("Until", input(row, "until", time))];
}

export function shiftsSheet(shop, known, editor, center) {
  const workweek = () => Object.fromEntries(WEEKDAYS.slice(0, 5).map((day) => [day, true]));
  const rows =
    center.shifts === "always" ? [{ from: "08:00", until: "16:00", ...workweek() }] : rowsOf(center.shifts);
  const draft = { kind: center.shifts === "always" ? "always" : "shifts" };
  const alike = known.capacity.in_force.work_centers.filter(
    (other) =>
      other.name !== center.name &&
      other.machines !== "unlimited" &&
      shiftsText(other.shifts) === shiftsText(center.shifts),
  );
  const kinds = [
    ["shifts", "In shifts"],
    ["always", "Day and night"],
  ];
  const draw = (row) => [
    timeFields(row),
    h(
      "div.checks",
      WEEKDAYS.map((day) => checkbox(row, day, dayName(day))),
    ),
  ];
  const others =
    alike.length > 4 ? count(alike.length, "other work center") : alike.map(({ name }) => name).join(", ");
  const content = () => [
    segments(draft, "kind", "It works", kinds),
    h(
      "div.stack.tight",
      { hidden: draft.kind === "always" },
      draft.kind === "shifts" && rowList(editor, rows, "shift", { blank: workweek, draw, least: 1 }),
      hint("A night shift belongs to the day on which it starts. Holidays stay as they are."),
    ),
    alike.length > 0 && checkbox(draft, "alike", `Also for those with the same shifts now: ${others}`),
  ];
  function corrections() {
    const of = (day) => rows.filter((row) => row[day]).map(({ from, until }) => `${from}-${until}`);
    const shifts =
      draft.kind === "always" ? "always" : Object.fromEntries(WEEKDAYS.map((day) => [day, of(day).sort()]));
    if (shifts !== "always" && !WEEKDAYS.some((day) => shifts[day].length)) {
      throw new Refusal(422, "Tick at least one day.");
    }
    return [center, ...(draft.alike ? alike : [])].map(({ name }) => ({
      setting: "shifts",
      work_center: name,
      shifts,
    }));
  }
  return correcting(shop, known, `Shifts of ${center.name}`, content, corrections);
}

function rowsOf(shifts) {
  const rows = new Map();
  for (const day of WEEKDAYS) {
    for (const [from, until] of (shifts[day] ?? []).map(shiftTimes)) {
      rows.set(from + until, { from, until, ...rows.get(from + until), [day]: true });
    }
  }
  return [...rows.values()];
}

/** With no `crew`, a new one is made. */
export function crewSheet(shop, known, editor, crew) {
  const { work_centers: centers, crews } = known.capacity.in_force;
  const inside = centers.filter((center) => center.machines !== "unlimited");
  const draft = { name: crew?.name ?? "", size: crew?.size };
  const members = inside.map((center) => Boolean(crew) && center.crew === crew.name);
  const rows = Object.entries(crew?.shifts ?? {}).map(([shift, size]) => {
    const [from, until] = shiftTimes(shift);
    return { day: shiftDay(shift), from, until, size };
  });
  const days = [["", "Every day"], ...WEEKDAYS.map((day) => [day, dayName(day)])];
  const draw = (row) => [
    field("Day", select(row, "day", days)),
    timeFields(row),
    field("People", wholeNumber(row, "size")),
  ];
  const member = ({ name, crew: now }, index) =>
    checkbox(members, index, now && now !== crew?.name ? `${name} (now with ${now})` : name);
  const content = () => [
    h(
      "div.two",
      !crew && field("Name", input(draft, "name", { required: true, maxlength: 200, pattern: ".*\\S.*", title: "A name needs more than spaces." })),
      field("People at work", wholeNumber(draft, "size", { min: 1 }), "at one time"),
    ),
    h("fieldset", h("legend", "They share these work centers"), h("div.checks", inside.map(member))),
    crew && hint("With none ticked, people are no limit there."),
    rowList(editor, rows, "shift of another size", { blank: () => ({ day: "" }), draw }),
  ];
  function corrections() {
    const name = crew?.name ?? draft.name.trim();
    const shared = inside.filter((_, index) => members[index]).map((center) => center.name);
    if (!crew && !shared.length) throw new Refusal(422, "Tick at least one work center.");
    if (!crew && crews.some((other) => other.name === name && other.work_centers.length)) {
      throw new Refusal(422, `There is a crew named ${name} already.`);
    }
    const shifts = Object.fromEntries(
      rows.map((row) => [`${row.day} ${row.from}-${row.until}`.trim(), row.size]),
    );
    return [{ setting: "crew", crew: name, work_centers: shared, size: draft.size, shifts }];
  }
  return correcting(shop, known, crew ? `The crew ${crew.name}` : "A new crew", content, corrections);
}

export function countrySheet(shop, known, countries) {
  const { country, region } = known.capacity.in_force;
  const draft = { country: country ?? "", region: region ?? "" };
  const byName = (pairs) => pairs.sort(([, one], [, other]) => one.localeCompare(other));
  const choices = [["", "None"], ...byName(Object.keys(countries).map((code) => [code, countryName(code)]))];
  function content() {
    const regions = byName(Object.entries(countries[draft.country] ?? {}));
    return h(
      "div.two",
      field(
        "Country",
        select(draft, "country", choices, () => (draft.region = "")),
      ),
      regions.length > 0 &&
        field("Region", select(draft, "region", [["", "National holidays only"], ...regions])),
    );
  }
  return correcting(shop, known, "Public holidays", content, () => [
    { setting: "country", country: draft.country || null, region: draft.region || null },
  ]);
}

export function closedDaysSheet(shop, known) {
  const draft = { first: "", last: "" };
  const content = () => [
    h("div.two", dayFields(draft)),
    hint("All of the shop's own work centers close on these days."),
  ];
  function corrections() {
    const length = (dayWall(draft.last || draft.first) - dayWall(draft.first)) / DAY + 1;
    if (length > MOST_CLOSED_DAYS) {
      throw new Refusal(
        422,
        `That is more than ${MOST_CLOSED_DAYS} days. Enter so long a closing on the calendar.`,
      );
    }
    const day = (index) => isoDay(dayWall(draft.first) + index * DAY);
    return Array.from({ length }, (_, index) => ({ setting: "day", day: day(index), closed: true }));
  }
  return correcting(shop, known, "Days on which the shop closes", content, corrections);
}
