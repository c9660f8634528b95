"""Whether the shop holds orders back by load, and at which norm."""

from collections.abc import Sequence

import numpy as np

from duecast.calibration.capacity import Level
from duecast.calibration.centers import CenterRecord
from duecast.calibration.history import History
from duecast.model.policy import Release
from duecast.model.snapshot import Floats

_FEW = 20


def find_release(history: History, records: Sequence[CenterRecord], entry: float) -> tuple[Release, str]:
    """Under a norm, orders wait beside an idle first machine while, and only while, they would break it.

    `entry` is the longest that an order takes to reach the pool.
    """
    orders = history.orders
    held_at = np.full(len(orders), np.nan)
    count = 0
    for record in records:
        first = record.visits["first"] & ~record.orders["hindsight"]
        least = _before_release(record)[first]
        held_at[record.visits["order"][first]] = np.where(
            least > entry, record.visits["ready"][first] + least, np.nan
        )
        count += int(first.sum())
    if not count:
        return Release(), "the history has no order dates, so a pool cannot be seen"
    held = ~np.isnan(held_at)
    if held.sum() < max(_FEW, 0.06 * count):
        return Release(), "orders start when their first work center has room"
    # Well before the last sight of it in the pool: the load that it waited for may just have gone by then.
    midway = (held_at + orders["arrival"] + entry) / 2
    at_hold, at_release = _peak_loads(history, records, [midway, orders["released"] - 1e-4])
    at_release = at_release[at_release > 0]
    if len(at_release) < _FEW:
        return Release(), "too few orders have started to tell"
    lower = np.searchsorted(np.sort(at_release), at_hold[held]).mean() / len(at_release)
    ceiling = float(np.quantile(at_release, 0.95))
    near = float(np.mean(at_hold[held] > 0.8 * ceiling))
    if lower < 0.7 or near < 0.6:
        return Release(), "some orders wait beside an idle machine, but not because of the load"
    why = f"{held.sum() / count:.0%} of orders waited beside an idle first machine, mostly at loads near this norm"
    return Release(rule="continuous", norm=float(f"{min(ceiling, 1e6):.3g}")), why


def _before_release(record: CenterRecord) -> Floats:
    """How long each order is known to have been in the pool."""
    reported = record.orders["released"] < np.fmin(record.visits["start"], record.visits["end"])
    return np.where(reported, record.orders["released"] - record.orders["arrival"], record.waits.least)


def _peak_loads(history: History, records: Sequence[CenterRecord], moments: list[Floats]) -> list[Floats]:
    """For each order at its moment: the highest corrected load per machine on its routing, with its own."""
    visits = history.visits[~history.visits["extra"] & (history.visits["planned"] > 0)]
    peaks = [np.zeros(len(history.orders)) for _ in moments]
    for center, record in enumerate(records):
        own = visits[visits["center"] == center]
        orders, share = history.orders[own["order"]], own["planned"] / (own["step"] + 1)
        gone = np.fmin(
            np.fmin(own["end"], orders["completed"]), np.where(orders["whole"], history.now + 1, -np.inf)
        )
        load = Level(orders["released"], gone, share)
        needs = np.bincount(own["order"], share, len(history.orders))[own["order"]]
        for peak, moment in zip(peaks, moments, strict=True):
            at = moment[own["order"]]
            others = load(at)
            # An empty center takes an order of any size.
            counted = (at >= record.since) & (others > 1e-6)
            np.maximum.at(peak, own["order"], np.where(counted, (others + needs) / record.limit, 0.0))
    return peaks
