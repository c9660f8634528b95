"""What lies ahead: load against capacity, and a timeline of the open orders."""

from datetime import date, datetime
from functools import cache, partial
from math import inf
from typing import Annotated
from weakref import WeakKeyDictionary

from fastapi import APIRouter, Query, Response
from msgspec import Struct

from duecast.orders.capacity_settings import shop_days
from duecast.orders.order import Order
from duecast.quoting.ahead.expected_work import ExpectedWork
from duecast.quoting.ahead.load import Load, Period, load_ahead
from duecast.quoting.ahead.timeline import ExpectedStep, expected_steps
from duecast.quoting.shop_time import SAME_ANSWER_HOURS, shop_time
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.snapshot import Snapshot
from duecast.storage.messages import OrderOutlook
from duecast_services.gateway.context import Gateway, ShopToRead
from duecast_services.gateway.shop_view import ShopView
from duecast_services.gateway.wire import describe, reply
from duecast_services.runtime.compiling import need_engine

router = APIRouter(prefix="/v1/shops/{shop}", tags=["capacity"])

_MOST_DAYS = 400  # For which closed days are listed.


class OrderAhead(Struct, kw_only=True):
    """An open order with its expected steps. Its dates and its chance are those of `GET orders`."""

    order: str
    part: str | None
    held: bool
    due: datetime | None
    p50: datetime | None
    p90: datetime | None
    on_time_probability: float | None
    steps: list[ExpectedStep]


class Ahead(Struct, kw_only=True):
    """The load of all open orders and offers, and a page of the `total` that match, the first to end first.

    On `closed_days` the shop does no work at all, or the work center that was asked for.
    With old data, the futures are `played_from` the last news, and what they do until `as_of` counts as done.
    """

    as_of: datetime
    played_from: datetime
    load: Load
    total: int
    orders: list[OrderAhead]
    closed_days: list[date]


class _Played:
    """The futures of a shop as it was after so many events. They serve until there is news."""

    def __init__(self, events: int, now: float, snapshot: Snapshot) -> None:
        self.events, self.now = events, now
        self.work = cache(partial(ExpectedWork, snapshot))  # Played once the shop's view is let go.
        self.loads: dict[tuple[Period, int], Load] = {}

    def load(self, period: Period, count: int) -> Load:
        if (period, count) not in self.loads:
            self.loads[period, count] = load_ahead(self.work(), self.now, period, count)
        return self.loads[period, count]


_played: WeakKeyDictionary[ShopView, _Played] = WeakKeyDictionary()


@router.get("/ahead", **describe(Ahead))
def ahead(
    gateway: Gateway,
    shop: ShopToRead,
    period: Period = "week",
    periods: Annotated[int, Query(ge=1, le=53)] = 8,
    work_center: Annotated[
        str | None, Query(max_length=200, description="Only orders with work there")
    ] = None,
    search: Annotated[str, Query(max_length=200, description="Part of an order's or a part's name")] = "",
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    limit: Annotated[int, Query(ge=1, le=500)] = 25,
) -> Response:
    """Load against capacity for each work center and crew, and when each open order's steps are expected."""
    with gateway.view(shop) as view:
        definition, orders, played = view.state.shop, list(view.state.open.values()), _current(view)
    if work_center is not None:
        definition.check_centers([work_center])
    need_engine()
    work, outlook = played.work(), gateway.log.outlook(shop)
    outlooks = outlook.orders if outlook else {}
    wanted, there = search.strip().casefold(), work.orders_at(work_center) if work_center else None
    found = [
        order
        for order in orders
        if wanted in f"{order.name}\n{order.part or ''}".casefold() and (there is None or order.name in there)
    ]
    found.sort(key=lambda order: _first_to_end(order, outlooks.get(order.name)))
    page = [_order_ahead(order, outlooks.get(order.name), work) for order in found[offset : offset + limit]]
    now = to_moment(played.now, definition.zone)
    last = max([now, *(moment for order in page for moment in (order.p90, order.due) if moment)])
    days = shop_days(definition, now.date(), min((last - now).days + 14, _MOST_DAYS), work_center)
    closed = [day.day for day in days if not day.hours]
    load, origin = played.load(period, periods), to_moment(work.snapshot.now, definition.zone)
    return reply(
        Ahead(as_of=now, played_from=origin, load=load, total=len(found), orders=page, closed_days=closed)
    )


def _current(view: ShopView) -> _Played:
    now, known = to_hours(shop_time(view.state)), _played.get(view)
    if known is None or known.events != view.tally.events or abs(now - known.now) > SAME_ANSWER_HOURS:
        known = _played[view] = _Played(view.tally.events, now, view.state.last_known(now))
    return known


def _first_to_end(order: Order, outlook: OrderOutlook | None) -> tuple[float, str]:
    return outlook.p50.timestamp() if outlook else inf, order.name


def _order_ahead(order: Order, outlook: OrderOutlook | None, work: ExpectedWork) -> OrderAhead:
    return OrderAhead(
        order=order.name,
        part=order.part,
        held=order.held,
        due=None if order.due is None else to_moment(order.due, work.snapshot.shop.zone),
        p50=outlook.p50 if outlook else None,
        p90=outlook.p90 if outlook else None,
        on_time_probability=outlook.on_time_probability if outlook else None,
        steps=expected_steps(work, order.name, to_hours(outlook.p50)) if outlook else [],
    )
