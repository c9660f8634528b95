"""Lists of orders, open or over, and each order's history."""

from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Response
from msgspec import Struct, structs

from duecast.orders import events as ev
from duecast.orders.facts import OrderFacts
from duecast.orders.links import linked_offer
from duecast.orders.order import Order, Status, derive_order
from duecast.quoting.caveats import priority_note
from duecast.quoting.quote import Quote
from duecast.quoting.shop_time import shop_time
from duecast.shop.clock import to_hours
from duecast.shop.jobs import Step
from duecast.storage.closed_orders import closed_orders
from duecast.storage.messages import Decided, Decision
from duecast_services.gateway.context import Context, Gateway, OrderName, ShopToRead
from duecast_services.gateway.order_list import Only, OrderSummary, Sort, has_text, in_order, summary_of
from duecast_services.gateway.order_list import local_time as local_time
from duecast_services.gateway.revisions import order_revision
from duecast_services.gateway.spreadsheet import CSV_ROUTE, Spreadsheet
from duecast_services.gateway.wire import describe, reply

router = APIRouter(prefix="/v1/shops/{shop}", tags=["orders"])

Search = Annotated[
    str,
    Query(max_length=200, description="Part of an order's, a part's, a customer's or a work center's name"),
]

# Of the orders that are over: the most that are listed and downloaded, and that are read to find them.
_CLOSED_LISTED, _CLOSED_DOWNLOADED = 500, 20_000
_READ_PER_FOUND = 6
_TITLES = {
    "order": "Order",
    "part": "Part",
    "customer": "Customer",
    "quantity": "Quantity",
    "status": "Status",
    "work_center": "Work center",
    "steps_done": "Steps done",
    "steps": "Steps",
    "arrived": "Arrived",
    "requested": "Requested",
    "due": "Due",
    "p50": "Expected",
    "p90": "90% sure by",
    "on_time_probability": "Chance on time",
    "completed": "Completed",
    "at_risk": "At risk",
    "late": "Late",
    "held": "On hold",
    "rush": "Rush",
}


@dataclass(frozen=True)
class Selection:
    """Which orders a list has, and how it is sorted."""

    search: Search = ""
    closed: Annotated[bool, Query(description="The orders that are over, in place of the open ones")] = False
    status: Status | None = None
    only: Only | None = None
    work_center: Annotated[
        str | None, Query(max_length=200, description="Orders with a step there; of open ones, still to do")
    ] = None
    sort: Annotated[Sort | None, Query(description="By default `chance`, or the latest `completed`")] = None
    descending: bool = False

    @property
    def is_over(self) -> bool:
        return self.closed or self.status not in (None, "offered", "in_pool", "released")

    def takes(self, order: Order, summary: OrderSummary) -> bool:
        centers = (op.work_center for op in order.operations if not (order.open and op.done))
        return (
            self.status in (None, order.status)
            and (self.only is None or getattr(summary, self.only))
            and (not self.work_center or self.work_center in centers)
            and has_text(summary, self.search.strip())
        )


Selected = Annotated[Selection, Depends()]


class Orders(Struct):
    """A page of orders. `total`, `at_risk` and `late` count all that match.

    Of orders that are over, only the latest are looked at. `more` says that older ones may match too.
    """

    total: int
    at_risk: int
    orders: list[OrderSummary]
    late: int
    more: bool


class OperationView(Struct):
    """One operation of an order, planned or reported. `step` is null for work that was not on the routing."""

    work_center: str
    planned_hours: float | None
    start: datetime | None
    end: datetime | None
    done: bool
    rework: bool
    begun: bool
    step: Step | None
    line: str | None


class Delivery(Struct):
    """A line of an order whose lines have dates of their own."""

    line: str
    due: datetime | None


class OrderDetail(Struct):
    """An order with its operations, its latest quote, and its events and decisions."""

    order: OrderSummary
    operations: list[OperationView]
    quote: Quote | None
    history: list[ev.ShopEvent | Decision]
    priority_note: str | None  # Why its place in the queues does not follow its due date.
    revision: str  # A change that names it is refused if there has been another since.
    needs: list[str]  # Its components that are still open,
    needed_by: list[str]  # and the open orders of which it is one.
    deliveries: list[Delivery]


@router.get("/orders", **describe(Orders))
def orders(
    gateway: Gateway,
    shop: ShopToRead,
    selection: Selected,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    limit: Annotated[int, Query(ge=1, le=5_000)] = 100,
) -> Response:
    """Open orders and offers, the least likely to be on time first; or the orders that are over."""
    found, more = _select(gateway, shop, selection, max(limit, _CLOSED_LISTED))
    at_risk, late = sum(order.at_risk for order in found), sum(order.late for order in found)
    return reply(Orders(len(found), at_risk, found[offset : offset + limit], late, more))


@router.get("/orders.csv", **CSV_ROUTE)
def orders_csv(gateway: Gateway, shop: ShopToRead, selection: Selected, sheet: Spreadsheet) -> Response:
    """The same list as a file: with every field, or with a `decimal` mark as a planner reads it."""
    found, _ = _select(gateway, shop, selection, _CLOSED_DOWNLOADED)
    filename = f"{shop}-orders.csv"
    if sheet.decimal is None:
        return sheet.download(filename, OrderSummary.__struct_fields__, map(structs.astuple, found))
    rows = ([getattr(order, field) for field in _TITLES] for order in found)
    return sheet.download(filename, list(_TITLES.values()), rows)


@router.get("/orders/{order:path}", **describe(OrderDetail))
def order(gateway: Gateway, shop: ShopToRead, order: OrderName) -> Response:
    """Any order, open or not: its operations, its quote with the basis, and all that was said about it."""
    return reply(order_detail(gateway, shop, order))


def order_detail(gateway: Context, shop: str, name: str) -> OrderDetail:
    """An order as its own events give it. An unknown order is a 404."""
    history = [
        message for message in gateway.log.about(shop, name) if isinstance(message, ev.ShopEvent | Decision)
    ]
    events = [event for event in history if isinstance(event, ev.OrderEvent)]
    order = derive_order(events)
    with gateway.view(shop) as view:
        if order is None:
            raise HTTPException(404, f"there is no order {name!r}")
        definition, now = view.state.shop, to_hours(shop_time(view.state))
        needs = [component for component in order.needs if component in view.state.open]
        needed_by = [other.name for other in view.state.open.values() if name in other.needs]
    offer = linked_offer(OrderFacts(events))
    quoted = history if offer is None else gateway.log.about(shop, offer)
    outlook, zone = gateway.log.outlook(shop), definition.zone
    return OrderDetail(
        order=summary_of(order, outlook.orders.get(name) if outlook else None, zone, now),
        operations=[
            OperationView(
                work_center=op.work_center,
                planned_hours=op.planned,
                start=local_time(op.start, zone),
                end=local_time(op.end, zone),
                done=op.done,
                rework=op.rework,
                begun=op.last is not None,
                step=op.given_step,
                line=op.line,
            )
            for op in order.operations
        ],
        quote=next((message.quote for message in reversed(quoted) if isinstance(message, Decided)), None),
        priority_note=priority_note(definition, order),
        history=sorted(history, key=lambda message: message.time),
        revision=order_revision(history),
        needs=needs,
        needed_by=needed_by,
        deliveries=[
            Delivery(line.name, local_time(to_hours(line.requested) if line.requested else order.due, zone))
            for line in order.lines
            if any(one.requested for one in order.lines)
        ],
    )


def _select(gateway: Context, shop: str, selection: Selection, most: int) -> tuple[list[OrderSummary], bool]:
    """The sorted list, with about `most` orders if they are over; and whether there may be more."""
    with gateway.view(shop) as view:
        zone, now, open_orders = view.state.shop.zone, to_hours(shop_time(view.state)), dict(view.state.open)
    if not selection.is_over:
        outlook = gateway.log.outlook(shop)
        outlooks = outlook.orders if outlook else {}
        pairs = ((one, summary_of(one, outlooks.get(name), zone, now)) for name, one in open_orders.items())
        found = [summary for one, summary in pairs if selection.takes(one, summary)]
        return in_order(found, selection.sort or "chance", selection.descending), False
    closed, found = closed_orders(gateway.log, shop, selection.search.strip(), open_orders), []
    for one in islice(closed, most * _READ_PER_FOUND):
        if selection.takes(one, summary := summary_of(one, None, zone, now)):
            found.append(summary)
        if len(found) == most:
            break
    descending = selection.descending or selection.sort is None
    return in_order(found, selection.sort or "completed", descending), next(closed, None) is not None
