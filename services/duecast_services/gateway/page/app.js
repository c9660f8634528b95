// Puts the page together: who is looking, at which shop, through which view. The address is #/shop/view/order.

import { get, token } from "./api.js";
import { ShopDates } from "./dates.js";
import { patch } from "./dom.js";
import { banner, masthead } from "./masthead.js";
import { loading } from "./parts.js";
import { poll } from "./poll.js";
import { aheadView } from "./views/ahead.js";
import { capacityView } from "./views/capacity.js";
import { floorView } from "./views/floor.js";
import { offerView } from "./views/offer.js";
import { offersView } from "./views/offers.js";
import { orderView } from "./views/order.js";
import { ordersView } from "./views/orders.js";
import { quoteView } from "./views/quote.js";
import { signInView } from "./views/sign_in.js";
import { todayView } from "./views/today.js";
import { trustView } from "./views/trust.js";
import { uploadView } from "./views/upload.js";

// Each makes {element, title} and, if it needs them, open(order) and refresh(signal).
const VIEWS = {
  quote: quoteView,
  offers: offersView,
  offer: offerView,
  orders: ordersView,
  order: orderView,
  today: todayView,
  shop: floorView,
  ahead: aheadView,
  capacity: capacityView,
  trust: trustView,
};
const ONE_OF = { offers: "offer", orders: "order" }; // The view of one item of a list.

/** A shop as the views know it. They are kept, so that what was typed into one is still there later. */
class Shop {
  views = {};

  constructor(name) {
    this.name = name;
    this.path = `v1/shops/${name}`;
  }

  get readOnly() {
    return session.access.read_only;
  }

  link(view, order) {
    return `#/${this.name}/${view}${order ? `/${encodeURIComponent(order)}` : ""}`;
  }

  /** The route of an order, or of an `action` on it. A path cannot carry a name such as "..". */
  orderPath(order, action) {
    const end = action ? `/${action}` : "";
    if (/^\w[\w-]*$/.test(order)) return `${this.path}/orders/${order}${end}`;
    return `${this.path}/orders/-${end}?${new URLSearchParams({ name: order })}`;
  }

  refresh() {
    lookNow();
  }
}

const session = { access: null, shop: null, locked: false, trouble: null };
const shops = new Map();
const main = document.querySelector("main");
const waiting = { element: loading(), title: "Loading" };
const signIn = signInView(() => {
  session.locked = false;
  lookNow();
});
let importing, current, opened;

const lookNow = poll(look, fail);

async function look(signal) {
  if (!session.access && !token.get()) session.locked = (await get("healthz", { signal })).needs_token;
  if (!session.locked) {
    session.access = await get("v1/shops", { signal });
    const { shop } = route();
    if (shop) {
      shop.status = await get(shop.path, { signal });
      shop.dates = new ShopDates(shop.status, shop.dates);
    } else {
      // A shop will appear in the middle of its first import, which must not turn the page.
      history.replaceState(null, "", "#/-/import");
    }
  }
  show();
  await current.refresh?.(signal);
  session.trouble = null;
  showFrame();
}

function fail(refusal) {
  if (refusal.status === 401) {
    if (token.get()) signIn.refuse();
    token.forget();
    Object.assign(session, { access: null, locked: true, trouble: null });
    show();
  } else {
    session.trouble = refusal;
    showFrame();
  }
}

/** What the address asks for, as far as there is such a thing. */
function route() {
  const [, asked, view, ...rest] = location.hash.split("/");
  const names = session.access?.shops ?? [];
  const name = names.includes(asked)
    ? asked
    : names.includes(session.shop?.name)
      ? session.shop.name
      : names[0];
  if (name && !shops.has(name)) shops.set(name, new Shop(name));
  const known = !Object.values(ONE_OF).includes(view) && Object.hasOwn(VIEWS, view);
  const tab = !name || view === "import" ? "import" : known ? view : "quote";
  return { shop: shops.get(name), tab, order: name === asked ? decoded(rest.join("/")) : "" };
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function choose({ shop, tab, order }) {
  if (session.locked) return signIn;
  if (!session.access || (shop && !shop.status)) return waiting;
  if (tab === "import") {
    importing ??= uploadView(session, lookNow);
    return importing;
  }
  const kind = (order && ONE_OF[tab]) || tab;
  shop.views[kind] ??= VIEWS[kind](shop);
  return shop.views[kind];
}

function show() {
  const place = route();
  const view = choose(place);
  session.shop = place.shop;
  if (view !== current || place.order !== opened) turnTo(view, place.order);
  showFrame();
}

function turnTo(view, order) {
  const shopChoice = document.querySelector("header select:focus"); // Arrow keys pass through several shops.
  if (view !== current) {
    main.replaceChildren(view.element);
    scrollTo(0, 0);
    main.focus({ preventScroll: true });
  }
  [current, opened] = [view, order];
  document.title = `${view.title} · Duecast`;
  view.open?.(order);
  shopChoice?.focus();
}

function showFrame() {
  patch(document.getElementById("masthead"), masthead(session, route().tab));
  patch(document.getElementById("banner"), banner(session));
}

addEventListener("hashchange", () => {
  show();
  lookNow();
});
lookNow();
