"""The dates that coming orders will get, in a shop where most promises differ from what was requested.

The twin gives its new arrivals the dates that customers request. If they really get sooner ones, and those
set the priority, more of them overtake an order than the twin expects.
"""

from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from duecast.shop.shop import Shop

_LATEST, _FEWEST = 150, 20  # Orders.
_MOST_MOVED = 0.25  # Up to this share of moved dates, the shop's own demand is close enough.


@dataclass
class Allowances:
    """The latest orders' hours from arrival to priority."""

    # By order: its arrival, its planned hours, and its requested and actual priority.
    orders: dict[str, tuple[float, float, float, float]] = field(default_factory=dict)
    bounds: tuple[float, float] | None = None

    def add(self, order: str, arrival: float, work: float, priority: float) -> None:
        self.orders[order] = arrival, work, priority, priority
        if len(self.orders) > _LATEST:
            del self.orders[next(iter(self.orders))]

    def agree(self, order: str, promised: float) -> None:
        if order in self.orders:
            self.orders[order] = *self.orders[order][:3], promised

    def update(self) -> None:
        """Fit a uniform range to where the work's dates lie, above all the sooner ones: those overtake."""
        self.bounds = None
        if len(self.orders) < _FEWEST:
            return
        arrival, work, requested, given = np.array(list(self.orders.values())).T
        if np.mean(np.abs(given - requested) > 1e-6) > _MOST_MOVED:
            soon, late = np.quantile(
                given - arrival, [0.15, 0.65], weights=work + 1e-9, method="inverted_cdf"
            )
            width = 2 * (late - soon)
            least, most = np.clip([soon - 0.15 * width, late + 0.35 * width], 0, 1e6).tolist()
            self.bounds = least, most


def with_allowance(shop: Shop, bounds: tuple[float, float]) -> Shop:
    routings = tuple(replace(routing, allowance=None) for routing in shop.demand.routings)
    return replace(shop, demand=replace(shop.demand, allowance=bounds, routings=routings))
