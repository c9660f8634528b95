"""Advice for an enquiry whose requested date does not hold."""

from collections.abc import Callable, Sequence
from dataclasses import replace as changed
from math import ceil, floor
from typing import Any

import msgspec
from msgspec.structs import replace

from duecast.forecasting.case import Case
from duecast.orders import events as ev
from duecast.orders.lines import Line
from duecast.orders.open_jobs import asked_jobs
from duecast.orders.state import ShopState
from duecast.quoting.advice.answers import Advice, Option
from duecast.quoting.advice.plan import Plan, Split
from duecast.quoting.advice.search import Search, least_that_holds, note_on
from duecast.quoting.advice.summaries import day_of, summary
from duecast.quoting.advice.trials import Checked, Played, Trials, hours_late, late_at_level
from duecast.quoting.enquiry import Enquiry
from duecast.quoting.quote import Quote
from duecast.quoting.words import counted, listed
from duecast.shop.clock import end_of_day, to_hours, to_moment
from duecast.shop.jobs import Job
from duecast.shop.negotiation import negotiates
from duecast.shop.snapshot import Snapshot

Ask = Callable[[dict[str, Any]], Quote]  # Answers a request as `quotes` does.

_FIRST, _REST = "first delivery", "rest"
_SHARES = 20  # A split is tried in twentieths of the quantity.
_FAR = 365 * 24.0


class EnquiryAdviser:
    """Advice for an enquiry that got this `quote`. It takes what it needs of the `state` at once."""

    def __init__(self, state: ShopState, event: ev.Asking, quote: Quote) -> None:
        assert isinstance(event, ev.EnquiryMade)
        self._event, self._quote = event, quote
        self._snapshot, jobs = state.question(event, to_hours(quote.as_of))
        self._blockers = sorted(
            {found for job in jobs for need in job.needs if (found := state.holding_back(need))}
        )

    def advice(self, ask: Ask) -> Advice:
        """Search, and `ask` for the quotes of the few plans that are left."""
        quote, options = self._quote, list[Option]()
        assert quote.requested
        note = self._why_not()
        if note is None:
            trials = EnquiryTrials(self._snapshot, self._event, quote, ask)
            search = Search(trials, quote.on_time_probability, trials.quoted_late(Plan(), quote))
            options = search.options(trials.split)
            note = note_on(options, quote.on_time_probability, quote.service_level)
        return Advice(
            as_of=quote.as_of,
            order=None,
            due=quote.requested,
            service_level=quote.service_level,
            on_time_probability=quote.on_time_probability,
            options=tuple(options),
            note=note,
        )

    def _why_not(self) -> str | None:
        """Why there is nothing to search for."""
        quote = self._quote
        if self._blockers:
            return f"No help for it: it needs {listed(self._blockers)}, which is on hold or not yet known."
        if quote.on_time_probability >= quote.service_level:
            hurry, at_stake = _hurry(quote), len(quote.endangered)
            note = f"No help is needed: the date holds{f', if you {hurry}' if hurry else ''}."
            return f"{note} It endangers {counted(at_stake, 'other promise')}." if at_stake else note
        if quote.requested and quote.requested <= quote.as_of:
            return "No help for it: the requested date has passed."
        return None


class EnquiryTrials(Trials):
    """Plays the enquiry at the most urgent priority that its quote could give it."""

    def __init__(self, snapshot: Snapshot, event: ev.EnquiryMade, quote: Quote, ask: Ask) -> None:
        assert event.requested
        now, shop = to_hours(quote.as_of), snapshot.shop.with_changes(ev.changes_of(event, snapshot.shop))
        snapshot, jobs = changed(snapshot, shop=shop), asked_jobs(event, now)
        super().__init__(snapshot, jobs, now, to_hours(event.requested), quote.service_level)
        self._event, self._ask = event, ask
        self.can_hurry = Case(snapshot, jobs).priority_matters and negotiates(shop.negotiation)

    def play(self, plan: Plan) -> Played:
        event, shop = self._planned(plan), self.shop.with_changes(plan.changes(self.shop))
        jobs = asked_jobs(event, self.now)
        priority = self.now if self.can_hurry and not plan.unhurried else self.due
        futures = self.futures(changed(self.snapshot, shop=shop), jobs, priority)
        return Played(shop, _dated(jobs), futures.line_completion, futures)

    def as_request(self, plan: Plan) -> Played:
        return self.play(plan)

    def check(self, plan: Plan) -> Checked:
        event = self._planned(plan)
        fields = msgspec.json.decode(msgspec.json.encode(event))
        enquiry = {name: fields[name] for name in Enquiry.__struct_fields__ if name in fields}
        quote = self._ask(enquiry)
        text = summary(plan, self.shop, self.jobs, event.quantity)
        reaches = quote.on_time_probability >= self.level
        if reaches and not (plan.rush or plan.split) and (hurry := _hurry(quote)):
            text += f"; {hurry}"
        option = Option(
            kind=plan.kind,
            levers=plan.levers,
            summary=text,
            overtime_hours=plan.overtime_hours,
            cost=plan.cost(self.shop),
            on_time_probability=quote.on_time_probability,
            reaches_service_level=reaches,
            endangered=quote.endangered,
            enquiry=enquiry,
            work_to=quote.work_to,
        )
        return Checked(plan, option, self.quoted_late(plan, quote))

    def quoted_late(self, plan: Plan, quote: Quote) -> float:
        """By how many lead-time hours the plan's quote misses the service level."""
        shop = self.shop.with_changes(plan.changes(self.shop))
        jobs = asked_jobs(self._planned(plan), self.now)
        if not quote.lines or all(job.promised is None for job in jobs):
            return hours_late(shop, jobs, self.due, to_hours(quote.earliest))
        late = []
        for job, line in zip(_dated(jobs), quote.lines, strict=True):
            p50, p90 = (
                hours_late(shop, [job], job.promised or 0.0, to_hours(at)) for at in (line.p50, line.p90)
            )
            late.append(late_at_level(p50, p90, self.level))
        return max(late)

    def split(self) -> Plan | None:
        """The most that can come on the date, with the rest when that is safe."""
        far = self.due + _FAR
        first = least_that_holds(self, [Plan(split=split) for split in self._splits(far)])
        if first is None or first.split is None:
            return None
        played = self.play(first)
        later = [i for i, job in enumerate(played.jobs) if job.promised and job.promised > far - 1]
        last = max(self.date_that_holds(played, i) for i in later)
        day = to_moment(max(last, self.due + 24), self.shop.zone).date()
        return Plan(split=first.split._replace(rest_by=to_hours(end_of_day(day, self.shop.zone))))

    def _splits(self, rest_by: float) -> list[Split]:
        """From the largest first delivery to the least."""
        event, lever = self._event, self.shop.levers.split
        if not lever.allowed or any(line.requested for line in event.lines):
            return []
        if event.lines:
            if any(
                need == line.name for line in event.lines for other in event.lines for need in other.needs
            ):
                return []  # The parts of one assembly.
            ends = self.play(Plan()).ends.mean(axis=0)
            names = [event.lines[i].name for i in ends.argsort(kind="stable")]
            return [Split(rest_by, lines=tuple(names[:count])) for count in range(len(names) - 1, 0, -1)]
        quantity = event.quantity or 0
        if quantity % 1 or not any(step.minutes_per_piece for step in event.steps):
            return []
        least = ceil(lever.least_share * quantity)
        counts = {max(floor(quantity * n / _SHARES), least) for n in range(1, _SHARES)}
        return [Split(rest_by, pieces) for pieces in sorted(counts, reverse=True) if pieces < quantity]

    def _planned(self, plan: Plan) -> ev.EnquiryMade:
        """The enquiry with the plan's levers in it."""
        event, shop = self._event, self.shop
        lines = [replace(line, steps=plan.routing(i, line.steps, shop)) for i, line in enumerate(event.lines)]
        event = replace(
            event,
            steps=() if lines else plan.routing(0, event.steps, shop),
            lines=tuple(lines),
            rush=event.rush or plan.rush,
            changes=(*event.changes, *plan.changes(shop)),
        )
        if (split := plan.split) is None:
            return event
        if split.pieces and event.quantity:
            first = Line(name=_FIRST, steps=event.steps, quantity=split.pieces)
            lines = [first, replace(first, name=_REST, quantity=event.quantity - split.pieces)]
        rest_by, soon = to_moment(split.rest_by, shop.zone), split.lines or (_FIRST,)
        lines = [replace(line, requested=event.requested if line.name in soon else rest_by) for line in lines]
        return replace(event, steps=(), lines=tuple(lines), requested=rest_by)


def _hurry(quote: Quote) -> str | None:
    """What the quote's `work_to` asks of the planner, if that is an earlier day than was requested."""
    if quote.work_to is None or quote.requested is None or quote.work_to.date() >= quote.requested.date():
        return None
    return f"treat it as due on {day_of(quote.work_to)}"


def _dated(jobs: Sequence[Job]) -> list[Job]:
    """Each job with the date that it has to meet as `promised`."""
    return [job._replace(promised=job.requested) if job.promised is None else job for job in jobs]
