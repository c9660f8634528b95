// What the shop can do: what differs in the coming weeks, and its usual machines, shifts, crews and holidays.

import { Latest, explain, get, post } from "../api.js";
import { DAYS_SHOWN, calendarCard } from "../capacity/calendar.js";
import { Editor } from "../capacity/editor.js";
import { countrySheet } from "../capacity/setting_sheets.js";
import { settingCards } from "../capacity/settings.js";
import { mondayOf } from "../capacity/wording.js";
import { DAY, isoDay } from "../dates.js";
import { h, patch } from "../dom.js";
import { empty, heading, loading } from "../parts.js";

const SAID_MS = 6_000;

export function capacityView(shop) {
  const content = h("div.stack", loading());
  const said = h("div.said", { role: "status" });
  const editor = new Editor();
  const pressed = new Latest();
  const known = { capacity: null, changes: null, days: null, reload };
  let first = null; // The calendar's first day, once it has been turned.
  let [asked, answered] = [0, 0];
  let fading;

  /** Fetch all anew. Of two answers that cross, the one that was asked for later stays. */
  async function reload(news, signal) {
    const turn = ++asked;
    const query = { first: isoDay(first ?? mondayOf(shop.dates.now)), days: DAYS_SHOWN };
    const [capacity, changes, { days }] = await Promise.all([
      get(`${shop.path}/capacity`, { signal }),
      get(`${shop.path}/changes`, { signal }),
      get(`${shop.path}/calendar`, { query, signal }),
    ]);
    if (turn > answered) {
      answered = turn;
      Object.assign(known, { capacity, changes, days });
      draw();
    }
    if (news) say("good", news);
  }

  function say(tone, text) {
    clearTimeout(fading);
    patch(said, h(`p.notice.${tone}`, text));
    fading = setTimeout(() => patch(said), SAID_MS * (tone === "good" ? 1 : 3));
  }

  function attempt(task) {
    pressed.run(task).catch((error) => {
      say("bad", explain(error));
      shop.refresh();
    });
  }

  const actions = {
    save: (corrections, takenBack = false) =>
      attempt(async () => {
        const { revision } = known.capacity;
        await post(`${shop.path}/corrections`, { corrections, taken_back: takenBack, revision });
        await reload(takenBack ? "The correction is taken back." : "The correction is saved.");
      }),
    chooseCountry: () =>
      attempt(async (signal) => {
        const { countries } = await get("v1/countries", { signal });
        if (content.isConnected) editor.open(countrySheet(shop, known, countries));
      }),
  };

  function turn(days) {
    first = days === null ? null : (first ?? mondayOf(shop.dates.now)) + days * DAY;
    attempt((signal) => reload(null, signal));
  }

  function draw() {
    if (!known.capacity.in_force.work_centers.length)
      return patch(content, empty("This shop has no work centers yet"));
    patch(content, calendarCard(shop, known, editor, turn), settingCards(shop, known, editor, actions));
  }

  return {
    title: "Capacity",
    element: h("div.stack.capacity", heading("Capacity"), content, editor.element, said),
    open: () => editor.resume(),
    refresh: (signal) => reload(null, signal),
  };
}
