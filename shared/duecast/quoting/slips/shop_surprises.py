"""What happened around the order: to the shop's capacity, to other orders' work, and to the order book."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import inf

import numpy as np

from duecast.orders.open_jobs import priority_of
from duecast.quoting import words
from duecast.quoting.slips.course import Course
from duecast.quoting.slips.floor_record import FloorRecord, Visit
from duecast.quoting.slips.own_surprises import most_factor, paired
from duecast.quoting.slips.surprise import Outage, Surprise
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import to_hours
from duecast.shop.jobs import Job, Step
from duecast.shop.shop import Shop

_MOST_NAMED = 3  # Orders in one cause.
_MOST_APART = 3  # Work centers and crews whose capacity changes are played apart from the rest.


def whose(change: CapacityChange) -> str | None:
    """What a change is about: a work center, a crew, or None for the whole shop."""
    return f"crew {change.crew}" if change.crew else change.work_center and f"center {change.work_center}"


def centers_met(course: Course) -> dict[str, float]:
    """The work centers at which the order or a component may wait, each with when they last began there."""
    found: dict[str, float] = {}
    for name in course.family:
        for op in course.now[name].operations:
            for center in op.step.work_centers() if op.step and op.last is None else [op.work_center]:
                found[center] = max(found.get(center, -inf), inf if op.last is None else op.start or op.last)
    centers = course.shop.work_centers
    crews: dict[str | None, float] = {}
    for name, began in found.items():
        crews[centers[name].crew] = max(began, crews.get(centers[name].crew, -inf))
    return found | {name: crews[one.crew] for name, one in centers.items() if one.crew and one.crew in crews}


def capacity_surprises(course: Course, horizon: float) -> Iterator[Surprise]:
    """The capacity changes that have been made or taken back since the promise."""
    shop, then, now = course.shop, set(course.changes_then), set(course.shop.changes)
    met = centers_met(course)
    found: dict[str | None, Surprise] = defaultdict(lambda: Surprise("machine"))
    for change in (*shop.changes, *course.changes_then):
        start, end = max(change.span[0], course.since), min(change.span[1], horizon)
        if start >= end or (change in then and change in now):
            continue
        surprise, share = found[whose(change)], _share_lost(shop, change) * (1 if change in now else -1)
        surprise.kind, surprise.capacity = "people" if change.crew else "machine", {whose(change)}
        nearness = 1.0 if change.work_center in (None, *met) else 0.1
        weight = max(share * (end - start) * nearness, 1e-9)
        surprise.tell(weight, start, _change_words(course, change, change in now), change.work_center)
    ranked = sorted(found.values(), key=lambda surprise: -surprise.weight)
    for rest in ranked[_MOST_APART + 1 :]:
        ranked[_MOST_APART].capacity |= rest.capacity
    if len(ranked) > _MOST_APART + 1:
        ranked[_MOST_APART].summary += ", among changes elsewhere"
    yield from ranked[: _MOST_APART + 1]


def _share_lost(shop: Shop, change: CapacityChange) -> float:
    """The share of its usual capacity that a change takes away; negative if it adds some."""
    if change.crew and change.size is not None:
        return 1 - change.size / shop.crews[change.crew].size
    if change.work_center and change.machines is not None:
        usual = shop.work_centers[change.work_center].machines
        return 1.0 if usual == "unlimited" else 1 - change.machines / usual
    return -1.0 if change.open else 1.0


def _change_words(course: Course, change: CapacityChange, in_force: bool) -> str:
    shop, over = course.shop, change.span[1] <= course.until
    when = words.period(shop, *change.span) + (f" ({change.reason})" if change.reason else "")
    if change.open:
        return f"Overtime at {change.work_center} {when} was {'added' if in_force else 'called off'}"
    has, who = "had" if over else "has", change.work_center or "The shop"
    if change.crew:
        what = f"The crew {change.crew} {has} {change.size} of its {shop.crews[change.crew].size} people"
    elif change.machines and change.work_center:
        what = f"{who} {has} {change.machines} of its {shop.work_centers[who].machines} machines"
    else:
        what = f"{who} {'was' if over else 'is'} {'closed' if change.machines is None else 'down'}"
    return f"{what} {when}" if in_force else f"This was called off: {what} {when}"


def work_ahead(course: Course, floor: FloorRecord, jobs: Iterable[Job]) -> Surprise:
    """The hours that these other jobs' operations really took, and rework that the twin does not expect."""
    shop, met, surprise = course.shop, centers_met(course), Surprise("overrun_ahead")
    expects_rework = any(center.rework_chance for center in shop.work_centers.values())
    most, beyond = most_factor(shop), defaultdict[str, list[tuple[float, float, Visit]]](list)
    for job in jobs:
        for place, step, visit in paired(job, course.now[job.order]) if job.order in course.now else ():
            op, center = visit.operation, shop.work_centers[visit.operation.work_center]
            took = None if place.step < job.step else floor.hours(op)
            expected = 0.0 if step is None else floor.planned(op) * center.actual_ratio
            if took is None or (op.rework and expects_rework) or (step and not expected):
                continue
            took = took if op.done else max(took, expected)
            if step is None:
                surprise.added.setdefault(place, []).append(Step(op.work_center, took / center.actual_ratio))
            else:
                surprise.factors[place] = min(took / expected, most)
                if took > most * expected and center.machines != "unlimited":
                    surprise.outages.append(_outage(shop, floor, visit, most * expected))
            if center.machines != "unlimited" and (op.start or inf) < met.get(op.work_center, -inf):
                beyond[op.work_center].append((took - expected, expected, visit))
    for name, found in beyond.items():
        total, machines = sum(more for more, *_ in found), shop.work_centers[name].machines
        found.sort(key=lambda one: -one[0])
        more, expected, worst = found[0]
        summary = (
            f"Work ahead of it at {name} took {total:.1f} h longer than expected, above all"
            f" {worst.order.name} with {more + expected:.1f} h instead of {expected:.1f}"
        )
        if total / int(machines) > surprise.weight:
            surprise.orders = tuple(visit.order.name for more, _, visit in found[:_MOST_NAMED] if more > 0)
        surprise.tell(total / int(machines), worst.operation.start or course.since, summary, name)
    surprise.summary = surprise.summary or "Other orders' steps took other hours than expected"
    return surprise


def _outage(shop: Shop, floor: FloorRecord, visit: Visit, played: float) -> Outage:
    """When an operation kept its machine beyond so many hours."""
    name, bookings = visit.operation.work_center, floor.bookings(visit.operation)
    timetable = shop.timetables[shop.index[name]]
    start = timetable.finish(min(bookings)[0], played)
    return Outage(name, start, timetable.finish(start, (floor.hours(visit.operation) or 0.0) - played))


def _half_way(arrivals: Sequence[tuple[float, float]], since: float) -> float:
    """When half of these hours of work had come in."""
    times, hours = np.array(sorted(arrivals)).T
    return max(since, float(times[hours.cumsum().searchsorted(hours.sum() / 2)]))


def order_book(course: Course, came: Sequence[Job], expected: Sequence[Sequence[Job]]) -> Surprise:
    """The orders that `came` in place of any of the `expected` streams, and other orders' new priorities."""
    shop, surprise, met = course.shop, Surprise("urgent_orders", arrivals=True), centers_met(course)
    own, by_date = course.now[course.order], shop.dispatch.rule not in ("fcfs", "spt", "slack_spt")

    def place(job: Job) -> tuple[bool, float]:
        return not job.rush, job.priority

    own_place = place(Job(own.name, (), priority=priority_of(shop, own), rush=own.rush))
    in_time = max(course.until, own.due or inf)  # Work whose material comes later is not what makes it late.

    def hours_ahead(job: Job) -> float:
        if job.arrival > course.until or (by_date and not place(job) < own_place):
            return 0.0
        ready, hours = job.arrival, 0.0
        for step in job.steps[job.step :]:
            ready = max(ready, to_hours(step.not_before)) if step.not_before else ready
            if ready < met.get(step.work_center, -inf) and ready <= in_time:
                hours += step.planned
        return hours

    moved_up = []
    for name, then in course.then.items():
        now = course.now.get(name)
        if now is None or name in course.family:
            continue
        later = priority_of(shop, now) - priority_of(shop, then)
        gone = not now.open and now.completed is None
        if later or gone or (then.rush, then.held) != (now.rush, then.held and now.held):
            for job in course.jobs_then(name):
                new = {"priority": job.priority + later, "rush": now.rush, "held": then.held and now.held}
                surprise.fields[job.key] = new | ({"step": len(job.steps)} if gone else {})
                changed = job._replace(**surprise.fields[job.key])
                moved_up += [changed] if job.held > changed.held or not hours_ahead(job) else []
    ahead = sorted(filter(hours_ahead, [*came, *moved_up]), key=lambda job: (not job.rush, -hours_ahead(job)))
    names = list(dict.fromkeys(job.order for job in ahead))
    usual = sum(hours_ahead(job) for stream in expected for job in stream) / len(expected)
    surprise.orders, rushed = tuple(names[:_MOST_NAMED]), len({job.order for job in ahead if job.rush})
    surprise.summary = "Other orders came in than were expected"
    if names:
        surprise.time = _half_way([(job.arrival, hours_ahead(job)) for job in ahead], course.since)
        count = words.counted(len(names), "order") + (f" ({rushed} rushed)" if rushed else "")
        verb = "went ahead of it" if by_date or rushed else "came in"
        surprise.summary = (
            f"{count} {verb} with {sum(map(hours_ahead, ahead)):.0f} h of work at its work centers,"
            f" where {usual:.0f} h are usual: {'above all ' * (len(names) > _MOST_NAMED)}"
            f"{words.listed(surprise.orders)}"
        )
    return surprise
