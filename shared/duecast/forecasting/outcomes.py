"""The latest orders that were forecast: what was seen and said at the time, and what has become of them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from duecast.forecasting.case import lead_times
from duecast.forecasting.quantiles import LEVELS, P10, P50, P90
from duecast.forecasting.registry import MEMBERS
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats

Rows = NDArray[Any]  # Of `ROW`.

ROWS = 5_000
JUDGED = [P10, P50, P90]  # The levels at which each forecaster is scored.
TRAITS, TREES = 54, 24

# Lead times are in hours on the order's own `LeadClock`. NaN stands for a forecaster that took no part.
ROW = np.dtype(
    [
        ("arrival", "<f8"),
        ("completion", "<f8"),  # NaN while it is open.
        ("dropped", "?"),  # It will not be made, or teaches nothing.
        ("one_step", "?"),
        ("binds", "?"),  # Its misses count. Those of a first guess do not.
        ("last_center", "<u4"),  # This and `kinds` are `code`s.
        ("kinds", "<u4", 3),  # Its customer, its part and its routing.
        ("quoted", "<f4", len(LEVELS)),
        ("members", "<f4", (len(MEMBERS), len(JUDGED))),  # Each forecaster's part in the blend,
        ("own", "<f4", len(MEMBERS)),  # and its median before its errors were allowed for.
        # These four are of `TwinView`. They and the traits are NaN without the twin.
        ("usual", "<f4"),
        ("spread", "<f4"),
        ("delay", "<f4"),
        ("queue", "<f4"),
        ("traits", "<f2", TRAITS),
        ("leaves", "<u2", TREES),
        # As of the latest update:
        ("lead", "<f4"),  # For an open order its age: the outcome is censored there.
        ("elapsed", "<f4"),  # Since it arrived, whether or not it is complete.
        ("done", "?"),
        ("counts", "?"),
        ("surprise", "<f4"),  # See `forest.py`.
    ]
)


class PastLeads(NamedTuple):
    """An order's lead time by level, from history: with the open orders censored, and without them."""

    leads: Floats
    finished: Floats


def code(name: str | None) -> int:
    """A number that stands for a name, the same in every process. 0 stands for none."""
    return crc32(name.encode(errors="replace")) or 1 if name else 0


def new_row() -> Rows:
    """One row, of an open order that no forecaster has scored."""
    row = np.zeros(1, ROW)
    for name in ("completion", "members", "own", "usual", "spread", "delay", "queue"):
        row[name] = np.nan
    return row


def recency(count: int, half_life: float) -> Floats:
    """Weights for so many rows, of which the last is the latest. The half-life is in rows."""
    return 0.5 ** (np.arange(count)[::-1] / half_life)


@dataclass
class Outcomes:
    """A table of orders, oldest first. When it is full, the oldest tenth is dropped."""

    added: int = 0
    orders: list[str] = field(default_factory=list)
    table: Rows = field(default_factory=lambda: np.zeros(0, ROW))  # With room to grow.

    def __post_init__(self) -> None:
        self._index()

    @property
    def rows(self) -> Rows:
        return self.table[: len(self.orders)]

    def row(self, order: str) -> Rows | None:
        """The order's row, as a view."""
        place = self.places.get(order)
        return None if place is None else self.table[place : place + 1]

    def add(self, order: str, row: Rows) -> None:
        self.drop(order)
        count = len(self.orders)
        if count >= ROWS + ROWS // 10:
            self.replace(self.orders[-ROWS:], self.rows[-ROWS:])
            count = ROWS
        if count == len(self.table):
            self.table = np.concatenate([self.table, np.zeros(count // 10 + 16, ROW)])
        self.table[count], self.places[order] = row[0], count
        self.orders.append(order)
        self.added += 1

    def replace(self, orders: list[str], rows: Rows) -> None:
        self.orders, self.table = orders, rows.copy()
        self._index()

    def drop(self, order: str) -> None:
        if (place := self.places.pop(order, None)) is not None:
            self.table["dropped"][place], self.table["counts"][place] = True, False

    def measure(self, shop: Shop, now: float) -> None:
        """Bring each row's lead time up to this instant."""
        rows = self.rows
        done = ~np.isnan(rows["completion"])
        ends = np.array([np.where(done, rows["completion"], now), np.full(len(rows), now)])
        leads = (ends - rows["arrival"]).clip(0)
        for timetable in {one for one in shop.timetables if not one.always_open}:
            users = [code(name) for name in shop.names if shop.timetables[shop.index[name]] is timetable]
            here = np.isin(rows["last_center"], users) & ~rows["dropped"]
            leads[:, here] = lead_times(timetable, rows["arrival"][here], ends[:, here])
        rows["lead"], rows["elapsed"] = leads
        rows["done"], rows["counts"] = done, ~rows["dropped"]

    def _index(self) -> None:
        dropped = self.rows["dropped"].tolist()
        self.places = {order: place for place, order in enumerate(self.orders) if not dropped[place]}
