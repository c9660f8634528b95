"""The events that take an order from what is stored to what its traveler shows."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

from msgspec.structs import replace

from duecast import limits
from duecast.importing.reconciling.stored import MARKS, StoredOrder, imported_id, is_imported
from duecast.importing.travelers import Row, Traveler
from duecast.orders import events as ev
from duecast.orders.order import derive_order
from duecast.shop.names import name_key

_key = lru_cache(maxsize=4096)(name_key)


def start_id(order: str, center: str, number: int | None, machine: str | None, start: datetime) -> str:
    return imported_id(start, "started", _key(order), _key(center), number, machine and _key(machine))


def start_of(report: ev.OperationFinished) -> ev.OperationStarted:
    assert report.start is not None
    return ev.OperationStarted(
        v=1,
        id=start_id(report.order, report.work_center, report.operation, report.machine, report.start),
        shop=report.shop,
        time=report.start,
        order=report.order,
        work_center=report.work_center,
        operation=report.operation,
        machine=report.machine,
        rework=report.rework,
    )


def _tells(event: ev.OperationStarted, row: Row, number: int | None) -> bool:
    if (event.time, event.work_center) != (row.start, row.center):
        return False
    exact = (event.operation, event.rework) == (number, bool(row.rework))
    return not is_imported(event) or (exact and event.machine in (None, row.machine))


class EventWriter:
    """`now` is the time of the latest news. `typical` gives a work center's hours as of a moment."""

    def __init__(
        self,
        shop: str,
        traveler: Traveler,
        stored: StoredOrder,
        now: datetime,
        typical: Callable[[str, datetime], float],
    ) -> None:
        self.shop, self.traveler, self.stored, self.now, self.typical = shop, traveler, stored, now, typical
        self.events: list[Any] = []
        self._visits, self._ahead = traveler.visits(), traveler.ahead
        self._only_partial: set[str] = set()
        self._ids = {fact.id for fact in stored.facts}
        self._keeps_plan = stored.planned_elsewhere and not self._replans()
        self._numbered = self._keeps_plan or any(r.number is not None and not r.rework for r in traveler.rows)

    def tell(self, goes_on: bool) -> list[Any]:
        """`goes_on` holds the order open after its last report."""
        if not self.traveler.rows:
            self.traveler.state = "cancelled" if self.stored.entry else None
        self._reports(goes_on and not self._ahead)
        self._marks()
        self._plan()
        if self._only_partial:  # That alone is no reason for a correction, unless it changes the order.
            plain = [event for event in self.events if event.id not in self._only_partial]
            if derive_order([*self.stored.facts, *plain]) == derive_order([*self.stored.facts, *self.events]):
                return plain
        return self.events

    def _replans(self) -> bool:
        """Whether the export has a plan to set against one that came by another way."""
        return any(row.index >= 0 and not row.began for row in self.traveler.rows)

    def _say(
        self, kind: Any, id: str, time: datetime, old: ev.Event | None = None, /, **content: Any
    ) -> None:
        """An event, which corrects `old` if that is given."""
        id, order = self._unused(id, old), self.traveler.name
        self.events.append(
            kind(v=1, id=id, shop=self.shop, time=time, order=order, replaces=old and old.id, **content)
        )

    def _unused(self, id: str, old: ev.Event | None) -> str:
        """A correction, or something that comes back after one, must not pass for a repeat."""
        if old or id in self._ids:
            id = f"{id}-{ev.content_id(old and old.id, len(self._ids))[:8]}"
        self._ids.add(id)
        return id

    def _retract(self, event: ev.Event) -> None:
        self._say(ev.EventRetracted, imported_id(event.time, "retracted", event.id), event.time, event)

    def _reports(self, goes_on: bool) -> None:
        rows = [row for visit in self._visits for row in visit]
        last = max(reversed(rows), key=lambda row: row.ended) if goes_on and rows else None
        unfinished = self._unfinished_states()
        position, starts = 0, []
        for visit in self._visits:
            final = visit[0]
            position += not final.rework
            number = final.number if self._numbered or final.rework else position
            if len(visit) > 1:
                final = max(reversed(visit), key=lambda row: (row.end is None, row.ended))
            for row in visit:
                starts.append((row, number))
                if row.end:
                    self._report(row, number, row is not final or row is last or row.state in unfinished)
        if self.stored.facts:
            self._withdraw(rows)
        self._starts(starts)

    def _unfinished_states(self) -> tuple[str, ...]:
        """Those that keep an operation open. A status that all operations share is the order's."""
        shared = len({row.state for row in self.traveler.rows}) == 1 < len(self._visits) + len(self._ahead)
        return () if shared or self.traveler.state == "done" else ("open", "held")

    def _withdraw(self, rows: list[Row]) -> None:
        origins = {row.origin.id for row in rows if row.origin}
        for report in self.stored.of(ev.OperationFinished):
            if report.id not in origins:
                self._retract(report)

    def _report(self, row: Row, number: int | None, partial: bool) -> None:
        old, order, rework = row.origin, self.traveler.name, bool(row.rework)
        same = False
        if old and (old.work_center, old.machine, old.time) == (row.center, row.machine, row.end):
            same = (old.start, old.operation, old.rework) == (row.start, number, rework)
            if (same and old.partial == partial) or (not is_imported(old) and old.start in (None, row.start)):
                return
        machine = row.machine and _key(row.machine)
        id = self._unused(
            imported_id(row.end, _key(order), _key(row.center), row.number, machine, row.start), old
        )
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
                rework=rework,
                start=row.start,
                partial=partial,
            )
        )

    def _starts(self, rows: list[tuple[Row, int | None]]) -> None:
        told = self.stored.of(ev.OperationStarted)
        for event in told:
            if not any(_tells(event, row, number) for row, number in rows):
                self._retract(event)
        for row, number in rows:
            if not row.end and not any(_tells(event, row, number) for event in told):
                id = start_id(self.traveler.name, row.center, number, row.machine, row.began)
                where = {"work_center": row.center, "operation": number, "machine": row.machine}
                self._say(ev.OperationStarted, id, row.began, rework=bool(row.rework), **where)

    def _marks(self) -> None:
        """An export does not say when a status changed: it is dated at the order's last report."""
        state = self.traveler.state
        if state == "done" and not self._keeps_plan and all(row.end for row in self.traveler.rows):
            state = None
        if state not in MARKS and not self.stored.facts:
            return
        time = self.traveler.last or (self.stored.entry.time if self.stored.entry else self.now)
        for marked, kind in MARKS.items():
            marks = self.stored.of(kind)
            for mark in filter(is_imported, marks):
                if marked != state or mark.time != time:
                    self._retract(mark)
            if marked == state and not any(mark.time == time or not is_imported(mark) for mark in marks):
                self._say(kind, imported_id(time, marked, _key(self.traveler.name)), time)

    def _steps(self, arrival: datetime) -> tuple[ev.Step, ...]:
        """Rework was not known when the order came in."""
        if self._keeps_plan:
            return self.stored.steps
        operations = [visit for visit in self._visits if not visit[0].rework] + [[row] for row in self._ahead]
        if (self._ahead or self.traveler.has_hours) and all(
            rows[0].number is not None for rows in operations
        ):
            operations.sort(key=lambda rows: rows[0].number or 0)
        steps = []
        for rows in operations[: limits.ROUTING_STEPS]:
            hours = rows[0].planned
            if len(rows) > 1:
                hours = max((row.planned for row in rows if row.planned is not None), default=None)
            hours = self.typical(rows[0].center, arrival) if hours is None else min(hours, limits.STEP_HOURS)
            steps.append(ev.Step(rows[0].center, hours, rows[0].number))
        return tuple(steps)

    def _plan(self) -> None:
        traveler, stored, entry = self.traveler, self.stored, self.stored.entry
        begun = [self._visits[0][0].began] if self._visits else []
        time = min(filter(None, [traveler.ordered, *begun]), default=entry.time if entry else self.now)
        if not (steps := self._steps(time)):
            return
        id = imported_id(traveler.ordered and time, _key(traveler.name))
        content = {"part": traveler.part, "quantity": traveler.quantity, "hindsight": not traveler.has_hours}
        plan = {"steps": steps, "requested": traveler.due}
        if entry is None:
            self._say(ev.OrderArrived, id, time, quote=False, **content, **plan)
            return
        rerouted, redated = steps != stored.steps, traveler.due != stored.due
        if not stored.planned_elsewhere:
            # Hindsight was never a plan, and an order that is over cannot change: both are corrected.
            before = derive_order(stored.facts) if rerouted else None
            wrong = rerouted and (entry.hindsight or not (before and before.open))
            wrong = wrong and not any(change.steps for change in stored.changes)
            if wrong or replace(entry, time=time, **content) != entry:
                kept = {"steps": steps if wrong else entry.steps, "requested": entry.requested}
                self._say(ev.OrderArrived, id, time, entry, quote=False, **content, **kept)
            rerouted = rerouted and not wrong
        if rerouted or redated:
            self._change(steps if rerouted else None, traveler.due if redated else None, time)

    def _change(self, steps: tuple[ev.Step, ...] | None, due: datetime | None, arrival: datetime) -> None:
        """Dated when the export showed it, or sooner where new reports must already see it."""
        reported = [e.time for e in self.events if isinstance(e, ev.OperationEvent) and not e.replaces]
        over = self.traveler.state in ("done", "cancelled") or not (self._ahead or self._running())
        time = min(reported) if steps and reported else (self.traveler.last or self.now) if over else self.now
        time = max(
            [time, arrival, *(change.time + timedelta(milliseconds=1) for change in self.stored.changes)]
        )
        id = imported_id(
            time,
            "changed",
            _key(self.traveler.name),
            due,
            [(_key(s.work_center), s.hours) for s in steps or ()],
        )
        self._say(ev.OrderChanged, id, time, steps=steps, requested=due)

    def _running(self) -> bool:
        return any(not row.end for row in self.traveler.rows)
