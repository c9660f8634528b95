"""How unsure the estimated settings are. Each future of a forecast draws its own within these errors."""

from collections.abc import Mapping
from math import hypot, sqrt

from msgspec.structs import replace

from duecast.shop.shop import Delay, Shop

_USUAL_CASES = 5  # What the usual values, with which an estimate starts, are worth.
_INFERRED = 0.5  # The error of lost or shared time, over that time: no report states it.


def with_errors(shop: Shop, centers: Mapping[str, tuple[int, float]], orders: int, late: int) -> Shop:
    """The shop with the standard error of each mean that was estimated.

    `centers` gives each one's operations, and the factor for lost or shared time in its `actual_ratio`.
    The entry delay rests on so many `orders`, and the suppliers' lateness on so many `late` deliveries.
    """
    work_centers = {}
    for name, center in shop.work_centers.items():
        visits, stretch = centers[name]
        error = hypot(_of_mean(center.actual_spread, visits), _INFERRED * min(abs(1 - 1 / stretch), 1.0))
        work_centers[name] = replace(center, ratio_error=round(error, 3), move=_unsure(center.move, visits))
    material = replace(shop.material, late=_unsure(shop.material.late, late))
    return replace(shop, work_centers=work_centers, entry=_unsure(shop.entry, orders), material=material)


def _of_mean(spread: float, cases: int) -> float:
    """The standard error of a mean of so many cases, over that mean."""
    return spread / sqrt(cases + _USUAL_CASES)


def _unsure(delay: Delay, cases: int) -> Delay:
    return replace(delay, error=round(_of_mean(delay.spread, cases), 2))
