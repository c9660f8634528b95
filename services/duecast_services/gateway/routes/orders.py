"""Open orders by risk, and each order's history."""

from datetime import datetime
from math import inf
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import APIRouter, HTTPException, Query, Response
from msgspec import Struct, structs

from duecast.orders import events as ev
from duecast.orders.facts import OrderFacts
from duecast.orders.links import linked_offer
from duecast.orders.order import Order, Status, derive_order
from duecast.quoting.caveats import priority_note
from duecast.quoting.quote import Quote
from duecast.shop.clock import to_moment
from duecast.storage.messages import Decided, Decision, OrderOutlook
from duecast_services.gateway.context import Context, Gateway, OrderName, ShopToRead
from duecast_services.gateway.revisions import order_revision
from duecast_services.gateway.spreadsheet import CSV_ROUTE, Spreadsheet
from duecast_services.gateway.wire import describe, reply

router = APIRouter(prefix="/v1/shops/{shop}", tags=["orders"])

Search = Annotated[
    str, Query(max_length=200, description="Part of an order's, a part's or a work center's name")
]


class OrderSummary(Struct, kw_only=True):
    """An order as it stands.

    `due` is the agreed date, else the requested one. The last four are the twin's latest view.
    """

    order: str
    part: str | None
    status: Status
    held: bool
    work_center: str | None
    steps_done: int
    steps: int
    arrived: datetime
    requested: datetime | None
    due: datetime | None
    work_to: datetime | None  # The date that sets its priority, where one was fixed for it.
    expires: datetime | None
    completed: datetime | None
    p50: datetime | None
    p90: datetime | None
    on_time_probability: float | None
    at_risk: bool


class Orders(Struct):
    """A page of orders. `total` and `at_risk` count all that match."""

    total: int
    at_risk: int
    orders: list[OrderSummary]


class OperationView(Struct):
    """One operation of an order, planned or reported."""

    work_center: str
    planned_hours: float | None
    start: datetime | None
    end: datetime | None
    done: bool
    rework: bool


class OrderDetail(Struct):
    """An order with its operations, its latest quote, and its events and decisions."""

    order: OrderSummary
    operations: list[OperationView]
    quote: Quote | None
    history: list[ev.ShopEvent | Decision]
    priority_note: str | None  # Why its place in the queues does not follow its due date.
    revision: str  # A change that names it is refused if there has been another since.


@router.get("/orders", **describe(Orders))
def orders(
    gateway: Gateway,
    shop: ShopToRead,
    search: Search = "",
    status: Status | None = None,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    limit: Annotated[int, Query(ge=1, le=5_000)] = 100,
) -> Response:
    """Open orders and offers, the least likely to be on time first."""
    found = [order for order in _by_risk(gateway, shop, search) if status in (None, order.status)]
    return reply(Orders(len(found), sum(order.at_risk for order in found), found[offset : offset + limit]))


@router.get("/orders.csv", **CSV_ROUTE)
def orders_csv(gateway: Gateway, shop: ShopToRead, sheet: Spreadsheet, search: Search = "") -> Response:
    """The same list for a spreadsheet."""
    rows = map(structs.astuple, _by_risk(gateway, shop, search))
    return sheet.download(f"{shop}-orders.csv", OrderSummary.__struct_fields__, rows)


@router.get("/orders/{order:path}", **describe(OrderDetail))
def order(gateway: Gateway, shop: ShopToRead, order: OrderName) -> Response:
    """Any order, open or not: its operations, its quote with the basis, and all that was said about it."""
    return reply(order_detail(gateway, shop, order))


def order_detail(gateway: Context, shop: str, name: str) -> OrderDetail:
    """An order as its own events give it. An unknown order is a 404."""
    with gateway.view(shop) as view:
        definition, zone = view.state.shop, view.state.shop.zone
    history = [
        message for message in gateway.log.about(shop, name) if isinstance(message, ev.ShopEvent | Decision)
    ]
    events = [event for event in history if isinstance(event, ev.OrderEvent)]
    order = derive_order(events)
    if order is None:
        raise HTTPException(404, f"there is no order {name!r}")
    offer = linked_offer(OrderFacts(events))
    quoted = history if offer is None else gateway.log.about(shop, offer)
    outlook = gateway.log.outlook(shop)
    return OrderDetail(
        order=_summary(order, outlook.orders.get(name) if outlook and order.open else None, zone),
        operations=[
            OperationView(
                op.work_center,
                op.planned,
                local_time(op.start, zone),
                local_time(op.end, zone),
                op.done,
                op.rework,
            )
            for op in order.operations
        ],
        quote=next((message.quote for message in reversed(quoted) if isinstance(message, Decided)), None),
        priority_note=priority_note(definition, order),
        history=sorted(history, key=lambda message: message.time),
        revision=order_revision(history),
    )


def local_time(hours: float | None, zone: ZoneInfo) -> datetime | None:
    """An instant in the shop's time zone; None stays None."""
    return None if hours is None else to_moment(hours, zone)


def _by_risk(gateway: Context, shop: str, search: str) -> list[OrderSummary]:
    """The open orders that match the search, the least likely to be on time first."""
    with gateway.view(shop) as view:
        zone, open_orders = view.state.shop.zone, list(view.state.open.values())
    outlook = gateway.log.outlook(shop)
    outlooks = outlook.orders if outlook else {}
    wanted = search.strip().casefold()
    found = [
        summary
        for summary in (_summary(order, outlooks.get(order.name), zone) for order in open_orders)
        if wanted in f"{summary.order}\n{summary.part or ''}\n{summary.work_center or ''}".casefold()
    ]
    return sorted(found, key=_riskiest_first)


def _riskiest_first(order: OrderSummary) -> tuple[float, datetime, str]:
    """The sort key of an order: its chance, with an unknown one last, then its date, then its name."""
    chance = inf if order.on_time_probability is None else order.on_time_probability
    return chance, order.due or order.arrived, order.order


def _summary(order: Order, outlook: OrderOutlook | None, zone: ZoneInfo) -> OrderSummary:
    ahead = [op for op in order.operations if not op.done]
    return OrderSummary(
        order=order.name,
        part=order.part,
        status=order.status,
        held=order.held,
        work_center=ahead[0].work_center if ahead and order.status == "released" else None,
        steps_done=len(order.operations) - len(ahead),
        steps=len(order.operations),
        arrived=to_moment(order.arrival, zone),
        requested=local_time(order.requested, zone),
        due=local_time(order.due, zone),
        work_to=local_time(order.work_to, zone),
        expires=local_time(order.expires, zone),
        completed=local_time(order.completed, zone),
        p50=outlook.p50 if outlook else None,
        p90=outlook.p90 if outlook else None,
        on_time_probability=outlook.on_time_probability if outlook else None,
        at_risk=bool(outlook and outlook.at_risk),
    )
