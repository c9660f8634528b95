// What stands above every view: the tabs, the shop, and how far its news can be relied on.

import { token } from "./api.js";
import { h } from "./dom.js";
import { button, options, tag } from "./parts.js";
import { span } from "./words.js";

const TABS = {
  quote: "Quote",
  offers: "Offers",
  orders: "Orders",
  today: "Today",
  shop: "Shop",
  ahead: "Ahead",
  capacity: "Capacity",
  trust: "Trust",
  import: "Import",
};

export const FEEDS = {
  live: ["good", "Live"],
  simulated: ["good", "Simulated shop"],
  stale: ["bad", "Feed is stale"],
  ended: ["warn", "History"],
  empty: ["warn", "No events yet"],
};

export function masthead({ access, shop, trouble }, current) {
  if (!access) return null;
  const tabs = Object.entries(TABS).filter(([tab]) => shop && (tab !== "import" || !access.read_only));
  const link = ([tab, title]) =>
    h("a", { href: shop.link(tab), "aria-current": tab === current && "page" }, title);
  return [
    h("nav", { "aria-label": "Views" }, tabs.map(link)),
    h(
      "div.whereabouts",
      access.shops.length > 1
        ? shopChoice(access.shops, shop, current)
        : access.limited_to && tag("plain", access.limited_to),
      shop?.status ? feed(shop, trouble) : null,
      access.read_only && tag("plain", "Read-only"),
      token.get() && button(".quiet", "Sign out", { onclick: signOut }),
    ),
  ];
}

function shopChoice(names, shop, tab) {
  const onchange = (event) => (location.hash = `#/${event.target.value}/${tab}`);
  return h("select", { "aria-label": "Shop", onchange }, options(names, shop.name));
}

function feed({ status, dates }, trouble) {
  const [tone, text] = trouble?.status === 0 ? ["bad", "Offline"] : FEEDS[status.feed];
  return h(
    "span.feed",
    h(`span.lamp.${tone}`, text),
    h(
      "span.hint",
      { title: `The shop's time, in ${status.timezone}` },
      dates.exact(status.as_of, { year: true }),
    ),
  );
}

function signOut() {
  token.forget();
  location.reload();
}

export function banner({ access, shop, trouble }) {
  const say = (tone, title, text) => h(`p.${tone}`, h("strong", title), ` ${text}`);
  if (trouble) return say("bad", trouble.message, "What you see may be out of date. The page keeps trying.");
  if (!access || !shop?.status?.last_event) return null;
  const { status, dates } = shop;
  const last = dates.exact(status.last_event);
  if (status.feed === "stale") {
    const since = `The last event came ${span(status.last_event_age_seconds / 3600)} ago, on ${last}.`;
    return say(
      "bad",
      "The shop has stopped reporting.",
      `${since} Quotes do not know what has happened since.`,
    );
  }
  const advice = "Quotes are made as if it were then. Import a newer export to quote for today.";
  const ends = `This history ends on ${dates.day(status.last_event, { long: true, year: true })}.`;
  return status.feed === "ended" && say("warn", ends, advice);
}
