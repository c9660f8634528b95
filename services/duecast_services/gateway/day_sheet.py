"""The sheet for the morning meeting: what has changed, and which orders need a decision."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Literal, get_args

from msgspec import Struct

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.news import Development, developments, previous_working_day
from duecast.orders.state import ShopState
from duecast.quoting.shop_time import shop_time
from duecast.quoting.triage import Reach, Triaged, triage
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.floor_work import CenterWork, Obstacle, floor_work, next_step, obstacle_of
from duecast.shop.snapshot import IN_POOL, RUNNING, Snapshot
from duecast.storage.messages import AtRisk
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.gateway.order_list import OrderSummary, in_order, summary_of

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


class DaySheet:
    """Makes a shop's `Today`. It takes what it needs of the state at once, so that the fold can go on."""

    def __init__(self, state: ShopState, since: datetime | None = None) -> None:
        self._zone = zone = state.shop.zone
        self._as_of = as_of = shop_time(state).astimezone(zone)
        self._since = since = previous_working_day(state.shop, as_of) if since is None else since
        if not as_of - _LONGEST_LOOK_BACK <= since <= as_of:
            raise DuecastError(f"`since` must be within the 31 days before the shop's time, {as_of:%Y-%m-%d}")
        self._firm = {name: order for name, order in state.open.items() if order.status != "offered"}
        self._snapshot = state.last_known(to_hours(as_of))  # Old data is not a shop that has stood still.
        self._histories, self._in_force = state.histories_since(since), state.changes()

    def today(self, log: SqliteLog, shop: str) -> Today:
        """The sheet, with the chances of the twin's latest outlook."""
        snapshot, outlook, now = self._snapshot, log.outlook(shop), to_hours(self._as_of)
        outlooks = outlook.orders if outlook else {}
        summaries = (summary_of(one, outlooks.get(name), self._zone, now) for name, one in self._firm.items())
        groups: dict[str, list[OrderSummary]] = defaultdict(list)
        for order in in_order(summaries, "due", descending=False):
            groups[_group(order, snapshot)].append(order)
        overdue, held = groups["overdue"], groups["held"]
        reachable, out_of_reach = _concerns(snapshot, {order.order: order for order in groups["at_risk"]})
        return Today(
            as_of=self._as_of,
            since=self._since,
            open_orders=len(self._firm),
            on_track=len(groups["on_track"]),
            unassessed=len(groups["unassessed"]),
            overdue=SomeOrders(len(overdue), overdue[:_LISTED]),
            held=SomeOrders(len(held), held[:_LISTED]),
            reachable=reachable,
            out_of_reach=out_of_reach,
            news=self._news(log, shop, overdue, groups["at_risk"]),
            capacity=self._capacity(log, shop),
        )

    def _news(
        self, log: SqliteLog, shop: str, overdue: list[OrderSummary], at_risk: list[OrderSummary]
    ) -> dict[Development, list[str]]:
        since, warned = self._since, _warned_since(log, shop, self._since)
        news: dict[Development, list[str]] = defaultdict(list)
        news["overdue"] = [order.order for order in overdue if order.due and order.due > since]
        news["at_risk"] = [order.order for order in at_risk if order.order in warned]
        for name, events in self._histories.items():
            for kind in developments(events or _history(log, shop, name), since, self._firm.get(name)):
                news[kind].append(name)
        return {kind: news[kind] for kind in get_args(Development) if news[kind]}

    def _capacity(self, log: SqliteLog, shop: str) -> list[CapacityChange]:
        """The changes that are not over, and either begin within a day or are news."""
        now = to_hours(self._as_of)
        found = [change for change in self._snapshot.shop.changes if change.span[0] < now + 24]
        for id, changes in self._in_force.items():
            event = log.find(shop, "events", id) if any(one.span[1] > now for one in changes) else None
            if isinstance(event, ev.Event) and event.time > self._since:
                found += changes
        return sorted((one for one in dict.fromkeys(found) if one.span[1] > now), key=lambda one: one.span)


def _group(order: OrderSummary, snapshot: Snapshot) -> str:
    if order.late:
        return "overdue"
    if any(snapshot.held[row] for row in snapshot.rows[order.order]):
        return "held"
    if order.on_time_probability is None:
        return "unassessed"
    return "at_risk" if order.at_risk else "on_track"


def _concerns(snapshot: Snapshot, at_risk: dict[str, OrderSummary]) -> tuple[Concerns, Concerns]:
    """The orders at risk that are reachable, and those that are not."""
    dates = {
        name: (to_hours(one.due), to_hours(one.p50)) for name, one in at_risk.items() if one.due and one.p50
    }
    found, zone = triage(snapshot, dates), snapshot.shop.zone
    work = floor_work(snapshot) if found else {}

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
