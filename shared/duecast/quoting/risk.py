"""The prospects of every open order, from futures played forward from a snapshot."""

from math import isnan
from typing import NamedTuple

import numpy as np

from duecast.shop.snapshot import Snapshot
from duecast.simulation.compiled.futures import play_futures


class Prospect(NamedTuple):
    """Completion in model time, and the chance of meeting the order's date, if it has one."""

    p50: float
    p90: float
    chance: float | None


def prospects(snapshot: Snapshot, stretch: float = 1.0) -> dict[str, Prospect]:
    """By order. One that is held has none. `stretch` is how much longer the real shop takes than its twin."""
    # One seed throughout, so that a change in risk comes from the shop, not from the draws.
    # One thread, since a planner may be waiting for a quote meanwhile.
    played = play_futures(snapshot, None, futures=snapshot.shop.forecasting.futures, seed=0, threads=1)
    moving = np.flatnonzero(np.isfinite(played.others).all(axis=0))
    ends = snapshot.now + stretch * (played.others[:, moving] - snapshot.now)
    chances = (ends <= snapshot.promised[moving]).mean(axis=0)
    found = {}
    for i, chance, *dates in zip(moving, chances, *np.quantile(ends, [0.5, 0.9], axis=0), strict=True):
        last = snapshot.shop.timetables[snapshot.center[snapshot.first[i + 1] - 1]]
        p50, p90 = (last.next_open(float(date) - 1e-6) for date in dates)
        found[snapshot.orders[i]] = Prospect(p50, p90, None if isnan(snapshot.promised[i]) else float(chance))
    return found
