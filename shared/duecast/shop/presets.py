"""Policies that were found to work well, as changes to any shop."""

from duecast.errors import DuecastError
from duecast.shop.shop import Shop

_YEAR = 52 * 7 * 24.0


def recommended(shop: Shop) -> Shop:
    """The fewest tardy orders: no pool, dispatch by length and slack, and a later date where in doubt.

    It was tuned on the paper's shop, where a step takes one hour. Here it is scaled to this shop's steps.
    """
    planned, worked, moved = _mean_step(shop)
    return shop.changed(
        release={"rule": "push"},
        dispatch={
            "rule": "slack_spt",
            "allowance": _rounded(2.0 * worked),
            "stretch": _rounded((2.5 * worked + moved) / planned),
        },
        negotiation={"rule": "service_level", "service_level": 0.98, "priority": "requested", "alpha": None},
    )


PRESETS = {"recommended": recommended}


def preset(name: str, shop: Shop) -> Shop:
    if name not in PRESETS:
        raise DuecastError(f"unknown preset {name!r}: use {', '.join(PRESETS)}")
    return PRESETS[name](shop)


def _mean_step(shop: Shop) -> tuple[float, float, float]:
    """Its planned hours, and the clock hours of its work and of the move to it."""
    steps = [
        (name, hours, routing.share)
        for routing in shop.demand.routings
        for name, hours in zip(routing.work_centers, routing.hours, strict=True)
    ]
    if random := shop.demand.random_routings:
        steps = [(name, random.phases * random.phase_hours, 1.0) for name in shop.names]
    steps = steps or [(name, center.typical_hours, 1.0) for name, center in shop.work_centers.items()]
    planned = worked = moved = weight = 0.0
    for name, hours, share in steps:
        center = shop.work_centers[name]
        open_share = max(shop.timetable(center.calendar).worked(0.0, _YEAR), 1.0) / _YEAR
        planned += share * hours
        worked += share * hours * center.actual_ratio / open_share
        moved += share * center.move.hours
        weight += share
    return (planned / weight, worked / weight, moved / weight) if planned else (1.0, 1.0, 0.0)


def _rounded(hours: float) -> float:
    """More than two digits would claim a precision that the search did not have."""
    return min(float(f"{hours:.2g}"), 10_000.0)
