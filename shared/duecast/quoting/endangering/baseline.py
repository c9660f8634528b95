"""The futures that the list of orders is made from, without a new order and with it."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from duecast.forecasting.known_work import known_work_only
from duecast.quoting.risk import SEED
from duecast.shop.jobs import Job
from duecast.shop.snapshot import Floats, Snapshot
from duecast.simulation.compiled.futures import play_futures


class OpenFutures:
    """The open orders' completions, of which each future is played once, when it is first asked for.

    What it returns never depends on what it was asked before. So enquiries can share it, and a replay that
    finds it empty gives the same answers.
    """

    def __init__(
        self, snapshot: Snapshot, request: Job | Sequence[Job] | None = None, priority: float | None = None
    ) -> None:
        self.snapshot, self._request, self._priority = snapshot, request, priority
        self.operations = 0  # That it has played.
        self._ends: dict[float, Floats] = {}  # By horizon, like the next.
        self._soonest: dict[float, Floats] = {}

    def ends(self, count: int, horizon: float) -> Floats:
        """By future and row of the snapshot. What is not over so many hours from now has that time."""
        ends = self._ends.get(horizon, np.empty((0, len(self.snapshot.orders))))
        while len(ends) < count:
            ends = np.concatenate([ends, self._play(self.snapshot, len(ends), count, horizon)])
        self._ends[horizon] = ends
        return ends[:count]

    def soonest(self, horizon: float) -> Floats:
        """By row: the median completion that the known work alone allows."""
        if horizon not in self._soonest:
            snapshot, count = known_work_only(self.snapshot)
            self._soonest[horizon] = np.median(self._play(snapshot, 0, count, horizon), axis=0)
        return self._soonest[horizon]

    def is_for(self, other: Snapshot) -> bool:
        """Whether these are also that snapshot's futures."""
        own = self.snapshot
        columns = (field.name for field in fields(Snapshot) if field.name != "shop")
        return own.shop is other.shop and all(_same(getattr(own, c), getattr(other, c)) for c in columns)

    def _play(self, snapshot: Snapshot, skip: int, count: int, horizon: float) -> Floats:
        played = play_futures(
            snapshot,
            self._request,
            futures=count,
            skip=skip,
            seed=SEED,
            priority=self._priority,
            open_orders=True,
            horizon=horizon,
        )
        self.operations += played.operations
        return played.others


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return one.tobytes() == other.tobytes()  # NaN equals NaN.
    return type(one) is type(other) and bool(one == other)
