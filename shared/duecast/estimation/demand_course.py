"""The course of a shop's demand: its rate now, the level to which it returns, and how sure each is.

The rate is taken to swing about a level, each swing fading with a half-life. A week's count of orders shows
the rate only roughly, so a Kalman filter follows it. That is done for many sizes and half-lives of swings,
and the results are weighed by how well each foretold the weeks one by one.
"""

from typing import NamedTuple

import numpy as np

from duecast.estimation.history import WEEK
from duecast.estimation.worktime import WorkClock
from duecast.shop.snapshot import Floats

# The candidates. A swing is the rate's standard deviation over its mean, and a half-life is in weeks.
# Bunching is the variance of a week's count over its mean: 1 where orders come one by one.
_SWING, _HALF_LIFE, _BUNCHING = (
    grid.ravel()
    for grid in np.meshgrid(np.geomspace(0.01, 1, 15), np.geomspace(0.5, 128, 17), np.geomspace(1, 32, 11))
)
_USUAL_SWING, _USUAL_HALF_LIFE = 0.1, 8.0  # Where the history says nothing.
# Before any week is seen, each is lognormal about the usual. Half-lives differ most from shop to shop.
_LOG_PRIOR = -0.5 * (
    np.log(_SWING / _USUAL_SWING) ** 2
    + (np.log(_HALF_LIFE / _USUAL_HALF_LIFE) / 1.5) ** 2
    + np.log(_BUNCHING) ** 2
)


class DemandCourse(NamedTuple):
    """Rates in orders per open hour. An error or a spread is a standard deviation over the mean."""

    rate: float
    rate_error: float
    level: float  # The mean over the history.
    spread: float  # Of the rate on a far day.
    half_life: float  # In weeks.


def follow_demand(arrivals: Floats, clock: WorkClock, since: float, now: float) -> DemandCourse:
    """The course that the arrivals from `since` until `now` show. `clock` runs while orders arrive."""
    edges = np.maximum(now - WEEK * np.arange(np.ceil((now - since) / WEEK), -1, -1), since)
    counts, hours = np.histogram(arrivals, edges)[0], np.diff(clock(edges))
    mean = float(counts.sum() / hours.sum())
    belief, log_weights = _Belief(), _LOG_PRIOR
    for count, expected in zip(counts.tolist(), (mean * hours).tolist(), strict=True):
        belief.wait(1.0)
        if expected > 0:
            log_weights = log_weights + belief.observe(count / expected, _BUNCHING / expected)
    belief.wait(0.5)  # A week's count shows the rate at its middle.
    weights = np.exp(log_weights - log_weights.max())
    rate, rate_error = _mixed(belief.rate, belief.rate_variance, weights)
    # A candidate's half-life matters only as far as it has swings.
    half_life = float(np.exp(np.average(np.log(_HALF_LIFE), weights=weights * _SWING**2)))
    # One course stands for all the candidates, and is as unsure as they are one half-life from now.
    # By then, a quarter of the present variance is left, and three quarters of the lasting one have come.
    belief.wait(half_life)
    _, later_error = _mixed(belief.rate, belief.rate_variance, weights)
    spread = max((later_error**2 - rate_error**2 / 4) / 0.75, 0.0) ** 0.5
    return DemandCourse(mean * rate, rate_error, mean, spread, half_life)


class _Belief:
    """What each candidate holds of the rate and of its level, both over the history's mean rate."""

    def __init__(self) -> None:
        self.rate = self.level = np.ones(len(_SWING))
        self.level_variance = self.covariance = np.full(len(_SWING), 4.0)  # The level is all but unknown.
        self.rate_variance = self.level_variance + _SWING**2

    def wait(self, weeks: float) -> None:
        """Let the present swing fade, and new ones arise."""
        kept = 0.5 ** (weeks / _HALF_LIFE)
        faded = 1 - kept
        self.rate = kept * self.rate + faded * self.level
        self.rate_variance = (
            kept**2 * self.rate_variance
            + 2 * kept * faded * self.covariance
            + faded**2 * self.level_variance
            + (1 - kept**2) * _SWING**2
        )
        self.covariance = kept * self.covariance + faded * self.level_variance

    def observe(self, rate: float, noise: Floats) -> Floats:
        """Take in a week's rate, which has this variance. Return the log of how likely it was."""
        surprise, variance = rate - self.rate, self.rate_variance + noise
        self.rate = self.rate + self.rate_variance / variance * surprise
        self.level = self.level + self.covariance / variance * surprise
        self.level_variance = self.level_variance - self.covariance**2 / variance
        self.covariance = self.covariance * noise / variance
        self.rate_variance = self.rate_variance * noise / variance
        return -0.5 * (np.log(variance) + surprise**2 / variance)


def _mixed(means: Floats, variances: Floats, weights: Floats) -> tuple[float, float]:
    """The mean over all the candidates, and its standard deviation over it."""
    mean = max(float(np.average(means, weights=weights)), 0.01)
    return mean, float(np.average(variances + (means - mean) ** 2, weights=weights)) ** 0.5 / mean
