"""What happened to the order itself and to its components, step by step."""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from math import inf
from typing import NamedTuple

from duecast.orders.open_jobs import priority_of
from duecast.orders.order import Order
from duecast.quoting import words
from duecast.quoting.slips.course import Course
from duecast.quoting.slips.floor_record import FloorRecord, Visit
from duecast.quoting.slips.slip import CauseKind
from duecast.quoting.slips.surprise import Place, Surprise
from duecast.quoting.slips.unreported_starts import last_end
from duecast.shop.clock import SAME_INSTANT, to_hours
from duecast.shop.jobs import Job, Step
from duecast.shop.shop import Shop

_NO_CHANGE = 1e-3  # Hours.
_SAME_DATE = 1 / 60


class Pair(NamedTuple):
    """An operation, and its step at the promise. Without one, `place` is the step that it comes before."""

    place: Place
    step: Step | None
    visit: Visit


def paired(job: Job, order: Order) -> Iterator[Pair]:
    """A job's operations as they are now, each with the step that it was at the promise."""
    visits = [Visit(order, i) for i, op in enumerate(order.operations) if op.line in (job.line, None)]
    then, now = [step.work_center for step in job.steps], [_planned_at(visit) for visit in visits]
    positions = dict(enumerate(range(len(now))))
    if then != now and then != [visit.operation.work_center for visit in visits]:
        blocks = SequenceMatcher(None, then, now, autojunk=False).get_matching_blocks()
        positions = {new + i: old + i for old, new, size in blocks for i in range(size)}
    following = 0
    for i, visit in enumerate(visits):
        if i in positions:
            following = positions[i] + 1
            yield Pair(Place(job.key, positions[i]), job.steps[positions[i]], visit)
        else:
            yield Pair(Place(job.key, following), None, visit)


def _planned_at(visit: Visit) -> str:
    """Where the plan has an operation. Rework is in no plan."""
    operation = visit.operation
    if operation.rework:
        return ""
    return operation.step.work_center if operation.step else operation.work_center


def most_factor(shop: Shop) -> float:
    """How far planned hours may stand in for actual ones. Some rules go by them, and would be misled."""
    return inf if shop.release.rule == "push" and shop.dispatch.rule in ("edd", "odd", "fcfs") else 1.5


class OwnSurprises:
    """Gathers an order's surprises by kind. All those of one of its components make one."""

    def __init__(self, course: Course, floor: FloorRecord) -> None:
        self._course, self._floor, self._shop = course, floor, course.shop
        self._found: dict[tuple[CauseKind, str], Surprise] = {}

    def find(self) -> list[Surprise]:
        course = self._course
        for name in course.family:
            if name in course.then or course.now[name].arrival >= course.since:
                for job in course.jobs_then(name):
                    self._follow(job, course.now[name])
        for (kind, name), surprise in self._found.items():
            if kind == "component" and surprise.summary:
                surprise.orders = (name,)
                surprise.summary = self._component_words(name, surprise.summary)
        return [surprise for surprise in self._found.values() if surprise.summary]

    def _surprise(self, kind: CauseKind, order: Order) -> Surprise:
        owner = self._course.family[order.name]
        kind = kind if owner == self._course.order else "component"
        return self._found.setdefault((kind, owner), Surprise(kind))

    def _component_words(self, name: str, why: str) -> str:
        completed = self._course.now[name].completed
        state = "is late" if completed is None else f"came only on {words.moment(self._shop, completed)}"
        return f"Its component {name} {state}. {why}"

    def _follow(self, job: Job, order: Order) -> None:
        pairs = list(paired(job, order))
        self._plan(job, order, pairs)
        if order.held and (spans := self._course.holds.get(order.name)):  # It may have cost no time yet.
            hold = self._surprise("held", order)
            hold.lasting = True
            hold.tell(
                inf, spans[-1][0], f"It has been on hold since {words.moment(self._shop, spans[-1][0])}"
            )
        ready, previous = self._first_ready(order), None
        for pair in pairs:
            operation = pair.visit.operation
            if pair.place.step >= job.step and (operation.last is not None or not operation.done):
                if ready is not None:
                    self._wait(pair, previous, ready)
                self._work(pair, order)
            ready, previous = operation.end if operation.done else None, operation.work_center

    def _first_ready(self, order: Order) -> float | None:
        """When an order had arrived and had its components; None if it still lacks one."""
        components = [self._course.now[name] for name in order.needs if name in self._course.now]
        if order.released is None and any(component.open for component in components):
            return None
        return max([order.arrival, *(component.completed or -inf for component in components)])

    def _plan(self, job: Job, order: Order, pairs: Sequence[Pair]) -> None:
        """Changes to the order's routing, hours, material dates, components and dates."""
        changed, more = self._surprise("changed", order), 0.0
        for place, step, visit in pairs:
            operation = visit.operation
            hours = self._floor.planned(operation)
            if place.step < job.step or operation.rework:
                continue
            if step is None:
                changed.added.setdefault(place, []).append(Step(operation.work_center, hours))
                more += hours
                continue
            if place.step > job.step or not job.worked:
                hours = operation.step.planned if operation.step and operation.step.hours else hours
                if abs(hours - step.planned) > _NO_CHANGE and step.planned:
                    changed.factors[place] = hours / step.planned
                    more += hours - step.planned
            self._material_date(place, step, visit)
        kept = {pair.place for pair in pairs if pair.step}
        gone = [Place(job.key, i) for i in range(job.step + 1, len(job.steps))]
        changed.dropped.update(place for place in gone if place not in kept)
        more -= sum(job.steps[place.step].planned for place in gone if place not in kept)
        if more > _NO_CHANGE or changed.added:
            steps = [step.work_center for steps in changed.added.values() for step in steps]
            new = f", with new work at {words.listed(list(dict.fromkeys(steps)))}" if steps else ""
            hours_words = f"{abs(more):.1f} h {'more' if more >= 0 else 'less'}"
            changed.tell(
                max(more, _NO_CHANGE),
                self._course.since,
                f"It was changed to {hours_words} of planned work{new}",
            )
        then = self._course.then.get(order.name, order)
        if new_needs := [name for name in order.needs if name not in then.needs and name in self._course.now]:
            changed.fields.setdefault(job.key, {})["needs"] = (*job.needs, *new_needs)
            changed.tell(_NO_CHANGE, self._course.since, f"It was changed to need {words.listed(new_needs)}")
        self._dates(job, then, order)

    def _material_date(self, place: Place, step: Step, visit: Visit) -> None:
        planned = visit.operation.step
        if planned and planned.not_before and planned.not_before != step.not_before:
            date = to_hours(planned.not_before)
            before = to_hours(step.not_before) if step.not_before else self._course.promised_at
            material = self._surprise("material", visit.order)
            material.dates[place] = date
            moved = f"from {words.moment(self._shop, before)} " if step.not_before else ""
            summary = (
                f"The material date for {step.work_center} moved {moved}to {words.moment(self._shop, date)}"
            )
            material.tell(date - before, before, summary, step.work_center)

    def _dates(self, job: Job, then: Order, now: Order) -> None:
        shop, redated = self._shop, self._surprise("redated", now)
        later = priority_of(shop, now) - priority_of(shop, then)
        if abs(later) > _SAME_DATE or then.rush != now.rush:
            redated.fields.setdefault(job.key, {}).update(priority=job.priority + later, rush=now.rush)
            redated.tell(_NO_CHANGE, self._course.since, "Its priority was changed")
        if then.due is not None and now.due is not None and abs(then.due - now.due) > _SAME_DATE:
            dates = f"from {words.moment(shop, then.due)} to {words.moment(shop, now.due)}"
            redated.tell(2 * _NO_CHANGE, self._course.since, f"Its date was moved {dates}")
            if now.name == self._course.order:
                redated.margin = then.due - now.due

    def _wait(self, pair: Pair, previous: str | None, ready: float) -> None:
        """A hold, late material or a long hand-over before this operation."""
        course, shop, order, operation = self._course, self._shop, pair.visit.order, pair.visit.operation
        name, center = operation.work_center, shop.work_centers[operation.work_center]
        began = course.until if operation.last is None else operation.start
        if began is None or began <= course.since:
            return
        began, held = min(began, course.until), 0.0
        ready = max(
            ready, last_end(order, operation, began + SAME_INSTANT)
        )  # It may have been reworked since.
        for start, end in course.holds.get(order.name, ()):
            start, end = max(start, ready, course.since), min(end, began)
            if start < end:
                held += self._floor.lost(name, start, end)
                self._hold(pair, start, end)
        ready = max(ready, course.since)
        date = operation.step.not_before if operation.step else None
        due = ready if date is None else max(ready, to_hours(date))
        passed = self._floor.passed_over(pair.visit, due, began)
        lay = self._floor.lost(name, due, passed) - held
        if date is not None and to_hours(date) >= ready and lay > 0:
            late, expected = self._surprise("material", order), shop.material
            late.dates[pair.place] = passed - expected.late_chance * expected.late.hours
            summary = (
                f"The material for {name} seems late: it was due on {words.moment(shop, due)}, but on"
                f" {words.moment(shop, passed)} the step had not begun, though there was room for it"
            )
            late.tell(passed - due, due, summary, name)
            return
        hand_over = center.after.get(previous or "")
        usual = center.move.hours if previous else shop.entry.hours
        if hand_over and hand_over.waits:
            usual = sum(hand_over.waits) / len(hand_over.waits)
        if lay > usual and name in course.ends_only:
            slow, hours = (
                self._surprise("overrun", order),
                self._floor.planned(operation) * center.actual_ratio,
            )
            state = (
                f"was finished on {words.moment(shop, operation.end)}" if operation.end else "is not finished"
            )
            summary = (
                f"Its step at {name}, of {hours:.1f} h, was ready on {words.moment(shop, due)} and {state}."
                " The reports do not say whether it ran long or waited"
            )
            slow.tell(lay - usual, ready, summary, name)
            self._put_off(slow, pair.place, lay - usual, passed)
        elif lay > usual:
            slow = self._surprise("hand_over", order)
            where = f"between {previous} and {name}" if previous else f"before {name}"
            summary = (
                f"It lay {where} from {words.moment(shop, ready)} to {words.moment(shop, passed)}, though"
                f" {name} had room for it. No report says why"
            )
            slow.tell(lay - usual, ready, summary, name)
            self._put_off(slow, pair.place, lay - usual, passed)

    def _hold(self, pair: Pair, start: float, end: float) -> None:
        shop, name = self._shop, pair.visit.operation.work_center
        hold = self._surprise("held", pair.visit.order)
        summary = f"It was on hold {words.period(shop, start, end)}"
        hold.tell(max(end - start, _NO_CHANGE), start, summary, name)
        self._put_off(hold, pair.place, self._floor.lost(name, start, end), end)

    def _put_off(self, surprise: Surprise, place: Place, hours: float, until: float) -> None:
        """A first step waits for the date, so that it stays in the pool meanwhile. Others wait the hours."""
        if place.step == 0:
            surprise.dates[place] = max(until, surprise.dates.get(place, -inf))
        else:
            surprise.delay(place, hours)

    def _work(self, pair: Pair, order: Order) -> None:
        """The hours that an operation took, and any rework."""
        operation, shop = pair.visit.operation, self._shop
        name, center = operation.work_center, shop.work_centers[operation.work_center]
        bookings, expected = self._floor.bookings(operation), self._floor.planned(operation)
        if operation.rework:
            if pair.step is None:
                hours = self._floor.hours(operation) or expected * center.actual_ratio
                rework = self._surprise("rework", order)
                rework.added.setdefault(pair.place, []).append(Step(name, hours / center.actual_ratio))
                again = [step.work_center for steps in rework.added.values() for step in steps]
                summary = f"It was reworked at {words.listed(list(dict.fromkeys(again)))}"
                rework.tell(
                    rework.weight + max(hours, _NO_CHANGE),
                    operation.last or self._course.until,
                    summary,
                    name,
                )
            return
        if not bookings or not expected or pair.step is None:
            return
        start, end = min(bookings)[0], max(end for _, end in bookings)
        took, expected = self._floor.worked(name, start, end), expected * center.actual_ratio
        share = shop.timetables[shop.index[name]].open_share
        after = pair.place._replace(step=pair.place.step + 1)
        for held, resumed in self._course.holds.get(order.name, ()):
            if max(held, start) < min(resumed, end) and held > start:
                took -= self._floor.worked(name, held, min(resumed, end))
                self._hold(pair._replace(place=after), held, min(resumed, end))
        if not operation.done:
            took = max(took + (operation.remaining or 0.0) * center.actual_ratio, expected)
        overrun = self._surprise("overrun", order)
        overrun.factors[pair.place] = factor = min(took / expected, most_factor(shop))
        if took - factor * expected > _NO_CHANGE:
            overrun.delay(after, (took - factor * expected) / share)
        verb = "took" if operation.done else "is taking at least"
        summary = f"Its step at {name} {verb} {took:.1f} working hours, where {expected:.1f} were expected"
        overrun.tell((took - expected) / share, start, summary, name)
