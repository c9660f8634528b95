"""Dates that hold when the promised date becomes the order's priority.

A later promise puts the order further back, so the date for a level is the first one, d, whose quantile at
priority d is no later than d. The order is forecast at a few priorities, and in between by interpolation.
"""

from collections.abc import Callable

import numpy as np

from duecast.forecasting.case import Case
from duecast.shop.snapshot import Floats

_MOST_TRIES = 3  # Priorities after the requested one.
STEEPEST = 0.6  # Beyond the last one tried: the most that an hour's later promise delays the order.


class PrioritySearch:
    """Forecasts an order at further priorities, to find the dates that hold if they are promised.

    `leads_at` gives the lead time at each level for a priority. Priorities here are lead times too.
    """

    def __init__(self, case: Case, leads_at: Callable[[float], Floats]) -> None:
        self._case, self._leads_at = case, leads_at
        self._asked = case.lead(case.priority)
        self._tried = {self._asked: leads_at(case.priority)}

    def try_later(self, column: int) -> None:
        """Until one date holds at this level, and far enough for any that a customer grants."""
        case = self._case
        granted = case.priority + case.shop.demand.most_extension * (case.priority - case.now)
        for _ in range(_MOST_TRIES + 1 - len(self._tried)):
            last = max(self._tried)
            short = self._tried[last][column] - last
            if short <= 0 and len(self._tried) > 1:
                return
            # Some way past the quantile, since that moves on with the promise.
            reach = 2.0 if len(self._tried) == 1 else 3.0
            lead = min(last + reach * max(short, 0.0), 2 * self._tried[last][-1])
            self._try(max(case.date(max(lead, 1.1 * last + 0.1)), granted))

    def try_sooner(self, column: int) -> None:
        """A rush order's priority, and then one near where this level first holds."""
        self._try(self._case.date(self._case.own))
        if (lead := self.leads()[column]) < 0.9 * self._asked:
            self._try(self._case.date(lead))

    def _try(self, priority: float) -> None:
        lead = self._case.lead(priority)
        if all(abs(lead - known) > 0.02 * lead + 1e-6 for known in self._tried):
            self._tried[lead] = self._leads_at(priority)

    def leads(self) -> Floats:
        """For each level, the first promise that holds. None is before a requested one that does not."""
        promises = np.array(sorted(self._tried))
        short = np.array([self._tried[promise] for promise in promises.tolist()]) - promises[:, None]
        passed_over = (promises[:, None] < self._asked) & (self._tried[self._asked] > self._asked)
        holds = (short <= 0) & ~passed_over
        levels, after = np.arange(short.shape[1]), holds.argmax(axis=0)
        before = np.maximum(after - 1, 0)
        gap = short[before, levels] - short[after, levels]
        part = np.divide(short[before, levels], gap, out=np.zeros(len(levels)), where=gap > 0)
        between = promises[before] + part * (promises[after] - promises[before])
        slope = 1 + (short[-1] - short[-2]) / (promises[-1] - promises[-2]) if len(promises) > 1 else 0.0
        beyond = promises[-1] + short[-1] / (1 - np.clip(slope, 0, STEEPEST))
        found = np.where(holds.any(axis=0), np.where(after > 0, between, promises[0] + short[0]), beyond)
        return np.maximum.accumulate(found)
