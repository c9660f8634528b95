"""What holds an order up before its first operation: a delay, and perhaps a norm on the load."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duecast.estimation.capacity import StepFunction
from duecast.estimation.centers import CenterHistory
from duecast.estimation.delays import DelayBounds, DelayDistribution, estimate_delay
from duecast.estimation.history import History
from duecast.shop.load import load_share
from duecast.shop.policy import Release
from duecast.shop.snapshot import Floats

_FEW = 20


class ReleaseFindings(NamedTuple):
    """The delay before an order can be released, the release rule, and the evidence for that rule."""

    delay: DelayDistribution
    release: Release
    evidence: str


def find_release(history: History, records: Sequence[CenterHistory]) -> ReleaseFindings:
    """The entry delay and the release rule that the waits before first operations show.

    Under a norm, orders wait beside an idle first machine while, and only while, they would break it.
    """
    orders = history.orders
    least, most = _first_waits(history, records)
    seen = ~np.isnan(least)
    waits = DelayBounds(least, most, _peak_load(history, records, orders["arrival"] - 1e-4)).where(seen)
    unhindered = DelayDistribution(waits.quiet(1 / 3))

    def push(evidence: str) -> ReleaseFindings:
        return ReleaseFindings(estimate_delay(waits, 1 / 3)[0], Release(), evidence)

    if not (most[seen & ~orders["hindsight"]] > 0).any():
        return push("a pool cannot be seen without order dates and planned hours")
    delay = unhindered.quantile(0.98)
    held = least > delay
    if held.sum() < _FEW:
        return push("orders start when their first work center has room")
    # Well before the last sight of it in the pool: the load that it waited for may just have gone by then.
    at_hold = _peak_load(history, records, orders["arrival"] + (delay + least) / 2)[held]
    at_release = np.sort(_peak_load(history, records, orders["released"] - 1e-4)[seen & (most < np.inf)])
    norm = _norm(at_hold, at_release)
    if not norm:
        return push("some orders wait beside an idle machine, but not because of the load")
    evidence = f"{held.sum()} orders waited beside an idle first machine, mostly at loads near this norm"
    return ReleaseFindings(
        unhindered, Release(rule="continuous", norm=float(f"{min(norm, 1e6):.3g}")), evidence
    )


def _norm(at_hold: Floats, at_release: Floats) -> float | None:
    """The norm, if orders were held at higher loads than they were released at. `at_release` is sorted."""
    if len(at_release) < _FEW:
        return None
    # Orders that are released but not yet started hide some load, and oversized ones overstate it.
    high, norm = np.quantile(at_release, [0.9, 0.97]).tolist()
    chance_of_higher = np.searchsorted(at_release, at_hold).mean() / len(at_release)
    share_near_norm = np.mean(at_hold > 0.85 * high)
    if chance_of_higher < 0.75 or share_near_norm < 0.6:
        return None
    return norm


def _first_waits(history: History, records: Sequence[CenterHistory]) -> Floats:
    """For each order, the least and the most time until its release. A reported release settles it.

    They are not known for an order that awaited material or components.
    """
    bounds = np.full((2, len(history.orders)), np.nan)
    for record in records:
        visits, orders = record.visits, record.orders
        reported = orders["released"] < np.fmin(visits["start"], visits["end"])
        found = np.where(reported, orders["released"] - orders["arrival"], record.waits[:2])
        first = visits["first"] & record.unhindered
        bounds[:, visits["order"][first]] = found[:, first]
    return bounds


def _peak_load(history: History, records: Sequence[CenterHistory], moments: Floats) -> Floats:
    """For each order at its moment: the highest corrected load per machine on its routing, with its own."""
    visits = history.visits[~history.visits["extra"] & (history.visits["planned"] > 0)]
    peak = np.zeros(len(history.orders))
    for center, record in enumerate(records):
        own = visits[visits["center"] == center]
        orders = history.orders[own["order"]]
        share = load_share(own["planned"], own["step"], corrected=True)
        open_until = np.where(orders["whole"], history.now + 1, -np.inf)
        gone = np.fmin(own["end"], np.fmin(orders["completed"], open_until))
        others = StepFunction(orders["released"], gone, share)(moments[own["order"]])
        needs = np.bincount(own["order"], share, len(peak))[own["order"]]
        # An empty center takes an order of any size.
        np.maximum.at(peak, own["order"], np.where(others > 1e-6, (others + needs) / record.limit, 0.0))
    return peak
