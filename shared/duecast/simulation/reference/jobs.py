"""A job inside the reference engine, and what happens to it."""

from typing import Literal, NamedTuple

from msgspec import Struct

from duecast.shop.jobs import Job
from duecast.shop.rules import on_tick
from duecast.shop.shop import Shop, WorkCenter
from duecast.shop.snapshot import IN_POOL, RUNNING, WAITING
from duecast.simulation import draws


class Happening(NamedTuple):
    """Something that happened to an order. The last three fields describe an operation."""

    kind: Literal["released", "started", "finished", "completed"]
    order: str
    time: float
    center: int = -1
    step: int = -1  # In the routing, from 0. For rework, the step that is done again.
    rework: bool = False


class JobState(Struct, array_like=True):
    """A job inside the engine: where it is, and what it waits for."""

    job: Job  # As it was admitted.
    number: int  # In order of arrival.
    key: int  # Of the draws for its delays, actual times and rework.
    centers: tuple[int, ...]
    planned: tuple[float, ...]
    phase: Literal["entering", "pooled", "moving", "queued", "running", "complete"]
    since: float  # As in a snapshot.
    until: float  # The end of its entry, move or operation. In a queue, when it got there.
    center: int  # Of its next operation.
    step: int = 0  # The first unfinished one.
    redo: int = 0  # How many of the steps before that one must first be done again.

    @property
    def later(self) -> tuple[float, ...]:
        """The planned times of the steps after its next operation."""
        return self.planned[self.step - self.redo + 1 :]

    def hours(self, centers: list[WorkCenter]) -> float:
        """The planned time of its next operation."""
        if self.redo:
            return self.planned[self.step - self.redo] * centers[self.centers[self.step - 1]].rework_ratio
        return self.planned[self.step]

    def actual_hours(self, centers: list[WorkCenter]) -> float:
        """The working hours that its next operation really takes."""
        center = centers[self.center]
        return self._draw(self.hours(centers) * center.actual_ratio, center.actual_spread, draws.ACTUAL)

    def move_on(self, centers: list[WorkCenter], now: float) -> None:
        """After an operation: to rework, to the next step, or out of the shop."""
        if self.redo:
            self.redo -= 1
        else:
            chance = centers[self.center].rework_chance
            if chance and draws.uniform(self.key, self._slot(draws.REWORK)) < chance:
                self.redo = min(2, self.step + 1)
            self.step += 1
        if self.step - self.redo == len(self.centers):
            self.phase = "complete"
            return
        self.phase, self.since, self.center = "moving", now, self.centers[self.step - self.redo]
        if (move := centers[self.center].move).hours:
            self.until = on_tick(now + self._draw(move.hours, move.spread, draws.MOVE))

    def _draw(self, mean: float, spread: float, draw: int) -> float:
        return on_tick(draws.lognormal(mean, spread, self.key, self._slot(draw)) if spread else mean)

    def _slot(self, draw: int) -> int:
        return draws.operation_slot(self.step - self.redo, self.redo) + draw

    def report(self, kind: Literal["started", "finished"], time: float) -> Happening:
        return Happening(kind, self.job.order, time, self.center, self.step - self.redo, self.redo > 0)

    def shown(self, shop: Shop, now: float) -> Job:
        """The job as a snapshot shows it. Rework is not on the routing, so it looks like waiting."""
        stage, worked = WAITING, 0.0
        if self.phase in ("entering", "pooled"):
            stage = IN_POOL
        elif self.phase == "running" and not self.redo:
            stage, worked = RUNNING, shop.timetables[self.center].worked(self.since, now)
        return self.job._replace(stage=stage, since=self.since, step=self.step, worked=worked)
