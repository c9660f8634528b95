"""Advice for an open order that is at risk."""

from dataclasses import replace as changed
from datetime import timedelta

import numpy as np
from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.order import Order
from duecast.quoting.advice.answers import Advice, Option
from duecast.quoting.advice.plan import Plan
from duecast.quoting.advice.search import Search, note_on
from duecast.quoting.advice.summaries import summary
from duecast.quoting.advice.trials import Checked, Played, Trials, hours_late, late_at_level, with_components
from duecast.quoting.advice.what_if import WhatIf, endangered, to_post
from duecast.quoting.risk import Prospect
from duecast.shop.clock import to_moment
from duecast.shop.jobs import Job, Step
from duecast.shop.snapshot import Snapshot

_LEAST_LEFT = 0.1  # Of a begun step's planned hours.


def advise_order(what_if: WhatIf, name: str) -> Advice:
    """What it would take for this open order to meet its date."""
    state = what_if.record.state
    order, level = state.open.get(name), state.shop.negotiation.service_level
    if order is None:
        raise DuecastError(f"there is no open order {name!r}")
    if order.due is None:
        raise DuecastError(f"order {name!r} has no date to meet: confirm one first")
    prospect, options = what_if.before.get(name), list[Option]()
    chance = (prospect and prospect.chance) or 0.0
    note: str | None
    if order.due <= what_if.now:
        note = "No help for it: its date has passed. Agree a new one first."
    elif prospect is None:
        note = "No help for it: it or a component is on hold or not yet known, or a work center stays closed."
    elif chance >= level:
        note = "No help is needed: the date holds."
    else:
        trials = OrderTrials(what_if, order)
        options = Search(trials, chance, trials.shown_late(Plan(), prospect)).options()
        note = note_on(options, chance, level)
    return Advice(
        as_of=what_if.time,
        order=name,
        due=to_moment(order.due, state.shop.zone),
        service_level=level,
        on_time_probability=chance,
        options=tuple(options),
        note=note,
    )


class OrderTrials(Trials):
    """Plays the shop's open orders. The `jobs` are the order's own, and then its unfinished components."""

    def __init__(self, what_if: WhatIf, order: Order) -> None:
        assert order.due is not None
        snapshot = what_if.record.state.last_known(what_if.played_at)
        self._what_if, self._order, self._own = what_if, order, snapshot.rows[order.name]
        self._rows = with_components(snapshot, self._own)
        every = [snapshot.job(row) for row in range(len(snapshot.orders))]
        self._others = [job for row, job in enumerate(every) if row not in self._rows]
        jobs = [every[row] if row in self._own else every[row]._replace(promised=None) for row in self._rows]
        super().__init__(snapshot, jobs, what_if.now, order.due, snapshot.shop.negotiation.service_level)
        self._without = Snapshot.of(self.shop, snapshot.now, self._others)
        # The events that change a routing cannot name a line.
        self.can_reroute = not any(job.line for job in jobs)

    def play(self, plan: Plan) -> Played:
        shop, jobs = self.shop.with_changes(plan.changes(self.shop)), self._planned(plan)
        snapshot = self.snapshot
        if plan.alternatives or plan.material:
            snapshot = Snapshot.of(shop, snapshot.now, [*self._others, *jobs])
        elif plan.rush and snapshot.rush is not None:
            snapshot = changed(snapshot, rush=snapshot.rush | np.isin(range(len(snapshot.rush)), self._rows))
        futures = self.futures(changed(snapshot, shop=shop), None, None)
        return Played(shop, jobs, futures.others[:, self._rows], futures)

    def as_request(self, plan: Plan) -> Played:
        """The engine times only a request's steps, so the work that is left stands in for the order."""
        shop = self.shop.with_changes(plan.changes(self.shop))
        jobs = [_left(job) for job in self._planned(plan)]
        futures = self.futures(changed(self._without, shop=shop), jobs, None)
        return Played(shop, jobs, futures.line_completion, futures)

    def check(self, plan: Plan) -> Checked:
        what_if, name = self._what_if, self._order.name
        events = [*what_if.changing(plan.changes(self.shop)), *self._order_changes(plan)]
        after = what_if.after(events)
        chance = after[name].chance or 0.0
        option = Option(
            kind=plan.kind,
            levers=plan.levers,
            summary=summary(plan, self.shop, self.jobs),
            overtime_hours=plan.overtime_hours,
            cost=plan.cost(self.shop),
            on_time_probability=chance,
            reaches_service_level=chance >= self.level,
            endangered=endangered([other for other in what_if.at_stake(after) if other.order != name]),
            events=to_post(events),
        )
        return Checked(plan, option, self.shown_late(plan, after[name]))

    def shown_late(self, plan: Plan, prospect: Prospect) -> float:
        """By how many lead-time hours the order's prospect misses the service level."""
        shop, own = self.shop.with_changes(plan.changes(self.shop)), self.jobs[: len(self._own)]
        p50, p90 = (hours_late(shop, own, self.due, date) for date in (prospect.p50, prospect.p90))
        return late_at_level(p50, p90, self.level)

    def _planned(self, plan: Plan) -> list[Job]:
        return [
            job._replace(steps=plan.routing(i, job.steps, self.shop), rush=job.rush or plan.rush)
            for i, job in enumerate(self.jobs)
        ]

    def _order_changes(self, plan: Plan) -> list[ev.ShopEvent]:
        """An event for each order that the plan rushes or gives another routing."""
        state, events = self._what_if.record.state, dict[str, ev.ShopEvent]()
        for job, planned in zip(self.jobs, self._planned(plan), strict=True):
            order = state.open[job.order]
            steps = _rerouted(order, planned) if planned.steps != job.steps else None
            if steps or planned.rush != job.rush:
                envelope = self._what_if.envelope(ev.new_id())
                # Of an order's changes the latest holds, and the shop's time may stand still.
                if order.last is not None and order.last >= self.now:
                    envelope["time"] += timedelta(hours=order.last - self.now, milliseconds=1)
                rush = planned.rush if planned.rush != job.rush else None
                events[job.order] = ev.OrderChanged(**envelope, order=job.order, steps=steps, rush=rush)
        return list(events.values())


def _rerouted(order: Order, job: Job) -> tuple[Step, ...]:
    """The order's whole routing, with the dates and alternatives of the job's steps that have not begun."""
    unfinished = iter(job.steps[job.step :])
    steps = []
    for operation in order.operations:
        new = None if operation.done else next(unfinished)
        if (step := operation.given_step) and new and operation.last is None:
            step = replace(step, not_before=new.not_before, alternatives=new.alternatives)
        steps += [step] if step else []
    return tuple(steps)


def _left(job: Job) -> Job:
    """What is left of an open job, as one that has yet to enter the shop."""
    current, *later = job.steps[job.step :]
    current = replace(current, hours=max(current.planned - job.worked, _LEAST_LEFT * current.planned))
    kept = {name: getattr(job, name) for name in ("arrival", "promised", "priority", "rush", "needs", "line")}
    return Job(job.order, (current, *later), **kept)
