"""The recent past of a shop as columns, holding only what was known at one instant."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from heapq import nlargest
from math import inf, nan

import numpy as np

from duecast import limits
from duecast.estimation.assemblies import by_line, components_complete, final_orders
from duecast.orders.operations import Booking, Operation
from duecast.orders.order import Order
from duecast.orders.time_rule import News, doubted
from duecast.shop.clock import to_hours
from duecast.shop.snapshot import Floats, Ints

WEEK = 168.0
_LONGEST = 156 * WEEK
_ENOUGH_ORDERS, _MOST_ORDERS = 5_000, 20_000
_FEW_REPORTS = 5
_SUPPLIER = re.compile(
    r"(?i)outs(ide|ourc)|sub-?con|vendor|supplier|e[xs]tern|fremd|sous-trait|terzi"
    r"|plat(er|ing)|anodi|galvan|coat|heat.?treat|harden"
)
_ORDERS_AT_AN_END = 200  # More than enough to tell which of their times are believed.

# An unknown time is NaN. `left` is the latest end among the order's earlier operations, or its arrival.
# `ready` is that, or later if the visit awaits its components or the date of its `material`.
_VISIT = [
    *[(name, "i8") for name in ("order", "center", "step", "steps_after")],
    *[(name, "f8") for name in ("planned", "ready", "start", "end", "left", "material")],
    *[(name, "?") for name in ("extra", "first", "awaits_material", "awaits_components")],
]
_SPELL = [
    *[(name, "i8") for name in ("number", "visit", "machine", "operator")],
    ("start", "f8"),
    ("end", "f8"),
]
_ORDER = [
    *[(name, "f8") for name in ("arrival", "due", "released", "completed")],
    *[(name, "?") for name in ("hindsight", "whole", "rush")],
    ("final", "i8"),  # The order that it is a component of, at any depth; or itself.
]


@dataclass(frozen=True)
class History:
    """Structured arrays of orders, their visits to work centers, and each visit's spells of work."""

    now: float
    since: float  # Every order that was open from then on is here.
    centers: list[str]
    parts: list[str | None]
    orders: np.ndarray
    visits: np.ndarray
    spells: np.ndarray

    @property
    def lately(self) -> float:
        """The start of the last 26 weeks, or of the history if that is shorter."""
        return max(self.since, self.now - 26 * WEEK)

    @cached_property
    def asked_for(self) -> np.ndarray:
        """For each order, whether it came in its own right, and not as a component."""
        return np.asarray(self.orders["final"] == np.arange(len(self.orders)))

    def arrivals(self, since: float) -> Floats:
        """When orders came, from then on. An order and its components are one arrival."""
        return np.asarray(self.orders["arrival"][self.asked_for & (self.orders["arrival"] >= since)])

    @cached_property
    def first_report(self) -> float:
        """When work is first known to have been done; `now` if it never is."""
        return float(stamps(self.spells).min(initial=self.now))

    @cached_property
    def outside_by_plan(self) -> np.ndarray:
        """For each center, whether it has hardly a report, and a plan that only an outside process has.

        Such a plan counts whole days: too often or too many for chance, or under a supplier's name.
        """
        outside = np.zeros(len(self.centers), bool)
        reports = np.bincount(self.visits["center"][self.spells["visit"]], minlength=len(self.centers))
        for center in np.flatnonzero(reports < _FEW_REPORTS).tolist():
            days = self.visits["planned"][self.visits["center"] == center] / 24
            days = days[days > 0]
            if len(days) and (days % 1 == 0).all():
                outside[center] = (
                    len(days) >= 3 or days.max() >= 7 or bool(_SUPPLIER.search(self.centers[center]))
                )
        return outside

    def recent(self, center: int) -> tuple[Ints, float]:
        """A center's visits that reach into the last 26 weeks, or its last 300, and when that span begins."""
        at = np.flatnonzero(self.visits["center"] == center)
        visits = self.visits[at]
        ends = np.sort(visits["end"][~np.isnan(visits["end"])])
        since = max(self.since, min(self.lately, ends[-300] if len(ends) > 300 else -inf))
        unfinished = np.isnan(visits["end"]) & ~np.isnan(np.fmin(visits["ready"], visits["start"]))
        return at[unfinished | (visits["end"] >= since)], float(since)

    def spells_of(self, visits: Ints) -> np.ndarray:
        """The spells of work of the visits in these rows."""
        return self.spells[np.isin(self.spells["visit"], visits)]


def last_news(orders: Sequence[Order]) -> float:
    """The end of the history: the latest time that is not doubted."""
    latest = nlargest(_ORDERS_AT_AN_END, orders, key=lambda o: o.arrival if o.last is None else o.last)
    return _latest_believed([News(order.name, time) for order in latest for time in _reported_times(order)])


def _reported_times(order: Order) -> set[float]:
    booked = (time for op in order.operations for spell in op.spells for time in (spell.start, spell.end))
    return {time for time in (order.arrival, order.last, *booked) if time is not None}


def _latest_believed(news: list[News]) -> float:
    doubts = set(doubted(news))
    return max((one.time for one in news if one not in doubts), default=0.0)


def _first_arrival(orders: Sequence[Order]) -> float:
    """The start of the history, by the same rule with time running backwards."""
    return -_latest_believed([News(order.name, -order.arrival) for order in orders[:_ORDERS_AT_AN_END]])


def taken(orders: Sequence[Order], now: float) -> list[Order]:
    """The orders that the shop had by then, oldest first. Each line of an order counts as one."""
    kept = [o for o in orders if o.arrival <= now and o.status not in ("offered", "declined", "lapsed")]
    return sorted(by_line(kept), key=lambda order: order.arrival)


def gather(orders: Sequence[Order], now: float) -> History:
    """Lay out the latest of `orders`, which are `taken` by `now`."""
    centers = _center_names(orders, now)
    since = _window(orders, now)
    recent = [o for o in orders if o.open or (o.last or 0.0) >= since or o.arrival >= since]
    recent = [o for o in recent[-2 * _MOST_ORDERS :] if o.arrival >= since - _LONGEST]
    index = {name: i for i, name in enumerate(centers)}
    machines: dict[str | None, int] = {None: -1}
    operators: dict[str | None, int] = {None: -1}
    by_name, finals = {order.name: order for order in orders}, final_orders(recent)
    rows: list[tuple[object, ...]] = []
    visits: list[tuple[object, ...]] = []
    spells: list[tuple[object, ...]] = []
    for number, order in enumerate(recent):
        completed, released = _by(order.completed, now), _by(order.released, now)
        whole = order.status != "cancelled" and (completed <= now or not order.hindsight)
        due = nan if order.due is None else order.due
        rows.append(
            (order.arrival, due, released, completed, order.hindsight, whole, order.rush, finals[number])
        )
        for operation, known, visit in _visits(order, components_complete(order, by_name, now), now):
            if operation.work_center in index:
                for spell in known:
                    machine = machines.setdefault(spell.machine, len(machines))
                    operator = operators.setdefault(spell.operator, len(operators))
                    spells.append((len(spells), len(visits), machine, operator, *_ends(spell, now)))
                visits.append((number, index[operation.work_center], *visit))
    tables = np.array(rows, _ORDER), np.array(visits, _VISIT), np.array(spells, _SPELL)
    _level_hindsight(tables[0], tables[1])
    return History(now, since, centers, [order.part for order in recent], *tables)


def _level_hindsight(orders: np.ndarray, visits: np.ndarray) -> None:
    """Give the steps in hindsight the planned hours that their center's latest one got.

    Those hours are the typical ones of their day, and at first a guess. Actual hours over that guess would
    be far too high a ratio for the orders to come.
    """
    rows = np.flatnonzero(orders["hindsight"][visits["order"]] & ~np.isnan(visits["planned"]))[::-1]
    _, latest, center = np.unique(visits["center"][rows], return_index=True, return_inverse=True)
    visits["planned"][rows] = visits["planned"][rows[latest]][center]


def _window(orders: Sequence[Order], now: float) -> float:
    """The start of the history: 5,000 orders or four weeks back, within 20,000 orders and three years."""
    if not orders:
        return now
    enough, most = (orders[-min(count, len(orders))].arrival for count in (_ENOUGH_ORDERS, _MOST_ORDERS))
    wanted = min(enough, now - 4 * WEEK)
    earliest = min(now, orders[-1].arrival) - _LONGEST
    return max(wanted, most, earliest, _first_arrival(orders))


def _center_names(orders: Sequence[Order], now: float) -> list[str]:
    names: dict[str, None] = {}
    for order in reversed(orders):
        for op in order.operations:
            if op.work_center not in names and (not op.added or _known(op, now)):
                names[op.work_center] = None
    return sorted(list(names)[: limits.WORK_CENTERS])


def _by(time: float | None, now: float) -> float:
    """The time if it had come by `now`, and else NaN."""
    return time if time is not None and time <= now else nan


def _ends(spell: Booking, now: float) -> tuple[float, float]:
    return _by(spell.start, now), _by(spell.end, now)


def _known(operation: Operation, now: float) -> list[Booking]:
    """The operation's bookings that had been reported by `now`."""
    return [s for s in operation.spells if _by(s.end if s.start is None else s.start, now) <= now]


def _visits(
    order: Order, components: float, now: float
) -> Iterator[tuple[Operation, list[Booking], tuple[object, ...]]]:
    """Each operation as known at `now`, with its bookings and its columns of `_VISIT` from `step` on.

    `components` is when the order's components were complete.
    """
    operations = [(op, _known(op, now)) for op in order.operations]
    reported = [(op, known) for op, known in operations if known or not op.added]
    routed = any(not op.added for op in order.operations)
    steps = sum(not (op.rework or (routed and op.added)) for op, _ in reported)
    last_begun = max((i for i, (_, known) in enumerate(reported) if known), default=-1)
    waits = order.status != "cancelled" and not order.held and not _by(order.completed, now) <= now
    ready, step = order.arrival, -1
    for i, (op, known) in enumerate(reported):
        extra = op.rework or (routed and op.added)
        step += not extra
        start = _by(op.start, now)
        end = _by(op.end, now) if op.done else nan
        planned = nan if op.planned is None else op.planned
        due_here = bool(known) or (i == last_begun + 1 and waits and not order.hindsight)
        material = to_hours(op.step.not_before) if op.step and op.step.not_before else -inf
        parts = components if i == 0 else -inf
        awaited = max(material, parts)
        if known:  # Material may come early, and an assembly may begin without all of its components.
            awaited = min(awaited, *(time for spell in known for time in _ends(spell, now) if time <= now))
        free = max(ready, awaited)
        times = planned, free if due_here and free <= now else nan, start, end, ready, material
        awaits = material > max(ready, parts), parts > ready
        yield op, known, (step, steps - 1 - step, *times, extra, i == 0, *awaits)
        if known:
            ready = max(ready, end) if end <= now else inf


def stamps(spells: np.ndarray) -> Floats:
    """The instants at which someone was at work. An end belongs to the second before it."""
    both = np.concatenate([spells["start"], spells["end"] - 1 / 3600])
    return both[~np.isnan(both)]
