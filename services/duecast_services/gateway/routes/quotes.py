"""Enquiries and offers, and the customer's answer."""

import threading
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import Any

from fastapi import APIRouter, HTTPException, Response
from msgspec import Struct

from duecast.orders import events as ev
from duecast.orders.events import parse_json
from duecast.orders.order import Order, derive_order
from duecast.quoting.enquiry import Date, Enquiry, read_enquiry, request_event
from duecast.quoting.quote import Quote
from duecast.quoting.shop_time import shop_time
from duecast.shop.clock import parse_moment, to_hours
from duecast.shop.settings import Name
from duecast.storage.enquiries import answer
from duecast.storage.messages import Decided
from duecast_services.gateway.context import Context, Gateway, OrderName, ShopToRead, ShopToWrite
from duecast_services.gateway.routes.orders import OrderDetail, order_detail
from duecast_services.gateway.shop_view import ShopView
from duecast_services.gateway.wire import Body, describe, read, reply
from duecast_services.runtime import metrics

router = APIRouter(prefix="/v1/shops/{shop}", tags=["quotes"])

_TIMEOUT_SECONDS = 60
# By shop. Of a confirmation and a refusal that cross, the second sees the first.
_answering: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)


class Offer(Enquiry, kw_only=True):
    """An enquiry that holds its load.

    Give `order` the number that the MES will use, so that its arrival takes the offer's place.
    """

    order: Name | None = None


class Confirmation(Struct, forbid_unknown_fields=True):
    """The date that the customer agrees to. `promised` defaults to the date of the order's offer or quote.

    With `work_to`, the order also takes its place in the queues from that date.
    """

    promised: Date | None = None
    work_to: Date | None = None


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
    with _answering[shop]:
        if derive_order([said for said in gateway.log.about(shop, name) if isinstance(said, ev.OrderEvent)]):
            raise HTTPException(409, f"there already is an order or offer {name!r}")
        expires = datetime.now(UTC) + timedelta(hours=definition.negotiation.offer_hours)
        event = request_event(asked, definition, shop, now, order=name, expires=expires)
        gateway.log.append([event])
    return reply(answer(gateway.log, event, _TIMEOUT_SECONDS))


@router.post("/orders/{order:path}/confirm", **describe(OrderDetail, Confirmation))
def confirm(gateway: Gateway, shop: ShopToWrite, order: OrderName, body: Body) -> Response:
    """The customer agrees to a date, for an offer or for an open order."""
    confirmation = read(body, Confirmation)
    given = confirmation.promised
    with _answering[shop]:
        with gateway.view(shop) as view:
            _open_order(gateway, view, order)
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
        gateway.log.append(events)
    return reply(order_detail(gateway, shop, order))


@router.post("/orders/{order:path}/decline", **describe(OrderDetail))
def decline(gateway: Gateway, shop: ShopToWrite, order: OrderName) -> Response:
    """The customer turns the date down, which frees the load."""
    with _answering[shop]:
        with gateway.view(shop) as view:
            if _open_order(gateway, view, order).status == "released":
                raise HTTPException(
                    409, f"order {order!r} is on the shop floor: send order.cancelled to stop it"
                )
            now = _next_moment(gateway, view, order)
        gateway.log.append([ev.OfferDeclined(v=1, id=ev.new_id(), shop=shop, time=now, order=order)])
    return reply(order_detail(gateway, shop, order))


def _open_order(gateway: Context, view: ShopView, name: str) -> Order:
    """The order, if it can still be confirmed or declined; else a 404 or a 409."""
    order = view.state.open.get(name)
    if order is None:
        status = order_detail(gateway, view.shop, name).order.status
        raise HTTPException(409, f"order {name!r} is {status}, so it needs a new quote")
    if order.expires is not None and order.expires < to_hours(datetime.now(UTC)):
        raise HTTPException(409, f"offer {name!r} is lapsed, so it needs a new quote")
    return order


def _next_moment(gateway: Context, view: ShopView, order: str) -> datetime:
    """The shop's time, which may stand still, but after the order's other events: the latest holds."""
    earlier = (
        message.time for message in gateway.log.about(view.shop, order) if isinstance(message, ev.OrderEvent)
    )
    return max([shop_time(view.state), *(time + timedelta(milliseconds=1) for time in earlier)])
