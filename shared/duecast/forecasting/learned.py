"""All that a quoter has learned from outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf, nan
from typing import Any, Literal

import numpy as np

from duecast.forecasting.allowances import Allowances
from duecast.forecasting.blend import Blend
from duecast.forecasting.calibration import Errors, Feedback
from duecast.forecasting.case import Case
from duecast.forecasting.forest import Forest
from duecast.forecasting.handovers import Handovers, progress_of
from duecast.forecasting.outcomes import ROWS, Outcomes, Rows
from duecast.forecasting.priorities import STEEPEST
from duecast.forecasting.quantiles import P50
from duecast.orders.order import Order
from duecast.orders.state import ShopState
from duecast.shop.jobs import Job
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats

_MOST_BETWEEN_UPDATES = 80  # Arrivals and outcomes.
_LATEST, _FEWEST = 1_000, 10  # Orders, for what is usual.
_USUAL_QUEUE_LEVEL = 0.75
_SETTLING_UPDATES = 3  # For the blend's weights to get from the prior to a history's.
_LEADS = ("quoted", "members", "own", "usual")  # The fields of a row that move with the priority.


@dataclass
class _Unagreed:
    """An order's rows at each priority that it was forecast for, until its date is agreed."""

    priority: float
    priorities: Floats
    rows: Rows
    under_way: float  # From then on, a new date is news about the order rather than its priority.


@dataclass
class Learned:
    """The latest orders' forecasts and outcomes, and the learners, weights and feedback that follow."""

    shop: Shop  # As of the latest order.
    format: Literal[4] = 4  # Raise it with any change to what is stored.
    tracked: int = 0
    now: float = -inf  # Each order sets it anew, so that a mistyped date does not outlast its correction.
    news: int = 0  # Since the last update.
    outcomes: Outcomes = field(default_factory=Outcomes)
    handovers: Handovers = field(default_factory=Handovers)
    forest: Forest = field(default_factory=Forest)
    errors: Errors = field(default_factory=Errors)
    blend: Blend = field(default_factory=Blend)
    feedback: Feedback = field(default_factory=Feedback)
    usual_queue: float = nan  # Per step, by the twin: most orders meet no more.
    twin_ratio: float = 1.0  # The median of finished orders' lead times over the twin's, if that is more.
    allowances: Allowances = field(default_factory=Allowances)
    unagreed: dict[str, _Unagreed] = field(default_factory=dict)
    models: dict[str, dict[str, Any]] = field(default_factory=dict)

    def track(self, case: Case, by_priority: dict[float, Rows], *, settled: bool) -> None:
        """Remember an order's forecasts, to judge them once it is complete.

        `settled` says that they are for the priority that it keeps, whatever date is agreed.
        """
        order = case.job.order
        self.tracked, self.now, self.news = self.tracked + 1, case.now, self.news + 1
        self.shop = case.shop
        self.forget(order)
        moves = (
            not settled and case.job.requested is not None and case.shop.negotiation.priority == "promised"
        )
        if moves:
            self.allowances.add(order, case.now, sum(case.job.planned), case.priority)
        # A large shop is sampled, or its orders would leave the rows before they are complete.
        if self.tracked % (1 + 4 * len(case.snapshot.orders) // ROWS):
            return
        row = by_priority[case.priority]
        self.outcomes.add(order, row)
        if moves:
            tried = sorted(by_priority)
            rows = np.concatenate([by_priority[priority] for priority in tried])
            under_way = case.now + float(np.nanmin(row["members"][0, :, 1])) / 2
            self.unagreed[order] = _Unagreed(case.priority, np.array(tried), rows, under_way)
            if len(self.unagreed) > _LATEST:
                del self.unagreed[next(iter(self.unagreed))]

    def agree(self, order: str, promised: float) -> None:
        """Hold the order to the forecast for the priority that it got. Without one, it teaches nothing."""
        self.allowances.agree(order, promised)
        known, row = self.unagreed.get(order), self.outcomes.row(order)
        if known is None or row is None:
            return
        tried = known.priorities
        if len(tried) == 1 and abs(promised - known.priority) < 1e-6:
            return
        del self.unagreed[order]
        if len(tried) > 1 and promised >= tried[0] - 0.1 * (tried[0] - row["arrival"][0]):
            row[:] = _row_at(promised, tried, known.rows)
            self.forest.place(row)
        elif self.now < known.under_way:
            self.outcomes.drop(order)

    def follow(self, job: Job, ends: Sequence[float]) -> None:
        """Note how far a job has got, by the `ends` of its first steps."""
        if (quoted_at := self._followed_since(job.order)) is not None:
            self.handovers.follow(self.shop, job, ends, quoted_at)

    def follow_order(self, order: Order) -> None:
        if self._followed_since(order.name) is not None and (progress := progress_of(order, self.shop)):
            self.follow(*progress)

    def _followed_since(self, order: str) -> float | None:
        """When the twin forecast this order, if it did."""
        row = self.outcomes.row(order)
        return None if row is None or np.isnan(row["usual"][0]) else float(row["arrival"][0])

    def complete(self, order: str, time: float) -> None:
        """Note when an order was complete."""
        if (row := self.outcomes.row(order)) is not None:
            row["completion"] = time
            self.now, self.news = max(self.now, time), self.news + 1
            self.unagreed.pop(order, None)

    def forget(self, order: str) -> None:
        self.outcomes.drop(order)
        self.unagreed.pop(order, None)

    def catch_up(self, state: ShopState) -> None:
        """Take in what this state knows of the orders, for news that came before they had their rows."""
        self.shop, doubted = state.shop, {doubt.order for doubt in state.doubts}
        was_open = np.isnan(self.outcomes.rows["completion"])
        for name, place in list(self.outcomes.places.items()):
            order = state.order(name)
            if order is None or not (order.open or order.completed is not None):
                if was_open[place]:
                    self.forget(name)
            elif name not in doubted:
                self.follow_order(order)
                if order.completed is not None:
                    self.complete(name, order.completed)

    def settle(self) -> None:
        """Learn from orders that have been added all at once."""
        self.update(regrow=True)
        for _ in range(_SETTLING_UPDATES):
            self.blend.update(self.outcomes.rows, self.twin_ratio)

    def learn(self) -> None:
        """Update after each piece of news at first, and less often once one more changes little."""
        if self.news > min(self.outcomes.added // 8, _MOST_BETWEEN_UPDATES):
            self.update()

    def update(self, *, regrow: bool = False) -> None:
        self.news = 0
        self.outcomes.measure(self.shop, self.now)
        rows = self.outcomes.rows
        self.handovers.update(self.outcomes)
        self.forest.update(self.outcomes, regrow=regrow)
        self.errors.update(rows)
        self._update_what_is_usual(rows[-_LATEST:])
        self.blend.update(rows, self.twin_ratio)
        self.feedback.update(rows)
        self.allowances.update()

    def _update_what_is_usual(self, rows: Rows) -> None:
        seen = rows["counts"] & ~np.isnan(rows["usual"])
        finished = seen & rows["done"]
        if np.count_nonzero(finished) >= _FEWEST:
            self.usual_queue = float(np.quantile(rows["queue"][seen], _USUAL_QUEUE_LEVEL))
            ratios = (rows["lead"] - rows["delay"] + 1)[finished] / (rows["usual"][finished] + 1)
            self.twin_ratio = max(1.0, float(np.median(ratios)))


def _row_at(priority: float, tried: Floats, rows: Rows) -> Rows:
    """Between and beyond the priorities that were tried, as `PrioritySearch` reads them."""
    weights = np.array([np.interp(priority, tried, one) for one in np.eye(len(tried))])
    row = rows[[weights.argmax()]]
    slope = ((rows["quoted"][-1] - rows["quoted"][-2]) / (tried[-1] - tried[-2])).clip(0, STEEPEST)
    beyond = slope * max(0.0, priority - tried[-1])
    for name in _LEADS:
        row[name] = np.tensordot(weights, rows[name], 1) + (beyond if name == "quoted" else beyond[P50])
    row["quoted"] = np.maximum.accumulate(row["quoted"], axis=1)
    return row
