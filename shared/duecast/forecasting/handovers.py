"""A forecaster that knows no queues: an order waits at each hand-over as recent orders did there.

A leg runs from the end of one step to the end of the next, and its wait is that time less the planned work.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from math import inf, nan, prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from duecast.forecasting import quantiles
from duecast.forecasting.case import Case, LeadClock
from duecast.forecasting.outcomes import Outcomes, PastLeads, code
from duecast.orders.order import Order
from duecast.shop.clock import to_hours
from duecast.shop.jobs import Job, Step
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats

# `since` and `until` are lead times of the leg's order; `until` is NaN for the leg that it is on.
_LEG = np.dtype([("pair", "<u4"), ("center", "<u4"), ("since", "<f4"), ("until", "<f4"), ("work", "<f4")])
_ORDERS, _FEWEST_LEGS = 1_500, 20
_HALF_LIFE = 60 * 24.0
_BORROWED = 3.0  # Legs: what a hand-over takes over from its center, and a center from the shop.
_BIN_LEVELS = np.append(quantiles.level_of(np.linspace(-3, 6, 46)), 1)
_DRAWS = 200


@dataclass
class Handovers:
    """The latest orders' legs, and the distribution of the wait at each hand-over."""

    legs: dict[str, bytes] = field(default_factory=dict)  # By order: an array of `_LEG`.
    waits: Floats = field(default_factory=lambda: np.zeros(0))  # The mean wait in each bin.
    keys: dict[int, int] = field(
        default_factory=dict
    )  # The row of a hand-over, or a center. 0 is the shop's.
    # The share of waits up to the end of each bin, by row: with the legs that are under way, and without.
    within: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, np.float32))

    def follow(self, shop: Shop, job: Job, ends: Sequence[float], quoted_at: float) -> None:
        """Take a job's legs so far, from the `ends` of its first steps."""
        clock = LeadClock(shop.timetables[shop.index[job.steps[-1].work_center]], quoted_at)
        legs, since, previous = [], quoted_at, ""
        for step, end in zip(job.steps, [*ends, None], strict=False):
            until = nan if end is None else max(since, end)
            ready = max(since, to_hours(step.not_before)) if step.not_before else since
            if (previous or not job.needs) and not until < ready:  # The twin knows the wait for components.
                work = step.planned / shop.timetables[shop.index[step.work_center]].open_share
                span = clock.lead(ready), nan if end is None else clock.lead(until)
                legs.append((_pair(previous, step.work_center), code(step.work_center), *span, work))
            since, previous = until, step.work_center
        self.legs[job.order] = np.array(legs, _LEG).tobytes()
        if len(self.legs) > _ORDERS:
            del self.legs[next(iter(self.legs))]

    def update(self, outcomes: Outcomes) -> None:
        """Estimate each hand-over's hazard by bins, with the legs that are under way censored."""
        self.legs = {order: legs for order, legs in self.legs.items() if order in outcomes.places}
        counts = [len(legs) // _LEG.itemsize for legs in self.legs.values()]
        legs = np.frombuffer(b"".join(self.legs.values()), _LEG)
        ended = ~np.isnan(legs["until"])
        if np.count_nonzero(ended) < _FEWEST_LEGS:
            self.keys = {}
            return
        places = np.repeat([outcomes.places[order] for order in self.legs], counts)
        age, so_far = outcomes.rows["elapsed"][places], outcomes.rows["lead"][places]
        waits = (np.where(ended, legs["until"], so_far) - legs["since"] - legs["work"]).astype(np.float64)
        weights = 0.5 ** ((age - legs["since"]).clip(0) / _HALF_LIFE).astype(np.float64)
        tops = np.quantile(waits[ended | (waits > 0)], _BIN_LEVELS)
        bins = np.searchsorted(tops[:-1], waits)
        sums, in_bin = (np.bincount(bins, values * ended, len(tops)) for values in (waits, 1.0))
        self.waits = np.where(in_bin > 0, sums / np.maximum(in_bin, 1), tops)
        centers, at_center = np.unique(legs["center"], return_inverse=True)
        pairs, example, at_pair = np.unique(legs["pair"], return_index=True, return_inverse=True)

        def within(weights: Floats) -> Floats:
            counts = _Counts(bins, ended, weights)
            of_shop = counts.hazards(0 * bins, np.ones((1, 1)), 1e-9)
            of_centers = counts.hazards(at_center, of_shop.repeat(len(centers), axis=0), _BORROWED)
            of_pairs = counts.hazards(at_pair, of_centers[at_center[example]], _BORROWED)
            shares = 1 - np.cumprod(1 - np.vstack([of_shop, of_centers, of_pairs]), axis=1)
            return np.column_stack([shares[:, :-1], np.ones(len(shares))])

        self.within = np.array([within(weights), within(weights * ended)], np.float32)
        self.keys = {key: row for row, key in enumerate([*centers.tolist(), *pairs.tolist()], 1)}

    def leads(self, case: Case) -> PastLeads | None:
        """The order's lead time by level; None before there are legs enough."""
        if not self.keys:
            return None
        shop, total = case.shop, np.zeros((2, _DRAWS))
        names = ["", *(step.work_center for step in case.job.steps)]
        for number, (previous, center) in enumerate(pairwise(names)):
            row = self.keys.get(_pair(previous, center)) or self.keys.get(code(center), 0)
            total += [self.waits[within.searchsorted(_draws(number))] for within in self.within[:, row]]
        shares = [shop.timetables[center].open_share for center in case.centers]
        work = np.divide(case.job.planned, shares).sum()
        total = (np.sort(total) + work).clip(0)
        return PastLeads(*(np.interp(quantiles.LEVELS, _draws(None), leads) for leads in total))


def progress_of(order: Order, shop: Shop) -> tuple[Job, list[float]] | None:
    """An order's routing with the finished steps first, and their ends; None if it has no single routing.

    Work that was not on the routing is left out, and so lengthens the leg that it falls in.
    """
    planned = [op for op in order.operations if not op.added and op.work_center in shop.index]
    if order.lines or not planned:
        return None
    planned.sort(key=lambda op: not op.done)
    steps = []
    for op in planned:
        hours = op.as_step(shop.work_centers[op.work_center].typical_hours).planned
        steps.append(Step(op.work_center, hours, not_before=op.step.not_before if op.step else None))
    ends = [-inf if op.last is None else op.last for op in planned if op.done]
    return Job(order.name, tuple(steps), needs=tuple(order.needs)), ends


class _Counts(NamedTuple):
    """For each leg: the bin of its wait, whether that has ended, and its weight."""

    bins: NDArray
    ended: NDArray[np.bool_]
    weights: Floats

    def hazards(self, groups: NDArray, prior: Floats, borrowed: float) -> Floats:
        """By group and bin, the chance that a wait ends there. The prior counts as `borrowed` legs."""
        shape = len(prior), len(_BIN_LEVELS)
        ends, stops = (
            np.bincount(groups * shape[1] + self.bins, self.weights * which, prod(shape)).reshape(shape)
            for which in (self.ended, ~self.ended)
        )
        at_risk = np.cumsum((ends + stops)[:, ::-1], axis=1)[:, ::-1] - stops / 2
        return (ends + borrowed * prior) / (at_risk + borrowed)


def _pair(previous: str, center: str) -> int:
    return code(f"{previous}\x1f{center}")


@lru_cache(maxsize=256)
def _draws(step: int | None) -> Floats:
    """Evenly spread levels, shuffled anew for each step of a routing."""
    levels = (np.arange(_DRAWS) + 0.5) / _DRAWS
    return levels if step is None else np.random.default_rng(step).permutation(levels)
