"""Work that was not on the routing, put down to the planned operation that it followed."""

import numpy as np

from duecast.estimation.history import History
from duecast.shop.snapshot import Floats


def find_rework(history: History, hours: Floats, expected: Floats) -> list[tuple[float, float]]:
    """Each center's chance of rework, and its hours over those of the two operations that are done again.

    `hours` and `expected` are each visit's actual working hours and their mean; NaN outside the window.
    """
    visits, count = history.visits, len(history.centers)
    place = np.arange(len(visits))
    # For each visit, the latest one on the routing: itself, or the one that its rework followed.
    cause = np.maximum.accumulate(np.where(visits["extra"], 0, place))
    extra = visits["extra"] & ~visits["extra"][cause] & (visits["order"][cause] == visits["order"])
    # Rework shows only once it begins, so count the operations whose sequel is known.
    begun = ~np.isnan(np.fmin(visits["start"], visits["end"]))
    sequel = np.append(begun[1:] & (np.diff(visits["order"]) == 0), False)[: len(visits)]
    closed = ~np.isnan(history.orders["completed"][visits["order"]])
    settled = ~visits["extra"] & ~np.isnan(hours) & (sequel | closed)
    failed = settled & np.isin(place, cause[extra])
    redone = np.bincount(cause[extra], hours[extra], len(visits))
    before = np.where(visits["first"], 0.0, np.nan_to_num(expected[np.roll(cause, 1)]))
    measured = failed & ~np.isnan(redone)

    def total(kept: np.ndarray, amounts: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(visits["center"][kept], None if amounts is None else amounts[kept], count) * 1.0

    chances = total(failed) / np.maximum(total(settled), 20)
    once = total(measured, np.nan_to_num(expected) + before)
    ratios = np.where(once > 0, total(measured, redone) / np.maximum(once, 1e-9), 0.5)
    return list(zip(chances.tolist(), ratios.tolist(), strict=True))
