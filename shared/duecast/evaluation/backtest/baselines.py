"""The rules that a shop could quote by without Duecast, fitted to the same past."""

from collections.abc import Sequence

import numpy as np

from duecast.forecasting.survival import observed_quantiles
from duecast.orders.order import Order

_ORDERS = 1_000
_LEVELS = (0.5, 0.9)


class SimpleRules:
    """The median and 90% lead time of the latest orders, whole and per step, with the open ones counted."""

    def __init__(self, orders: Sequence[Order], now: float) -> None:
        recent = [order for order in orders[-_ORDERS:] if order.open or order.completed is not None]
        ended = np.array([not order.open for order in recent], bool)
        leads = np.array([(now if o.completed is None else o.completed) - o.arrival for o in recent])
        steps = np.array([max(sum(not op.added for op in order.operations), 1) for order in recent])
        # Before any order has finished: a week, or a day per step, and twice that to be sure.
        self._whole, self._step = [168.0, 336.0], [24.0, 48.0]
        if ended.any():
            self._whole = observed_quantiles(leads, ended, _LEVELS)
            self._step = observed_quantiles(leads / steps, ended, _LEVELS)

    def fixed(self, now: float) -> tuple[float, float]:
        """The median and the 90% date by a fixed lead time."""
        return now + self._whole[0], now + self._whole[1]

    def per_step(self, now: float, steps: int) -> tuple[float, float]:
        """The median and the 90% date by a time per step."""
        return now + steps * self._step[0], now + steps * self._step[1]
