"""A plan: the levers that one option pulls, and how far. Times are model time."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from duecast.quoting.advice.answers import Kind
from duecast.shop.calendar import Timetable, either, joined
from duecast.shop.capacity import CapacityChange
from duecast.shop.capacity_steps import crew_steps
from duecast.shop.clock import to_moment
from duecast.shop.jobs import Alternative, Step
from duecast.shop.shop import Shop


class Spell(NamedTuple):
    """A span of time at the work center, or in the crew, of this name."""

    start: float
    end: float
    name: str

    @property
    def hours(self) -> float:
        return self.end - self.start


class OtherCenter(NamedTuple):
    """An alternative for a step. `job` and `step` are places, from 0."""

    job: int
    step: int
    alternative: Alternative


class SoonerMaterial(NamedTuple):
    """A step's new `not_before`, which is so many working days sooner."""

    job: int
    step: int
    date: float
    days: int


class Split(NamedTuple):
    """What comes on the requested date, which is so many pieces or these lines, and when the rest does."""

    rest_by: float
    pieces: int = 0
    lines: tuple[str, ...] = ()


@dataclass(frozen=True)
class Plan:
    """Without any lever, it is the order as it stands."""

    overtime: tuple[Spell, ...] = ()
    rush: bool = False
    alternatives: tuple[OtherCenter, ...] = ()
    material: tuple[SoonerMaterial, ...] = ()
    person: Spell | None = None  # One more.
    split: Split | None = None
    unhurried: bool = False  # An enquiry is to hold at the priority of its own date, and jump no queue.

    @property
    def levers(self) -> tuple[Kind, ...]:
        used: dict[Kind, object] = {
            "overtime": self.overtime,
            "rush": self.rush,
            "alternative": self.alternatives,
            "material": self.material,
            "crew": self.person,
            "split": self.split,
        }
        return tuple(kind for kind, size in used.items() if size)

    @property
    def kind(self) -> Kind:
        return self.levers[0] if len(self.levers) == 1 else "combined"

    @property
    def overtime_hours(self) -> float:
        return round(sum((spell.hours for spell in self.overtime), 0.0), 2)

    def cost(self, shop: Shop) -> float:
        levers, overtime = shop.levers, shop.levers.overtime
        cost = sum(spell.hours * overtime.costs.get(spell.name, overtime.cost) for spell in self.overtime)
        cost += levers.rush.cost * self.rush + levers.alternative.cost * len(self.alternatives)
        cost += levers.material.cost * sum(sooner.days for sooner in self.material)
        if person := self.person:
            cost += levers.crew.cost * crew_timetable(shop, person.name).worked(person.start, person.end)
        return round(cost + levers.split.cost * bool(self.split), 2)

    def changes(self, shop: Shop) -> tuple[CapacityChange, ...]:
        """Its overtime and its further person, as capacity changes."""
        opened = [
            _change(shop, spell.start, spell.end, work_center=spell.name, open=True)
            for spell in merged(self.overtime)
        ]
        return (*opened, *(_one_more(shop, self.person) if self.person else ()))

    def routing(self, job: int, steps: Iterable[Step], shop: Shop) -> tuple[Step, ...]:
        """The steps of the job in this place, with the plan's alternatives and material dates."""
        changed = list(steps)
        for other in self.alternatives:
            if other.job == job:
                step = changed[other.step]
                changed[other.step] = replace(step, alternatives=(*step.alternatives, other.alternative))
        for sooner in self.material:
            if sooner.job == job:
                date = to_moment(sooner.date, shop.zone)
                changed[sooner.step] = replace(changed[sooner.step], not_before=date)
        return tuple(changed)


def merged(spells: Iterable[Spell]) -> list[Spell]:
    """The spells in order of time, with those of one name that touch made one."""
    by_name: dict[str, list[tuple[float, float]]] = {}
    for start, end, name in spells:
        by_name.setdefault(name, []).append((start, end))
    return sorted(Spell(*span, name) for name, spans in by_name.items() for span in joined(spans))


def crew_timetable(shop: Shop, crew: str) -> Timetable:
    """The hours in which any of a crew's work centers is open."""
    centers = zip(shop.work_centers.values(), shop.timetables, strict=True)
    return either(frozenset(timetable for center, timetable in centers if center.crew == crew))


def _one_more(shop: Shop, person: Spell) -> list[CapacityChange]:
    """A change for each stretch in which the crew has one size. No one works alone in an empty shift."""
    sizes = crew_steps(shop, person.name, person.start, person.end)
    ends, timetable = [time for time, _ in sizes[1:]] + [inf], crew_timetable(shop, person.name)
    changes = []
    for (start, size), end in zip(sizes, ends, strict=True):
        since, until = max(start, person.start), min(end, person.end)
        if size and timetable.worked(since, until) > 0:
            changes.append(_change(shop, since, until, crew=person.name, size=int(size) + 1))
    return changes


def _change(shop: Shop, start: float, end: float, **what: object) -> CapacityChange:
    since, until = to_moment(start, shop.zone), to_moment(end, shop.zone)
    return CapacityChange(start=since, end=until, **what)  # type: ignore[arg-type]
