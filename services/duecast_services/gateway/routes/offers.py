"""The offers that have been made, and more time for one."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from msgspec import Struct
from msgspec.structs import replace

from duecast.orders import events as ev
from duecast.orders.amendments import next_moment
from duecast.orders.facts import OrderFacts
from duecast.orders.order import derive_order
from duecast.quoting.enquiry import Date
from duecast.quoting.offers import OfferSummary, check_extension, offer_summary, present_chance
from duecast.quoting.quote import Quote
from duecast.quoting.shop_time import shop_time
from duecast.shop.clock import parse_moment, to_moment
from duecast.storage.offers import offer_names, offered_quote
from duecast_services.gateway.context import Context, Gateway, OrderName, ShopToRead, ShopToWrite
from duecast_services.gateway.order_list import is_for
from duecast_services.gateway.revisions import Revision, changing_order, order_revision
from duecast_services.gateway.routes.quotes import open_order
from duecast_services.gateway.wire import Body, describe, read, reply

router = APIRouter(prefix="/v1/shops/{shop}", tags=["quotes"])


class Offers(Struct):
    """Offers that await the customer, the first to lapse first; then the others, the newest first.

    `more` says that there are others beyond the `limit`.
    """

    offered: list[OfferSummary]
    answered: list[OfferSummary]
    more: bool


class OfferDetail(Struct):
    """An offer with what was asked for, and the answer as it was given then."""

    offer: OfferSummary
    request: ev.OfferRequested
    quote: Quote | None


class Extension(Struct, forbid_unknown_fields=True):
    """When the offer is to lapse. By default it gets the shop's `offer_hours` once more."""

    expires: Date | None = None
    revision: Revision | None = None


@router.get("/offers", **describe(Offers))
def offers(
    gateway: Gateway,
    shop: ShopToRead,
    search: Annotated[str, Query(max_length=200, description="Part of a number, customer or part")] = "",
    limit: Annotated[int, Query(ge=1, le=1_000, description="Of each of the two lists")] = 50,
) -> Response:
    """Offers with their customer, part, date and present chance. A lapsed one counts as answered."""
    with gateway.view(shop) as view:
        lapses = {name: order.expires for name, order in view.state.open.items() if order.expires}
    names, detail = offer_names(gateway.log, shop, search.strip()), _reader(gateway, shop)

    def first(wanted: list[str]) -> list[OfferSummary]:
        found: Iterator[OfferDetail] = filter(None, map(detail, wanted))
        return [one.offer for one in islice(found, limit + 1)]

    waiting = lapses.keys() & names if search.strip() else lapses.keys()
    offered = first(sorted(waiting, key=lambda name: (lapses[name], name)))
    answered = first([name for name in names if name not in lapses])
    return reply(Offers(offered[:limit], answered[:limit], more=max(len(offered), len(answered)) > limit))


@router.get("/offers/{order:path}", **describe(OfferDetail))
def offer(gateway: Gateway, shop: ShopToRead, order: OrderName) -> Response:
    """One offer, whatever has become of it."""
    return reply(_detail(gateway, shop, order))


@router.post("/orders/{order:path}/extend", **describe(OfferDetail, Extension))
def extend(gateway: Gateway, shop: ShopToWrite, order: OrderName, body: Body) -> Response:
    """Give the customer longer to answer an offer. Its date stays, and it goes on holding its load."""
    asked = read(body, Extension)
    with changing_order(gateway, shop, order, asked.revision) as store:
        with gateway.view(shop) as view:
            offered, definition = open_order(gateway, view, order), view.state.shop
            now = shop_time(view.state)
        if offered.expires is None:
            raise HTTPException(409, f"{order!r} is no offer that awaits an answer, so it does not lapse")
        expires = to_moment(offered.expires) + timedelta(hours=definition.negotiation.offer_hours)
        if asked.expires is not None:
            expires = parse_moment(asked.expires, definition.zone, "`expires`")
        check_extension(offered, expires, datetime.now(UTC))
        events = (said for said in gateway.log.about(shop, order) if isinstance(said, ev.OrderEvent))
        time = next_moment(events, now)
        store([ev.OfferExtended(v=1, id=ev.new_id(), shop=shop, time=time, order=order, expires=expires)])
    return reply(_detail(gateway, shop, order))


def _detail(gateway: Context, shop: str, name: str) -> OfferDetail:
    found = _reader(gateway, shop)(name)
    if found is None:
        raise HTTPException(404, f"there is no offer {name!r}")
    return found


def _reader(gateway: Context, shop: str) -> Callable[[str], OfferDetail | None]:
    """A function from a name to that offer, if it is one, with its chances from one outlook."""
    with gateway.view(shop) as view:
        zone = view.state.shop.zone
        moving = {name: order.due for name, order in view.state.open.items() if not order.held}
    outlook = gateway.log.outlook(shop)

    def detail(name: str) -> OfferDetail | None:
        history = gateway.log.about(shop, name)
        known = OrderFacts([said for said in history if isinstance(said, ev.OrderEvent)])
        request, order = known.latest(ev.OfferRequested), derive_order(known.events)
        if request is None or order is None:
            return None
        quote = offered_quote(history, request)
        summary = offer_summary(known, order, quote, zone, order_revision(history))
        carrier = summary.linked_to or name
        seen = outlook.orders.get(carrier) if outlook and carrier in moving else None
        if seen and is_for(seen, moving[carrier]):
            chance = present_chance(summary, seen.on_time_probability, seen.chances)
            summary = replace(summary, promised_probability=chance, chances=seen.chances)
        return OfferDetail(summary, request, quote)

    return detail
