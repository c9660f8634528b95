"""Links between confirmed offers and the orders that the ERP made of them."""

from fastapi import APIRouter, HTTPException, Response
from msgspec import Struct

from duecast.orders import events as ev
from duecast.orders.amendments import next_moment
from duecast.orders.facts import OrderFacts
from duecast.orders.links import (
    SuggestedLink,
    awaits_order,
    linked_offer,
    linking_events,
    suggest_links,
    waiting_offers,
)
from duecast.orders.order import Order, OrderHistory, derive_order
from duecast.quoting.shop_time import shop_time
from duecast.shop.settings import Name
from duecast_services.gateway.context import Context, Gateway, ShopToRead, ShopToWrite
from duecast_services.gateway.revisions import Revision, changing_order
from duecast_services.gateway.routes.orders import OrderDetail, order_detail
from duecast_services.gateway.wire import Body, describe, read, reply

router = APIRouter(prefix="/v1/shops/{shop}", tags=["orders"])

_LATEST_EVENTS = 100_000  # Bounds the search for orders.


class SuggestedLinks(Struct):
    """Orders that seem to be confirmed offers under another number, the likeliest first."""

    suggested_links: list[SuggestedLink]


class Link(Struct, forbid_unknown_fields=True):
    """A confirmed offer, and the order that is the same work. `revision` is the offer's."""

    offer: Name
    order: Name
    revision: Revision | None = None


@router.get("/links/suggested", **describe(SuggestedLinks))
def suggested(gateway: Gateway, shop: ShopToRead) -> Response:
    """Confirmed offers that seem to have come back under another number, and so are counted twice."""
    log = gateway.log
    with gateway.view(shop) as view:
        in_pool = {name for name, order in view.state.open.items() if order.status == "in_pool"}
    requests = [
        (seq, event.order)
        for seq, event in log.of_type(shop, "offer.requested", newest=True)
        if isinstance(event, ev.OfferRequested) and event.order in in_pool
    ]
    own = OrderHistory(event for _, name in requests for event in _facts(gateway, shop, name).events)
    offers = waiting_offers(own, list(own))
    if not offers:
        return reply(SuggestedLinks([]))
    first = min(seq for seq, name in requests if name in offers)
    history = OrderHistory(log.events(shop, after=max(first - 1, log.before_latest(shop, _LATEST_EVENTS))))
    links = suggest_links(history, waiting_offers(history, offers))
    # An older order whose arrival was only corrected since is no new one.
    return reply(SuggestedLinks([link for link in links if _came_after(gateway, shop, link.order, first)]))


@router.post("/links", **describe(OrderDetail, Link))
def link(gateway: Gateway, shop: ShopToWrite, body: Body) -> Response:
    """Let an order take a confirmed offer's place, with the offer's promise, quote and priority."""
    asked = read(body, Link)
    with changing_order(gateway, shop, asked.offer, asked.revision) as store:
        with gateway.view(shop) as view:
            now = shop_time(view.state)
        offer_facts, order_facts = _facts(gateway, shop, asked.offer), _facts(gateway, shop, asked.order)
        offer, order = _order(asked.offer, offer_facts), _order(asked.order, order_facts)
        if linked_offer(order_facts) != offer.name:  # Asking twice is harmless.
            _check_offer(offer, offer_facts)
            _check_order(order, order_facts)
            time = next_moment([*offer_facts.events, *order_facts.events], now)
            store(linking_events(shop, offer, order.name, time))
    return reply(order_detail(gateway, shop, order.name))


def _facts(gateway: Context, shop: str, name: str) -> OrderFacts:
    return OrderFacts([event for event in gateway.log.about(shop, name) if isinstance(event, ev.OrderEvent)])


def _came_after(gateway: Context, shop: str, name: str, seq: int) -> bool:
    first = next(iter(_facts(gateway, shop, name).events))
    return (gateway.log.seq_of(shop, first.id) or 0) > seq


def _order(name: str, known: OrderFacts) -> Order:
    order = derive_order(known.events)
    if order is None:
        raise HTTPException(404, f"there is no order or offer {name!r}")
    return order


def _check_offer(offer: Order, known: OrderFacts) -> None:
    if not isinstance(known.entry, ev.OfferRequested):
        raise HTTPException(409, f"{offer.name!r} is an order, not an offer")
    if not awaits_order(known, offer):
        raise HTTPException(
            409,
            f"offer {offer.name!r} is {offer.status}: only a confirmed one that has not begun can be linked",
        )


def _check_order(order: Order, known: OrderFacts) -> None:
    if other := linked_offer(known):
        raise HTTPException(409, f"order {order.name!r} is linked to the offer {other!r} already")
    if isinstance(known.entry, ev.OfferRequested):
        raise HTTPException(409, f"{order.name!r} is an offer, not an order")
    if not order.open and order.completed is None:
        raise HTTPException(
            409, f"order {order.name!r} is {order.status}, so it cannot take an offer's place"
        )
