"""Waits that need no machine, told apart from waits in a queue.

An order that starts after a wait was delayed for at most that long, and at least until the last instant at
which a machine stood idle. Those intervals give the delay's distribution by Turnbull's estimator (1976).
"""

from typing import NamedTuple

import numpy as np

from duecast import limits
from duecast.shop.shop import Delay
from duecast.shop.snapshot import Floats

_EDGES = np.append(0.0, np.geomspace(0.02, limits.STEP_HOURS, 90))
_HOURS = np.append(0.0, np.sqrt(_EDGES[1:-1] * _EDGES[2:]))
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
    """The distribution of a delay, estimated from bounds on it."""

    def __init__(self, waits: DelayBounds) -> None:
        ended = np.isfinite(waits.most)
        longest = waits.most[ended].max(initial=0.0)
        # An order that has waited longer than any ever did is forgotten, or was never closed.
        kept = waits.least <= longest
        least, most = waits.least[kept], np.fmin(waits.most, longest)[kept]
        bins = np.clip(np.searchsorted(_EDGES, [least, most], "right") - 1, 0, len(_HOURS) - 1)
        (low, high), counts = np.unique(bins, axis=1, return_counts=True)
        within = (low[:, None] <= np.arange(len(_HOURS))) & (np.arange(len(_HOURS)) <= high[:, None])
        # Where the bounds say nothing, the short end is the safer guess: the twin adds its own queues.
        chances = np.bincount(low, counts, len(_HOURS)) + 1e-9 * (np.arange(len(_HOURS)) == 0)
        for _ in range(40 if len(counts) else 0):
            # Share each interval's orders among its bins, in proportion to the chances so far.
            orders_per_chance = counts / (within * chances).sum(1)
            chances = chances * (orders_per_chance[:, None] * within).sum(0)
        self._chances = chances / chances.sum()
        self.mean = float((self._chances * _HOURS).sum())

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
