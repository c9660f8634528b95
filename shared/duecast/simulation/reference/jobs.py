"""A job inside the reference engine, and what happens to it."""

from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from duecast.shop.clock import to_hours
from duecast.shop.jobs import Job
from duecast.shop.rules import on_tick
from duecast.shop.shop import Material, Shop, WorkCenter
from duecast.shop.snapshot import IN_POOL, RUNNING, WAITING
from duecast.simulation import draws

# On a machine, a job is "attended" while it has one of a crew, "paused" until its center opens again,
# "unstaffed" until a person is free to go on with it, and "running" when it needs nobody.
Phase = Literal[
    "entering", "pooled", "moving", "queued", "attended", "paused", "unstaffed", "running", "complete"
]
ON_A_MACHINE = ("attended", "paused", "unstaffed", "running")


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

    job: Job  # As it was admitted, but for the steps that ran at an alternative.
    number: int  # In order of arrival.
    key: int  # Of the draws for its delays, actual times and rework.
    centers: tuple[int, ...]
    planned: tuple[float, ...]
    phase: Phase
    since: float  # As in a snapshot.
    until: float  # The end of its entry, move, spell of work or pause. In a queue, when it got there.
    center: int  # Of its next operation.
    step: int = 0  # The first unfinished one.
    redo: int = 0  # How many of the steps before that one must first be done again.
    attended: float = 0.0  # Hours of its operation that still need a person after `until`,
    unattended: float = 0.0  # and those that follow them.
    paused_at: float = 0.0
    moves_early: bool = False  # It goes straight from this operation to the next queue,
    left_behind: float = 0.0  # while the machine still has these hours to do.
    earliest_end: float | None = None  # Of its operation: the end of the one that it left behind.

    def options(self, shop: Shop) -> list[int]:
        """The centers that can do its next operation, its own first. Rework is done where the step was."""
        others = () if self.redo else self.job.steps[self.step].alternatives
        return [self.center, *(shop.index[other.work_center] for other in others)]

    def take_alternative(self, place: int, center: int) -> None:
        """Have its current step done at the alternative in this place, which is at this center."""
        steps, centers = list(self.job.steps), list(self.centers)
        step = steps[self.step]
        other = step.alternatives[place]
        steps[self.step] = replace(step, work_center=other.work_center, hours=other.hours, alternatives=())
        centers[self.step] = self.center = center
        self.job = self.job._replace(steps=tuple(steps))
        self.centers, self.planned = tuple(centers), self.job.planned

    def wait_for_material(self, material: Material) -> None:
        """Put off its current step until its date, or until its material comes if that is late."""
        not_before = self.job.steps[self.step].not_before
        if not_before is None:
            return
        date, key = to_hours(not_before), draws.subkey(self.key, self._slot(draws.MATERIAL))
        if draws.uniform(key, draws.IS_LATE) < material.late_chance:
            late = draws.lognormal(material.late.hours, material.late.spread, key, draws.HOW_LATE)
            date = on_tick(date + on_tick(late))
        self.until = max(self.until, date)

    def hours_to_go(self, shop: Shop, now: float) -> float:
        """The working hours that are left of its operation on a machine."""
        hours = 0.0 if self.phase == "running" else self.attended + self.unattended
        if self.phase in ("attended", "running"):
            hours += shop.timetables[self.center].worked(now, self.until)
        return hours + self.left_behind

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

    def plan_overlap(self, shop: Shop, centers: list[WorkCenter], hours: float) -> None:
        """Draw whether it moves on early from its operation of so many hours, and how early.

        It does not from rework or into it, nor while a person of a crew is still needed.
        """
        if self.redo or self.step + 1 == len(self.centers):
            return
        center, following = centers[self.center], centers[self.centers[self.step + 1]]
        hand_over = following.after.get(shop.names[self.center])
        if hand_over is None or self._fails(center):
            return
        key = draws.subkey(self.key, self._slot(draws.REWORK))
        if draws.uniform(key, draws.MOVES_EARLY) < hand_over.overlap_chance:
            shorter = min(hours, self.planned[self.step + 1] * following.actual_ratio)
            self.moves_early, self.left_behind = True, on_tick(hand_over.overlap * shorter)
            if center.crew:
                self.left_behind = min(self.left_behind, on_tick(hours - on_tick(hours * center.attended)))

    def _fails(self, center: WorkCenter) -> bool:
        """Whether its current step is followed by rework."""
        chance = center.rework_chance
        return bool(chance) and draws.uniform(self.key, self._slot(draws.REWORK)) < chance

    def move_on(self, shop: Shop, centers: list[WorkCenter], now: float) -> None:
        """After an operation: to rework, to the next step, or out of the shop."""
        previous = shop.names[self.center]
        if self.redo:
            self.redo -= 1
        else:
            if self._fails(centers[self.center]):
                self.redo = min(2, self.step + 1)
            self.step += 1
        if self.step - self.redo == len(self.centers):
            self.phase = "complete"
            return
        self.phase, self.since, self.center = "moving", now, self.centers[self.step - self.redo]
        if not self.moves_early:
            self.until = on_tick(now + self._move_hours(previous, centers[self.center]))
        self.moves_early = False
        if not self.redo:
            self.wait_for_material(shop.material)

    def _move_hours(self, previous: str, center: WorkCenter) -> float:
        """The clock hours on its way to this center: the hand-over's wait, or else the center's move."""
        hand_over = center.after.get(previous)
        if hand_over and hand_over.waits:
            return on_tick(draws.wait_at(hand_over.waits, draws.uniform(self.key, self._slot(draws.MOVE))))
        return self._draw(center.move.hours, center.move.spread, draws.MOVE)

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
        elif self.phase in ON_A_MACHINE and not self.redo:
            stage, worked = RUNNING, shop.timetables[self.center].worked(self.since, now)
            if shop.work_centers[shop.names[self.center]].crew:  # It may have stood still in working hours.
                worked = self.actual_hours(list(shop.work_centers.values())) - self.hours_to_go(shop, now)
        return self.job._replace(stage=stage, since=self.since, step=self.step, worked=worked)
