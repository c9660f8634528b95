"""The latest orders that were forecast, and what has become of them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from duecast.forecasting.case import Case, lead_time
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats

ROWS = 1_000
_HALF_LIFE = 400  # Orders.


class Known(NamedTuple):
    """What is known of each row at one instant. Times are log(1 + lead time)."""

    lead: Floats  # For an open order, its age: the outcome is censored there.
    elapsed: Floats  # Since it arrived, whether or not it is complete.
    done: NDArray[np.bool_]
    weight: Floats  # 0 for a row without an order.
    age: Floats  # In later orders.


@dataclass
class Outcomes:
    """A ring of rows: each new order takes the place of the oldest."""

    added: int = 0
    rows: dict[str, int] = field(default_factory=dict)
    orders: list[str] = field(default_factory=lambda: [""] * ROWS)
    last_center: list[str] = field(default_factory=lambda: [""] * ROWS)
    arrival: Floats = field(default_factory=lambda: np.full(ROWS, np.nan))
    completion: Floats = field(default_factory=lambda: np.full(ROWS, np.nan))

    @property
    def next_row(self) -> int:
        return self.added % ROWS

    def add(self, case: Case) -> None:
        """Give the next row to this order."""
        row, order = self.next_row, case.job.order
        if self.rows.get(self.orders[row]) == row:
            del self.rows[self.orders[row]]
        self.rows[order], self.orders[row] = row, order
        self.last_center[row] = case.shop.names[case.centers[-1]]
        self.arrival[row], self.completion[row] = case.now, np.nan
        self.added += 1

    def drop(self, order: str) -> None:
        if (row := self.rows.pop(order, None)) is not None:
            self.arrival[row] = self.completion[row] = np.nan

    def known(self, shop: Shop, now: float) -> Known:
        """Each row's lead time so far, at this instant."""
        used, done = ~np.isnan(self.arrival), ~np.isnan(self.completion)
        spans = np.array([np.where(done, self.completion, now), np.full(ROWS, now)])
        leads = np.where(used, spans - self.arrival, 0.0).clip(0)
        if shop.calendars or shop.changes:
            timetables = dict(zip(shop.names, shop.timetables, strict=True))
            for row in np.flatnonzero(used).tolist():
                if (timetable := timetables.get(self.last_center[row])) and not timetable.always_open:
                    since = float(self.arrival[row])
                    leads[:, row] = [lead_time(timetable, since, until) for until in spans[:, row].tolist()]
        age = ((self.added - 1 - np.arange(ROWS)) % ROWS).astype(np.float64)
        lead, elapsed = np.log1p(leads)
        return Known(lead, elapsed, done, used * 0.5 ** (age / _HALF_LIFE), age)
