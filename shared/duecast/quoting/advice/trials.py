"""Plans for one order, tried on the same futures."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from duecast.forecasting.case import last_timetable, lead_time
from duecast.quoting.advice.answers import Option
from duecast.quoting.advice.plan import Plan
from duecast.shop.jobs import Job
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats, Snapshot
from duecast.simulation.compiled.futures import Futures, play_futures
from duecast.simulation.streams import stream_seed

_SEED = stream_seed(0, "advice")  # Quotes and the open orders' chances have other futures.
_FUTURES, _FEWEST = 60, 10
_PLAY_EFFORT = 100_000  # Operations in one play, beyond which it has fewer futures.
_SET_UP_EFFORT = 10_000  # What a play costs before its first future, in operations.
_LONGEST = 365 * 24.0
_BAND = np.linspace(-1.2, 0.6, 7)  # Of logits around the service level. One quantile alone is too noisy.
_ON_TIME = 1e-4  # Hours.


class Played(NamedTuple):
    """A plan's futures. `ends` has a column for each of the `jobs`, whose `promised` is the date to meet."""

    shop: Shop
    jobs: Sequence[Job]
    ends: Floats
    futures: Futures


class Checked(NamedTuple):
    """A plan as an option, and by how many lead-time hours it misses the service level."""

    plan: Plan
    option: Option
    late: float


class Trials(ABC):
    """Tells how late each plan leaves an order, and counts the effort of finding out.

    The twin's futures are not the whole of a quote. So `allowance` is added to them, which `anchor` sets
    from an answer that was really given.
    """

    def __init__(self, snapshot: Snapshot, jobs: Sequence[Job], now: float, due: float, level: float) -> None:
        self.snapshot, self.shop, self.jobs = snapshot, snapshot.shop, jobs
        self.now, self.due, self.level = now, due, level
        self.allowance = 0.0
        self.effort_left = 0
        self.can_reroute = True  # Whether its steps can be given other dates and alternatives.
        self.can_hurry = False  # Whether a quote may itself put the order before others.
        self.exact = False  # Whether all futures are alike.
        self._count, self._horizon = _FUTURES, _LONGEST
        self._levels = 1 / (1 + (1 / level - 1) * np.exp(-_BAND))
        self._lateness: dict[Plan, Floats] = {}
        self._on_time_by = _ON_TIME  # The lateness that stays within the date as often as users are told.

    @abstractmethod
    def play(self, plan: Plan) -> Played:
        """The plan's futures."""

    @abstractmethod
    def as_request(self, plan: Plan) -> Played:
        """Futures that have the times of each step that is still to do."""

    @abstractmethod
    def check(self, plan: Plan) -> Checked:
        """The plan's chance as users will be shown it, which is from other futures."""

    @property
    def unaided(self) -> Plan:
        """The order as it stands. A quote does not hurry one whose date it refuses."""
        return Plan(unhurried=self.can_hurry)

    def begin(self, late: float, chance: float) -> None:
        """Size the plays by a first one of the order as it stands, given its real lateness and chance."""
        played = self.play(Plan())
        self.exact = played.futures.count > 1 and not np.ptp(played.ends, axis=0).any()
        self._count = 1 if self.exact else max(played.futures.count, _FEWEST)
        last = float(np.quantile(played.ends.max(axis=1), self._levels[-1]))
        self._horizon = min(max(last, self.due) + 24 - self.snapshot.now, _LONGEST)
        self.anchor(Plan(), late)
        if self.exact:
            return
        lateness = self.lateness(self.unaided)
        if chance * len(lateness) >= 1 or lateness.min() <= 0:
            self._on_time_by = float(np.quantile(lateness, chance))

    def anchor(self, plan: Plan, late: float) -> None:
        """Set the allowance so that this plan is as `late` as it really is."""
        self.allowance += late - self.late(plan)

    def late(self, plan: Plan) -> float:
        """By how many lead-time hours the date at the service level misses the due date."""
        return float(np.quantile(self.lateness(plan), self._levels).mean()) + self.allowance

    def holds(self, plan: Plan) -> bool:
        return self.late(plan) <= _ON_TIME

    def chance(self, plan: Plan) -> float:
        """Roughly what its check will say."""
        return float((self.lateness(plan) <= self._on_time_by).mean())

    def lateness(self, plan: Plan) -> Floats:
        """In each future, the lead-time hours by which the latest job misses its date."""
        if plan not in self._lateness:
            self._lateness[plan] = self.lateness_of(self.play(plan))
        return self._lateness[plan]

    def lateness_of(self, played: Played) -> Floats:
        """Time to spare counts in the usual hours: overtime after the order is complete adds none."""
        worst = np.full(len(played.ends), -inf)
        for job, ends in zip(played.jobs, played.ends.T, strict=True):
            if job.promised is not None:
                planned, usual = (last_timetable(shop, [job]) for shop in (played.shop, self.shop))
                missed = planned.worked_each(job.promised, ends).clip(min=0)
                spare = usual.worked_each(ends, job.promised).clip(min=0)
                worst = np.maximum(worst, (missed - spare) / usual.open_share)
        return worst

    def date_that_holds(self, played: Played, job: int) -> float:
        """When this job is complete, at the service level."""
        timetable = last_timetable(played.shop, [played.jobs[job]])
        end = float(np.quantile(played.ends[:, job], self._levels[-1]))
        return timetable.finish(end, max(self.allowance, 0.0) * timetable.open_share)

    def futures(self, snapshot: Snapshot, request: Sequence[Job] | None, priority: float | None) -> Futures:
        """Play on one core, and leave the others to quotes."""
        played = play_futures(
            snapshot,
            request,
            futures=self._count,
            seed=_SEED,
            priority=priority,
            horizon=self._horizon,
            effort=_PLAY_EFFORT if self._horizon == _LONGEST else 10 * _PLAY_EFFORT,
            threads=1,
        )
        self.effort_left -= played.operations + _SET_UP_EFFORT
        return played


def hours_late(shop: Shop, jobs: Sequence[Job], due: float, date: float) -> float:
    """The lead-time hours from the due date to this one, which are negative if it is the earlier."""
    timetable = last_timetable(shop, jobs)
    return lead_time(timetable, due, date) - lead_time(timetable, date, due)


def late_at_level(late_p50: float, late_p90: float, level: float) -> float:
    """Lateness at any level, from that of the median and of the 90% date."""
    return late_p50 + (late_p90 - late_p50) * float(np.log(level / (1 - level)) / np.log(9))


def with_components(snapshot: Snapshot, rows: Sequence[int]) -> list[int]:
    """These rows, and then those of the unfinished components that they need, at any depth."""
    found = list(dict.fromkeys(rows))
    for row in found:
        found += [component for component in snapshot.missing.get(row, ()) if component not in found]
    return found
