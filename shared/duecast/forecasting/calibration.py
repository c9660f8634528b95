"""Turns one forecaster's estimates into quantiles that hold, from the outcomes of its earlier ones."""

from dataclasses import dataclass
from math import log1p
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from duecast.forecasting import quantiles
from duecast.forecasting.case import Case
from duecast.forecasting.correction import Correction
from duecast.forecasting.forecasters import Estimate
from duecast.forecasting.outcomes import ROWS, Known
from duecast.forecasting.quantiles import LEVELS, SCORES
from duecast.shop.snapshot import Floats, Ints

CHECKED = 30  # Outcomes, before a forecaster counts as checked.
# Orders of several steps and of one have their own feedback: the latter often end exactly as forecast, and
# the others must not pay for that. Fewer orders here hold a level more tightly, but make quotes noisier.
_REPAID_OVER = np.array([[500], [200]])
_MOST_LONGER, _MOST_SHORTER = 2.5, 1.2  # In scores: 90% is read between 73% and 99%.
_PER_MISS = 1 / (_REPAID_OVER * LEVELS * (1 - LEVELS))
_JUDGED = np.searchsorted(LEVELS, [0.1, 0.3, 0.5, 0.7, 0.9, 0.95])
_SAME = 1e-5  # An outcome can equal a quantile exactly, as in an idle shop. That is a hit.
# Many such hits cannot be traded away, and must not make the twin's uncertain quotes much too short.
_MOST_SHORTER_TWIN = 0.4


class Distribution(NamedTuple):
    """One forecaster's calibrated view of an order at one priority."""

    quantiles: Floats
    mean: float
    traits: Floats
    raw: Floats  # The forecaster's own quantiles.
    one_step: bool

    @property
    def record(self) -> Floats:
        return np.concatenate([self.quantiles, self.traits])


@dataclass
class Calibration:
    """Two stages: a model of the error, where it has one, and then feedback on each level.

    The feedback is adaptive conformal inference (Gibbs and Candès, 2021): each miss beyond a level's share
    moves that level up until it is made good, so that it holds in the long run whatever the shop does.
    """

    correction: Correction | None
    records: NDArray[np.float32]  # By row of the outcomes: the quantiles as quoted, and then the traits.
    trust: Floats  # By row: 0 if it was not scored, and less than 1 if by an earlier model.
    binding: NDArray[np.bool_]  # By row: whether its misses count. Those of a first guess do not.
    kind: Ints  # By row: 1 for an order of one step.
    misses: NDArray[np.float32]  # By row and level: the shift that it called for at the last update.
    settled: Floats  # By kind and level: the shift that is owed to orders which have left the rows.
    shift: Floats
    outcomes: int = 0

    @classmethod
    def fresh(cls, traits: int) -> "Calibration":
        """One that has seen no outcome. Without `traits` it has no model of the error."""
        return cls(
            correction=Correction.of_width(traits) if traits else None,
            records=np.zeros((ROWS, len(LEVELS) + traits), np.float32),
            trust=np.zeros(ROWS),
            binding=np.zeros(ROWS, np.bool_),
            kind=np.zeros(ROWS, np.int64),
            misses=np.zeros((ROWS, len(LEVELS)), np.float32),
            settled=np.zeros_like(_PER_MISS),
            shift=np.zeros_like(_PER_MISS),
        )

    def distribution(self, estimate: Estimate, traits: Floats, case: Case, least: Floats) -> Distribution:
        """An estimate, corrected and shifted, and no shorter than the `least` quantiles."""
        raw, mean, floor = estimate.quantiles, estimate.mean, np.maximum(least, log1p(case.least))
        one_step = len(case.centers) == 1
        corrected = self.correction.apply(raw, traits) if self.correction else raw
        if corrected is not raw and not estimate.plain:
            mean = float(quantiles.mean_lead(_bounded(corrected, floor)))
        quoted = _bounded(quantiles.at_scores(corrected, SCORES + self.shift[int(one_step)]), floor)
        return Distribution(quoted, mean, traits, raw, one_step)

    def enter(self, row: int, distribution: Distribution | None) -> None:
        """Give a row to a new order, which this forecaster may not have scored."""
        self.settled[self.kind[row]] += self.misses[row]
        self.misses[row] = 0
        self.trust[row] = distribution is not None
        self.binding[row] = self.correction is None or self.outcomes >= CHECKED
        if distribution:
            self.records[row], self.kind[row] = distribution.record, distribution.one_step

    def fade(self) -> None:
        """The forecaster has a new model, of which its record so far says little."""
        self.trust *= 0.3
        self.settled *= 0.3
        self.misses *= 0.3

    def update(self, known: Known) -> None:
        """Refit the error model, and shift each level by the misses that it is owed."""
        rows = np.flatnonzero(known.weight * self.trust > 1e-4)
        lead, done, records = known.lead[rows], known.done[rows], self.records[rows].astype(np.float64)
        self.outcomes = int(np.count_nonzero(done))
        quoted, traits = np.hsplit(records, [len(LEVELS)])
        if self.correction and len(rows):
            self.correction.fit(traits, lead, done, (known.weight * self.trust)[rows], known.age[rows])
        scores = quantiles.scores_of(quoted, lead - _SAME)
        # An open order counts with the chance that it will miss, given how long it has been open.
        missed = (scores[:, None] > SCORES).astype(np.float64)
        missed[~done] = np.minimum(1, (1 - LEVELS) * (1 + np.exp(scores[~done, None].clip(-30, 30))))
        self.misses[:] = 0
        counted = _PER_MISS[self.kind[rows]] * (self.trust * self.binding)[rows, None]
        self.misses[rows] = (missed - (1 - LEVELS)) * counted
        owed = self.settled + np.array([1.0 - self.kind, self.kind]) @ self.misses
        # What a level can never make good is written off, or it would outlast its cause.
        least = -(_MOST_SHORTER if self.correction else _MOST_SHORTER_TWIN)
        self.settled = self.settled.clip(least, _MOST_LONGER)
        self.shift = np.maximum.accumulate(SCORES + owed.clip(least, _MOST_LONGER), axis=1) - SCORES

    def losses(self, known: Known) -> Floats:
        """Each row's mean pinball loss in hours.

        Quote and outcome are both cut off at the present. The loss then still favours true quantiles,
        whereas on complete orders alone it would favour short ones.
        """
        quoted = np.minimum(self.records[:, _JUDGED], known.elapsed[:, None])
        error = np.expm1(known.lead)[:, None] - np.expm1(quoted)
        return (error * (LEVELS[_JUDGED] - (error < 0))).mean(axis=1)


def _bounded(values: Floats, floor: Floats) -> Floats:
    return np.minimum(np.maximum(values, floor), quantiles.LONGEST)
