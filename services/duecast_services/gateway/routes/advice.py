"""What it would take to meet a date, and what a capacity change would do.

The searches need the compiled engine, which takes a second to import, so each route imports its own.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fastapi import APIRouter, HTTPException, Response

from duecast import limits
from duecast.orders import events as ev
from duecast.orders.events import parse_json
from duecast.quoting.advice.answers import Advice, ChangeEffect, ShopAdvice
from duecast.quoting.advice.questions import (
    ChangeQuestion,
    OvertimeQuestion,
    check_dated,
    read_change_question,
)
from duecast.quoting.enquiry import Enquiry, read_enquiry, request_event
from duecast.quoting.quote import Quote
from duecast.quoting.shop_time import shop_time
from duecast.storage.enquiries import answer
from duecast_services.gateway.context import Context, Gateway, OrderName, ShopToRead
from duecast_services.gateway.routes.orders import order_detail
from duecast_services.gateway.wire import Body, describe, read, reply
from duecast_services.runtime.compiling import need_engine

if TYPE_CHECKING:
    from duecast.quoting.advice.what_if import WhatIf

router = APIRouter(prefix="/v1/shops/{shop}", tags=["advice"])

_TIMEOUT_SECONDS = 60
_admitted = threading.Semaphore(limits.ADVICE_AT_ONCE + limits.ADVICE_WAITING)
_running = threading.Semaphore(limits.ADVICE_AT_ONCE)


@router.post("/advice", **describe(Advice, Enquiry))
def for_enquiry(gateway: Gateway, shop: ShopToRead, body: Body) -> Response:
    """What would it take to meet the `requested` date? This reserves nothing."""
    from duecast.quoting.advice.for_enquiry import EnquiryAdviser

    with gateway.view(shop) as view:
        definition, now = view.state.shop, shop_time(view.state)

    def request(data: object) -> ev.Asking:
        return request_event(read_enquiry(data, Enquiry, definition, "the request"), definition, shop, now)

    def ask(data: object) -> Quote:
        return answer(gateway.log, request(data), _TIMEOUT_SECONDS)

    event = request(parse_json(body or b"{}"))
    check_dated(event)
    with _turn():
        quote = answer(gateway.log, event, _TIMEOUT_SECONDS)
        with gateway.view(shop) as view:
            adviser = EnquiryAdviser(view.state, event, quote)
        return reply(adviser.advice(ask))


@router.post("/orders/{order:path}/advice", **describe(Advice))
def for_order(gateway: Gateway, shop: ShopToRead, order: OrderName) -> Response:
    """What would it take for this open order to meet its date? Each option has the `events` to post."""
    from duecast.quoting.advice.for_order import advise_order

    status = order_detail(gateway, shop, order).order.status
    if status not in ("offered", "in_pool", "released"):
        raise HTTPException(409, f"order {order!r} is {status}, so it needs no advice")
    with _turn():
        return reply(advise_order(_what_if(gateway, shop), order))


@router.post("/advice/overtime", **describe(ShopAdvice, OvertimeQuestion))
def for_shop(gateway: Gateway, shop: ShopToRead, body: Body) -> Response:
    """Where would so many `hours` of overtime in the next seven days save the most promises?"""
    from duecast.quoting.advice.for_shop import advise_shop

    hours = read(body, OvertimeQuestion).hours
    with _turn():
        return reply(advise_shop(_what_if(gateway, shop), hours))


@router.post("/advice/changes", **describe(ChangeEffect, ChangeQuestion))
def of_changes(gateway: Gateway, shop: ShopToRead, body: Body) -> Response:
    """What would these capacity `changes` do to the open promises? This puts nothing into force."""
    with gateway.view(shop) as view:
        definition = view.state.shop
    asked = read_change_question(parse_json(body or b"{}"), definition, "the request", ChangeQuestion)
    with _turn():
        return reply(_what_if(gateway, shop).effect(asked.changes, asked.replaces))


@contextmanager
def _turn() -> Iterator[None]:
    """Wait for a turn to search, with the engine loaded. If too many wait already, the answer is 503."""
    if not _admitted.acquire(blocking=False):
        raise HTTPException(503, "too many requests for advice are waiting: try again shortly")
    try:
        with _running:
            need_engine()
            yield
    finally:
        _admitted.release()


def _what_if(gateway: Context, shop: str) -> "WhatIf":
    from duecast.quoting.advice.what_if import WhatIf

    outlook = gateway.log.outlook(shop)
    with gateway.view(shop) as view:
        return WhatIf(view.track_record, shop, outlook.time if outlook else None)
