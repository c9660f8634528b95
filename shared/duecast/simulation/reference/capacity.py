"""The machines and people of the reference engine: how many there are, and how many are at work."""

from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache, partial
from math import inf

from duecast import limits
from duecast.shop.capacity import Levels
from duecast.shop.capacity_steps import crew_steps, machine_steps
from duecast.shop.shop import Shop
from duecast.simulation.shop_key import ShopKey

_YEAR = 365 * 24.0
_END_OF_TIME = (limits.LAST_YEAR - 2024 + 2) * _YEAR  # No change is later, and no shift is waited for.


class Resource:
    """A center's machines, or a crew's people. `levels_in` gives their number in a year of model time."""

    def __init__(self, levels_in: Callable[[int], Levels]) -> None:
        self.busy = 0
        self.last_call = -inf  # When one of a crew last took up work.
        self._levels_in = levels_in
        self._year: int | None = None
        self._levels: Levels = []

    def _place(self, at: float) -> int:
        """The place of the level that holds at this time. The levels then reach at least a year further."""
        year = int(at // _YEAR)
        if year != self._year:
            self._year, self._levels = year, self._levels_in(year)
        return bisect_right(self._levels, (at, inf)) - 1

    def free(self, at: float) -> float:
        """How many are idle; negative if fewer are left than are at work."""
        place = self._place(at)
        return self._levels[place][1] - self.busy

    def next_change(self, at: float) -> float:
        """The next time after `at` when their number may change; infinite for never."""
        place = self._place(at) + 1
        if place == len(self._levels) or at > _END_OF_TIME:
            return inf
        return min(self._levels[place][0], (at // _YEAR + 2) * _YEAR)

    def first_absence(self, since: float, until: float) -> float:
        """The first time from `since` to `until` at which there are none; infinite if there is none."""
        while since <= until:
            if self.free(since) + self.busy == 0:
                return since
            since = self.next_change(since)
        return inf


class Capacity:
    """Each center's machines, its crew if it has one, and its working hours."""

    def __init__(self, shop: Shop) -> None:
        self._timetables = shop.timetables
        self.machines = [Resource(partial(_machine_levels, shop, name)) for name in shop.names]
        self.crews = {name: Resource(partial(_crew_levels, ShopKey(shop), name)) for name in shop.crews}
        self.crew_at = [self.crews.get(center.crew or "") for center in shop.work_centers.values()]

    def can_start(self, center: int, now: float) -> bool:
        """Whether the center is open, and has a free machine and any person that it needs."""
        return self.next_chance(center, now) == now

    def next_chance(self, center: int, now: float) -> float:
        """The first time from now on at which the center might start work, if nothing ends before."""
        for resource in (self.machines[center], self.crew_at[center]):
            if resource and resource.free(now) <= 0:
                return resource.next_change(now)
        return self._timetables[center].next_open(now)

    def next_close(self, center: int, now: float, until: float) -> float:
        """When an open center next closes, or `until` if that is earlier."""
        timetable = self._timetables[center]
        if timetable.always_open:
            return until
        ends = timetable.windows(now, until).ends
        return min(until, ends[bisect_right(ends, now)])


def _machine_levels(shop: Shop, center: str, year: int) -> Levels:
    """A center's machines over all time, whatever the year."""
    return machine_steps(shop, center)


@lru_cache(maxsize=64)
def _crew_levels(key: ShopKey, crew: str, year: int) -> Levels:
    """A crew's people in this year and the next."""
    return crew_steps(key.shop, crew, year * _YEAR, (year + 2) * _YEAR)
