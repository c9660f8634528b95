"""The reference engine's saved state, and the upgrade of those that earlier releases saved."""

from typing import Any, Literal

import msgspec
from msgspec import Struct

from duecast.shop.jobs import Job, steps_at
from duecast.shop.shop import Shop
from duecast.simulation.reference.jobs import Happening, JobState


class Checkpoint(Struct, frozen=True, kw_only=True):
    """All that an engine needs, beside its shop, to go on exactly as it would have."""

    format: Literal[2]
    seed: int
    now: float
    arrived: int  # Orders taken from the demand or the book.
    last_arrival: float
    admitted: int  # Those, and the orders from outside.
    review_at: float | None
    jobs: tuple[JobState, ...]
    coming: tuple[Job, ...] = ()  # The rest of an order with components, some of which have been admitted.
    last_calls: dict[str, float] = {}  # When each crew last took up work.
    left_behind: tuple[Happening, ...] = ()  # The ends to come of operations whose orders have moved on.


def read_checkpoint(saved: dict[str, Any], shop: Shop) -> Checkpoint:
    """A checkpoint of any format, from its plain data."""
    if saved.get("format") == 1:
        saved = saved | {"format": 2, "jobs": [_from_format_1(row, shop) for row in saved["jobs"]]}
    return msgspec.convert(saved, Checkpoint)


def _from_format_1(row: list[Any], shop: Shop) -> list[Any]:
    name, number, key, arrival, promised, priority, centers, planned, *progress = row
    job = Job(name, steps_at(shop, centers, planned), None, arrival, promised, priority)
    return [msgspec.to_builtins(job), number, key, centers, planned, *progress]
