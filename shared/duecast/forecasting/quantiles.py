"""A forecast's distribution: quantiles of log(1 + lead time) at fixed levels.

A level's score is its logit, so a logistic distribution is a straight line, and tails extend as one.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from duecast.shop.snapshot import Floats

LEVELS = np.array([0.5, 2, 5, 10, 20, 30, 40, 50, 60, 70, 80, 85, 90, 93, 95, 97, 98, 99, 99.5]) / 100
SCORES = np.log(LEVELS / (1 - LEVELS))
P10, P50, P90 = 3, 7, 12
LONGEST = float(np.log1p(30 * 365 * 24))

_FAR = 1_000.0
_KNOTS = np.concatenate([[-_FAR], SCORES, [_FAR]])
_LEAST_SLOPE = 0.03
_MASS = np.diff(np.concatenate([[0], (LEVELS[1:] + LEVELS[:-1]) / 2, [1]]))


def level_of(score: ArrayLike) -> Floats:
    return 0.5 + 0.5 * np.tanh(np.multiply(score, 0.5))


def of_samples(values: Floats) -> Floats:
    """The kth of n samples is above a new one with chance k / (n + 1), however few they are."""
    ordered, scores = np.sort(values), _sample_scores(len(values))
    middle = ordered[len(values) // 2]
    beyond = SCORES - SCORES.clip(scores[0], scores[-1])
    slope = np.where(beyond > 0, ordered[-1] - middle, middle - ordered[0]) / max(scores[-1], 1.0)
    return np.interp(SCORES, scores, ordered) + slope * beyond


@lru_cache(maxsize=64)
def _sample_scores(count: int) -> Floats:
    ranks = np.arange(1.0, count + 1)
    return np.log(ranks / ranks[::-1])


def scale(quantiles: Floats) -> Floats:
    """That of the logistic with the same 10% to 90% range, for one distribution or for each of many."""
    return (quantiles.T[P90] - quantiles.T[P10]) / (2 * SCORES[P90])


def mean_lead(quantiles: Floats) -> Floats:
    return np.expm1(quantiles) @ _MASS


def at_scores(quantiles: Floats, scores: Floats) -> Floats:
    """The distribution's values at these scores, with its tails extended."""
    reach = max(float(scale(quantiles)), _LEAST_SLOPE) * (_FAR - SCORES[-1])
    return np.interp(
        scores, _KNOTS, np.concatenate([quantiles[:1] - reach, quantiles, quantiles[-1:] + reach])
    )


def scores_of(quantiles: Floats, values: Floats) -> Floats:
    """The inverse of `at_scores`, for one value in each of many distributions."""
    upper = (quantiles <= values[:, None]).sum(axis=1).clip(1, len(SCORES) - 1)
    rows = np.arange(len(values))
    low, high = quantiles[rows, upper - 1], quantiles[rows, upper]
    inside = np.minimum(np.maximum(values, low), high)
    part = np.divide(inside - low, high - low, out=1.0 * (values >= high), where=high > low)
    within = SCORES[upper - 1] + part * (SCORES[upper] - SCORES[upper - 1])
    return within + (values - inside) / np.maximum(scale(quantiles), _LEAST_SLOPE)
