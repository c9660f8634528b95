"""Makes stated chances hold: a range for a forecaster that gives one number, and feedback on each level."""

from dataclasses import dataclass, field

import numpy as np

from duecast.forecasting import quantiles, survival
from duecast.forecasting.forecasters import POINT_SPREAD, Estimate
from duecast.forecasting.outcomes import Rows, recency
from duecast.forecasting.quantiles import LEVELS, P50, P90, SCORES
from duecast.forecasting.registry import MEMBERS, REGISTRY
from duecast.shop.snapshot import Floats

CHECKED = 30  # Outcomes, before the quotes count as checked.

_LATEST_ERRORS, _ERROR_HALF_LIFE = 1_000, 200  # Orders.
_PRIOR_ERRORS = np.interp(np.linspace(0.01, 0.99, 50), LEVELS, POINT_SPREAD)
_PRIOR_ERROR_WEIGHTS = np.full(len(_PRIOR_ERRORS), 0.06)  # Three orders in all.

# Orders of several steps and of one have their own feedback: the latter often end exactly as forecast, and
# the others must not pay for that. Fewer orders here hold a level more tightly, but make quotes noisier.
_REPAID_OVER = np.array([[500], [200]])
_AT_FIRST = 0.3  # Of those orders, while the record is empty.
# A history that is younger than so many 90% lead times has not seen its slow orders end. Its quotes are too
# short, which the learners put right by themselves, so those misses lengthen no later quote.
_YOUNG, _LATEST_QUOTES = 2.0, 100
_LATEST_MISSES, _MISS_HALF_LIFE = 1_500, 300  # Orders. The blend has since learned from older ones.
_MOST_LONGER = 2.5  # In scores: a 90% date is read at 99% at most.
# Exact hits, as in an idle shop, cannot be traded away, and must not make uncertain quotes much too short.
_MOST_SHORTER = 0.4
_SAME = 1e-5  # An outcome that equals its quantile is a hit.


@dataclass
class Errors:
    """The quantiles of recent errors in log lead time, for each forecaster but the twin and its learners."""

    by_member: dict[str, Floats] = field(default_factory=dict)

    def allowed_for(self, name: str, estimate: Estimate) -> Floats:
        """The estimate's quantiles. One that has a range of its own keeps it, and only loses its bias."""
        errors, raw = self.by_member.get(name), estimate.quantiles
        if errors is None:
            return raw
        return raw[P50] + errors if estimate.point else raw + errors[P50]

    def update(self, rows: Rows) -> None:
        latest = rows[-_LATEST_ERRORS:]
        for name in REGISTRY.keys() - {"twin"}:
            own = latest["own"][:, MEMBERS.index(name)]
            scored = np.flatnonzero(latest["counts"] & ~np.isnan(own))
            if latest["lead"][scored].any():
                self.by_member[name] = survival.quantiles(
                    np.append(np.log1p(latest["lead"][scored]) - np.log1p(own[scored]), _PRIOR_ERRORS),
                    np.append(latest["done"][scored], _PRIOR_ERROR_WEIGHTS > 0),
                    np.append(recency(len(scored), _ERROR_HALF_LIFE), _PRIOR_ERROR_WEIGHTS),
                    LEVELS,
                )
        self.by_member = dict(sorted(self.by_member.items()))


@dataclass
class Feedback:
    """Adaptive conformal inference (Gibbs and Candès, 2021) on the quotes.

    Each miss beyond a level's share moves that level up until it is made good.
    """

    shift: Floats = field(default_factory=lambda: np.zeros((2, len(LEVELS))))  # By kind of order.
    outcomes: int = 0

    def shifted(self, leads: Floats, one_step: bool) -> Floats:
        """These lead times by level, each read at its shifted level."""
        found = quantiles.at_scores(np.log1p(leads), SCORES + self.shift[int(one_step)])
        return np.expm1(found.clip(0, quantiles.LONGEST))

    def update(self, rows: Rows) -> None:
        which = np.flatnonzero(rows["counts"])[-_LATEST_MISSES:]
        if not len(which):
            self.outcomes, self.shift = 0, np.zeros_like(self.shift)
            return
        done, one_step = rows["done"][which], rows["one_step"][which]
        self.outcomes = int(np.count_nonzero(done))
        quoted, lead = (np.log1p(rows[name][which], dtype=np.float64) for name in ("quoted", "lead"))
        scores = quantiles.scores_of(quoted, lead - _SAME)
        # An open order counts with the chance that it will miss, given how long it has been open.
        missed = (scores[:, None] > SCORES).astype(np.float64)
        missed[~done] = np.minimum(1, (1 - LEVELS) * (1 + np.exp(scores[~done, None].clip(-30, 30))))
        weights = (
            np.array([~one_step, one_step]) * recency(len(which), _MISS_HALF_LIFE) * rows["binds"][which]
        )
        young = _YOUNG * np.median(rows["quoted"][which[-_LATEST_QUOTES:], P90])
        grown = rows["arrival"][which] - rows["arrival"][0] > young
        share = (_AT_FIRST + weights.sum(axis=1, keepdims=True) / _REPAID_OVER[0]).clip(max=1)
        excess = (missed - (1 - LEVELS)) / (LEVELS * (1 - LEVELS))
        owed = np.minimum(weights @ excess, ((weights * grown) @ excess).clip(0)) / (share * _REPAID_OVER)
        owed = owed.clip(-_MOST_SHORTER, _MOST_LONGER)
        self.shift = np.maximum.accumulate(SCORES + owed, axis=1) - SCORES
