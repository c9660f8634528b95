"""A surprise: one thing that went otherwise than the twin expected, in a form that it can play."""

from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from duecast.quoting.slips.slip import CauseKind
from duecast.shop.jobs import Step


class Place(NamedTuple):
    """A step, by its job's `key` and its position in the routing that the job had at the promise."""

    job: str
    step: int


class Outage(NamedTuple):
    """A span for which one machine of a work center is taken up."""

    work_center: str
    start: float
    end: float


@dataclass(eq=False)
class Surprise:
    """What it was in words, and how the shop at the promise is edited to make it happen."""

    kind: CauseKind
    summary: str = ""
    work_center: str | None = None
    orders: tuple[str, ...] = ()
    margin: float = 0.0  # Hours that it took from the order without any effect on the floor.
    factors: dict[Place, float] = field(default_factory=dict)  # On planned hours.
    delays: dict[Place, float] = field(default_factory=dict)  # Clock hours before a step, or after the last.
    dates: dict[Place, float] = field(default_factory=dict)  # In place of `not_before`.
    added: dict[Place, list[Step]] = field(default_factory=dict)  # Before a step, or after the last.
    dropped: set[Place] = field(default_factory=set)
    fields: dict[str, dict[str, Any]] = field(default_factory=dict)  # New values, by job.
    outages: list[Outage] = field(default_factory=list)
    capacity: set[str | None] = field(default_factory=set)  # Whose capacity changes are those of now.
    arrivals: bool = False  # The orders that really came in take the place of the demand.
    weight: float = 0.0  # Of the part that `summary` tells of,
    time: float = -inf  # and when that began to bear on the order.
    lasting: bool = False  # It is a hold that has not ended.

    def tell(self, weight: float, time: float, summary: str, work_center: str | None = None) -> None:
        """Describe the surprise by this part of it, unless a weightier one is known."""
        if weight > self.weight:
            self.weight, self.time, self.summary, self.work_center = weight, time, summary, work_center

    def delay(self, place: Place, hours: float) -> None:
        self.delays[place] = self.delays.get(place, 0.0) + hours
