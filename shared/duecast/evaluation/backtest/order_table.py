"""Each order of a history as a row of what was known when it arrived, for a rival that learns from tables."""

from collections import Counter
from collections.abc import Iterable, Sequence
from math import inf, nan
from typing import NamedTuple

import numpy as np

from duecast.orders import events as ev
from duecast.orders.order import Order
from duecast.orders.state import ShopState
from duecast.shop.clock import to_hours
from duecast.shop.jobs import Step
from duecast.shop.snapshot import Floats


class OrderRow(NamedTuple):
    """An order as it arrived. Dates among its figures are hours from then, and NaN where there is none."""

    order: str
    arrival: float
    customer: str | None
    part: str | None
    hours: dict[str, float]  # Planned, by work center.
    loads: dict[str, float]  # The planned hours that other orders had still to do at those centers.
    figures: tuple[float, ...]


class OrderTable:
    """Follows a shop's state, and adds a row for each arrival."""

    def __init__(self, state: ShopState) -> None:
        self.rows: list[OrderRow] = []
        self._state = state
        self._completions: dict[str, float] = {}
        self._work_left: dict[str, list[tuple[str, float]]] = {}  # By open order: centers and hours.

    def add(self, arrival: ev.OrderArrived) -> None:
        """Add an order, before the state takes its arrival."""
        state, now, steps = self._state, to_hours(arrival.time), ev.steps_of(arrival)
        due = to_hours(arrival.requested) if arrival.requested else inf
        dates = {name: inf if order.due is None else order.due for name, order in state.open.items()}
        loads, ahead = self._loads(dates), self._loads(name for name, date in dates.items() if date <= due)
        queues = Counter(work[0][0] for work in self._work_left.values() if work)
        hours: dict[str, float] = {}
        for step in steps:
            hours[step.work_center] = hours.get(step.work_center, 0.0) + step.planned
        on_route = {center: loads.get(center, 0.0) for center in hours}
        components = [state.open[name] for name in arrival.needs if name in state.open]
        work_left = [self._work_left[component.name] for component in components]
        local = arrival.time.astimezone(state.shop.zone)
        figures = (
            sum(hours.values()),
            max(hours.values()),
            nan if arrival.quantity is None else arrival.quantity,
            arrival.rush,
            due - now if arrival.requested else nan,
            _material_date(steps) - now,
            len(components),
            max((sum(left for _, left in work) for work in work_left), default=0.0),
            max(map(len, work_left), default=0),
            _material_date([step for component in components for step in _steps_left(component)]) - now,
            sum(on_route.values()),
            max(on_route.values()),
            sum(queues[step.work_center] for step in steps),
            sum(ahead.get(center, 0.0) for center in hours),
            max(ahead.get(center, 0.0) for center in hours),
            len(state.open),
            24 * local.weekday() + local.hour,
            len(steps),
        )
        self.rows.append(
            OrderRow(arrival.order, now, arrival.customer, arrival.part, hours, on_route, figures)
        )

    def note(self, name: str) -> None:
        """Note what has become of an order, after the state has taken an event about it."""
        state = self._state
        if order := state.open.get(name):
            self._completions[name] = inf
            self._work_left[name] = [
                (op.work_center, state.hours(op)) for op in order.operations if not op.done
            ]
            return
        order = state.order(name)
        self._completions[name] = nan if order is None or order.completed is None else order.completed
        self._work_left.pop(name, None)

    def completions(self) -> Floats:
        """By row: infinite for an order that is open, and NaN for one that was withdrawn."""
        return np.array([self._completions.get(row.order, nan) for row in self.rows])

    def _loads(self, orders: Iterable[str]) -> dict[str, float]:
        """The hours that these open orders have still to do, by work center."""
        loads: dict[str, float] = {}
        for name in orders:
            for center, hours in self._work_left[name]:
                loads[center] = loads.get(center, 0.0) + hours
        return loads


def _steps_left(order: Order) -> list[Step]:
    return [op.step for op in order.operations if op.step and not op.done]


def _material_date(steps: Sequence[Step]) -> float:
    return max((to_hours(step.not_before) for step in steps if step.not_before), default=nan)
