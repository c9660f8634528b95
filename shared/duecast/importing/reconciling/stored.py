"""What the log holds about an order, read back as a traveler so that an export can be set against it."""

from collections.abc import Collection
from datetime import datetime
from hashlib import blake2b
from typing import Any

from msgspec.json import encode

from duecast.importing.parsing.amounts import State
from duecast.importing.travelers import Row, Traveler, pair_up
from duecast.orders import events as ev
from duecast.shop.names import name_key

IMPORTED = "mes-"  # How the ids of imported events begin.
MARKS: dict[State, Any] = {"cancelled": ev.OrderCancelled, "done": ev.OrderCompleted, "held": ev.OrderHeld}


def imported_id(moment: datetime | None, *content: object) -> str:
    """From the event's content. It begins with the time, so that a long history fills an index in order."""
    seconds = max(int(moment.timestamp()), 0) if moment else 0
    return f"{IMPORTED}{seconds:09x}{blake2b(encode(content), digest_size=8).hexdigest()}"


def is_imported(event: ev.Event) -> bool:
    return event.id.startswith(IMPORTED)


class StoredOrder:
    def __init__(self, name: str, facts: Collection[ev.OrderEvent]) -> None:
        self.name, self.facts = name, facts
        self._replaced = {fact.replaces for fact in facts}
        self.live = sorted((f for f in facts if f.id not in self._replaced), key=lambda f: (f.time, f.id))
        entries = self.of(ev.OrderArrived) or self.of(ev.OfferRequested)
        self.entry: Any = entries[-1] if entries else None
        self.changes = self.of(ev.OrderChanged)
        plans = [*entries[-1:], *self.changes][::-1]
        self.steps: tuple[ev.Step, ...] = next((plan.steps for plan in plans if plan.steps), ())
        self.due = next((plan.requested for plan in plans if plan.requested), None)
        # Where an export has no operation numbers, reports are given their step's position.
        self._positions = bool(self.steps) and all(step.operation is None for step in self.steps)

    def of(self, kind: type) -> list[Any]:
        return [fact for fact in self.live if isinstance(fact, kind)]

    @property
    def planned_elsewhere(self) -> bool:
        return self.entry is not None and not is_imported(self.entry)

    @property
    def left_unfinished(self) -> bool:
        """Its last report says that more follows."""
        reports = self.of(ev.OperationFinished)
        return any(r.partial and is_imported(r) for r in reports if r.time == reports[-1].time)

    def superseded(self) -> set[tuple[object, ...]]:
        """The keys of the reports that were corrected or taken back."""
        gone = (fact for fact in self.facts if fact.id in self._replaced)
        return {self._row(fact).key for fact in gone if isinstance(fact, ev.OperationEvent)}

    def traveler(self, with_status: bool = False) -> Traveler:
        """`with_status` gives rows the status that an export with a status column would show."""
        entry = self.entry
        dated = entry and not entry.id.startswith(imported_id(None, name_key(self.name)))
        state = next((state for state, kind in MARKS.items() if self.of(kind)), None)
        part, quantity = getattr(entry, "part", None), getattr(entry, "quantity", None)
        traveler = Traveler(self.name, [], entry.time if dated else None, self.due, part, quantity, state)
        operations = self._add_reports(traveler, with_status)
        planned = entry is not None and not getattr(entry, "hindsight", False)
        unnumbered = [visit for visit in traveler.visits() if visit[0].number is None and not visit[0].rework]
        for position, step in enumerate(self.steps, 1):
            center = step.work_center
            rows = operations.get((position if self._positions else step.operation, center), [])
            if step.operation is None and not (rows and self._positions):
                rows = next((visit for visit in unnumbered if visit[0].center == center), [])
            unnumbered = [visit for visit in unnumbered if not any(visit[0] is row for row in rows)]
            if not rows:
                rows = [Row(center, step.operation, state="waiting" if with_status else None)]
                traveler.rows += rows
            for row in rows:
                row.planned = step.hours if planned else None
        return traveler

    def _add_reports(self, traveler: Traveler, with_status: bool) -> dict[tuple[int | None, str], list[Row]]:
        """Returns the rows, rework aside, by the operation that their events name."""
        reports = self.of(ev.OperationEvent)
        ended = {
            (r.work_center, r.operation, r.start) for r in reports if isinstance(r, ev.OperationFinished)
        }
        latest = {(report.operation, report.work_center): report for report in reports}
        operations: dict[tuple[int | None, str], list[Row]] = {}
        for report in reports:
            key = report.operation, report.work_center
            if isinstance(report, ev.OperationStarted) and (key[1], key[0], report.time) in ended:
                continue
            traveler.rows.append(row := self._row(report))
            if with_status:
                row.state = "open" if getattr(latest[key], "partial", True) else "done"
            if not report.rework:
                operations.setdefault(key, []).append(row)
        pair_up(traveler.rows)
        return operations

    def _row(self, report: ev.OperationEvent) -> Row:
        number = None if self._positions and not report.rework else report.operation
        row = Row(report.work_center, number, report.machine, report.time, rework=report.rework)
        if isinstance(report, ev.OperationFinished):
            row.start, row.end, row.origin = report.start, report.time, report
        return row
