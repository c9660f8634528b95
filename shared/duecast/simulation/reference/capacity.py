"""The machines and people of the reference engine: how many there are, and how many are at work."""

from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache, partial
from math import inf

from duecast import limits
from duecast.shop.capacity import Levels
from duecast.shop.capacity_steps import crew_steps, machine_steps
from duecast.shop.rules import on_tick
from duecast.shop.shop import Shop
from duecast.simulation.reference.jobs import JobState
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
        self._timetables, self._centers = shop.timetables, list(shop.work_centers.values())
        self.machines = [Resource(partial(_machine_levels, shop, name)) for name in shop.names]
        self.crews = {name: Resource(partial(_crew_levels, ShopKey(shop), name)) for name in shop.crews}
        self._crew_at = [self.crews.get(center.crew or "") for center in self._centers]

    def can_start(self, center: int, now: float) -> bool:
        """Whether the center is open, and has a free machine and any person that it needs."""
        return self.next_chance(center, now) == now

    def next_chance(self, center: int, now: float) -> float:
        """The first time from now on at which the center might start work, if nothing ends before."""
        for resource in (self.machines[center], self._crew_at[center]):
            if resource and resource.free(now) <= 0:
                return resource.next_change(now)
        return self._timetables[center].next_open(now)

    def crew_of(self, state: JobState) -> Resource:
        """The crew of the center that a job is on, which must have one."""
        crew = self._crew_at[state.center]
        assert crew is not None
        return crew

    def start(self, state: JobState, hours: float, now: float) -> None:
        """Put a job on a machine for so many working hours, with a person if it needs one.

        The job stays for all but those that it leaves behind.
        """
        self.machines[state.center].busy += 1
        own_hours = on_tick(hours - state.left_behind) if state.left_behind else hours
        if crew := self._crew_at[state.center]:
            state.attended = on_tick(hours * self._centers[state.center].attended)
            state.unattended, crew.last_call = on_tick(own_hours - state.attended), now
            self.attend(state, now)
        else:
            state.phase, state.until = (
                "running",
                on_tick(self._timetables[state.center].finish(now, own_hours)),
            )

    def attend(self, state: JobState, now: float) -> None:
        """Give a job a person until its attended hours are over, its center closes, or its crew is away."""
        crew, end = self.crew_of(state), on_tick(now + state.attended)
        stop = self._next_close(state.center, now, end)
        crew.busy += 1
        state.phase, state.until = "attended", min(stop, crew.first_absence(now, stop))
        state.attended = on_tick(end - state.until)

    def free_person(self, state: JobState, now: float) -> None:
        """End a job's spell with a person. It pauses, or runs on by itself."""
        timetable = self._timetables[state.center]
        self.crew_of(state).busy -= 1
        if state.attended:
            state.phase, state.paused_at, state.until = "paused", now, timetable.next_open(now)
        else:
            state.phase = "running"
            if state.unattended:
                state.until = on_tick(timetable.finish(now, state.unattended))

    def keeps_person(self, state: JobState, now: float) -> bool:
        """Whether a paused job simply goes on, as its crew has not taken up other work or been away."""
        crew = self.crew_of(state)
        return crew.last_call < state.paused_at and crew.first_absence(state.paused_at, now) == inf

    def go_on(self, state: JobState, now: float) -> None:
        """Give a free person to a job that waits for one. If its center has closed again, it pauses."""
        state.phase, state.until = "paused", self._timetables[state.center].next_open(now)
        if state.until == now:
            self.crew_of(state).last_call = now
            self.attend(state, now)

    def _next_close(self, center: int, now: float, until: float) -> float:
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
