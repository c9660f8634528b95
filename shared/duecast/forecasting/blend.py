"""The blend: a weighted mean of the forecasters' lead times, by weights learned from outcomes.

The mean is geometric, so that one forecaster which is far too long does not drag the others along.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from duecast.forecasting.outcomes import JUDGED, Rows, recency
from duecast.forecasting.quantiles import LEVELS, SCORES
from duecast.forecasting.registry import LEARNERS, MEMBERS, REGISTRY
from duecast.shop.snapshot import Floats

_LATEST, _HALF_LIFE = 2_000, 500  # Orders.
_LEVELS = LEVELS[JUDGED][:, None]
_TO_ALL_LEVELS = np.array([np.interp(SCORES, SCORES[JUDGED], one) for one in np.eye(len(JUDGED))])
# Before any outcome: the twin, then the learners, and far behind them the others, each behind the last.
_PRIOR = np.array([0.7, *[0.1] * len(LEARNERS), *(0.01 * 0.4 ** np.arange(len(REGISTRY) - 1))])
_NEARLY_EXACT = 0.01  # A twin whose loss is less than this share of the lead time needs no hedge.
_PRIOR_ORDERS = 10.0
_ROUNDS, _FIRST_STEP, _LONGEST_STEP = 24, 3.0, 1.5
_REVIVED = 1e-4  # What a weight is raised by at each update, so that one which has vanished can come back.
_NEGLIGIBLE = 0.03
_FEWEST_FOR_A_LOSS = 3
_DAY = 24.0  # Added before the logarithm, so that a lead time near 0 does not drag them either.
_FEWEST_FUTURES = 50


@dataclass
class Blend:
    """Weights by judged level and member, and each member's recent mean pinball loss in hours."""

    weights: Floats = field(default_factory=lambda: np.tile(_PRIOR, (len(JUDGED), 1)))
    losses: dict[str, float] = field(default_factory=dict)

    def shares(self, names: list[str]) -> Floats:
        """The weights of these members alone, by member and judged level."""
        if len(names) == 1:
            return np.ones((1, len(JUDGED)))
        weights = self.weights[:, [MEMBERS.index(name) for name in names]].T
        weights = weights * (weights >= _NEGLIGIBLE * weights.max(axis=0))
        return weights / weights.sum(axis=0)

    def mix(self, leads: Mapping[str, Floats]) -> Floats:
        """The blend of these members' lead times, by level."""
        values = np.array(list(leads.values()))
        if len(values) == 1:
            return np.sort(values[0])
        shares = self.shares(list(leads)) @ _TO_ALL_LEVELS
        mean = np.exp((shares * np.log(values + _DAY)).sum(axis=0)) - _DAY
        return np.sort(mean.clip(values.min(axis=0), values.max(axis=0)))  # Exact, where all agree.

    def futures_worth(self, futures: int) -> int:
        """How many of these the twin needs: fewer, once outcomes have lowered its own weight."""
        own = self.shares(["twin", *LEARNERS])[0, 1:].max() / _PRIOR[0]
        return min(futures, max(_FEWEST_FUTURES, round(futures * own)))

    def update(self, rows: Rows, twin_ratio: float) -> None:
        """`twin_ratio` is how far off the twin usually is, which counts before the learners have a record."""
        record = _Record(rows)
        if not len(record.members):
            return
        losses, prior = record.member_losses(), _PRIOR.copy()
        self.losses = {name: loss for name, loss in losses.items() if loss is not None}
        if (loss := self.losses.get("twin")) is not None:
            prior[1:] *= np.clip(loss / (_NEARLY_EXACT * record.lead.mean() + 1e-9), 1e-3, 1)
        prior[0] /= twin_ratio**2
        used = record.members
        fitted = _fitted(record, self.weights[:, used], prior[used] / prior[used].sum())
        self.weights[:] = prior
        self.weights[:, used] = fitted * prior[used].sum()


class _Record:
    """What the members said of the latest orders, and what became of those.

    Where a member took no part, it is taken to have said what was quoted: no gain, and no loss.
    """

    def __init__(self, rows: Rows) -> None:
        which = np.flatnonzero(rows["counts"])[-_LATEST:]
        with_learners = ~np.isnan(rows["members"][:, 1, 0][which])
        which = which[with_learners.argmax() :] if len(which) else which
        said = rows["members"][which].astype(np.float64).transpose(2, 1, 0)  # By level, member and order.
        scored = ~np.isnan(said[0])
        self.members = np.flatnonzero(scored.any(axis=1))
        self.quoted = rows["quoted"][:, JUDGED][which].T.astype(np.float64)
        self.said = np.where(scored, said, self.quoted[:, None])[:, self.members]
        self.scored = scored[self.members]
        self.lead, self.elapsed = (rows[name][which].astype(np.float64) for name in ("lead", "elapsed"))
        self.weight = recency(len(which), _HALF_LIFE)
        self.told = rows["done"][which] | (self.lead > self.quoted[-1])

    def loss(self, quotes: Floats) -> Floats:
        """The pinball loss of quotes by judged level and order.

        Quote and outcome are both cut off at the present. The loss then still favours true quantiles,
        whereas on complete orders alone it would favour short ones.
        """
        error = self.lead - np.minimum(quotes, self.elapsed)
        return error * (_LEVELS - (error < 0))

    def member_losses(self) -> dict[str, float | None]:
        """The quotes' mean loss, times each member's over theirs on the orders that it scored."""
        of_quotes, losses = self.loss(self.quoted).mean(axis=0), {}
        overall = np.average(of_quotes, weights=self.weight)
        for place, member in enumerate(self.members.tolist()):
            weight = self.weight * self.scored[place]
            ratio = (self.loss(self.said[:, place]).mean(axis=0) @ weight + 1e-9) / (
                of_quotes @ weight + 1e-9
            )
            enough = np.count_nonzero(weight * self.told) >= _FEWEST_FOR_A_LOSS
            losses[MEMBERS[member]] = float(ratio * overall) if enough else None
        return losses


def _fitted(record: _Record, last: Floats, prior: Floats) -> Floats:
    """Weights that lower the loss: exponentiated gradient steps from the last, with a pull to the prior."""
    shares, logs = last + _REVIVED, np.log(record.said + _DAY)
    pull = _PRIOR_ORDERS / (record.weight @ record.told + 1)
    for number in range(_ROUNDS if len(prior) > 1 else 0):
        shares /= shares.sum(axis=1, keepdims=True)
        quotes = np.exp((shares[:, None] @ logs)[:, 0]) - _DAY
        slopes = ((quotes > record.lead) - _LEVELS) * (quotes < record.elapsed) * (quotes + _DAY)
        loss = record.loss(quotes) @ record.weight + 1e-3
        gradient = (logs @ (record.weight * slopes)[..., None])[..., 0] / loss[:, None]
        gradient -= (shares * gradient).sum(axis=1, keepdims=True)
        step = _FIRST_STEP / (1 + 0.3 * number)
        moved = np.log(shares) - (step * gradient).clip(-_LONGEST_STEP, _LONGEST_STEP)
        shares = np.exp((moved + step * pull * np.log(prior)) / (1 + step * pull))
    return shares / shares.sum(axis=1, keepdims=True)
