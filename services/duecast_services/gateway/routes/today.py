"""The sheet for the morning meeting: what has changed, and which orders need a decision."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Annotated, Literal, get_args

from fastapi import APIRouter, Query, Response
from msgspec import Struct

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.news import Development, developments, previous_working_day
from duecast.quoting.shop_time import shop_time
from duecast.quoting.triage import Reach, Triaged, triage
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import parse_moment, to_hours, to_moment
from duecast.shop.floor_work import CenterWork, Obstacle, floor_work, next_step, obstacle_of
from duecast.shop.snapshot import IN_POOL, RUNNING, Snapshot
from duecast.storage.messages import AtRisk
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.gateway.context import Gateway, ShopToRead
from duecast_services.gateway.order_list import OrderSummary, in_order, summary_of
from duecast_services.gateway.wire import describe, reply

router = APIRouter(prefix="/v1/shops/{shop}", tags=["orders"])

_LISTED = 20  # Of each group of orders.
_LONGEST_LOOK_BACK = timedelta(days=31)
_FIRST_LOOK = timedelta(minutes=15)  # The twin's first warnings tell of a shop that is new to it.


class Whereabouts(Struct, kw_only=True):
    """What an order is doing or waiting for, and the work center of its next step."""

    state: Literal["running", "queue", "pool"] | Obstacle
    work_center: str
    ahead: int = 0  # In the queue before it.
    until: datetime | None = None  # The date of its material.
    components: list[str] = []


class Concern(Struct):
    """An order at risk. `earliest` is when it would be complete with the shop to itself, in normal hours."""

    order: OrderSummary
    reach: Reach
    earliest: datetime
    whereabouts: Whereabouts


class Concerns(Struct):
    """The first few of so many orders at risk."""

    total: int
    orders: list[Concern]


class SomeOrders(Struct):
    """The first few of so many orders."""

    total: int
    orders: list[OrderSummary]


class Today(Struct, kw_only=True):
    """The day's sheet. Each open order, offers aside, counts in one of the six from `on_track` on.

    `unassessed` orders have no date, or no chance yet. `reachable` ones are at risk, and could be on time if
    they waited less; the likeliest to be helped are first. Those `out_of_reach` would be late in normal hours
    even if they never waited. `capacity` has the changes that hold today, or were made since `since`.
    """

    as_of: datetime
    since: datetime
    open_orders: int
    on_track: int
    unassessed: int
    overdue: SomeOrders
    held: SomeOrders
    reachable: Concerns
    out_of_reach: Concerns
    news: dict[Development, list[str]]
    capacity: list[CapacityChange]


@router.get("/today", **describe(Today))
def today(
    gateway: Gateway,
    shop: ShopToRead,
    since: Annotated[
        str | None,
        Query(
            max_length=64, description="At most 31 days back. By default this time on the last working day"
        ),
    ] = None,
) -> Response:
    """What has changed since yesterday, and the open orders sorted by whether action can help them."""
    log = gateway.log
    with gateway.view(shop) as view:
        state, zone = view.state, view.state.shop.zone
        as_of = shop_time(state).astimezone(zone)
        start = parse_moment(since, zone, "`since`", day_ends=False) if since else None
        start = previous_working_day(state.shop, as_of) if start is None else start
        if not as_of - _LONGEST_LOOK_BACK <= start <= as_of:
            raise DuecastError(f"`since` must be within the 31 days before the shop's time, {as_of:%Y-%m-%d}")
        now = to_hours(as_of)
        firm = [order for order in state.open.values() if order.status != "offered"]
        snapshot, histories = state.snapshot(now, offers=False), state.histories_since(start)
        in_force = state.changes()
    outlook = log.outlook(shop)
    outlooks = outlook.orders if outlook else {}
    orders = in_order((summary_of(one, outlooks.get(one.name), zone, now) for one in firm), "due", False)
    overdue, ahead = [one for one in orders if one.late], [one for one in orders if not one.late]
    at_risk = {one.order: one for one in ahead if one.at_risk}
    held = [one for one in ahead if snapshot.held[snapshot.rows[one.order][0]] and one.order not in at_risk]
    reachable, out_of_reach = _concerns(snapshot, at_risk)
    assessed = {one.order for one in ahead if one.on_time_probability is not None}
    on_track = len(assessed - at_risk.keys() - {one.order for one in held})

    news: dict[Development, list[str]] = defaultdict(list)
    for kind, name in developments(
        (own or _history(log, shop, name) for name, own in histories.items()), start
    ):
        news[kind].append(name)
    news["overdue"] = [one.order for one in overdue if one.due and one.due > start]
    warned = _warned_since(log, shop, start)
    news["at_risk"] = [name for name in at_risk if name in warned]
    return reply(
        Today(
            as_of=as_of,
            since=start,
            open_orders=len(orders),
            on_track=on_track,
            unassessed=len(ahead) - len(at_risk) - len(held) - on_track,
            overdue=SomeOrders(len(overdue), overdue[:_LISTED]),
            held=SomeOrders(len(held), held[:_LISTED]),
            reachable=reachable,
            out_of_reach=out_of_reach,
            news={kind: news[kind] for kind in get_args(Development) if news[kind]},
            capacity=_capacity(log, shop, snapshot, in_force, start),
        )
    )


def _concerns(snapshot: Snapshot, at_risk: dict[str, OrderSummary]) -> tuple[Concerns, Concerns]:
    """The orders at risk that are reachable, and those that are not."""
    dates = {
        name: (to_hours(one.due), to_hours(one.p50)) for name, one in at_risk.items() if one.due and one.p50
    }
    found, work, zone = triage(snapshot, dates), floor_work(snapshot), snapshot.shop.zone

    def listed(group: list[Triaged]) -> Concerns:
        first = [
            Concern(at_risk[name], reach, to_moment(earliest, zone), _whereabouts(snapshot, row, work))
            for name, reach, earliest, row in group[:_LISTED]
        ]
        return Concerns(len(group), first)

    return (
        listed([one for one in found if one.reach != "out_of_reach"]),
        listed([one for one in found if one.reach == "out_of_reach"]),
    )


def _whereabouts(snapshot: Snapshot, row: int, work: dict[str, CenterWork]) -> Whereabouts:
    step = next_step(snapshot, row)
    center = snapshot.shop.names[snapshot.center[step]]
    if snapshot.stage[row] == RUNNING:
        return Whereabouts(state="running", work_center=center)
    if obstacle := obstacle_of(snapshot, row):
        date = float(snapshot.dates_to_wait_for[step])
        return Whereabouts(
            state=obstacle,
            work_center=center,
            until=to_moment(date, snapshot.shop.zone) if date > snapshot.now else None,
            components=list(dict.fromkeys(snapshot.orders[i] for i in snapshot.missing.get(row, ()))),
        )
    if snapshot.stage[row] == IN_POOL:
        return Whereabouts(state="pool", work_center=center)
    ahead = [task.row for task in work[center].queue].index(row)
    return Whereabouts(state="queue", work_center=center, ahead=ahead)


def _history(log: SqliteLog, shop: str, order: str) -> list[ev.OrderEvent]:
    return [said for said in log.about(shop, order) if isinstance(said, ev.OrderEvent)]


def _warned_since(log: SqliteLog, shop: str, since: datetime) -> set[str]:
    """The orders that have turned at risk since then."""
    for _, first in log.of_type(shop, "order.at_risk", limit=1):
        assert isinstance(first, AtRisk)
        since = max(since, first.time + _FIRST_LOOK)
    latest = (message for _, message in log.of_type(shop, "order.at_risk", newest=True))
    return {warning.order for warning in latest if isinstance(warning, AtRisk) and warning.time > since}


def _capacity(
    log: SqliteLog, shop: str, snapshot: Snapshot, in_force: dict[str, list[CapacityChange]], since: datetime
) -> list[CapacityChange]:
    """The changes that are not over, and either begin within a day or were made since then."""
    ahead = {id: [one for one in changes if one.span[1] > snapshot.now] for id, changes in in_force.items()}
    made = {id: log.find(shop, "events", id) for id, changes in ahead.items() if changes}
    new = [
        one
        for id, event in made.items()
        if isinstance(event, ev.Event) and event.time > since
        for one in ahead[id]
    ]
    soon = [
        one for one in snapshot.shop.changes if one.span[0] < snapshot.now + 24 and one.span[1] > snapshot.now
    ]
    return sorted(dict.fromkeys([*soon, *new]), key=lambda change: change.span)
