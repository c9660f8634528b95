"""A shop as it stands: its loads, queues and routings."""

from datetime import datetime
from itertools import islice
from math import isinf, isnan
from statistics import median
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from msgspec import Struct
from msgspec.structs import replace

from duecast.orders.events import Step
from duecast.quoting.quote import CenterLoad, center_loads
from duecast.quoting.shop_time import shop_time
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.rules import dispatch_order, release_now
from duecast.shop.snapshot import IN_POOL, RUNNING, Snapshot
from duecast_services.gateway.context import Gateway, ShopToRead
from duecast_services.gateway.freshness import FeedStatus, age_seconds, feed_status
from duecast_services.gateway.routes.orders import Search, local_time
from duecast_services.gateway.wire import describe, reply

router = APIRouter(prefix="/v1/shops", tags=["shop"])


class Shops(Struct):
    """The shops that the caller may see, and what its token is limited to."""

    shops: list[str]
    read_only: bool
    limited_to: str | None


class ShopStatus(Struct, kw_only=True):
    """A shop's time, settings and counts.

    `events` grows whenever anything changes. `as_of` is the time for which a quote would be made.
    """

    shop: str
    timezone: str
    as_of: datetime
    feed: FeedStatus
    last_event: datetime | None
    last_event_age_seconds: float | None
    events: int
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


class CenterFloor(Struct, kw_only=True):
    """A work center's loads, the orders that it is running, and its queue in dispatch order."""

    machines: int | Literal["unlimited"]
    norm: float | None
    pool_load: float
    shop_load: float
    running: list[Ticket]
    queue: list[Ticket]


class Floor(Struct):
    """The shop floor, with the number of orders in the pool and those to release now."""

    as_of: datetime
    pool: int
    release_now: list[Ticket]
    work_centers: dict[str, CenterFloor]


class PastRouting(Struct):
    """The latest routing of a part. `name` is a part's, or an order's where it named no part."""

    name: str
    steps: tuple[Step, ...]


class Routings(Struct):
    """Past routings, newest first."""

    routings: list[PastRouting]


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
    """Loads against norms, the orders to release now, and each queue in dispatch order."""
    with gateway.view(shop) as view:
        now = to_hours(shop_time(view.state))
        snapshot, firm = view.state.snapshot(now), view.state.snapshot(now, offers=False)
    definition, queues = snapshot.shop, dispatch_order(firm)
    tickets = {name: _ticket(firm, i) for i, name in enumerate(firm.orders)}
    centers = {
        name: CenterFloor(
            machines=center.machines,
            norm=None if isinf(norm) else norm,
            pool_load=load.pool_load,
            shop_load=load.shop_load,
            running=[],
            queue=[tickets[order] for order in queues[name]],
        )
        for (name, center), norm, load in zip(
            definition.work_centers.items(), definition.norms, center_loads(snapshot).values(), strict=True
        )
    }
    for i in (firm.stage == RUNNING).nonzero()[0]:
        current_step = firm.first[i] + firm.step[i]
        name = definition.names[firm.center[current_step]]
        centers[name].running.append(_ticket(firm, i))
    to_release = [tickets[order] for order in release_now(firm)]
    return reply(
        Floor(to_moment(now, definition.zone), int((firm.stage == IN_POOL).sum()), to_release, centers)
    )


@router.get("/{shop}/routings", **describe(Routings))
def routings(
    gateway: Gateway, shop: ShopToRead, search: Search = "", limit: Annotated[int, Query(ge=1, le=1_000)] = 50
) -> Response:
    """The latest routing of past parts, newest first."""
    wanted = search.strip().casefold()
    with gateway.view(shop) as view:
        found = (
            PastRouting(name, tuple(map(_as_asked, last.steps)))
            for name, last in view.routings()
            if wanted in name.casefold()
        )
        return reply(Routings(list(islice(found, limit))))


def _as_asked(step: Step) -> Step:
    """A past step as an enquiry takes it: with its hours alone, and without that order's material date."""
    return replace(step, setup=None, minutes_per_piece=None, not_before=None)


def _ticket(snapshot: Snapshot, i: int) -> Ticket:
    due = float(snapshot.promised[i])
    hours = float(snapshot.planned[snapshot.first[i] + snapshot.step[i]])
    return Ticket(
        snapshot.orders[i],
        hours,
        local_time(None if isnan(due) else due, snapshot.shop.zone),
        bool(snapshot.held[i]),
    )
