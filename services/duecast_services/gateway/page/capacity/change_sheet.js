// Enters, edits or takes back downtime, overtime, absence or a closing. Its effect is shown before it is saved.

import { Refusal, get, post } from "../api.js";
import { DAY, clock, dayStart, isoDay } from "../dates.js";
import { h } from "../dom.js";
import { formatNumber } from "../numbers.js";
import { chanceTag, field, hint, orderLink, table } from "../parts.js";
import { count, hours } from "../words.js";
import { dayFields, input, segments, select, wholeNumber } from "./editor.js";
import { KINDS, changeText, dayWall, kindOf, usualCount, whenText } from "./wording.js";

const ORDERS_SHOWN = 6;
const MOST_DAYS = 200;
const REPEATS = [
  ["", "Once, from the first day to the last"],
  ["working", "On each working day"],
  ["daily", "On every day"],
];

/** `known` has the view's latest `capacity` and `changes`. Give a `day`, or the `entry` to edit. */
export function changeSheet(shop, known, { day, entry }) {
  const settings = known.capacity.in_force;
  const draft = entry ? draftOf(entry.change, shop.dates) : { kind: "downtime", first: isoDay(day) };
  const names = (list) => list.map(({ name }) => [name, name]);
  const subjects = {
    downtime: names(settings.work_centers),
    overtime: names(settings.work_centers.filter((center) => center.shifts !== "always")),
    absence: names(settings.crews.filter((crew) => crew.work_centers.length)),
    closed: [["", "The whole shop"], ...names(settings.work_centers)],
  };
  if (entry && !subjects[draft.kind].some(([name]) => name === draft.subject)) {
    subjects[draft.kind].push([draft.subject, draft.subject]);
  }
  const usual = () => usualCount(subjectOf(draft), settings);
  const suggestCount = () => (draft.count = Number.isFinite(usual()) ? usual() - 1 : 0);
  function kindChosen() {
    const choices = subjects[draft.kind].map(([name]) => name);
    if (!choices.includes(draft.subject) || draft.kind === "closed") draft.subject = choices[0];
    Object.assign(draft, { repeat: draft.kind === "overtime" ? "working" : "", alsoMachines: undefined });
    suggestCount();
  }
  if (!entry) kindChosen();

  function fields() {
    const kinds = Object.entries(KINDS).filter(([kind]) => subjects[kind].length);
    const [absence, overtime] = [draft.kind === "absence", draft.kind === "overtime"];
    const time = { type: "time", required: overtime || Boolean(draft.from || draft.until) };
    const help = overtime ? null : "if not all day";
    return [
      segments(draft, "kind", "What", kinds, kindChosen),
      h(
        "div.two",
        field(absence ? "Crew" : "Work center", select(draft, "subject", subjects[draft.kind], suggestCount)),
        (absence || draft.kind === "downtime") &&
          field(
            absence ? "People at work" : "Machines that work",
            wholeNumber(draft, "count", { key: `${draft.kind} ${draft.subject}` }),
            Number.isFinite(usual()) && `usually ${usual()}`,
          ),
      ),
      draft.kind === "downtime" &&
        !subjects.absence.length &&
        hint("If its operator is away, enter a machine as down too."),
      absence &&
        hasShifts(draft.subject) &&
        hint("That number holds in every shift. For one shift, give its hours."),
      h(
        "div.two",
        dayFields(draft),
        field("From", input(draft, "from", time), help),
        field("Until", input(draft, "until", time)),
      ),
      draft.from && draft.last > draft.first
        ? field("These hours hold", select(draft, "repeat", REPEATS))
        : null,
      field("Reason", input(draft, "reason", { maxlength: 200 }), "optional"),
    ];
  }
  const hasShifts = (name) =>
    Object.keys(settings.crews.find((crew) => crew.name === name).shifts).length > 0;

  return previewing(shop, known, {
    title: entry ? "Edit this change" : "Downtime, overtime or absence",
    saving: "Save",
    fields,
    request: async () => ({ changes: await changesOf(draft, shop), replaces: entry?.id }),
  });
}

export function takeBackSheet(shop, known, { id, change }) {
  const sheet = previewing(shop, known, {
    title: "Take this change back",
    saving: "Take it back",
    fields: () =>
      h("p", h("strong", changeText(change, known.capacity.in_force)), ` · ${whenText(change, shop.dates)}`),
    request: async () => ({ changes: [], replaces: id }),
  });
  return { ...sheet, submitsAtOnce: true };
}

/** A sheet that saves exactly the request whose effect it has shown, and only if no colleague came between. */
function previewing(shop, known, { title, saving, fields, request }) {
  let shown = null;
  let edits = 0;

  async function preview() {
    const before = edits;
    const asked = await request();
    await known.reload();
    const { revision, changes: inForce } = known.changes;
    const effect = await post(`${shop.path}/advice/changes`, asked);
    if (edits === before)
      shown = { asked, revision, effect, overlaps: overlapping(asked, inForce, shop.dates) };
  }

  async function submit() {
    if (!shown) return preview();
    await post(`${shop.path}/changes`, { ...shown.asked, revision: shown.revision });
    await known.reload(shown.asked.changes.length ? "The change is saved." : "The change is taken back.");
    return true;
  }

  function edited() {
    [shown, edits] = [null, edits + 1];
  }

  const effect = () => shown && effectOf(shown, shop, known.capacity.in_force);
  return {
    title,
    content: () => [fields(), h("div", { role: "status" }, effect())],
    action: () => (shown ? saving : "Show the effect"),
    submit,
    edited,
    conflict: async () => edited(),
  };
}

function draftOf(change, dates) {
  const [start, end] = [dates.wall(change.start), dates.wall(change.end)];
  const timed = start !== dayStart(start) || end !== dayStart(end) || change.open;
  return {
    kind: kindOf(change),
    subject: change.work_center ?? change.crew ?? "",
    count: change.size ?? change.machines,
    alsoMachines: change.open ? change.machines : undefined, // Overtime on only some machines stays so.
    first: isoDay(start),
    last: isoDay(timed ? end : end - 1),
    from: timed ? clock(start) : "",
    until: timed ? clock(end) : "",
    repeat: "",
    reason: change.reason ?? "",
  };
}

function subjectOf({ kind, subject }) {
  return kind === "absence" ? { crew: subject } : { work_center: subject || undefined };
}

/** The changes that a draft stands for. Without an offset, the API reads dates on the shop's clock. */
async function changesOf(draft, shop) {
  const what = {
    downtime: { machines: draft.count },
    overtime: { open: true, machines: draft.alsoMachines },
    absence: { size: draft.count },
    closed: { open: false },
  }[draft.kind];
  const reason = draft.reason?.trim() || undefined;
  return (await spansOf(draft, shop)).map(([start, end]) => ({
    ...subjectOf(draft),
    ...what,
    start,
    end,
    reason,
  }));
}

async function spansOf({ first, last, from, until, repeat }, shop) {
  last ||= first;
  if (!from) return [[first, last]];
  if (last > first && !repeat) return [[`${first}T${from}`, `${last}T${until}`]];
  const length = (dayWall(last) - dayWall(first)) / DAY + 1;
  if (length > MOST_DAYS)
    throw new Refusal(422, `Hours can be repeated for at most ${MOST_DAYS} days at once.`);
  const { days } = await get(`${shop.path}/calendar`, { query: { first, days: length } });
  const chosen = days.filter((day) => day.usual_hours > 0 || repeat === "daily" || length === 1);
  if (!chosen.length) throw new Refusal(422, "None of these days is a working day. Choose “On every day”.");
  const endDay = (day) => (until > from ? day : isoDay(dayWall(day) + DAY));
  return chosen.map(({ day }) => [`${day}T${from}`, `${endDay(day)}T${until}`]);
}

/** The changes in force over which these would hold. */
function overlapping({ changes, replaces }, inForce, dates) {
  const walls = ({ start, end }) =>
    start.includes("T")
      ? [Date.parse(`${start}Z`), Date.parse(`${end}Z`)]
      : [dayWall(start), dayWall(end) + DAY];
  const setsSame = (one, other) =>
    ["machines", "open", "size"].some((name) => one[name] !== undefined && other[name] !== undefined) &&
    one.crew === other.crew &&
    (one.work_center === other.work_center || !one.work_center || !other.work_center);
  function meets(change, other) {
    const [start, end] = walls(change);
    return setsSame(change, other) && start < dates.wall(other.end) && dates.wall(other.start) < end;
  }
  return inForce.filter(({ id, change }) => id !== replaces && changes.some((one) => meets(one, change)));
}

function effectOf({ asked, effect, overlaps }, shop, settings) {
  const moved = [...effect.endangered, ...effect.helped];
  const level = shop.status.service_level;
  const row = ({ order, probability_before: before, probability_after: after }) => ({
    key: order,
    cells: [orderLink(shop, order), chanceTag(before, level), chanceTag(after, level)],
  });
  const over = ({ change }) => `“${changeText(change, settings)}” (${whenText(change, shop.dates)})`;
  return h(
    "div.effect.stack.tight",
    h("h3", "What it would do"),
    overlaps.length > 0 &&
      h("p.notice.warn", `While they overlap, it holds in place of ${overlaps.map(over).join(", ")}.`),
    asked.changes.length > 0 && h("p", asRead(effect.events, settings, shop.dates)),
    asked.changes[0]?.open && h("p", overtimeText(effect.overtime_hours)),
    h("p", verdict(effect)),
    moved.length > 0 &&
      table(
        "Orders whose chance moves",
        ["Order", ">Chance now", ">Then"],
        moved.slice(0, ORDERS_SHOWN).map(row),
      ),
    moved.length > ORDERS_SHOWN && hint(`And ${count(moved.length - ORDERS_SHOWN, "more order")}.`),
  );
}

function asRead([first, ...others], settings, dates) {
  const last = others.at(-1);
  const more = last ? `, and on ${count(others.length, "more day")} up to ${dates.day(last.start)}` : "";
  return `${changeText(first, settings)}, ${whenText(first, dates)}${more}.`;
}

function overtimeText(opened) {
  return opened > 0
    ? `It adds ${hours(opened)} to the working time.`
    : "It adds no hours: the work center is open then anyway.";
}

function verdict({ promises, on_time_before: before, on_time_after: after, endangered, helped }) {
  if (!promises) return "No open order has a date still to meet.";
  const moves = [
    endangered.length > 0 && `falls for ${count(endangered.length, "order")}`,
    helped.length > 0 && `rises for ${count(helped.length, "order")}`,
  ].filter(Boolean);
  const kept =
    formatNumber(after) === formatNumber(before) ? "as now" : `against ${formatNumber(before)} now`;
  return [
    h("strong", `${formatNumber(after)} of ${count(promises, "open promise")}`),
    ` would be expected to hold, ${kept}. `,
    moves.length
      ? `By ten points or more, the chance ${moves.join(" and ")}.`
      : "No order's chance moves by ten points.",
  ];
}
