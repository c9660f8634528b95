"""The events that take an order from what is stored to what its traveler shows."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

from msgspec.structs import replace

from duecast import limits
from duecast.importing.reconciling.remaining import falls_short, hours_left
from duecast.importing.reconciling.routing import routing
from duecast.importing.reconciling.stored import (
    STATUS_EVENTS,
    StoredOrder,
    imported_id,
    is_progress,
)
from duecast.importing.travelers import Row, Traveler
from duecast.orders import events as ev
from duecast.orders.amendments import next_moment
from duecast.orders.facts import is_imported
from duecast.orders.order import derive_order
from duecast.orders.time_rule import lies_ahead
from duecast.shop.names import name_key

_cached_name_key = lru_cache(maxsize=4096)(name_key)
_ARRIVAL_ID_LENGTH = len(imported_id(None))  # Without what corrections add to it.
_SILENCE = timedelta(days=14)  # After which a last operation that is short of its lot is over.


def start_id(order: str, center: str, number: int | None, machine: str | None, start: datetime) -> str:
    """The id of an imported `operation.started`."""
    return imported_id(
        start,
        "started",
        _cached_name_key(order),
        _cached_name_key(center),
        number,
        machine and _cached_name_key(machine),
    )


def start_of(report: ev.OperationFinished) -> ev.OperationStarted:
    """The start that a whole report implies."""
    assert report.start is not None
    return report.started(
        start_id(report.order, report.work_center, report.operation, report.machine, report.start)
    )


def _is_start_of(event: ev.OperationStarted, row: Row, number: int | None) -> bool:
    """Whether a stored start stands for this row, and so needs no correction."""
    if (event.time, event.work_center) != (row.start, row.center):
        return False
    exact = (event.operation, event.rework) == (number, bool(row.rework))
    same_person = event.operator == row.operator or bool(row.end and event.operator is None)
    return not is_imported(event) or (exact and event.machine in (None, row.machine) and same_person)


class EventWriter:
    """Writes the events for one order.

    `now` is the time of the latest news. `typical_hours` gives the hours of a step without a plan, by its
    work center and the moment.
    """

    def __init__(
        self,
        shop: str,
        traveler: Traveler,
        stored: StoredOrder,
        now: datetime,
        typical_hours: Callable[[str, datetime], float],
    ) -> None:
        self.shop, self.traveler, self.stored, self.now, self.typical_hours = (
            shop,
            traveler,
            stored,
            now,
            typical_hours,
        )
        self.events: list[Any] = []
        self._key = _cached_name_key(traveler.name)
        self._visits = traveler.visits(with_returns=not stored.planned_elsewhere)
        self._ahead = traveler.ahead
        self._done_untimed: list[Row] = []  # Steps that are done, though no report says when.
        if self._ahead:
            self._set_aside_done_steps()
        self._only_partial: set[str] = set()  # Ids of corrections that change nothing but `partial`.
        self._ids = {event.id for event in stored.events}
        self._keeps_plan = stored.planned_elsewhere and not self._replans()
        self._numbered = self._keeps_plan or any(r.number is not None and not r.rework for r in traveler.rows)

    def write(self, goes_on: bool) -> list[Any]:
        """The events that are not stored yet. `goes_on` holds the order open after its last report."""
        if not self.traveler.rows:
            self.traveler.state = "cancelled" if self.stored.entry else None
        self._write_reports(goes_on and not self._ahead and not self._running())
        self._write_status()
        self._write_plan()
        self._write_release()
        if self._only_partial:  # They are worth storing only if they change the order.
            plain = [event for event in self.events if event.id not in self._only_partial]
            if derive_order([*self.stored.events, *plain]) == derive_order(
                [*self.stored.events, *self.events]
            ):
                return plain
        return self.events

    def _set_aside_done_steps(self) -> None:
        """Keep what is done at an unknown time out of the work to come."""
        traveler = self.traveler
        to_do = [row for row in self._ahead if row.state != "done"]
        if not to_do and not self._visits and traveler.state != "cancelled":
            traveler.state = "done"
        elif traveler.state == "done" and any(
            row.rework and row.state not in (None, "done") for row in to_do
        ):
            traveler.state = "open"
        if traveler.state not in ("done", "cancelled"):
            self._done_untimed = [row for row in self._ahead if row.state == "done"]
            self._ahead = to_do

    def _replans(self) -> bool:
        """Whether the export has a plan to set against one that came by another way."""
        return any(row.index >= 0 and not row.began for row in self.traveler.rows)

    def _write(
        self, kind: Any, id: str, time: datetime, old: ev.Event | None = None, /, **content: Any
    ) -> None:
        """Add an event, which corrects `old` if that is given."""
        id, order = self._unused_id(id, old), self.traveler.name
        self.events.append(
            kind(v=1, id=id, shop=self.shop, time=time, order=order, replaces=old and old.id, **content)
        )

    def _unused_id(self, id: str, old: ev.Event | None) -> str:
        """The id, made distinct where a correction or what follows one would pass for a repeat."""
        if old or id in self._ids:
            id = f"{id}-{ev.content_id(old and old.id, len(self._ids))[:8]}"
        self._ids.add(id)
        return id

    def _retract(self, event: ev.Event) -> None:
        self._write(ev.EventRetracted, imported_id(event.time, "retracted", event.id), event.time, event)

    def _write_reports(self, goes_on: bool) -> None:
        """Write the ends and starts. All but an operation's final report are partial."""
        rows = [row for visit in self._visits for row in visit]
        last = max(reversed(rows), key=lambda row: row.ended) if goes_on and rows else None
        unfinished = self._unfinished_states()
        position, starts, progress = 0, [], []
        for visit in self._visits:
            final = visit[0]
            position += not final.rework
            number = final.number if self._numbered or final.rework else position
            if len(visit) > 1:
                final = max(reversed(visit), key=lambda row: (row.end is None, row.ended))
            partial = final is last or final.state in unfinished
            left = None
            if final.remaining or final.made is not None or (final.worked and len(visit) == 1):
                partial = partial or self._is_short(visit, final)
                if partial or not final.end:
                    left = hours_left(
                        [*(row for row in visit if row is not final), final], self.traveler.quantity
                    )
            for row in visit:
                if self.stored.events or not row.end:
                    starts.append((row, number))
                if row.end:
                    self._write_report(
                        row, number, partial or row is not final, left if row is final else row.remaining
                    )
            if left is not None and not final.end:
                progress.append((final, number, left))
        if self.stored.events:
            self._retract_missing(rows)
        if starts or self.stored.events:
            self._write_starts(starts)
        if progress or self.stored.events:
            self._write_progress(progress)

    def _is_short(self, visit: list[Row], final: Row) -> bool:
        """Whether an operation's hours remaining or its pieces show that it goes on."""
        if self.traveler.state in ("done", "cancelled") or final.state == "done":
            return False
        if final.remaining:
            return True
        alive = self._ahead or self._running() or final.state or self.now - final.ended < _SILENCE
        return bool(alive) and falls_short(visit, self.traveler.quantity)

    def _write_progress(self, running: list[tuple[Row, int | None, float]]) -> None:
        """Write what remains of running work. An export gives that as of its own time, not of the start."""
        stored = {
            (event.work_center, event.operation, event.rework, event.remaining): event
            for event in filter(is_progress, self.stored.of(ev.OperationStarted))
        }
        for row, number, left in running:
            known = stored.get((row.center, number, bool(row.rework), left))
            if known and row.began <= known.time <= self.now:
                del stored[row.center, number, bool(row.rework), left]
                continue
            time = max(self.now, row.began)
            id = imported_id(time, "progress", self._key, number, left)
            where = {"work_center": row.center, "operation": number, "rework": bool(row.rework)}
            self._write(ev.OperationStarted, id, time, remaining=min(left, limits.STEP_HOURS), **where)
        for event in stored.values():
            self._retract(event)

    def _write_release(self) -> None:
        """Write that an order is on the floor, where only its steps' statuses or progress show it."""
        begun = self._done_untimed or any(row.made or row.worked for row in self._ahead)
        if begun and not self._visits and not self.stored.latest(ev.OrderReleased):
            time = self._arrival()
            self._write(ev.OrderReleased, imported_id(time, "released", self._key), time)

    def _unfinished_states(self) -> tuple[str, ...]:
        """The statuses that keep an operation open. One that all operations share is the order's."""
        shared = len({row.state for row in self.traveler.rows}) == 1 < len(self._visits) + len(self._ahead)
        return () if shared or self.traveler.state == "done" else ("open", "held")

    def _retract_missing(self, rows: list[Row]) -> None:
        """Retract the stored reports that none of these rows stands for."""
        origins = {row.origin.id for row in rows if row.origin}
        for report in self.stored.of(ev.OperationFinished):
            if report.id not in origins:
                self._retract(report)

    def _write_report(self, row: Row, number: int | None, partial: bool, left: float | None) -> None:
        """Write a row's end, unless it is stored as it is."""
        old, order, rework = row.origin, self.traveler.name, bool(row.rework)
        same = False
        left = min(left, limits.STEP_HOURS) if left is not None and partial else None
        planned = row.planned if rework and partial else None  # No step holds the hours of rework.
        if old and (old.work_center, old.machine, old.time) == (row.center, row.machine, row.end):
            same = (old.start, old.operation, old.rework) == (row.start, number, rework)
            same = same and old.operator == row.operator
            if same and old.partial == partial and left in (None, old.remaining):
                return
            if not is_imported(old) and old.start in (None, row.start):
                return  # It came by another way, and the export agrees with it.
        machine = row.machine and _cached_name_key(row.machine)
        id = imported_id(row.end, self._key, _cached_name_key(row.center), row.number, machine, row.start)
        id = self._unused_id(id, old)
        if same:
            self._only_partial.add(id)
        self.events.append(
            ev.OperationFinished(
                v=1,
                id=id,
                shop=self.shop,
                time=row.ended,
                order=order,
                replaces=old.id if old else None,
                work_center=row.center,
                operation=number,
                machine=row.machine,
                operator=row.operator,
                rework=rework,
                start=row.start,
                partial=partial,
                planned=planned,
                remaining=left,
            )
        )

    def _write_starts(self, rows: list[tuple[Row, int | None]]) -> None:
        """Write the starts of running work, and retract those that no row stands for."""
        stored_starts = [event for event in self.stored.of(ev.OperationStarted) if not is_progress(event)]
        for event in stored_starts:
            if not any(_is_start_of(event, row, number) for row, number in rows):
                self._retract(event)
        for row, number in rows:
            if not row.end and not any(_is_start_of(event, row, number) for event in stored_starts):
                id = start_id(self.traveler.name, row.center, number, row.machine, row.began)
                where = {"work_center": row.center, "operation": number, "machine": row.machine}
                where["operator"] = row.operator
                planned = row.planned if row.rework else None
                self._write(
                    ev.OperationStarted, id, row.began, rework=bool(row.rework), planned=planned, **where
                )

    def _write_status(self) -> None:
        """Write that the order is held, done or cancelled, and retract what no longer holds.

        An export does not say when a status changed, so it is dated at the order's last report.
        """
        state = self.traveler.state
        if state == "done" and not self._keeps_plan and all(row.end for row in self.traveler.rows):
            state = None
        if state not in STATUS_EVENTS and not self.stored.events:
            return
        time = self.traveler.last or self._arrival()
        if state == "done" and self.stored.entry and not self._visits:
            # An order book showed it open, and now shows it closed.
            closing = self.stored.latest(ev.OrderCompleted)
            time = closing.time if closing and time <= closing.time else max(time, self.now)
        if state == "done":  # A later routing would open it again.
            time = max(time, self._rerouted_at() or time)
        for status, kind in STATUS_EVENTS.items():
            stored = self.stored.of(kind)
            for event in filter(is_imported, stored):
                if status != state or event.time != time:
                    self._retract(event)
            if status == state and not any(event.time == time or not is_imported(event) for event in stored):
                self._write(kind, imported_id(time, status, self._key), time)

    def _rerouted_at(self) -> datetime | None:
        """When the stored routing last changed, unless that time is mistyped."""
        plan = self.stored.routed_by
        return (
            plan.time if isinstance(plan, ev.OrderChanged) and not lies_ahead(plan.time, self.now) else None
        )

    def _steps(self, arrival: datetime, with_rework: bool) -> tuple[ev.Step, ...]:
        """The routing. Rework was not known when the order came in, and is a step only while it waits."""
        closed_early = self._ahead and self.traveler.state == "done" and self._rerouted_at() is not None
        if self._keeps_plan or closed_early:
            return self.stored.steps
        ahead = self._ahead if with_rework else [row for row in self._ahead if not row.rework]
        return routing(self.traveler, self._visits, ahead, lambda center: self.typical_hours(center, arrival))

    def _arrival(self) -> datetime:
        """When the order came in. A stored arrival that is doubted moves to the present."""
        begun = self._visits[0][0].began if self._visits else None
        entry = self.stored.entry
        time = min(filter(None, [self.traveler.ordered, begun]), default=entry.time if entry else self.now)
        return self.now if time > self.now and not self.stored.planned_elsewhere else time

    def _write_plan(self) -> None:
        """Write the order's arrival, a correction to it, or a change of its routing or date."""
        traveler, stored, entry = self.traveler, self.stored, self.stored.entry
        time = self._arrival()
        steps = planned = self._steps(time, with_rework=False)
        if any(row.rework for row in self._ahead):
            steps = self._steps(time, with_rework=True)
            planned = planned or steps
        if not steps:
            return
        id = imported_id(traveler.ordered and time, self._key)
        content = traveler.details | {"hindsight": not traveler.has_hours}
        if entry is None or (stored.is_only_an_offer and not self._keeps_plan):
            for change in filter(is_imported, stored.changes):  # Its components came before it.
                content.setdefault("needs", stored.detail("needs") or ())
                self._retract(change)
            self._write(
                ev.OrderArrived, id, time, quote=False, steps=planned, requested=traveler.due, **content
            )
            if steps != planned:
                self._write_change(
                    steps, None, max(time, self._visits[-1][0].began if self._visits else time)
                )
            return
        changes = self._believed_changes()
        lost = len(changes) < len(stored.changes)
        rerouted, redated = lost or steps != stored.steps, lost or traveler.due != stored.requested
        details = self._changed_details(steps)
        if not stored.planned_elsewhere:
            wrong = rerouted and self._routing_was_wrong()
            content = {field: value for field, value in content.items() if not self._takes_a_change(field)}
            corrected = replace(entry, time=time, steps=planned if wrong else entry.steps, **content)
            if wrong or corrected != entry:
                self._correct_arrival(corrected, id)
            rerouted = rerouted and not (wrong and steps == planned)
        if rerouted or redated or details:
            due = traveler.due if redated else None
            self._write_change(steps if rerouted else None, due, next_moment(changes, time), **details)

    def write_needs(self) -> list[Any]:
        """The events for the components of an order that the export names only as a parent."""
        needs, entry = self.traveler.needs, self.stored.entry
        if entry and not self._takes_a_change("needs"):
            self._correct_arrival(replace(entry, needs=needs), entry.id[:_ARRIVAL_ID_LENGTH])
            return self.events
        time = next_moment(self.stored.changes, entry.time if entry else self.now)
        id = imported_id(time, "needs", self._key, needs)
        self._write(ev.OrderChanged, id, time, needs=needs)
        return self.events

    def _correct_arrival(self, corrected: Any, id: str) -> None:
        """Write an arrival in place of the stored one, whose id it still bears."""
        id = self._unused_id(id, corrected)
        self.events.append(
            replace(corrected, id=id, replaces=corrected.id, quote=False, futures=None, received=None)
        )

    def _takes_a_change(self, field: str) -> bool:
        """Whether correcting the order's arrival cannot change this field."""
        changed = any(getattr(change, field, None) is not None for change in self.stored.changes)
        return changed or self.stored.planned_elsewhere

    def _changed_details(self, steps: tuple[ev.Step, ...]) -> dict[str, Any]:
        """What is new of the order's details, where that takes an `order.changed`."""
        stored = self.stored
        details = {
            field: value
            for field, value in self.traveler.details.items()
            if field != "part" and self._takes_a_change(field)
        }
        if stored.planned_elsewhere and all(step.hours is not None for step in steps):
            details.pop("quantity", None)  # It would change nothing.
        return {
            field: value
            for field, value in details.items()
            if value != stored.detail(field) and (field == "needs" or value != stored.imported_detail(field))
        }

    def _believed_changes(self) -> list[ev.OrderChanged]:
        """The stored changes. Retracts those that an earlier import dated by a mistyped year."""
        changes = []
        for change in self.stored.changes:
            if is_imported(change) and lies_ahead(change.time, self.now):
                self._retract(change)
            else:
                changes.append(change)
        return changes

    def _routing_was_wrong(self) -> bool:
        """Whether a new routing corrects the arrival, and is no change of plan.

        Hindsight was never a plan, and an order that is over cannot change.
        """
        if any(change.steps for change in self.stored.changes):
            return False
        before = derive_order(self.stored.events)
        return before is None or before.hindsight or not before.open

    def _write_change(
        self, steps: tuple[ev.Step, ...] | None, due: datetime | None, earliest: datetime, **details: Any
    ) -> None:
        """Write a change, dated when the export showed it, or sooner where new reports must see it."""
        reported = [e.time for e in self.events if isinstance(e, ev.OperationEvent) and not e.replaces]
        over = self.traveler.state in ("done", "cancelled") or not (self._ahead or self._running())
        if steps and reported:
            time = min(reported)
        elif over:
            time = self.traveler.last or self.now
        else:
            time = self.now
        time = max(time, earliest)
        id = imported_id(
            time,
            "changed",
            self._key,
            due,
            [(_cached_name_key(s.work_center), s.hours) for s in steps or ()],
        )
        self._write(ev.OrderChanged, id, time, steps=steps, requested=due, **details)

    def _running(self) -> bool:
        return any(row.start and not row.end for row in self.traveler.rows)
