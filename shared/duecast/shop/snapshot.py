"""What a forecaster may know: the open orders at one instant, and the order to forecast."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from duecast.shop.shop import Shop

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# An order's stage. One that is held keeps its load, but does not move.
IN_POOL, WAITING, RUNNING = 0, 1, 2


class Request(NamedTuple):
    """An order to forecast, arriving at the snapshot's `now`. Its name seeds its futures."""

    order: str
    centers: tuple[int, ...]
    planned: tuple[float, ...]
    requested: float | None = None


class OpenOrder(NamedTuple):
    """One row of a snapshot."""

    order: str
    arrival: float
    priority: float
    promised: float  # NaN where the order has no date at all.
    stage: int
    held: bool
    since: float  # When it arrived, was released, finished its last operation, or started this one.
    step: int  # The first unfinished step of its routing, from 0.
    worked: float  # Working hours already spent on that step.
    centers: Sequence[int]  # The whole routing, finished steps too.
    planned: Sequence[float]


class Loads(NamedTuple):
    """Hours of load per work center."""

    pool: Floats
    shop: Floats


@dataclass(frozen=True)
class Snapshot:
    """`OpenOrder`s as columns, oldest first. Order i's routing is `center[first[i]:first[i + 1]]`."""

    shop: Shop
    now: float
    orders: Sequence[str]
    arrival: Floats
    priority: Floats
    promised: Floats
    stage: Ints
    held: NDArray[np.bool_]
    since: Floats
    step: Ints
    worked: Floats
    first: Ints
    center: Ints
    planned: Floats

    @classmethod
    def of(cls, shop: Shop, now: float, rows: Iterable[OpenOrder]) -> "Snapshot":
        ordered = sorted(rows, key=lambda row: (row.arrival, row.order))
        orders, arrival, priority, promised, stage, held, since, step, worked, centers, planned = (
            zip(*ordered, strict=True) if ordered else [()] * len(OpenOrder._fields)
        )
        return cls(
            shop=shop,
            now=now,
            orders=orders,
            arrival=np.array(arrival, np.float64),
            priority=np.array(priority, np.float64),
            promised=np.array(promised, np.float64),
            stage=np.array(stage, np.int64),
            held=np.array(held, np.bool_),
            since=np.array(since, np.float64),
            step=np.array(step, np.int64),
            worked=np.array(worked, np.float64),
            first=np.array(list(accumulate(map(len, centers), initial=0)), np.int64),
            center=np.array([center for routing in centers for center in routing], np.int64),
            planned=np.array([hours for routing in planned for hours in routing], np.float64),
        )

    @cached_property
    def owner(self) -> Ints:
        """For each step, the index of its order."""
        return np.repeat(np.arange(len(self.arrival)), self.first[1:] - self.first[:-1])

    @cached_property
    def position(self) -> Ints:
        """For each step, its place in the routing, from 0."""
        return np.arange(len(self.center)) - self.first[self.owner]

    @cached_property
    def loads(self) -> Loads:
        """Unfinished work per center; corrected load is planned time over position (Eq. 5)."""
        share = self.planned * (self.position >= self.step[self.owner])
        if self.shop.release.load == "corrected":
            share = share / (self.position + 1)
        count = len(self.shop.names)
        released = self.stage[self.owner] != IN_POOL
        both = np.bincount(self.center + count * released, share, 2 * count).astype(np.float64)
        return Loads(both[:count], both[count:])
