"""Finds the open orders whose chance a new order would lower, in ever more futures while there is doubt."""

from collections.abc import Iterator, Sequence
from math import ceil, log2
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from duecast import limits
from duecast.forecasting.case import Case
from duecast.forecasting.quantiles import level_of
from duecast.quoting.endangering.baseline import OpenFutures
from duecast.quoting.endangering.deadlines import Deadlines
from duecast.quoting.risk import as_just_quoted, read_prospects
from duecast.quoting.track_record import TrackRecord
from duecast.shop.forecast import Endangered
from duecast.shop.snapshot import Floats, Ints
from duecast.simulation.compiled.futures import HORIZON

_SOUGHT = 0.1  # The fall in an order's chance that must not be missed,
_LEAST_NAMED = 0.07  # and so, with the futures' noise, the least that is named.
_FALSE_ALARM = 0.1  # The chance of naming any order that would not suffer.
_MOST_NAMED = 20
_LOOKS = 16, 64, 200, 600  # Futures in all, each played with and without the order.
_EFFORT = 1_500_000  # Operations with the order, which no further look may pass.
_DOUBT = 1.5  # Standard errors by which a fall may be larger than it looks.
_CLOSE_CALLS = 0.03  # The share of close calls that earns an order a second look.
_FAR = 4.0  # The futures last for so many times the working hours to the latest date.

# From this many open steps on, a few futures pick the suspects, and the rest end soon after their dates.
_LARGE_SHOP = 1_500
_SCOUTS, _LARGE_LOOKS, _LARGE_EFFORT = 8, (24, 72, 200), 700_000
_EXPOSED = 0.25  # The fall that twice the new order's hours at its work centers would bring an order.
_SUSPECT, _CULPRIT = 0.35, 0.85  # The fall among the scouts that makes a suspect of such an order, or of any.
_STILL_SUSPECT = 2.0  # Standard errors.
_NEAR = 1.2


class _Falls(NamedTuple):
    """By job: the share of futures in which it is no longer on time, less the reverse, and its error."""

    size: Floats
    error: Floats

    @classmethod
    def of(cls, before: Floats, after: Floats) -> "_Falls":
        """McNemar's test: one more order reshuffles the shop, and some others gain or lose by chance."""
        lost = (before >= 0).astype(np.float64) - (after >= 0)
        return cls(lost.mean(axis=0), np.sqrt(np.count_nonzero(lost, axis=0)) / len(lost))

    def are_real(self) -> NDArray[np.bool_]:
        """The more orders waver, the further the worst falls by chance: so Bonferroni's correction."""
        errors = NormalDist().inv_cdf(1 - _FALSE_ALARM / max(1, int(np.count_nonzero(self.error))))
        return (self.size > 0) & (self.size >= min(max(errors, 2.5), 3.9) * self.error)


def endangered(
    case: Case, priority: float, baseline: OpenFutures, record: TrackRecord
) -> tuple[Endangered, ...]:
    """The open orders that this one puts at risk, the largest fall first.

    `baseline` is the shop as it stays if the order is not taken, and so without the order's changes.
    The chances are those of the list of orders, now and once the order is booked.
    """
    snapshot = baseline.snapshot
    rows = np.flatnonzero((snapshot.promised > case.now) & ~snapshot.stuck)
    if not len(rows):
        return ()
    search = _Search(case, priority, baseline, record, rows)
    return search.among_suspects() if len(snapshot.center) >= _LARGE_SHOP else search.among_all()


class _Search:
    """One search. Its `rows` are the jobs whose date has not passed."""

    def __init__(
        self, case: Case, priority: float, baseline: OpenFutures, record: TrackRecord, rows: Ints
    ) -> None:
        self._case, self._record, self._everyone = case, record, np.arange(len(rows))
        self._without, self._with = baseline, OpenFutures(case.snapshot, case.request, priority)
        self._changes = case.shop is not baseline.snapshot.shop
        self._dates = Deadlines(baseline.snapshot, rows, record)
        self._dates_with = Deadlines(case.snapshot, rows, record) if self._changes else self._dates

    def among_all(self) -> tuple[Endangered, ...]:
        horizon = min(self._dates.horizon(self._everyone, _FAR), HORIZON)
        for count in self._looks(_LOOKS, _EFFORT):
            before, after = self._margins(count, horizon)
            falls = _Falls.of(before, after)
            if not (falls.size + _DOUBT * falls.error >= _SOUGHT).any() and not (
                count == _LOOKS[0] and _has_close_calls(before, after)
            ):
                return ()
            real = falls.are_real()
            if count >= _LOOKS[-2] and not (~real & (falls.size >= _LEAST_NAMED)).any():
                break
        return self._named(self._dates.rows[real], count, horizon)

    def among_suspects(self) -> tuple[Endangered, ...]:
        suspects = self._suspects()
        if not len(suspects):
            return ()
        horizon = _rounded(self._dates.horizon(suspects, _NEAR))
        for count in self._looks(_LARGE_LOOKS, _LARGE_EFFORT):
            falls = _Falls.of(*self._margins(count, horizon))
            real = falls.are_real()
            if not (real.any() or (falls.size > _STILL_SUSPECT * falls.error)[suspects].any()):
                return ()
        return self._named(self._dates.rows[real], count, horizon)

    def _looks(self, counts: Sequence[int], effort: int) -> Iterator[int]:
        """These numbers of futures, for as long as the effort allows."""
        before, had = self._with.operations, counts[0]
        yield had
        for wanted in counts[1:]:
            count = min(wanted, effort * had // (self._with.operations - before + 1))
            if count < 1.25 * had:
                return
            yield count
            had = count

    def _margins(self, count: int, horizon: float) -> tuple[Floats, Floats]:
        """By future and job: how early it is without the new order, and with it."""
        before = self._dates.margins(self._without.ends(count, horizon))
        return before, self._dates_with.margins(self._with.ends(count, horizon))

    def _suspects(self) -> Ints:
        """The jobs that suffer in the scouts, which are played to the dates of those that are exposed."""
        longest = min(self._dates.horizon(self._everyone, 1.0), HORIZON)
        ends = self._without.ends(_SCOUTS, longest)
        exposed = self._exposed(self._dates.margins(ends))
        if not exposed.any():
            return np.flatnonzero(exposed)
        horizon = min(self._dates.horizon(np.flatnonzero(exposed), 1.0), longest)
        before = self._dates.margins(np.minimum(ends, self._case.snapshot.now + horizon))
        falls = _Falls.of(before, self._dates_with.margins(self._with.ends(_SCOUTS, horizon)))
        return np.flatnonzero(falls.size >= np.where(exposed, _SUSPECT, _CULPRIT))

    def _exposed(self, margins: Floats) -> NDArray[np.bool_]:
        """Which jobs meet the new order at a work center or a crew, and have little margin for its hours."""
        if self._changes:  # They may reach anyone.
            return np.ones(len(self._everyone), np.bool_)
        snapshot = self._case.snapshot
        to_do = snapshot.position >= snapshot.step[snapshot.owner]
        hours = _hours_by_center(self._case)[snapshot.center] * to_do
        delay = 2 * np.bincount(snapshot.owner, hours, len(snapshot.orders))[self._dates.rows]
        mean, scale = margins.mean(axis=0), 0.55 * margins.std(axis=0) + 1e-9  # Of a logistic distribution.
        return level_of(mean / scale) - level_of((mean - delay) / scale) >= _EXPOSED

    def _named(self, rows: Ints, count: int, horizon: float) -> tuple[Endangered, ...]:
        """These rows' orders with their chances, where those are far enough apart."""
        if not len(rows):
            return ()
        snapshot, listed = self._without.snapshot, self._case.shop.forecasting.futures
        rows = np.array(sorted({row for i in rows.tolist() for row in snapshot.rows[snapshot.orders[i]]}))
        listed = min(listed, max(count, limits.OPERATIONS_PER_QUOTE * count // self._with.operations))
        count = min(count, listed)

        def chances(futures: OpenFutures, count: int) -> dict[str, float]:
            ends, soonest = futures.ends(count, horizon), futures.soonest(horizon)
            found = read_prospects(futures.snapshot, rows, ends, soonest, self._record)
            return {name: prospect.chance or 0.0 for name, prospect in found.items()}

        without, after = chances(self._without, count), chances(self._with, count)
        shown = without if count == listed else chances(self._without, listed)
        quoted = as_just_quoted(self._record, self._case.now)
        found = []
        for name, chance in without.items():
            before = (quoted[name].chance or 0.0) if name in quoted else shown[name]
            kept = after.get(name, 0.0) / chance if chance else 1.0
            if before * (1 - kept) >= _LEAST_NAMED:
                found.append(Endangered(name, before, before * kept))
        return tuple(sorted(found, key=lambda one: one.chance_after - one.chance_before)[:_MOST_NAMED])


def _has_close_calls(before: Floats, after: Floats) -> bool:
    """Few futures may hide a fall. So each one's delay to a job is tried on its margins in all of them."""
    close_calls = (before >= 0) & (before < (before - after)[:, None])
    return bool((close_calls.mean(axis=(0, 1)) >= _CLOSE_CALLS).any())


def _rounded(horizon: float) -> float:
    """The next power of the root of two, so that enquiries find each other's futures."""
    return min(2 ** (ceil(2 * log2(min(horizon, HORIZON))) / 2), HORIZON)


def _hours_by_center(case: Case) -> Floats:
    """The lead-time hours for which the new order takes up a machine or a person of each work center."""
    shop, hours = case.shop, np.zeros(len(case.shop.names))
    for step in (step for job in case.jobs for step in job.steps):
        crews = {shop.work_centers[name].crew for name in step.work_centers()} - {None}
        for i, (name, center) in enumerate(shop.work_centers.items()):
            if (name in step.work_centers() or center.crew in crews) and center.machines != "unlimited":
                hours[i] += step.planned / shop.timetables[i].open_share
    return hours
