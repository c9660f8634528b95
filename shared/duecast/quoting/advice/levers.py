"""The levers other than overtime. Each gives the ways to add it to a plan, from the least to the most."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from math import ceil
from statistics import median

from duecast import limits
from duecast.orders.capacity_settings import day_start
from duecast.quoting.advice.answers import Kind
from duecast.quoting.advice.free_hours import STEP
from duecast.quoting.advice.plan import OtherCenter, Plan, SoonerMaterial, Spell, crew_timetable
from duecast.quoting.advice.trials import Trials
from duecast.shop.calendar import Timetable
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.jobs import RUNNING, Alternative, Job
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Snapshot
from duecast.simulation.compiled.waits import mean_waits

_NO_WAIT = 0.05  # Hours.
_MOST_MOVED = 3  # Steps.
_TRIED_ALTERNATIVES = 6


class Levers:
    """Knows from the order's own waits which levers could help it, and where."""

    def __init__(self, trials: Trials) -> None:
        self._trials, self._shop = trials, trials.shop
        self._played = played = trials.as_request(Plan())
        waits = mean_waits(played.shop, played.jobs, played.futures, trials.now)
        self._for_person, self._for_material = waits.by_cause["person"], waits.by_cause["material"]
        self._queued = waits.by_cause["machine"] + waits.by_cause["person"]
        self._closed = waits.by_cause["closed"]
        # The job and the step to which each of those waits belongs.
        self._places = [(j, s) for j, job in enumerate(trials.jobs) for s in range(job.step, len(job.steps))]

    def allowed(self) -> dict[Kind, Callable[[Plan], Sequence[Plan]]]:
        levers = self._shop.levers
        every: dict[Kind, Callable[[Plan], Sequence[Plan]]] = {
            "rush": self._rush,
            "alternative": self._alternatives,
            "material": self._material,
            "crew": self._person,
        }
        if not self._trials.can_reroute:
            del every["alternative"], every["material"]
        return {kind: sizes for kind, sizes in every.items() if getattr(levers, kind).allowed}

    def _rush(self, plan: Plan) -> list[Plan]:
        return [] if all(job.rush for job in self._trials.jobs) else [replace(plan, rush=True)]

    def _alternatives(self, plan: Plan) -> list[Plan]:
        """One more step at a time, each the one whose alternative gains most."""
        trials, pairs = self._trials, _alternative_centers(self._trials.snapshot)
        delays = {}
        for i, (j, s) in enumerate(self._places):
            job = trials.jobs[j]
            step = job.steps[s]
            if _has_begun(job, s) or len(step.alternatives) >= limits.ALTERNATIVES:
                continue
            for name, ratio in pairs.get(step.work_center, {}).items():
                if name not in step.work_centers():
                    hours = min(round(step.planned * ratio, 2), limits.STEP_HOURS)
                    delay = self._queued[i] + self._closed[i] + step.planned - hours
                    delays[OtherCenter(j, s, Alternative(name, hours))] = delay
        others = sorted((one for one in delays if delays[one] > _NO_WAIT), key=lambda one: -delays[one])
        others, plans = others[:_TRIED_ALTERNATIVES], [plan]
        while others and len(plans) <= _MOST_MOVED and not trials.holds(plans[-1]):
            more = (replace(plan, alternatives=(*plans[-1].alternatives, other)) for other in others)
            plans.append(min(more, key=trials.late))
            others = [other for other in others if other[:2] != plans[-1].alternatives[-1][:2]]
        return plans[1:]

    def _material(self, plan: Plan) -> list[Plan]:
        """Each date that it waits for comes a working day sooner, then two, but not before tomorrow."""
        trials, shop = self._trials, self._shop
        tomorrow = _midnight(shop, trials.now, days=1)
        earlier: dict[tuple[int, int], list[float]] = {}
        for (j, s), wait in zip(self._places, self._for_material, strict=True):
            step = trials.jobs[j].steps[s]
            if step.not_before and wait > _NO_WAIT:
                timetable = shop.timetables[shop.index[step.work_center]]
                date = step.not_before.astimezone(shop.zone)
                days = (
                    to_hours(date - timedelta(days=n))
                    for n in range(1, 3 * shop.levers.material.most_days + 3)
                )
                if dates := [
                    day for day in days if day >= tomorrow and _is_working_day(shop, timetable, day)
                ]:
                    earlier[j, s] = dates[: shop.levers.material.most_days]
        plans = []
        for days_sooner in range(1, max(map(len, earlier.values()), default=0) + 1):
            sooner = [
                SoonerMaterial(*place, dates[:days_sooner][-1], min(days_sooner, len(dates)))
                for place, dates in earlier.items()
            ]
            plans.append(replace(plan, material=tuple(sooner)))
        return plans

    def _person(self, plan: Plan) -> list[Plan]:
        """One more in the crew that the order waits for most: for a day before it gets there, then more."""
        trials, shop, futures = self._trials, self._shop, self._played.futures
        crews = [shop.work_centers[trials.jobs[j].steps[s].work_center].crew for j, s in self._places]
        waits = {
            crew: sum(wait for own, wait in zip(crews, self._for_person, strict=True) if own == crew)
            for crew in crews
            if crew
        }
        if not waits or max(waits.values()) <= _NO_WAIT:
            return []
        crew = max(waits, key=lambda name: waits[name])
        here = [i for i, own in enumerate(crews) if own == crew and self._for_person[i] > 0]
        since = ceil(max(trials.now, float(futures.ready[:, here].min(axis=1).mean()) - 24) / STEP) * STEP
        since = max(_midnight(shop, since), ceil(trials.now / STEP) * STEP)
        timetable, plans = crew_timetable(shop, crew), list[Plan]()
        start = day = timetable.next_open(since)
        while day < trials.due and len(plans) < shop.levers.crew.most_days:
            end = _midnight(shop, day, days=1)
            plans.append(replace(plan, person=Spell(start, end, crew)))
            day = timetable.next_open(end)
        return plans


def _alternative_centers(snapshot: Snapshot) -> dict[str, dict[str, float]]:
    """By work center: those that can do its work, and how many times as long they take."""
    shop = snapshot.shop
    if shop.levers.alternative.work_centers is not None:
        return shop.levers.alternative.work_centers
    ratios: dict[str, dict[str, list[float]]] = {}
    for row, others in (snapshot.alternatives or {}).items():
        for other in others if snapshot.planned[row] > 0 else ():
            own = ratios.setdefault(shop.names[snapshot.center[row]], {})
            own.setdefault(other.work_center, []).append(other.hours / float(snapshot.planned[row]))
    return {name: {other: median(seen) for other, seen in own.items()} for name, own in ratios.items()}


def _has_begun(job: Job, step: int) -> bool:
    if step == job.step:
        return job.stage == RUNNING or job.worked > 0
    return any(begun.step == step for begun in job.alongside)


def _midnight(shop: Shop, at: float, days: int = 0) -> float:
    """The start of this instant's day in the shop, or of the one so many days later."""
    return day_start(shop, to_moment(at, shop.zone).date() + timedelta(days=days))


def _is_working_day(shop: Shop, timetable: Timetable, at: float) -> bool:
    return timetable.worked(_midnight(shop, at), _midnight(shop, at, days=1)) > 0
