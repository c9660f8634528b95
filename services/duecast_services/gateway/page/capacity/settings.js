// The shop's usual capacity: each setting with its evidence, and where it was corrected, with what it would be.

import { h } from "../dom.js";
import { button, hint, tag } from "../parts.js";
import { count, hours, sentence, share } from "../words.js";
import { closedDaysSheet, crewSheet, machinesSheet, shiftsSheet } from "./setting_sheets.js";
import { correctionText, crewText, dayWall, machines, placeText, shiftsText } from "./wording.js";

const STOPPAGES_NAMED = 12;

/** `actions` has `save(corrections, takenBack)` and `chooseCountry()`. */
export function settingCards(shop, known, editor, actions) {
  const { source, in_force: now, defined, evidence, corrections } = known.capacity;
  const editable = !shop.readOnly && source !== "twin";
  const otherwise = source === "derived" ? "The history suggests" : "As it was set up";
  const unshown = new Set(corrections.map(({ correction }) => correction));
  const named = (list, name) => list.find((one) => one.name === name);

  /** The corrections that match. Those that no row asks for are listed at the end. */
  function corrected(matches) {
    const found = corrections.map(({ correction }) => correction).filter(matches);
    for (const correction of found) unshown.delete(correction);
    return found;
  }

  function action(label, about, onclick) {
    return editable && button(".quiet", label, { "aria-label": `${label}: ${about}`, onclick });
  }

  /** One setting. `made` are its corrections, and `suggested` is what it would be without them. */
  function setting({ about, value, made, suggested, why, correct }) {
    return h(
      "div.setting",
      h("p", h("strong", value), made.length > 0 && [" ", tag("accent", "Corrected")]),
      h(
        "span.row-actions",
        action("Edit", about, correct),
        made.length > 0 && action("Take back", about, () => actions.save(made, true)),
      ),
      h("p.hint", made.length > 0 && suggested && h("span.suggested", `${otherwise}: ${suggested}. `), why),
    );
  }

  function center(one) {
    const [was, seen] = [named(defined.work_centers, one.name), evidence?.work_centers[one.name]];
    const own = (kind) =>
      corrected(({ setting, work_center }) => setting === kind && work_center === one.name);
    return h(
      "li",
      { key: one.name, "aria-label": one.name },
      h("div", h("h3", one.name), one.crew && hint(`Crew: ${one.crew}`)),
      setting({
        about: `machines of ${one.name}`,
        value: machines(one.machines),
        made: own("machines"),
        suggested: machines(was.machines).toLowerCase(),
        why: seen && machinesEvidence(seen),
        correct: () => editor.open(machinesSheet(shop, known, one)),
      }),
      setting({
        about: `shifts of ${one.name}`,
        value: shiftsText(one.shifts),
        made: own("shifts"),
        suggested: shiftsText(was.shifts),
        why: seen
          ? shiftsEvidence(seen, was)
          : one.shifts !== "always" && `${hours(one.weekly_hours)} a week.`,
        correct: () => editor.open(shiftsSheet(shop, known, editor, one)),
      }),
    );
  }

  function crew(one) {
    const [was, why] = [named(defined.crews, one.name), evidence?.crews[one.name]];
    const made = corrected((correction) => correction.crew === one.name);
    if (!one.work_centers.length && !made.length) return null;
    return h(
      "li",
      { key: one.name, "aria-label": one.name },
      h("h3", one.name),
      setting({
        about: `the crew ${one.name}`,
        value: crewText(one),
        made,
        suggested: was ? crewText(was) : "no such crew",
        why: typeof why === "string" && `In the reports, ${why}.`,
        correct: () => editor.open(crewSheet(shop, known, editor, one)),
      }),
    );
  }

  function holiday(day) {
    const [one, was] = [now, defined].map(({ holidays }) => holidays.find((other) => other.day === day));
    const names = (one ?? was).names;
    const made = corrected(
      (correction) => correction.day === day || (one && names.includes(correction.holiday)),
    );
    const date = shop.dates.day(dayWall(day), { year: true });
    const closed = Boolean(one?.closed);
    const turned = [
      ...(one?.own ? [{ setting: "day", day, closed: false }] : []),
      ...names.map((name) => ({ setting: "holiday", holiday: name, closed: !closed })),
    ];
    const moved = closed !== Boolean(was?.closed) && ` ${otherwise}: ${closed ? "at work" : "closed"}.`;
    return h(
      "li",
      { key: day },
      h("span.date", date),
      h(
        "span.what",
        names.join(", ") || "The shop's own",
        made.length > 0 && [" ", tag("accent", "Corrected"), h("span.hint", moved)],
      ),
      h("strong", closed ? "Closed" : "At work"),
      made.length > 0
        ? action("Take back", date, () => actions.save(made, true))
        : one && action(closed ? "Work that day" : "Close that day", date, () => actions.save(turned)),
    );
  }

  function holidays() {
    const ofOneCountry = now.country === defined.country && now.region === defined.region;
    const days = [...now.holidays, ...defined.holidays.filter((day) => day.own || ofOneCountry)].map(
      ({ day }) => day,
    );
    return [
      setting({
        about: "the country",
        value: now.country ? `Public holidays: ${placeText(now)}` : "No public holidays are kept",
        made: corrected(({ setting }) => setting === "country"),
        suggested: defined.country ? placeText(defined) : "no country",
        why: evidence && holidayEvidence(evidence, shop.dates),
        correct: actions.chooseCountry,
      }),
      days.length
        ? h("ul.holidays", { "aria-label": "The next twelve months" }, [...new Set(days)].sort().map(holiday))
        : hint("No holiday is known in the next twelve months, so quotes count on every working day."),
    ];
  }

  function other(correction) {
    const text = correctionText(correction, shop.dates);
    return h(
      "li",
      { key: text },
      h("span.what", text),
      action("Take back", text, () => actions.save([correction], true)),
    );
  }

  function section(title, adding, ...content) {
    const add = editable && adding && button("", adding[0], { onclick: () => editor.open(adding[1]()) });
    return h(
      "section.card.stack.tight",
      { "aria-label": title },
      h("div.card-top", h("h2", title), add),
      content,
    );
  }

  const crews = now.crews.map(crew).filter(Boolean);
  const cards = [
    section(
      "Work centers",
      null,
      hint(origin(known.capacity, shop.dates)),
      h("ul.usual.of-centers", now.work_centers.map(center)),
    ),
    section(
      "Crews",
      ["Add a crew", () => crewSheet(shop, known, editor)],
      hint("A crew is people who share work centers, and are too few to run all the machines at once."),
      crews.length
        ? h("ul.usual", crews)
        : h(
            "p",
            evidence?.no_crews ? sentence(evidence.no_crews) : "None: each machine has someone to run it.",
          ),
    ),
    section("Holidays", ["Add closed days", () => closedDaysSheet(shop, known)], holidays()),
  ];
  const rest = `${count(unshown.size, "more correction")}, of other days, or of what the shop lacks`;
  return [
    cards,
    unshown.size > 0 && h("details.card", h("summary", rest), h("ul.changes", [...unshown].map(other))),
  ];
}

function origin({ source, evidence }, dates) {
  const rest = "Correct what you know better: everything else goes on following the history.";
  if (source === "twin") return "This shop is simulated, and keeps the settings that it was started with.";
  if (source === "user") return "These are as the shop was set up, and imports leave them alone.";
  if (!source)
    return "Nothing has been imported, so each has one machine that never closes until you correct it.";
  if (!evidence) return `Estimated from the history. The next import will bring the evidence. ${rest}`;
  const until = dates.day(dayWall(evidence.until), { named: false, year: true });
  return `Estimated from ${count(evidence.orders, "order")} up to ${until}. ${rest}`;
}

function machinesEvidence({ machines: why, operations, busy }) {
  const used = busy === undefined ? "" : `; lately ${share(busy)} busy`;
  return `${why[0].toUpperCase()}${why.slice(1)}. ${count(operations, "recent operation")}${used}.`;
}

function shiftsEvidence({ in_shifts: inside, operations }, { shifts, weekly_hours: weekly }) {
  if (shifts === "always") return "Its reports show no closed hours.";
  const week = `${hours(weekly)} a week`;
  if (!operations) return `${week}, assumed: no work has been finished here.`;
  if (inside === undefined) return `${week}, assumed: its reports give a day, but no time.`;
  return `${week}. ${share(inside)} of its reported starts and ends lie within them.`;
}

function holidayEvidence({ stood_still: days = [], holidays_kept: kept = [] }, dates) {
  if (!days.length) return "The history has no working day on which the shop stood still.";
  const listed = days
    .slice(-STOPPAGES_NAMED)
    .map((day) => dates.day(dayWall(day), { named: false, year: true }));
  const fit = kept.length ? `Among them are ${kept.join(", ")}.` : "They point to no country.";
  return `The latest days on which the shop stood still: ${listed.join("; ")}. ${fit}`;
}
