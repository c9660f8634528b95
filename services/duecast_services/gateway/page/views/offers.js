// Every offer: those that await the customer, those that await the ERP's order, and the rest.

import { explain, get } from "../api.js";
import { h, patch } from "../dom.js";
import { SuggestedLinks } from "../offers/links.js";
import { STAGES, itemText, lapses, presentChanceTag } from "../offers/terms.js";
import { button, card, empty, heading, hint, loading, orderLink, problem, table } from "../parts.js";
import { count } from "../words.js";

const PAGE = 50;
const MOST = 1_000;

export function offersView(shop) {
  const links = new SuggestedLinks(shop);
  const search = h("input", {
    type: "search",
    maxlength: 200,
    placeholder: "Number, customer or part",
    "aria-label": "Search offers",
    oninput: () => shop.refresh(),
  });
  const content = h("div.stack", loading());
  let limit = PAGE;
  let found, error, linking;

  async function refresh(signal) {
    const query = { search: search.value.trim(), limit };
    const answer = await get(`${shop.path}/offers`, { query, signal });
    if (answer.answered.some(({ stage }) => stage === "confirmed")) await links.refresh(signal);
    found = { ...answer, search: query.search };
    draw();
  }

  async function link(offer, order) {
    [linking, error] = [true, null];
    draw();
    error = await links.link(offer, order).then(() => null, explain);
    linking = false;
    shop.refresh();
  }

  function showMore() {
    limit = Math.min(MOST, 2 * limit);
    shop.refresh();
  }

  function draw() {
    const { offered, answered, more } = found;
    const confirmed = answered.filter(({ stage }) => stage === "confirmed");
    const earlier = answered.filter(({ stage }) => stage !== "confirmed");
    patch(
      content,
      problem(error),
      !offered.length && !answered.length && h("div.card", none()),
      list("Awaiting the customer", offered, "Lapses", (offer) => [
        h("span.narrow-only", "Lapses "),
        lapses(offer, shop),
      ]),
      list("Confirmed, awaiting the ERP’s order", confirmed, "Its order", itsOrder),
      list("Earlier", earlier, "Outcome", outcome),
      more &&
        (limit < MOST
          ? button(".quiet", "Show more", { onclick: showMore })
          : hint("Search to find others.")),
    );
  }

  function none() {
    if (found.search) return empty(`No offer matches “${found.search}”`);
    return empty("No offers yet", h("a", { href: shop.link("quote") }, "Get a date"), ", and offer it.");
  }

  function list(title, offers, lastTitle, lastCell) {
    const row = (offer) => ({
      key: offer.order,
      cells: [
        h("a.name", { href: shop.link("offers", offer.order) }, offer.order),
        offer.customer ?? "",
        items(offer.items),
        shop.dates.due(offer.promised),
        presentChanceTag(offer, shop),
        lastCell(offer),
      ],
    });
    const columns = ["Offer", "Customer", "Part", "Date", "Chance now", lastTitle];
    return offers.length > 0 && card(title, table(title, columns, offers.map(row)));
  }

  function itsOrder(offer) {
    const likely = links.of(offer);
    if (!likely) return h("span.hint", "None yet");
    const action = {
      busy: Boolean(linking),
      onclick: () => link(offer, likely.order),
      "aria-label": `Link ${offer.order} to ${likely.order}`,
    };
    return [
      "Perhaps ",
      orderLink(shop, likely.order),
      " ",
      !shop.readOnly && button(".quiet", "Link", action),
    ];
  }

  function outcome({ stage, linked_to: order }) {
    return order ? ["Became ", orderLink(shop, order)] : STAGES[stage];
  }

  return { title: "Offers", element: h("div.stack.offer-list", heading("Offers", search), content), refresh };
}

/** The lines of a split delivery are one part. */
function items(lines) {
  const [first, ...rest] = lines;
  if (!rest.length) return itemText(first);
  if (!first.part || rest.some(({ part }) => part !== first.part)) {
    return [itemText(first), h("span.hint", ` and ${count(rest.length, "more line")}`)];
  }
  const quantity = lines.reduce((sum, line) => sum + line.quantity, 0);
  return [itemText({ part: first.part, quantity }), h("span.hint", ` in ${lines.length}\u00a0deliveries`)];
}
