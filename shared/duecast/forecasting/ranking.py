"""Which forecaster quotes: the one with the least recent pinball loss, by more than chance would give."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from duecast.forecasting.calibration import Calibration
from duecast.forecasting.outcomes import Known
from duecast.forecasting.quantiles import P50, P90
from duecast.forecasting.registry import RANKS
from duecast.shop.snapshot import Floats

_FEWEST = 3
# To take over on n orders, a loss must be less by the margin plus doubt / n. The doubt grows with the number
# of orders that are open together, since those err together.
_MARGIN, _LEAST_DOUBT, _DOUBT_PER_OPEN = 0.02, 8.0, 0.6


def _table() -> Floats:
    return np.zeros((len(RANKS), len(RANKS)))


@dataclass
class Ranking:
    """Entry [a, b] is about the orders that forecasters a and b both scored."""

    loss: Floats = field(default_factory=_table)  # a's mean loss.
    noise: Floats = field(default_factory=_table)  # The standard error of the difference between theirs.
    orders: Floats = field(default_factory=_table)  # How many are complete, or past a's 90% date.
    doubt: float = _LEAST_DOUBT

    @classmethod
    def of(cls, calibrations: dict[str, Calibration], known: Known) -> "Ranking":
        trust, losses, told, medians = np.zeros((4, len(RANKS), len(known.lead)))
        for name, calibration in calibrations.items():
            rank = RANKS.index(name)
            trust[rank], losses[rank] = np.sqrt(calibration.trust), calibration.losses(known)
            told[rank] = known.done | (known.lead > calibration.records[:, P90])
            medians[rank] = calibration.records[:, P50] * (calibration.trust > 0)
        if not known.weight.any():
            return cls()
        # A few very long orders must not decide for all: beyond the usual length, errors count in proportion.
        length = medians.max(axis=0)
        damping = np.exp(np.median(length[known.weight > 0]) - length).clip(0, 1)
        weighted = trust * known.weight * damping
        total = np.maximum(weighted @ trust.T, 1e-12)
        squared, scored = weighted**2, trust**2
        squares = (squared * losses**2) @ scored.T
        gaps = squares + squares.T - 2 * (squared * losses) @ (scored * losses).T
        still_open = int(np.count_nonzero(known.weight * ~known.done))
        return cls(
            loss=(weighted * losses) @ trust.T / total,
            noise=np.sqrt(gaps.clip(0)) / total,
            orders=(trust * known.weight * told) @ trust.T,
            doubt=max(_LEAST_DOUBT, _DOUBT_PER_OPEN * still_open),
        )

    def pick(self, names: Collection[str]) -> str | None:
        """The best of these forecasters."""
        best = None
        for rank in (rank for rank, name in enumerate(RANKS) if name in names):
            if best is None or self._beats(rank, best):
                best = rank
        return None if best is None else RANKS[best]

    def _beats(self, challenger: int, holder: int) -> bool:
        orders = self.orders[holder, challenger]
        own, held = self.loss[challenger, holder], self.loss[holder, challenger]
        if orders < _FEWEST or held - own < max(2 * self.noise[holder, challenger], 1e-3):
            return False
        return own * (1 + _MARGIN + self.doubt / orders) < held

    def losses(self, champion: str, names: Collection[str]) -> dict[str, float]:
        """The champion's loss, and each other one in proportion to it on the orders that both scored."""
        own, found = RANKS.index(champion), {}
        for rank, name in enumerate(RANKS):
            if name in names and self.orders[own, rank] >= _FEWEST:
                ratio = (self.loss[own, own] + 1e-9) / (self.loss[own, rank] + 1e-9)
                found[name] = float(self.loss[rank, own] * ratio)
        return found
