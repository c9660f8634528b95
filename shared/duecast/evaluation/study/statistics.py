"""Intervals and tests. The unit is always a whole run, since the orders of one run are not independent."""

from collections.abc import Mapping
from itertools import combinations
from math import isnan, nan, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from duecast.evaluation.resampling import interval
from duecast.shop.snapshot import Floats, Ints

LEVEL = 0.05
_RESAMPLES = 2_000


class Interval(NamedTuple):
    """A value with its 95% interval, from this many runs. One run has no interval: its ends are NaN."""

    value: float
    low: float
    high: float
    runs: int

    @property
    def reach(self) -> float:
        """Half of the interval's width."""
        return (self.high - self.low) / 2

    @property
    def sign(self) -> int:
        """1 or -1 where the whole interval is on that side of zero, else 0."""
        return (self.low > 0) - (self.high < 0)

    def scaled(self, factor: float) -> "Interval":
        low, high = sorted([self.low * factor, self.high * factor])
        return Interval(self.value * factor, low, high, self.runs)


def mean_of(values: ArrayLike) -> Interval:
    """Student's interval for the mean of one value per run."""
    runs = np.asarray(values, float)
    mean, count = float(runs.mean()), len(runs)
    reach = nan if count < 2 else float(stats.t.ppf(1 - LEVEL / 2, count - 1) * stats.sem(runs))
    return Interval(mean, mean - reach, mean + reach, count)


def difference(ours: Floats, base: Floats) -> Interval:
    """The mean of `ours` less `base`, run by run, over the seeds that both have played."""
    shared = min(len(ours), len(base))
    return mean_of(ours[:shared] - base[:shared])


def ratio(ours: Floats, base: Floats) -> Interval:
    """The ratio of the means over shared seeds. Its interval is by the delta method; NaN if the base is 0."""
    shared = min(len(ours), len(base))
    ours, base = ours[:shared], base[:shared]
    if not base.mean():
        return Interval(nan, nan, nan, shared)
    value = ours.mean() / base.mean()
    return mean_of(value + (ours - value * base) / base.mean())


def resampled_means(columns: list[Floats], run: Ints) -> tuple[Floats, int]:
    """Each column's mean over orders: first as it is, then with whole runs drawn anew. And the runs."""
    run = np.unique(run, return_inverse=True)[1]
    orders = np.bincount(run)
    drawn = np.random.default_rng(0).multinomial(
        len(orders), np.full(len(orders), 1 / len(orders)), _RESAMPLES
    )
    times = np.vstack([np.ones(len(orders)), drawn])
    return np.array([times @ np.bincount(run, column) / (times @ orders) for column in columns]), len(orders)


def of_resamples(values: Floats, runs: int) -> Interval:
    """The interval of a figure that was worked out from `resampled_means`."""
    return Interval(float(values[0]), *interval(float(values[0]), values[1:], runs), runs)


def p_above_zero(values: Floats) -> float:
    """The one-sided t-test that the mean is above zero. Runs that all agree leave no doubt either way."""
    error = float(stats.sem(values))
    if error < 1e-12:
        return 0.0 if values.mean() > 1e-12 else 1.0
    return float(stats.t.sf(values.mean() / error, len(values) - 1))


def p_paired(first: Floats, second: Floats) -> float:
    """The two-sided t-test on shared seeds."""
    return min(1.0, 2 * p_above_zero(first - second), 2 * p_above_zero(second - first))


def p_unpaired(first: Floats, second: Floats) -> float:
    """Student's two-sided test, as if the samples were independent. They are of one size."""
    error = sqrt((first.var(ddof=1) + second.var(ddof=1)) / len(first))
    if error < 1e-12:
        return p_paired(first, second)
    return float(2 * stats.t.sf(abs(first.mean() - second.mean()) / error, 2 * len(first) - 2))


class Anova(NamedTuple):
    """The result of an analysis of variance."""

    between: float  # The sum of squares between the systems,
    between_freedom: int
    within: float  # and that of the error.
    within_freedom: int
    f: float
    p_value: float


def anova(systems: Mapping[str, Floats], *, blocked: bool) -> Anova:
    """The analysis of variance between the systems.

    One-way, or `blocked` by seed: what all systems share in a run is then not counted as error.
    """
    values = np.array(list(systems.values()))
    count, runs = values.shape
    effects = values.mean(axis=1, keepdims=True) - values.mean()
    errors = values - effects - (values.mean(axis=0) if blocked else values.mean())
    between, within = runs * float(np.sum(effects**2)), float(np.sum(errors**2))
    freedom = count - 1, (count - blocked) * (runs - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        f = float(np.divide(between / freedom[0], within / freedom[1]))
    p_value = 1.0 if isnan(f) else float(stats.f.sf(f, *freedom))
    return Anova(between, freedom[0], within, freedom[1], f, p_value)


class PairwiseTest(NamedTuple):
    """The t-tests between two systems. Both p-values are multiplied by the number of pairs."""

    first: str
    second: str
    difference: Interval
    p_paired: float
    p_unpaired: float


def bonferroni(systems: Mapping[str, Floats]) -> list[PairwiseTest]:
    """The t-tests between every two systems, with Bonferroni's correction."""
    pairs = list(combinations(systems.items(), 2))
    tests = []
    for (first, x), (second, y) in pairs:
        paired = min(1.0, len(pairs) * p_paired(x, y))
        unpaired = min(1.0, len(pairs) * p_unpaired(x, y))
        tests.append(PairwiseTest(first, second, difference(x, y), paired, unpaired))
    return tests
