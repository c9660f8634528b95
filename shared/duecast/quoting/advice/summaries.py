"""Plans and capacity changes in a planner's words."""

from collections.abc import Sequence
from datetime import datetime

from duecast.quoting.advice.plan import Plan, Spell, merged
from duecast.quoting.words import counted, listed
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import to_moment
from duecast.shop.jobs import Job
from duecast.shop.shop import Shop

_MINUTE = 1 / 60


def summary(plan: Plan, shop: Shop, jobs: Sequence[Job] = (), quantity: float | None = None) -> str:
    """One sentence. `jobs` are those to which the plan's places refer."""

    def day(at: float) -> str:
        return day_of(to_moment(at, shop.zone))

    def step(job: int, place: int) -> str:
        owner = f" of {jobs[job].line or jobs[job].order}" if len(jobs) > 1 else ""
        return f"step {place + 1}{owner} ({jobs[job].steps[place].work_center})"

    parts = []
    if plan.rush:
        parts.append("rush the order" + (" and its components" if len({j.order for j in jobs}) > 1 else ""))
    for other in plan.alternatives:
        there = other.alternative
        parts.append(
            f"let {step(other.job, other.step)} also run at {there.work_center}, in {there.hours:g} h"
        )
    for sooner in plan.material:
        days = counted(sooner.days, "working day")
        parts.append(
            f"get the material for {step(sooner.job, sooner.step)} by {day(sooner.date)}, {days} sooner"
        )
    if person := plan.person:
        first, last = day(person.start), day(person.end - _MINUTE)
        when = f"on {first}" if first == last else f"from {first} to {last}"
        parts.append(f"add one person to {person.name} {when}")
    parts += _overtime(plan.overtime, shop)
    if split := plan.split:
        first = listed(split.lines) if split.lines else f"{split.pieces:,} of the {quantity:,.0f} pieces"
        parts.append(f"deliver {first} on the requested date, and the rest by {day(split.rest_by)}")
    return _sentence(parts)


def change_summary(changes: Sequence[CapacityChange], shop: Shop) -> str:
    """One sentence that says what these changes are."""
    parts = []
    for change in changes:
        what = []
        if change.open is not None:
            what.append("works" if change.open else "is closed")
        if change.machines is not None:
            what.append(f"has {counted(change.machines, 'machine')}")
        if change.size is not None:
            what.append(f"has {change.size} {'person' if change.size == 1 else 'people'}")
        start, end = change.start.astimezone(shop.zone), change.end.astimezone(shop.zone)
        span = f"from {day_of(start)} {start:%H:%M} to {day_of(end)} {end:%H:%M}"
        parts.append(f"{change.work_center or change.crew or 'The shop'} {listed(what)} {span}")
    return "; ".join(parts)


def day_of(moment: datetime) -> str:
    return f"{moment:%A} {moment.day} {moment:%B}"


def _overtime(spells: Sequence[Spell], shop: Shop) -> list[str]:
    """A clause for each work center. Days with the same hours are named together."""
    days: dict[str, dict[str, list[str]]] = {}
    for spell in merged(spells):
        start, end = to_moment(spell.start, shop.zone), to_moment(spell.end, shop.zone)
        days.setdefault(spell.name, {}).setdefault(f"{start:%H:%M} to {end:%H:%M}", []).append(day_of(start))
    return [
        f"work {name} " + ", and ".join(f"on {listed(some)}, {hours}" for hours, some in by_hours.items())
        for name, by_hours in days.items()
    ]


def _sentence(parts: Sequence[str]) -> str:
    text = "; ".join(parts)
    return text[:1].upper() + text[1:]
