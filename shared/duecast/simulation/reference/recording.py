"""The reference engine with a record of every order, for offline runs. A live one must forget them."""

from collections.abc import Sequence
from itertools import accumulate
from math import inf, nan

import numpy as np

from duecast.shop.jobs import Job, step_columns
from duecast.shop.rules import on_tick
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Loads
from duecast.simulation.records import PlayedOrders, StepEnd
from duecast.simulation.reference.engine import ReferenceEngine
from duecast.simulation.reference.jobs import JobState


class RecordingEngine(ReferenceEngine):
    """Has the same `loads`, `completions`, `step_ends`, `oldest_open` and `records` as `CompiledEngine`."""

    def __init__(
        self, shop: Shop, seed: int = 0, *, book: Sequence[Job] | None = None, loads: bool = False
    ) -> None:
        super().__init__(shop, seed, book=book)
        self._orders: list[Job] = []
        self._promised: list[float | None] = []
        self._loads: list[np.ndarray] | None = [] if loads else None
        self._released: dict[int, float] = {}  # By number, as the lines of an order share its name.
        self._completed: dict[int, float] = {}
        self._unreported: list[tuple[str, float]] = []
        self._step_ends: list[StepEnd] = []

    def _finish(self, state: JobState) -> None:
        if not state.redo:
            self._step_ends.append(StepEnd(self.now, state.job.order, self.shop.names[state.center]))
        super()._finish(state)

    def _release(self, state: JobState) -> None:
        self._released[state.number] = self.now
        super()._release(state)

    def _complete(self, state: JobState) -> None:
        self._completed[state.number] = self.now
        self._orders[state.number] = self._orders[state.number]._replace(
            steps=state.job.steps
        )  # As they ran.
        self._unreported.append((state.job.order, self.now))
        super()._complete(state)

    def admit(self, promised: float | None = None) -> None:
        if new := self.pending:
            self._orders.append(new)
            self._promised.append(new.requested if promised is None else on_tick(promised))
            if self._loads is not None:
                self._loads.append(np.concatenate(self.loads()))
        super().admit(promised)

    def loads(self) -> Loads:
        return self.snapshot().loads

    def completions(self) -> list[tuple[str, float]]:
        done, self._unreported = self._unreported, []
        return done

    def step_ends(self) -> list[StepEnd]:
        ended, self._step_ends = self._step_ends, []
        return ended

    def oldest_open(self) -> float:
        return next((state.job.arrival for state in self._jobs.values()), inf)

    def records(self) -> PlayedOrders:
        """Every order that has been admitted."""
        orders, width = self._orders, 2 * len(self.shop.names)
        released, completed = (
            [times.get(number, inf) for number in range(len(orders))]
            for times in (self._released, self._completed)
        )
        steps = step_columns(self.shop, orders)
        return PlayedOrders(
            number=np.arange(len(orders)),
            arrival=np.array([new.arrival for new in orders]),
            requested=np.array([nan if new.requested is None else new.requested for new in orders]),
            promised=np.array([nan if date is None else date for date in self._promised]),
            released=np.array(released),
            completed=np.array(completed),
            first=np.array(list(accumulate((len(new.steps) for new in orders), initial=0))),
            center=steps["center"],
            planned=steps["planned"],
            loads=None if self._loads is None else np.array(self._loads, np.float32).reshape(-1, width),
        )
