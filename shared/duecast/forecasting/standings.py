"""Which forecaster quotes: the one with the least recent pinball loss, by a margin that chance would not give."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from duecast.forecasting.calibration import Calibration
from duecast.forecasting.outcomes import Known
from duecast.forecasting.quantiles import P90
from duecast.model.snapshot import Floats

# Without outcomes, in this order.
RANKS = ("twin", "twin_corrected", "rich_mlp", "mlp", "quadratic", "lasso", "linear", "land")
_FEWEST = 3
_MARGIN, _DOUBT = 0.02, 8.0  # To take over on n orders, a loss must be less by the margin plus doubt / n.


def _table() -> Floats:
    return np.zeros((len(RANKS), len(RANKS)))


@dataclass
class Standings:
    """Entry [a, b] is about the orders that forecasters a and b both scored."""

    loss: Floats = field(default_factory=_table)  # a's mean loss.
    orders: Floats = field(default_factory=_table)  # How many are complete, or past a's 90% date.

    @classmethod
    def of(cls, calibrations: dict[str, Calibration], known: Known) -> "Standings":
        trust, losses, told = np.zeros((3, len(RANKS), len(known.lead)))
        for name, calibration in calibrations.items():
            rank = RANKS.index(name)
            trust[rank], losses[rank] = np.sqrt(calibration.trust), calibration.losses(known)
            told[rank] = known.done | (known.lead > calibration.records[:, P90])
        weighted = trust * known.weight
        loss = (weighted * losses) @ trust.T / np.maximum(weighted @ trust.T, 1e-12)
        return cls(loss, (weighted * told) @ trust.T)

    def pick(self, names: Collection[str]) -> str | None:
        best = None
        for rank in (rank for rank, name in enumerate(RANKS) if name in names):
            if best is None or self._beats(rank, best):
                best = rank
        return None if best is None else RANKS[best]

    def _beats(self, challenger: int, holder: int) -> bool:
        orders = self.orders[holder, challenger]
        if orders < _FEWEST:
            return False
        return (
            self.loss[challenger, holder] * (1 + _MARGIN + _DOUBT / orders) + 1e-3
            < self.loss[holder, challenger]
        )

    def losses(self, champion: str, names: Collection[str]) -> dict[str, float]:
        """The champion's loss, and each other one in proportion to it on the orders that both scored."""
        own, found = RANKS.index(champion), {}
        for rank, name in enumerate(RANKS):
            if name in names and self.orders[own, rank] >= _FEWEST:
                ratio = (self.loss[own, own] + 1e-9) / (self.loss[own, rank] + 1e-9)
                found[name] = float(self.loss[rank, own] * ratio)
        return found
