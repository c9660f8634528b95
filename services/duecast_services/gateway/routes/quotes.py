"""Enquiries and offers, and the customer's answer."""

from datetime import UTC, datetime, timedelta
from typing import Any

from fastapi import APIRouter, HTTPException, Response
from msgspec import Struct
from msgspec.structs import replace

from duecast.orders import events as ev
from duecast.orders.amendments import next_moment
from duecast.orders.events import parse_json
from duecast.orders.order import Order, derive_order
from duecast.quoting.enquiry import Date, Enquiry, read_enquiry, request_event
from duecast.quoting.offers import ShownDate
from duecast.quoting.quote import Quote
from duecast.quoting.shop_time import shop_time
from duecast.shop.clock import parse_moment, to_hours
from duecast.shop.settings import Name
from duecast.storage.enquiries import answer
from duecast.storage.messages import Decided
from duecast.storage.offers import take_back
from duecast_services.gateway.context import Context, Gateway, OrderName, ShopToRead, ShopToWrite
from duecast_services.gateway.revisions import Revision, changing_order
from duecast_services.gateway.routes.orders import OrderDetail, order_detail
from duecast_services.gateway.shop_view import ShopView
from duecast_services.gateway.wire import Body, describe, read, reply
from duecast_services.runtime import metrics

router = APIRouter(prefix="/v1/shops/{shop}", tags=["quotes"])

_TIMEOUT_SECONDS = 60


class Offer(Enquiry, kw_only=True):
    """An enquiry that holds its load.

    Give `order` the number that the MES will use, so that its arrival takes the offer's place.
    Give `shown` the date that the planner saw, as a day or with its time: if the offer would be for another,
    nothing is booked, and the answer is 409 with the new `quote`.
    """

    order: Name | None = None
    shown: Date | None = None


class MovedDate(Struct):
    """Why an offer was not booked, and the quote that holds now."""

    detail: str
    quote: Quote


class Confirmation(Struct, forbid_unknown_fields=True):
    """The date that the customer agrees to. `promised` defaults to the date of the order's offer or quote.

    With `work_to`, the order also takes its place in the queues from that date.
    """

    promised: Date | None = None
    work_to: Date | None = None
    revision: Revision | None = None


class Decline(Struct, forbid_unknown_fields=True):
    """The customer turns the date down."""

    revision: Revision | None = None


@router.post("/quotes", **describe(Quote, Enquiry))
def quote(gateway: Gateway, shop: ShopToRead, body: Body) -> Response:
    """When could you deliver? This reserves nothing."""
    data = parse_json(body or b"{}")
    with metrics.QUOTING.time():
        with gateway.view(shop) as view:
            definition, now = view.state.shop, shop_time(view.state)
        event = request_event(read_enquiry(data, Enquiry, definition, "the request"), definition, shop, now)
        return reply(answer(gateway.log, event, _TIMEOUT_SECONDS))


@router.post("/offers", **describe(Quote, Offer))
def offer(gateway: Gateway, shop: ShopToWrite, body: Body) -> Response:
    """A quote that holds its load until it is confirmed, is declined, or lapses."""
    with gateway.view(shop) as view:
        definition, now = view.state.shop, shop_time(view.state)
    asked = read_enquiry(parse_json(body or b"{}"), Offer, definition, "the request")
    name = asked.order or f"Q-{ev.new_id()[:8].upper()}"
    shown = None if asked.shown is None else ShownDate.read(asked.shown, definition.zone)
    enquiry = replace(asked, order=None, shown=None)
    if shown:
        _check_unused(gateway, shop, name)
        fresh = answer(gateway.log, request_event(enquiry, definition, shop, now), _TIMEOUT_SECONDS)
        if shown.has_moved(fresh):
            return _not_booked(shown, fresh)
    with changing_order(gateway, shop, name, None):
        _check_unused(gateway, shop, name)
        expires = datetime.now(UTC) + timedelta(hours=definition.negotiation.offer_hours)
        request = request_event(enquiry, definition, shop, now, order=name, expires=expires)
        gateway.log.append([request])
    offered = answer(gateway.log, request, _TIMEOUT_SECONDS)
    if shown and shown.has_moved(offered):  # Other news came into the stream between the two requests.
        assert isinstance(request, ev.OfferRequested)
        take_back(gateway.log, request)
        return _not_booked(shown, replace(offered, kind="enquiry", order=None, expires=None))
    return reply(offered)


def _check_unused(gateway: Context, shop: str, name: str) -> None:
    if derive_order(_events(gateway, shop, name)):
        raise HTTPException(409, f"there already is an order or offer {name!r}")


def _not_booked(shown: ShownDate, fresh: Quote) -> Response:
    dates = f"from {shown.written(shown.moment)} to {shown.written(fresh.promised)}"
    return reply(MovedDate(f"the date has moved {dates}, so nothing was booked", fresh), 409)


@router.post("/orders/{order:path}/confirm", **describe(OrderDetail, Confirmation))
def confirm(gateway: Gateway, shop: ShopToWrite, order: OrderName, body: Body) -> Response:
    """The customer agrees to a date, for an offer or for an open order."""
    confirmation = read(body, Confirmation)
    given = confirmation.promised
    with changing_order(gateway, shop, order, confirmation.revision) as store:
        with gateway.view(shop) as view:
            open_order(gateway, view, order)
            zone, now = view.state.shop.zone, _next_moment(gateway, view, order)
        quotes = [message.quote for message in gateway.log.about(shop, order) if isinstance(message, Decided)]
        if given is None and not quotes:
            raise HTTPException(409, f"order {order!r} has no quote, so give the `promised` date")
        offered = [quote for quote in quotes if quote.kind == "offer"] or quotes
        promised = offered[-1].promised if given is None else parse_moment(given, zone, "`promised`")
        about: dict[str, Any] = {"v": 1, "shop": shop, "time": now, "order": order}
        events: list[ev.ShopEvent] = [ev.OrderAgreed(**about, id=ev.new_id(), promised=promised)]
        if confirmation.work_to is not None:
            work_to = parse_moment(confirmation.work_to, zone, "`work_to`")
            events.append(ev.OrderPrioritised(**about, id=ev.new_id(), work_to=work_to, due=promised))
        store(events)
    return reply(order_detail(gateway, shop, order))


@router.post("/orders/{order:path}/decline", **describe(OrderDetail, Decline, optional=True))
def decline(gateway: Gateway, shop: ShopToWrite, order: OrderName, body: Body) -> Response:
    """The customer turns the date down, which frees the load."""
    with changing_order(gateway, shop, order, read(body, Decline).revision) as store:
        with gateway.view(shop) as view:
            if open_order(gateway, view, order).status == "released":
                raise HTTPException(
                    409, f"order {order!r} is on the shop floor: send order.cancelled to stop it"
                )
            now = _next_moment(gateway, view, order)
        store([ev.OfferDeclined(v=1, id=ev.new_id(), shop=shop, time=now, order=order)])
    return reply(order_detail(gateway, shop, order))


def open_order(gateway: Context, view: ShopView, name: str) -> Order:
    """The order, if it can still be confirmed, declined or extended; else a 404 or a 409."""
    order = view.state.open.get(name)
    if order is None:
        status = order_detail(gateway, view.shop, name).order.status
        raise HTTPException(409, f"order {name!r} is {status}, so it needs a new quote")
    if order.expires is not None and order.expires < to_hours(datetime.now(UTC)):
        raise HTTPException(409, f"offer {name!r} is lapsed, so it needs a new quote")
    return order


def _next_moment(gateway: Context, view: ShopView, order: str) -> datetime:
    return next_moment(_events(gateway, view.shop, order), shop_time(view.state))


def _events(gateway: Context, shop: str, order: str) -> list[ev.OrderEvent]:
    return [said for said in gateway.log.about(shop, order) if isinstance(said, ev.OrderEvent)]
