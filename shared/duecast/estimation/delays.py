"""Waits that need no machine, told apart from waits in a queue.

An order that starts after a wait was delayed for at most that long, and at least until the last instant at
which a machine stood idle. Those intervals give the delay's distribution by Turnbull's estimator (1976).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from duecast import limits
from duecast.shop.shop import Delay
from duecast.shop.snapshot import Floats

_EDGES = np.append(0.0, np.geomspace(0.02, limits.STEP_HOURS, 90))
_HOURS = np.append(0.0, np.sqrt(_EDGES[1:-1] * _EDGES[2:]))
_BINS = np.arange(len(_HOURS))
_QUANTILES = 21
_WIDEST = 2.0  # A lognormal with more spread has its mean in draws that hardly ever come.


class DelayBounds(NamedTuple):
    """Bounds on the delay before each visit, in clock hours. `most` is infinite while the order waits."""

    least: Floats
    most: Floats
    congestion: Floats  # The queue or the load that the order met.

    def where(self, kept: np.ndarray) -> "DelayBounds":
        """The visits that the mask `kept` selects."""
        return DelayBounds(*(column[kept] for column in self))

    def quiet(self, share: float) -> "DelayBounds":
        """The share of the visits that met the least congestion.

        A breakdown, a changeover or a full shop holds these up least.
        """
        if len(self.congestion) < 60:
            return self
        return self.where(
            self.congestion <= np.quantile(self.congestion, max(share, 40 / len(self.congestion)))
        )


def joined(waits: list[DelayBounds]) -> DelayBounds:
    """The visits of several work centers as one set."""
    return DelayBounds(*(np.concatenate([[], *(own[i] for own in waits)]) for i in range(3)))


class DelayDistribution:
    """The distribution of a delay, estimated from bounds on it.

    The waits may have `weights`. A `prior` is another distribution, and how many waits it counts for.
    """

    def __init__(
        self,
        waits: DelayBounds,
        weights: Floats | None = None,
        prior: tuple["DelayDistribution", float] | None = None,
    ) -> None:
        self.most_congestion = float(waits.congestion.max(initial=0.0))  # That any of its waits met.
        ended = np.isfinite(waits.most)
        self._longest: float = waits.most[ended].max(initial=prior[0]._longest if prior else 0.0)
        # An order that has waited longer than any ever did is forgotten, or was never closed.
        kept = waits.least <= self._longest
        least, most = waits.least[kept], np.fmin(waits.most, self._longest)[kept]
        low, high = np.clip(np.searchsorted(_EDGES, [least, most], "right") - 1, 0, len(_HOURS) - 1)
        intervals, place = np.unique(low * len(_HOURS) + high, return_inverse=True)
        counts = np.bincount(place, None if weights is None else np.maximum(weights[kept], 1e-9))
        low, high = np.divmod(intervals, len(_HOURS))
        within = ((low[:, None] <= _BINS) & (high[:, None] >= _BINS)).astype(np.float64)
        assumed = prior[1] * prior[0]._chances if prior else 0.0
        # Where the bounds say nothing, the short end is the safer guess: the twin adds its own queues.
        chances = np.bincount(low, counts, len(_HOURS)) + 1e-9 * (_BINS == 0) + assumed
        for _ in range(40 if len(counts) else 0):
            # Share each interval's orders among its bins, in proportion to the chances so far.
            chances = chances * (counts / (within @ chances) @ within) + assumed
        self._chances: Floats = chances / chances.sum()
        self.mean = float((self._chances * _HOURS).sum())

    def _at(self, levels: Floats) -> Floats:
        """The delays at these levels, each in the middle of its bin."""
        return _HOURS[np.searchsorted(np.cumsum(self._chances)[:-1], levels)]

    def differs_from(self, delay: Delay, count: float, hours: float) -> bool:
        """Whether it is so many `hours` from this lognormal on average, and further than chance explains.

        That is Kolmogorov's test at 1%, for `count` waits.
        """
        sigma = max(np.sqrt(np.log1p(delay.spread**2)), 1e-6)
        theirs = ndtr(np.log(_EDGES[1:] / max(delay.hours, 1e-6)) / sigma + sigma / 2)
        apart = np.abs(np.cumsum(self._chances) - theirs)
        longer = _EDGES[1:] >= hours  # Among shorter waits, any shape will do.
        return bool(apart[:-1] @ np.diff(_HOURS) > hours and apart[longer].max() * np.sqrt(count) > 1.63)

    def waits(self, scale: float = 1.0) -> tuple[float, ...]:
        """The shop file's quantiles, times `scale`. The last is set to give the longest waits their mean."""
        hours = self._at(np.linspace(1e-3, 1, _QUANTILES))
        top = self._at(1 - np.linspace(0.01, 0.99, 50) / (_QUANTILES - 1)).mean()
        hours[-1] = max(2 * top - hours[-2], hours[-2])
        return tuple(
            min(float(f"{round(one * scale, 1):.2g}"), float(limits.STEP_HOURS)) for one in hours.tolist()
        )

    def quantile(self, level: float) -> float:
        """The hours within which that share of the delays ends."""
        return float(_EDGES[1:][np.searchsorted(np.cumsum(self._chances)[:-1], level)])

    def delay(self, scale: float = 1.0) -> Delay:
        """The shop file's setting, with its mean multiplied by `scale`."""
        if self.mean * scale < 0.02:
            return Delay()
        spread = float(np.sqrt((self._chances * (_HOURS / self.mean - 1) ** 2).sum()))
        return Delay(hours=round(self.mean * scale, 2), spread=round(min(spread, _WIDEST), 2))


def estimate_delay(waits: DelayBounds, quiet_share: float = 0.05) -> tuple[DelayDistribution, bool]:
    """A delay, and whether queues explain most of the waiting.

    If they do, an idle machine beside a long queue was down, and only the quiet times show the delay.
    """
    quiet = DelayDistribution(waits.quiet(quiet_share))
    ended = waits.most[np.isfinite(waits.most)]
    queued = bool(len(ended)) and bool(quiet.mean < 0.4 * ended.mean())
    every = DelayDistribution(waits)  # The surer one, where they agree.
    if queued and every.mean > 1.5 * quiet.mean:
        return quiet, queued
    return every, queued
