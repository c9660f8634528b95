"""The soonest that the known work and the calendar allow. No forecaster may promise sooner."""

from collections.abc import Callable
from dataclasses import replace
from math import log1p

import numpy as np
from msgspec import structs

from duecast.forecasting import quantiles
from duecast.forecasting.case import Case, hours_in_turn
from duecast.forecasting.quantiles import LEVELS, P50
from duecast.shop.clock import to_hours
from duecast.shop.shop import Delay, Material, Shop
from duecast.shop.snapshot import IN_POOL, RUNNING, Floats, Snapshot

_FEWEST, _FUTURES, _EFFORT = 5, 16, 200_000
_KEPT_SHOPS = 16


class ShopVariants:
    """Makes a variant of a shop once, since the engine's tables for a shop are costly to lay out."""

    def __init__(self, make: Callable[[Shop], Shop]) -> None:
        self._make = make
        self._kept: dict[int, tuple[Shop, Shop]] = {}  # By the id of the first, which it keeps alive.

    def __call__(self, shop: Shop) -> Shop:
        if (kept := self._kept.get(id(shop))) is None:
            if len(self._kept) >= _KEPT_SHOPS:
                self._kept.clear()
            kept = self._kept[id(shop)] = shop, self._make(shop)
        return kept[1]


@ShopVariants
def _bare(shop: Shop) -> Shop:
    """The shop with no new orders, delays or rework."""
    centers = {
        name: structs.replace(center.without_waits(), rework_chance=0.0, ratio_error=0.0)
        for name, center in shop.work_centers.items()
    }
    demand = structs.replace(shop.demand, rate=0.0)
    return structs.replace(shop, work_centers=centers, entry=Delay(), material=Material(), demand=demand)


def known_work_only(snapshot: Snapshot) -> tuple[Snapshot, int]:
    """The snapshot in a shop with no new orders, delays or rework; and how many futures that needs."""
    varies = any(center.actual_spread for center in snapshot.shop.work_centers.values())
    return replace(snapshot, shop=_bare(snapshot.shop)), _FUTURES if varies else 1


def played_floor(case: Case, priority: float, seed: int, twins_futures: int) -> Floats:
    """The least quantiles of the order's lead time, from a few futures with only the known work in them."""
    from duecast.simulation.compiled.futures import play_futures  # Numba takes a second to load.

    snapshot, count = known_work_only(case.snapshot)
    count = min(count, max(_FEWEST, twins_futures // 8))
    played = play_futures(snapshot, case.request, futures=count, seed=seed, priority=priority, effort=_EFFORT)
    found = quantiles.of_samples(np.log1p(case.leads(played.completion)))
    return np.minimum(found, found[P50])  # So few futures say too little of the upper tail.


def queue_floor(case: Case, priority: float) -> Floats:
    """The same without an engine: each step waits for the work that stands before it at its center now."""
    snapshot, shop = case.snapshot, case.shop
    unfinished = snapshot.first[:-1] + snapshot.step < snapshot.first[1:]
    here = unfinished & ~snapshot.held & ((snapshot.stage != IN_POOL) | (shop.release.rule == "push"))
    at_step = (snapshot.first[:-1] + snapshot.step)[here]
    left = np.maximum(snapshot.planned[at_step] - snapshot.worked[here], 0.0)
    goes_first = (snapshot.stage == RUNNING)[here]
    if shop.dispatch.rule == "fcfs":
        goes_first[:] = True
    elif shop.dispatch.rule in ("edd", "odd", "modd"):
        margin = 0.0 if shop.dispatch.rule == "edd" else shop.dispatch.allowance * (len(case.centers) - 1)
        goes_first |= snapshot.priority[here] <= priority - margin
    if case.job.rush:
        goes_first = (snapshot.stage == RUNNING)[here]
    at = case.now
    for index, step, hours in zip(case.centers, case.job.steps, hours_in_turn(shop, case.job), strict=True):
        center, timetable = shop.work_centers[step.work_center], shop.timetables[index]
        if step.not_before:
            at = max(at, to_hours(step.not_before))
        if step.alternatives:
            continue
        before = left[goes_first & (snapshot.center[at_step] == index)]
        if center.machines != "unlimited" and len(before) >= center.machines:
            # The first machine comes free no sooner than if the others were left with the longest jobs.
            shared = np.sort(before)[: len(before) - center.machines + 1].sum() / center.machines
            at = max(at, timetable.finish(snapshot.now, float(shared) * center.actual_ratio))
        at = timetable.finish(at, hours * center.actual_ratio)
    return np.where(LEVELS >= 0.5, log1p(case.lead(at)), 0.0)
