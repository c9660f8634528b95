"""What holds an order up before its first operation: a delay, and perhaps a norm on the load."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duecast.estimation.capacity import Level
from duecast.estimation.centers import CenterRecord
from duecast.estimation.delays import Estimate, Waits, estimate
from duecast.estimation.history import History
from duecast.shop.policy import Release
from duecast.shop.snapshot import Floats

_FEW = 20


class Entrance(NamedTuple):
    delay: Estimate
    release: Release
    evidence: str


def find_entrance(history: History, records: Sequence[CenterRecord]) -> Entrance:
    """Under a norm, orders wait beside an idle first machine while, and only while, they would break it."""
    orders = history.orders
    least, most = _first_waits(history, records)
    seen = ~np.isnan(least)
    waits = Waits(least, most, _peak_load(history, records, orders["arrival"] - 1e-4)).where(seen)
    unhindered = Estimate(waits.quiet(1 / 3))

    def push(evidence: str) -> Entrance:
        return Entrance(estimate(waits, 1 / 3)[0], Release(), evidence)

    if not (most[seen & ~orders["hindsight"]] > 0).any():
        return push("a pool cannot be seen without order dates and planned hours")
    delay = unhindered.quantile(0.98)
    held = least > delay
    if held.sum() < _FEW:
        return push("orders start when their first work center has room")
    # Well before the last sight of it in the pool: the load that it waited for may just have gone by then.
    at_hold = _peak_load(history, records, orders["arrival"] + (delay + least) / 2)[held]
    at_release = np.sort(_peak_load(history, records, orders["released"] - 1e-4)[seen & (most < np.inf)])
    # Orders that are released but not yet started hide some load, and oversized ones overstate it.
    high, norm = np.quantile(at_release, [0.9, 0.97]).tolist() if len(at_release) >= _FEW else (0.0, 0.0)
    higher = np.searchsorted(at_release, at_hold).mean() / max(len(at_release), 1)
    if not norm or higher < 0.75 or np.mean(at_hold > 0.85 * high) < 0.6:
        return push("some orders wait beside an idle machine, but not because of the load")
    evidence = f"{held.sum()} orders waited beside an idle first machine, mostly at loads near this norm"
    return Entrance(unhindered, Release(rule="continuous", norm=float(f"{min(norm, 1e6):.3g}")), evidence)


def _first_waits(history: History, records: Sequence[CenterRecord]) -> Floats:
    """For each order, the least and the most time until its release. A reported release settles it."""
    bounds = np.full((2, len(history.orders)), np.nan)
    for record in records:
        visits, orders = record.visits, record.orders
        reported = orders["released"] < np.fmin(visits["start"], visits["end"])
        found = np.where(reported, orders["released"] - orders["arrival"], record.waits[:2])
        first = visits["first"] & ~np.isnan(visits["ready"])
        bounds[:, visits["order"][first]] = found[:, first]
    return bounds


def _peak_load(history: History, records: Sequence[CenterRecord], moments: Floats) -> Floats:
    """For each order at its moment: the highest corrected load per machine on its routing, with its own."""
    visits = history.visits[~history.visits["extra"] & (history.visits["planned"] > 0)]
    peak = np.zeros(len(history.orders))
    for center, record in enumerate(records):
        own = visits[visits["center"] == center]
        orders, share = history.orders[own["order"]], own["planned"] / (own["step"] + 1)
        open_until = np.where(orders["whole"], history.now + 1, -np.inf)
        gone = np.fmin(own["end"], np.fmin(orders["completed"], open_until))
        others = Level(orders["released"], gone, share)(moments[own["order"]])
        needs = np.bincount(own["order"], share, len(peak))[own["order"]]
        # An empty center takes an order of any size.
        np.maximum.at(peak, own["order"], np.where(others > 1e-6, (others + needs) / record.limit, 0.0))
    return peak
