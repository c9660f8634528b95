"""Says whether an order has slipped, and weighs each surprise since its promise."""

from collections.abc import Sequence
from math import inf, log1p
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from duecast.forecasting.case import LeadClock, last_timetable
from duecast.forecasting.quantiles import P90, SCORES
from duecast.quoting import words
from duecast.quoting.promise import Promise
from duecast.quoting.quote import Quote
from duecast.quoting.slips.course import Course
from duecast.quoting.slips.floor_record import FloorRecord
from duecast.quoting.slips.own_surprises import OwnSurprises
from duecast.quoting.slips.replay import Replay
from duecast.quoting.slips.shop_surprises import capacity_surprises, order_book, work_ahead
from duecast.quoting.slips.slip import AsPromised, Cause, Slip, SlipVerdict
from duecast.quoting.slips.surprise import Surprise
from duecast.shop.clock import SAME_INSTANT, to_hours, to_moment
from duecast.shop.snapshot import Floats

_LIKELY = 0.5
_LEAST_FALL = 0.1  # In the chance. Less than that can be the futures' noise.
_LEAST_SHARE = 0.1  # Of the hours lost, for a cause to be listed,
_LEADING_SHARE = 0.3  # and for it to stand out.
_ERRORS = 2.0  # Standard errors by which a cause's hours must exceed zero.
_FAR_OFF = 1.3  # The ratio between the causes' hours and those lost that calls for a remark.
_MOST_STRETCH = 4.0  # Times the usual clock hours per working hour.
_MOST_SURPRISES = 12
_LONGEST = 2 * 365 * 24.0  # That is replayed beyond the present.


class Standing(NamedTuple):
    """An order's median completion in model time, and its chance of being on time if it has a date."""

    p50: float
    chance: float | None


def explain_slip(
    course: Course, promise: Quote | Promise | None, present: Standing | None, note: str | None = None
) -> Slip:
    """Why an order slipped. `present` is how the list of orders shows it, if it does."""
    shop, then, now = course.shop, course.then[course.order], course.now[course.order]
    basis, promised = _as_promised(course, promise)
    weighed = None
    if (
        promised is None
        or (present is None and now.completed is None)
        or _has_fallen(course, promised, present)
    ):
        weighed = _Weighing(course, present, promised)
        promised = promised or _standing(weighed.expected, then.due)
    actual = _outcome(course, present)
    if actual is None:
        assert weighed
        actual = _standing(weighed.actual, now.due)
    moved_up = 0.0 if then.due is None or now.due is None else then.due - now.due
    lost = actual.p50 - promised.p50 + moved_up
    verdict = _verdict(course, promised, actual)
    causes = weighed.causes(lost) if weighed and verdict in ("slipped", "never_likely") else ()
    return Slip(
        order=course.order,
        verdict=verdict,
        summary=_summary(course, verdict, promised, present, lost, causes),
        promise=AsPromised(
            as_of=to_moment(course.promised_at, shop.zone),
            due=None if then.due is None else to_moment(then.due, shop.zone),
            on_time_probability=promised.chance,
            p50=to_moment(promised.p50, shop.zone),
            basis=basis,
        ),
        due=None if now.due is None else to_moment(now.due, shop.zone),
        completed=None if now.completed is None else to_moment(now.completed, shop.zone),
        on_time_probability=present.chance if present else None,
        p50=to_moment(present.p50, shop.zone) if present else None,
        lost_hours=round(lost, 1),
        causes=causes,
        note=note,
    )


def _as_promised(
    course: Course, promise: Quote | Promise | None
) -> tuple[Literal["quote", "history", "twin"], Standing | None]:
    """How the order stood at its promise. A learned history keeps only the median and the 90% date."""
    due = course.then[course.order].due
    if isinstance(promise, Quote) and promise.chances:
        dates, chances = np.array([(to_hours(at.date), at.probability) for at in promise.chances]).T
        p50 = to_hours(promise.p50) if promise.work_to is None else float(np.interp(0.5, chances, dates))
        chance = None if due is None else round(float(np.interp(due + SAME_INSTANT, dates, chances, 0.0)), 4)
        return "quote", Standing(p50, chance)
    if isinstance(promise, Promise):
        clock = LeadClock(last_timetable(course.shop, course.jobs_then(course.order)), promise.quoted)
        median, ninety = log1p(clock.lead(promise.p50)), log1p(clock.lead(promise.p90))
        quantiles = median + (ninety - median) * SCORES / SCORES[P90]
        return "history", Standing(
            promise.p50, None if due is None else round(clock.chance(quantiles, due), 4)
        )
    return "twin", None


def _standing(completions: Floats, due: float | None) -> Standing:
    chance = None if due is None else round(float(np.mean(completions <= due + SAME_INSTANT)), 4)
    return Standing(float(np.median(completions)), chance)


def _outcome(course: Course, present: Standing | None) -> Standing | None:
    """How the order stands now, which for one that is complete is certain."""
    order = course.now[course.order]
    return present if order.completed is None else _standing(np.array([order.completed]), order.due)


def _has_fallen(course: Course, promised: Standing, present: Standing | None) -> bool:
    actual = _outcome(course, present)
    return actual is None or _verdict(course, promised, actual) in ("slipped", "never_likely")


def _verdict(course: Course, promised: Standing, actual: Standing) -> SlipVerdict:
    if actual.chance is None:
        return "no_date"
    chance = 1.0 if promised.chance is None else promised.chance  # Any date would have done then.
    if chance < _LIKELY and actual.chance < _LIKELY:
        return "never_likely"
    stands_still = any(course.now[name].held for name in course.family)
    return "slipped" if stands_still or chance - actual.chance >= _LEAST_FALL else "not_slipped"


class _Weighing:
    """The hours that each surprise has cost an order.

    The surprises are added to the shop at the promise one by one, in the order in which they came, and on
    common futures. So each is charged with what it did to the order as that then stood, and they add up.
    """

    def __init__(self, course: Course, present: Standing | None, promised: Standing | None) -> None:
        course = course.with_likely_starts()
        horizon, floor = _horizon(course, present, promised), FloorRecord(course)
        replay = Replay(course, horizon)
        others = [job for job in (*replay.known, *replay.came) if job.order not in course.family]
        own = sorted(OwnSurprises(course, floor).find(), key=lambda one: -one.weight)
        around = [work_ahead(course, floor, others), order_book(course, replay.came, replay.streams)]
        last = min(horizon, course.now[course.order].completed or inf)
        found = [*around, *capacity_surprises(course, last), *own]
        self._surprises = weighed = sorted(found[:_MOST_SURPRISES], key=lambda one: one.time)
        slight = found[_MOST_SURPRISES:]
        ends = replay.completions(found, [[*slight, *weighed[:count]] for count in range(len(weighed) + 1)])
        self.expected, self.actual, self._hours = ends[0], ends[-1], _shared_out(course, ends)

    def causes(self, lost: float) -> tuple[Cause, ...]:
        """Those that cost a fair share of the hours lost, and more than the futures' noise.

        A hold that has not ended comes first, whatever it has cost so far.
        """
        found = []
        for surprise, hours in zip(self._surprises, self._hours, strict=True):
            mean, error = float(hours.mean()) + surprise.margin, hours.std() / np.sqrt(hours.size)
            if surprise.lasting or (lost > 0 and mean >= max(_LEAST_SHARE * lost, _ERRORS * error, 0.05)):
                found.append((not surprise.lasting, _cause(surprise, max(mean, 0.0))))
        return tuple(cause for _, cause in sorted(found, key=lambda one: (one[0], -one[1].hours)))


def _shared_out(course: Course, ends: Floats) -> Floats:
    """The clock hours from each replay's completions to the next one's, in proportion to the working hours.

    By the clock alone, a whole weekend would be charged to whichever small thing happened to cross it.
    """
    timetable = last_timetable(replace(course.shop, changes=()), course.jobs_then(course.order))
    worked = timetable.worked_each(ends[:-1], ends[1:])
    in_all, usual = float(worked.sum(axis=0).mean()), 1 / timetable.open_share
    stretch = float((ends[-1] - ends[0]).mean()) / in_all if in_all > SAME_INSTANT else usual
    return worked * min(max(stretch, 1.0), _MOST_STRETCH * usual)


def _cause(surprise: Surprise, hours: float) -> Cause:
    return Cause(
        kind=surprise.kind,
        summary=surprise.summary,
        hours=round(hours, 1),
        work_center=surprise.work_center,
        orders=surprise.orders,
    )


def _horizon(course: Course, present: Standing | None, promised: Standing | None) -> float:
    """Up to when the shop is replayed: well beyond any date that the order has had."""
    order = course.now[course.order]
    dates = [course.until, *(standing.p50 for standing in (present, promised) if standing)]
    if order.completed is None and present is None:
        dates += [max(order.due or -inf, course.until + course.shop.demand.median_allowance)]
        dates += [to_hours(op.step.not_before) for op in order.operations if op.step and op.step.not_before]
        dates += [change.span[1] for change in course.shop.changes if change.span[0] < max(dates)]
    return min(max(dates) + 0.5 * (max(dates) - course.since) + 24.0, course.until + _LONGEST)


def _summary(
    course: Course,
    verdict: SlipVerdict,
    promised: Standing,
    present: Standing | None,
    lost: float,
    causes: Sequence[Cause],
) -> str:
    """The whole answer in a sentence or two."""
    order = course.now[course.order]
    if verdict == "no_date":
        return "It has no date, so it cannot slip."
    day = words.moment(course.shop, course.promised_at)
    then = f"On {day} it had no date"
    if promised.chance is not None:
        then = f"On {day} its chance was {words.percent(promised.chance)}"
    if order.completed is not None and order.due is not None:
        late = order.completed - order.due
        now = f"it was finished {words.span(late)} late" if late > SAME_INSTANT else "it was finished on time"
    elif present and present.chance is not None:
        now = f"now {'its chance' if promised.chance is None else 'it'} is {words.percent(present.chance)}"
    else:
        now = "now it is on hold" if order.held else "now it has no forecast"
    course_words = f"{then}, and {now}."
    if verdict == "not_slipped":
        return f"It has not slipped. {course_words}"
    if verdict == "never_likely":
        expected = words.moment(course.shop, promised.p50)
        course_words = (
            f"Its date was never likely: from the start it was expected on {expected}. {course_words}"
        )
    if causes and order.completed is None and any(course.now[name].held for name in course.family):
        return f"{course_words} {causes[0].summary}. It has no date until it is resumed."
    if causes and causes[0].hours >= _LEADING_SHARE * lost > 0:
        why = f"{causes[0].summary}. That cost it about {words.span(causes[0].hours)}."
        return f"{course_words} {_in_all(lost, causes)} {why}"
    if verdict == "never_likely":
        return f"{course_words} Nothing since then stands out."
    if lost <= 0:
        return f"{course_words} No cause stands out: it has lost no time, but its end is less certain."
    return f"{course_words} No cause stands out for the {words.span(lost)} that it has lost."


def _in_all(lost: float, causes: Sequence[Cause]) -> str:
    """The time lost, and why the causes do not add up to it, if they are far off."""
    explained = sum(cause.hours for cause in causes)
    remark = ""
    if explained > _FAR_OFF * lost:
        remark = ": some of the delay was allowed for, or made up elsewhere"
    elif explained < lost / _FAR_OFF:
        remark = f", of which {words.span(lost - explained)} for no one cause"
    return f"In all it has lost {words.span(lost)}{remark}."
