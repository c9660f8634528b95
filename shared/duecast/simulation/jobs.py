"""An order inside the twin, what it reports, and the twin's checkpoint."""

from typing import Literal, NamedTuple

from msgspec import Struct

from duecast.model.rules import on_tick
from duecast.model.shop import Shop, WorkCenter
from duecast.model.snapshot import IN_POOL, RUNNING, WAITING, OpenOrder
from duecast.simulation import luck


class Report(NamedTuple):
    """Something that happened to an order. The last three fields describe an operation."""

    kind: Literal["released", "started", "finished", "completed"]
    order: str
    time: float
    center: int = -1
    step: int = -1  # In the routing, from 0. For rework, the step that is done again.
    rework: bool = False


class Job(Struct, array_like=True):
    """An open order."""

    name: str
    number: int  # In order of arrival.
    luck: int  # The key of its delays, actual times and rework.
    arrival: float
    promised: float | None
    priority: float
    centers: tuple[int, ...]
    planned: tuple[float, ...]
    phase: Literal["entering", "pooled", "moving", "queued", "running", "complete"]
    since: float  # As in a snapshot.
    until: float  # The end of its entry, move or operation. In a queue, when it got there.
    step: int = 0  # The first unfinished one.
    redo: int = 0  # How many of the steps before that one must first be done again.

    @property
    def center(self) -> int:
        return self.centers[self.step - self.redo]

    @property
    def steps_after(self) -> int:
        return len(self.centers) - 1 - (self.step - self.redo)

    def hours(self, centers: list[WorkCenter]) -> float:
        """The planned time of its next operation."""
        if self.redo:
            return self.planned[self.step - self.redo] * centers[self.centers[self.step - 1]].rework_ratio
        return self.planned[self.step]

    def actual_hours(self, centers: list[WorkCenter]) -> float:
        center = centers[self.center]
        mean = self.hours(centers) * center.actual_ratio
        return on_tick(luck.lognormal(mean, center.actual_spread, self.luck, self._slot(luck.ACTUAL)))

    def move_hours(self, centers: list[WorkCenter]) -> float:
        move = centers[self.center].move
        return move.hours and on_tick(
            luck.lognormal(move.hours, move.spread, self.luck, self._slot(luck.MOVE))
        )

    def needs_rework(self, centers: list[WorkCenter]) -> bool:
        chance = centers[self.center].rework_chance
        return chance > 0 and luck.uniform(self.luck, self._slot(luck.REWORK)) < chance

    def _slot(self, draw: int) -> int:
        return luck.operation_slot(self.step - self.redo, self.redo) + draw

    def report(self, kind: Literal["started", "finished"], time: float) -> Report:
        return Report(kind, self.name, time, self.center, self.step - self.redo, self.redo > 0)

    def row(self, shop: Shop, now: float) -> OpenOrder:
        """What a snapshot shows. Rework is not on the routing, so it looks like waiting for the next step."""
        stage, worked = IN_POOL if self.phase in ("entering", "pooled") else WAITING, 0.0
        if self.phase == "running" and not self.redo:
            stage, worked = RUNNING, shop.timetables[self.center].worked(self.since, now)
        promised = float("nan") if self.promised is None else self.promised
        dates = self.arrival, self.priority, promised
        return OpenOrder(
            self.name, *dates, stage, False, self.since, self.step, worked, self.centers, self.planned
        )


class Checkpoint(Struct, frozen=True, kw_only=True):
    """All that a twin needs, beside its shop, to go on exactly as it would have."""

    format: Literal[1]
    seed: int
    now: float
    arrived: int  # Orders taken from the demand or the book.
    last_arrival: float
    admitted: int  # Those, and the orders from outside.
    review_at: float | None
    jobs: tuple[Job, ...]
