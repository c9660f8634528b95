"""The reference engine's queues: the jobs that wait for a machine, by center."""

from collections.abc import Iterable
from heapq import heapify, heappop, heappush

from duecast.shop import rules
from duecast.shop.shop import Shop
from duecast.simulation.reference.jobs import JobState

_Entry = tuple[float, int, JobState]  # A job's urgency, its number, and the job.


class Queues:
    """A job stands in the queue of each center that can do its next operation."""

    def __init__(self, shop: Shop) -> None:
        self._shop, self._centers = shop, list(shop.work_centers.values())
        self._heaps: list[list[_Entry]] = [[] for _ in self._centers]

    def has_work(self, center: int) -> bool:
        return bool(self._heaps[center])

    def join(self, state: JobState, now: float) -> None:
        entry = self._ranked(state, now)
        for center in state.options(self._shop):
            heappush(self._heaps[center], entry)

    def rank(self, centers: Iterable[int], now: float) -> None:
        """Put these queues in their order as of now."""
        if self._shop.dispatch.rule in rules.MOVE_WITH_TIME:
            for center in centers:
                self._heaps[center] = [self._ranked(state, now) for _, _, state in self._heaps[center]]
                heapify(self._heaps[center])

    def take_most_urgent(self, centers: Iterable[int]) -> JobState | None:
        """Take the most urgent job of these queues out of all that it is in. None if they are empty."""
        firsts = [self._heaps[center][0] for center in centers if self._heaps[center]]
        if not firsts:
            return None
        state = min(firsts)[2]
        options = state.options(self._shop)
        if len(options) == 1:
            heappop(self._heaps[state.center])
        else:
            for center in options:
                self._heaps[center] = sorted(entry for entry in self._heaps[center] if entry[2] is not state)
        return state

    def _ranked(self, state: JobState, now: float) -> _Entry:
        hours = state.hours(self._centers)
        place = rules.urgency(self._shop.dispatch, state.job, hours, state.later, state.until, now)
        return place, state.number, state
