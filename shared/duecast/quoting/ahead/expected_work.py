"""When and where each unfinished step of the open orders is done, future by future."""

from functools import cached_property

import numpy as np

from duecast.shop.snapshot import RUNNING, Floats, Ints, Snapshot

_STEPS_PLAYED = 160_000  # Over all futures. It bounds the time and the memory.
_FEWEST_FUTURES = 8
_EFFORT = 1_500_000


class ExpectedWork:
    """The first of the futures from which the open orders get their dates.

    Each array has a row for each future, and a column for each of `steps`: those that will be worked on.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        from duecast.quoting.risk import SEED
        from duecast.simulation.compiled.futures import play_open_steps  # Numba takes a second to load.

        self.snapshot = snapshot
        unfinished = snapshot.position >= snapshot.step[snapshot.owner]
        stuck, left = snapshot.stuck[snapshot.owner], snapshot.hours_left(~snapshot.finished)
        self.steps: Ints = np.flatnonzero(unfinished & ~stuck)
        self.held: Floats = np.bincount(
            snapshot.center, left * (unfinished & stuck), len(snapshot.shop.names)
        ).astype(float)
        affordable = max(_STEPS_PLAYED // max(len(snapshot.center), 1), _FEWEST_FUTURES)
        futures = min(snapshot.shop.forecasting.futures, affordable)
        times = play_open_steps(snapshot, futures=futures, seed=SEED, effort=_EFFORT)[:, self.steps]
        running = np.isin(self.steps, _running(snapshot))
        self.end: Floats = np.array(times["end"])
        self.start: Floats = np.where(running, snapshot.now, np.minimum(times["start"], self.end))
        self.ready: Floats = np.minimum(times["ready"], self.start)  # When it joined its queue.
        self.center: Ints = np.array(times["center"])
        self.hours: Floats = self._planned_where_done(left[self.steps])

    def _planned_where_done(self, own: Floats) -> Floats:
        """The planned hours still to do, which are others for a step that runs at one of its alternatives."""
        hours, index = np.tile(own, (len(self.center), 1)), self.snapshot.shop.index
        columns = {step: column for column, step in enumerate(self.steps.tolist())}
        for step, others in (self.snapshot.alternatives or {}).items():
            if step in columns:
                column = columns[step]
                moved = self.center[:, column] != self.snapshot.center[step]
                for other in others:
                    hours[moved & (self.center[:, column] == index[other.work_center]), column] = other.hours
        return hours

    @cached_property
    def usual_times(self) -> tuple[Floats, Floats]:
        """The median start and end of each step."""
        return np.median(self.start, axis=0), np.median(self.end, axis=0)

    def columns_of(self, order: str) -> list[int]:
        """The columns of an order's steps."""
        first, rows = self.snapshot.first, self.snapshot.rows.get(order, ())
        return [column for row in rows for column in range(*self.steps.searchsorted(first[row : row + 2]))]

    def orders_at(self, center: str) -> set[str]:
        """The orders with a step that may be done at this work center."""
        here = self.steps[(self.center == self.snapshot.shop.index[center]).any(axis=0)]
        return {self.snapshot.orders[row] for row in self.snapshot.owner[here].tolist()}


def _running(snapshot: Snapshot) -> list[int]:
    """The steps that are on a machine now."""
    current = (snapshot.first[:-1] + snapshot.step)[snapshot.stage == RUNNING].tolist()
    later = ((row, one) for row, begun in (snapshot.alongside or {}).items() for one in begun)
    return current + [snapshot.first[row] + one.step for row, one in later if one.running_since is not None]
