"""What an export covers, and whether that looks like the shop whose history is stored."""

import re
from collections.abc import Collection, Iterable
from datetime import datetime
from itertools import islice

from msgspec import Struct

from duecast.importing.travelers import Traveler
from duecast.orders.order import OrderHistory

_SAMPLE = 2_000
_FEWEST_PARTS = 5  # With fewer, having none in common says little.


class Scope(Struct, kw_only=True):
    """An export's dates, its new work centers, and the open orders that it lacks."""

    first_date: datetime | None = None
    last_date: datetime | None = None
    new_work_centers: list[str] = []
    missing_orders: list[str] = []
    like_another_shop: bool = False


def first_date(travelers: Iterable[Traveler]) -> datetime | None:
    """The time of the earliest news in these travelers."""
    first = None
    for traveler in travelers:
        for time in (traveler.ordered, *[row.start or row.end for row in traveler.rows]):
            if time and (first is None or time < first):
                first = time
    return first


def signs_of_another_shop(
    travelers: dict[str, Traveler], centers: Collection[str], known_centers: set[str], stored: OrderHistory
) -> str | None:
    """Why these travelers, which name these work centers, seem to be another shop's; None if they do not."""
    new = sum(center not in known_centers for center in centers)
    if known_centers and new > len(centers) / 2:
        return f"{new:,} of its {len(centers):,} work centers are new"
    if not stored or any(name in stored for name in travelers):
        return None
    theirs, ours = list(islice(travelers.values(), _SAMPLE)), list(stored)[-_SAMPLE:]
    if {_pattern(traveler.name) for traveler in theirs} & set(map(_pattern, ours)):
        return None
    their_parts = {traveler.part for traveler in theirs} - {None}
    our_parts = {getattr(event, "part", None) for name in ours for event in stored.events(name)} - {None}
    if min(len(their_parts), len(our_parts)) >= _FEWEST_PARTS and their_parts.isdisjoint(our_parts):
        return "its orders are numbered in another way, and none of its parts is among the recent ones"
    return None


def _pattern(order: str) -> str:
    return re.sub(r"\d+", "0", order)
