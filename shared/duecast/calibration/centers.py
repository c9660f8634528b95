"""What one work center's reports show: its machines, its working hours per visit, and the waits before it."""

from functools import cached_property

import numpy as np

from duecast import limits
from duecast.calibration.capacity import Level, Machines, count_machines, named_machines
from duecast.calibration.delays import Waits
from duecast.calibration.history import History
from duecast.calibration.worktime import WorkClock
from duecast.model.snapshot import Floats

_TRUST = 5  # The weight of the plan against the reports, in visits.
_FULL = 0.97  # The twin's queue would grow without end at a center that is loaded beyond this.


class CenterRecord:
    """A center's recent visits. `begin`, `finish` and `busy` are in the center's working time."""

    def __init__(self, history: History, center: int, clock: WorkClock) -> None:
        self.clock, self.now = clock, history.now
        self.rows, since = history.recent(center)
        self.visits = visits = history.visits[self.rows]
        # What the machines did before the span is not known, so a wait that began then tells nothing.
        visits["ready"][visits["ready"] < since] = np.nan
        self.since = max(
            since, float(np.nanmin(np.concatenate([visits["start"], visits["end"], [self.now]])))
        )
        self.orders = history.orders[visits["order"]]
        self.done = ~np.isnan(visits["end"])
        self.finish = clock(visits["end"])
        spells = history.spells_of(self.rows)
        named = named_machines(spells["machine"])
        self.timed = bool((visits["start"] < visits["end"]).sum() * 2 > self.done.sum())
        self.machines: Machines
        if self.timed:
            self.hours, self.busy = self._reported(spells)
            spans = (visits["end"] - visits["start"])[self.done & ~np.isnan(visits["start"])]
            spans = (
                spans
                * np.sum(self.hours[self.done])
                / max(np.nansum(self.finish - clock(visits["start"])), 1e-9)
            )
            self.machines, self.evidence = count_machines(self.busy, named, spans)
        else:
            self.hours = self._inferred(max(named, 1))
            self.busy = Level(self.finish - self.hours, self.finish)
            needed = (
                int(np.ceil(np.nansum(self.hours) / self.open_hours / _FULL)) if self.done.sum() > 20 else 1
            )
            self.machines = min(max(named, needed, 1), limits.MACHINES)
            self.evidence = "named in the reports" if named >= needed else "the fewest that carry the load"
        # Where the work would have begun had it run without a break: breaks then count as waiting.
        self.begin = np.where(np.isnan(self.hours), clock(visits["start"]), self.finish - self.hours)

    @property
    def limit(self) -> float:
        return np.inf if self.machines == "unlimited" else self.machines

    @cached_property
    def open_hours(self) -> float:
        return max(float(self.clock(self.now) - self.clock(self.since)), 1.0)

    @cached_property
    def machine_hours(self) -> float:
        """Hours worked. Orders that overlap on a machine share it."""
        return float(np.minimum(self.busy.values, self.limit) @ self.busy.lengths)

    def utilisation(self, since: float) -> float | None:
        """The share of its machines' open hours that was worked from then on."""
        first, last = float(self.clock(since)), float(self.clock(self.now))
        if self.machines == "unlimited" or last <= first:
            return None
        lengths = np.diff(np.clip(self.busy.times, first, last), append=last)
        return float(np.minimum(self.busy.values, self.limit) @ lengths) / (last - first) / self.limit

    def _reported(self, spells: np.ndarray) -> tuple[Floats, Level]:
        """Each visit's working hours, counting its overlapping reports once."""
        place = np.searchsorted(self.rows, spells["visit"])
        kept = ~np.isnan(spells["start"]) & ~(np.isnan(spells["end"]) & self.done[place])
        spells, place = spells[kept], place[kept]
        order = np.lexsort((spells["start"], place))
        place, starts = place[order], self.clock(spells["start"][order])
        ends = self.clock(np.fmin(spells["end"][order], self.now))
        apart = place * (ends.max(initial=0.0) + 1)  # So that one running maximum serves all the visits.
        reached = np.append(-np.inf, np.maximum.accumulate(ends + apart)[:-1]) - apart
        starts = np.maximum(starts, reached)
        hours = np.bincount(place, np.maximum(ends - starts, 0), len(self.rows))
        known = self.done & (np.bincount(place, minlength=len(self.rows)) > 0)
        # A start that was never followed by an end must not hold a machine for ever.
        ends = np.minimum(ends, starts + hours[known].max(initial=0.0))
        return np.where(known, hours, np.where(self.done, 0.0, np.nan)), Level(starts, ends)

    def _inferred(self, machines: int) -> Floats:
        """With end times only: the plan, or else the usual time since the order and a machine were free."""
        ends = np.sort(self.finish[self.done])
        earlier = np.searchsorted(ends, self.finish) - machines
        free = np.where(earlier >= 0, np.append(ends, np.nan)[np.clip(earlier, 0, len(ends))], np.nan)
        ready = np.where(self.visits["first"] & self.orders["hindsight"], np.nan, self.visits["ready"])
        room = np.maximum(self.finish - np.fmax(free, self.clock(ready)), 0)
        usual = np.nanmedian(room) if (room >= 0).any() else 1.0
        unplanned = self.orders["hindsight"] | np.isnan(self.visits["planned"])
        return np.where(self.done, np.where(unplanned, np.fmin(room, usual), self.visits["planned"]), np.nan)

    @cached_property
    def typical_hours(self) -> float:
        """For an operation without a plan: where the others have one, that is rework or an added step."""
        unplanned = self.hours[self.done & np.isnan(self.visits["planned"])]
        hours = unplanned if len(unplanned) >= 10 else self.hours[self.done]
        return float(hours.mean()) / self.actual[0] if hours.sum() else 1.0

    @cached_property
    def actual(self) -> tuple[float, float]:
        """Actual over planned hours: the ratio of their sums, which keeps the load right, and its spread."""
        kept = self.done & (self.visits["planned"] > 0) & ~self.visits["extra"] & (self.hours > 0)
        planned, hours = self.visits["planned"][kept], self.hours[kept]
        if not (self.timed and len(hours)):
            return 1.0, 0.3
        # A clock that was left running says nothing about the work.
        hours = np.minimum(
            hours, planned * max(10 * np.median(hours / planned), np.quantile(hours / planned, 0.99))
        )
        trust = len(hours) / (len(hours) + _TRUST)
        ratio = hours.sum() / planned.sum()
        variance = np.average((hours / planned / ratio - 1) ** 2, weights=planned)
        return float(ratio if len(hours) > 50 else ratio**trust), float(
            np.sqrt(trust * variance + (1 - trust) * 0.09)
        )

    def stretch(self, lost_hours: float) -> float:
        """Machine time per reported hour: less where reports overlap, more where time is lost between them."""
        reported = float(self.busy.values @ self.busy.lengths)
        if not (self.timed and reported):
            return 1.0
        room = max(_FULL * self.limit * self.open_hours - self.machine_hours, 0.0)
        return (self.machine_hours + min(lost_hours, room)) / reported

    @cached_property
    def started(self) -> Floats:
        """`begin` in model time, and infinite for an order that still waits."""
        return np.where(np.isnan(self.begin), np.inf, self.clock.last(self.begin))

    @cached_property
    def waits(self) -> Waits:
        ready = self.visits["ready"]
        until = np.where(np.isnan(self.begin), self.clock(self.now), self.begin)
        idle = self.clock.first(self.busy.last_below(self.limit, until))
        most = np.maximum(self.started - ready, 0)
        present = Level(ready, np.fmin(self.visits["end"], self.now + 1))
        return Waits(np.clip(idle - ready, 0, most), most, present(ready - 1e-4))

    def lost_hours(self, delay: float, counted: np.ndarray) -> float:
        """Machine hours that stood idle though orders had waited beyond any delay: breakdowns, changeovers."""
        if self.machines == "unlimited":
            return 0.0
        until = np.where(np.isnan(self.begin), np.nan, self.begin)[counted]
        overdue = Level(self.clock(self.visits["ready"][counted] + delay), until)
        times = np.union1d(overdue.times, self.busy.times)
        # One order may be held up for a reason of its own.
        idle = np.clip(np.minimum(self.limit - self.busy(times), overdue(times) - 1), 0, None)
        return float(idle[:-1] @ np.diff(times))
