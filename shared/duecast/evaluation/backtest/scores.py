"""How good the quotes were. Errors are in days.

An order that is open at the end has no completion, and leaving it out would favour short quotes. So
completions and quotes alike are capped at the end of the history: the capped quantile is the quantile of the
capped completion, so honest quotes still score best. A date is checked only if it lies within the history.
"""

from collections import Counter
from datetime import datetime
from math import nan

import numpy as np
from msgspec import Struct

from duecast.errors import DuecastError
from duecast.evaluation.backtest.bootstrap import BlockBootstrap, Figure
from duecast.evaluation.backtest.replay import Replay
from duecast.evaluation.backtest.trainer import Training
from duecast.forecasting.survival import observed_quantiles
from duecast.shop.clock import to_moment
from duecast.shop.shop import time_zone
from duecast.shop.snapshot import Floats

METHODS = {
    "duecast": "Duecast",
    "per_step": "Per-step rule",
    "fixed": "Fixed lead time",
    "trees": "Boosted trees",
}


class MethodScores(Struct):
    """How good one method's quotes were."""

    mae_days: Figure  # Of the median.
    bias_days: Figure  # Above 0 where the median was too late.
    pinball_days: Figure  # Of the 90% date.
    coverage: Figure
    quoted_days: Figure  # From arrival to the 90% date.


class Gain(Struct):
    """A rival's loss less Duecast's, order by order."""

    mae_days: Figure
    pinball_days: Figure


class PromiseScores(Struct):
    """The result of promising each order the later of its due date and a method's 90% date."""

    late: Figure
    moved: Figure
    days_added: Figure


class DueDateScores(Struct):
    """Lateness against the shop's own due dates, and against each method's promises."""

    orders: int
    late: Figure
    days_late: Figure  # Of the late ones; for an open order, so far.
    promises: dict[str, PromiseScores]
    quoted_days: Figure = Figure(None)  # From arrival to the due date.


class Scores(Struct):
    """All the figures of a back-test. Its fields are keys of `duecast backtest --json`."""

    since: datetime
    until: datetime
    orders: int
    finished: int
    open: int
    cancelled: int
    hindsight: int
    warm_up: int
    block_days: float
    blocks: float
    forecasters: dict[str, int]
    methods: dict[str, MethodScores]
    gains: dict[str, Gain]
    due_dates: DueDateScores | None
    best: dict[str, str]  # The method with the least `mae_days`, and the one with the least `pinball_days`.
    training: Training


class ScoredOrders:
    """The quoted orders that were not cancelled, as columns of days from each one's arrival."""

    def __init__(self, played: Replay) -> None:
        quotes = [q for q in played.quotes if played.outcomes[q.order].status != "cancelled"]
        if not quotes:
            raise DuecastError("every order that was quoted was cancelled, so there is nothing to score")
        self.orders = orders = [played.outcomes[quote.order] for quote in quotes]
        self.at = np.array([quote.at for quote in quotes])
        self.seen = np.maximum(played.end - self.at, 0) / 24
        self.lead = (np.array([order.completed for order in orders], float) - self.at) / 24
        self.ended = self.lead <= self.seen
        self.capped = np.fmin(self.lead, self.seen)
        self.due = (np.array([order.due for order in orders], float) - self.at) / 24
        methods = (name for name in METHODS if name in quotes[0].dates)
        self.quoted = {name: (np.array([q.dates[name] for q in quotes]).T - self.at) / 24 for name in methods}

    def error(self, method: str) -> Floats:
        """Each order's quoted median less its lead time, both capped at the end of the history."""
        return np.minimum(self.quoted[method][0], self.seen) - self.capped

    def pinball(self, method: str) -> Floats:
        """The pinball loss of each order's 90% date."""
        over = self.capped - np.minimum(self.quoted[method][1], self.seen)
        return np.maximum(0.9 * over, -0.1 * over)

    def met(self, dates: Floats) -> Floats:
        """Whether each order met its date: 1 or 0.

        It is NaN for a date beyond the history, where only the early orders would be known.
        """
        return np.where(dates <= self.seen, self.lead <= dates + 1e-9, nan)


def score(played: Replay) -> Scores:
    """Score a replay's quotes against what happened, for Duecast and for its rivals."""
    outcomes, zone = ScoredOrders(played), time_zone(played.timezone)
    block_days = max(7.0, 2 * observed_quantiles(outcomes.capped, outcomes.ended, [0.5])[0])
    blocks = BlockBootstrap(outcomes.at, 24 * block_days)
    methods = {method: _accuracy(outcomes, blocks, method) for method in outcomes.quoted}
    return Scores(
        since=to_moment(played.since, zone),
        until=to_moment(played.end, zone),
        orders=len(played.quotes),
        finished=int(outcomes.ended.sum()),
        open=int((~outcomes.ended).sum()),
        cancelled=len(played.quotes) - len(outcomes.orders),
        hindsight=sum(order.hindsight for order in outcomes.orders),
        warm_up=played.warm_up,
        block_days=round(block_days, 1),
        blocks=round(blocks.count, 1),
        forecasters=dict(Counter(quote.forecaster for quote in played.quotes).most_common()),
        methods=methods,
        gains={method: _gain(outcomes, blocks, method) for method in methods if method != "duecast"},
        due_dates=_due_dates(outcomes, blocks),
        best={
            "mae_days": min(methods, key=lambda method: methods[method].mae_days.value or 0.0),
            "pinball_days": min(methods, key=lambda method: methods[method].pinball_days.value or 0.0),
        },
        training=played.training,
    )


def _accuracy(outcomes: ScoredOrders, blocks: BlockBootstrap, method: str) -> MethodScores:
    safe = outcomes.quoted[method][1]
    return MethodScores(
        mae_days=blocks.mean(np.abs(outcomes.error(method)), 0),
        bias_days=blocks.mean(outcomes.error(method)),
        pinball_days=blocks.mean(outcomes.pinball(method), 0),
        coverage=blocks.mean(outcomes.met(safe), 0, 1),
        quoted_days=blocks.mean(safe, 0),
    )


def _gain(outcomes: ScoredOrders, blocks: BlockBootstrap, method: str) -> Gain:
    return Gain(
        blocks.mean(np.abs(outcomes.error(method)) - np.abs(outcomes.error("duecast"))),
        blocks.mean(outcomes.pinball(method) - outcomes.pinball("duecast")),
    )


def _due_dates(outcomes: ScoredOrders, blocks: BlockBootstrap) -> DueDateScores | None:
    due = outcomes.due
    late = 1 - outcomes.met(due)
    if np.isnan(late).all():
        return None
    promises = {}
    for method, (_, safe) in outcomes.quoted.items():
        added = np.maximum(safe - due, 0)
        promises[method] = PromiseScores(
            late=blocks.mean(1 - outcomes.met(due + added), 0, 1),
            moved=blocks.mean(np.sign(added), 0, 1),
            days_added=blocks.mean(added, 0),
        )
    days_late = blocks.mean(np.where(late == 1, outcomes.capped - due, nan), 0)
    judged = int((~np.isnan(late)).sum())
    return DueDateScores(judged, blocks.mean(late, 0, 1), days_late, promises, blocks.mean(due))
