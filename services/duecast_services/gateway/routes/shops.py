"""A shop as it stands: its loads and queues."""

from collections.abc import Iterable
from datetime import datetime
from math import isinf, isnan
from statistics import median
from typing import Literal

from fastapi import APIRouter, Request, Response
from msgspec import Struct

from duecast.quoting.quote import CenterLoad, center_loads
from duecast.quoting.shop_time import shop_time
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.floor_work import Obstacle, Task, floor_work, next_step
from duecast.shop.rules import release_now
from duecast.shop.snapshot import IN_POOL, Snapshot
from duecast_services.gateway.context import Gateway, ShopToRead
from duecast_services.gateway.freshness import FeedStatus, age_seconds, feed_status
from duecast_services.gateway.order_list import local_time
from duecast_services.gateway.wire import describe, reply

router = APIRouter(prefix="/v1/shops", tags=["shop"])


class Shops(Struct):
    """The shops that the caller may see, and what its token is limited to."""

    shops: list[str]
    read_only: bool
    limited_to: str | None


class ShopStatus(Struct, kw_only=True):
    """A shop's time, settings and counts.

    `events` grows whenever anything changes, and `news` whenever a quote may: with all but an enquiry.
    `as_of` is the time for which a quote would be made.
    """

    shop: str
    timezone: str
    as_of: datetime
    feed: FeedStatus
    last_event: datetime | None
    last_event_age_seconds: float | None
    events: int
    news: int
    dead_letters: int
    open_orders: int
    work_centers: tuple[str, ...]
    typical_lead_hours: float
    service_level: float
    release: str
    dispatch: str


class Workload(Struct):
    """Each work center's loads, in hours."""

    work_centers: dict[str, CenterLoad]


class Ticket(Struct):
    """An order with the planned hours of its current step."""

    order: str
    hours: float
    due: datetime | None
    held: bool
    rush: bool
    work_center: str  # Of that step on its routing.
    part: str | None
    line: str | None  # Of an order that has several.
    waits_for: Obstacle | None  # What keeps it from starting.


class CenterFloor(Struct, kw_only=True):
    """A work center's orders: running, in its queue in dispatch order, and `blocked` from starting.

    The `hours` are whole planned hours: of those orders' steps here, of steps that are coming from earlier on
    the floor, and of orders in the pool. The loads are as the release rule counts them, offers included.
    """

    machines: int | Literal["unlimited"]
    norm: float | None
    pool_load: float
    shop_load: float
    running: list[Ticket]
    queue: list[Ticket]
    blocked: list[Ticket]
    hours_here: float
    hours_coming: float
    hours_unreleased: float


class Floor(Struct):
    """The shop floor, with the number of orders in the pool and those to release now."""

    as_of: datetime
    pool: int
    release_now: list[Ticket]
    work_centers: dict[str, CenterFloor]
    corrected: bool  # Whether a step's load is its hours over its position in the routing.


@router.get("", **describe(Shops))
def shops(gateway: Gateway, request: Request) -> Response:
    """The shops that the caller may see."""
    grant = request.state.grant
    visible = [shop for shop in gateway.log.shops() if grant.shop in (None, shop)]
    return reply(Shops(visible, grant.read_only, grant.shop))


@router.get("/{shop}", **describe(ShopStatus))
def status(gateway: Gateway, shop: ShopToRead) -> Response:
    """The shop's time, its settings, and how fresh its feed is."""
    with gateway.view(shop) as view:
        state, definition = view.state, view.state.shop
        leads = [done.throughput_hours for done in view.tally.completions]
        return reply(
            ShopStatus(
                shop=shop,
                timezone=definition.timezone,
                as_of=shop_time(state).astimezone(definition.zone),
                feed=feed_status(view),
                last_event=local_time(state.clock, definition.zone),
                last_event_age_seconds=age_seconds(view),
                events=view.tally.events,
                news=view.tally.news,
                dead_letters=sum(view.tally.dead_letters.values()),
                open_orders=len(state.open),
                work_centers=definition.names,
                typical_lead_hours=median(leads or [definition.demand.median_allowance]),
                service_level=definition.negotiation.service_level,
                release=definition.release.rule,
                dispatch=definition.dispatch.rule,
            )
        )


@router.get("/{shop}/workload", **describe(Workload))
def workload(gateway: Gateway, shop: ShopToRead) -> Response:
    """Each work center's load in the pool and on the shop floor, in hours."""
    with gateway.view(shop) as view:
        return reply(Workload(center_loads(view.state.snapshot())))


@router.get("/{shop}/floor", **describe(Floor))
def floor(gateway: Gateway, shop: ShopToRead) -> Response:
    """Each work center's hours of work and its queue in dispatch order, and the orders to release now."""
    with gateway.view(shop) as view:
        now = to_hours(shop_time(view.state))
        snapshot, firm = view.state.snapshot(now), view.state.snapshot(now, offers=False)
        parts = {name: order.part for name, order in view.state.open.items()}
    definition, loads = snapshot.shop, center_loads(snapshot)

    def tickets(tasks: Iterable[Task]) -> list[Ticket]:
        return [_ticket(firm, task, parts[firm.orders[task.row]]) for task in tasks]

    centers = {
        name: CenterFloor(
            machines=definition.work_centers[name].machines,
            norm=None if isinf(norm) else norm,
            pool_load=loads[name].pool_load,
            shop_load=loads[name].shop_load,
            running=tickets(work.running),
            queue=tickets(work.queue),
            blocked=tickets(work.blocked),
            hours_here=work.hours_here,
            hours_coming=work.coming_hours,
            hours_unreleased=work.unreleased_hours,
        )
        for (name, work), norm in zip(floor_work(firm).items(), definition.norms, strict=True)
    }
    first_rows = (firm.rows[order][0] for order in release_now(firm))
    to_release = tickets(Task(row, float(firm.planned[next_step(firm, row)])) for row in first_rows)
    pool = len({order for order, stage in zip(firm.orders, firm.stage, strict=True) if stage == IN_POOL})
    return reply(
        Floor(to_moment(now, definition.zone), pool, to_release, centers, definition.release.corrected)
    )


def _ticket(snapshot: Snapshot, task: Task, part: str | None) -> Ticket:
    due = float(snapshot.promised[task.row])
    return Ticket(
        order=snapshot.orders[task.row],
        hours=task.hours,
        due=local_time(None if isnan(due) else due, snapshot.shop.zone),
        held=bool(snapshot.held[task.row]),
        rush=snapshot.rush is not None and bool(snapshot.rush[task.row]),
        work_center=snapshot.shop.names[snapshot.center[next_step(snapshot, task.row)]],
        part=part,
        line=snapshot.lines[task.row] if snapshot.lines else None,
        waits_for=task.obstacle,
    )
