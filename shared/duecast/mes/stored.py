"""What the log holds about an order, read back as a traveler so that an export can be set against it."""

from collections.abc import Collection
from datetime import datetime
from hashlib import blake2b
from typing import Any

from msgspec.json import encode

from duecast import events as ev
from duecast.mes.amounts import State
from duecast.mes.names import name_key
from duecast.mes.travelers import Row, Traveler, pair_up

IMPORTED = "mes-"  # How the ids of imported events begin.
MARKS: dict[State, Any] = {"cancelled": ev.OrderCancelled, "done": ev.OrderCompleted, "held": ev.OrderHeld}


def imported_id(moment: datetime | None, *content: object) -> str:
    """From the event's content. It begins with the time, so that a long history fills an index in order."""
    seconds = max(int(moment.timestamp()), 0) if moment else 0
    return f"{IMPORTED}{seconds:09x}{blake2b(encode(content), digest_size=8).hexdigest()}"


def is_imported(event: ev.Event) -> bool:
    return event.id.startswith(IMPORTED)


class Stored:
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
        entry = self.entry
        known = entry is not None and not getattr(entry, "hindsight", False)
        steps = {
            (position if step.operation is None else step.operation, step.work_center): step
            for position, step in enumerate(self.steps, 1)
        }
        reports = self.of(ev.OperationEvent)
        whole = {(report.work_center, getattr(report, "start", None)) for report in reports}
        last = {(report.operation, report.work_center): report for report in reports}
        rows = []
        for report in reports:
            if isinstance(report, ev.OperationStarted) and (report.work_center, report.time) in whole:
                continue
            rows.append(row := self._row(report))
            step = steps.get((report.operation, report.work_center))
            row.planned = step.hours if step and known and not report.rework else None
            if with_status:
                latest = last[report.operation, report.work_center]
                row.state = "open" if getattr(latest, "partial", True) else "done"
        pair_up(rows)
        begun = {report.operation for report in reports if not report.rework}
        rows += [
            Row(
                step.work_center,
                step.operation,
                planned=step.hours if known else None,
                state="waiting" if with_status else None,
            )
            for (number, _), step in steps.items()
            if number not in begun
        ]
        dated = entry and not entry.id.startswith(imported_id(None, name_key(self.name)))
        state = next((state for state, kind in MARKS.items() if self.of(kind)), None)
        part, quantity = getattr(entry, "part", None), getattr(entry, "quantity", None)
        return Traveler(self.name, rows, entry.time if dated else None, self.due, part, quantity, state)

    def _row(self, report: ev.OperationEvent) -> Row:
        number = None if self._positions and not report.rework else report.operation
        row = Row(report.work_center, number, report.machine, report.time, rework=report.rework)
        if isinstance(report, ev.OperationFinished):
            row.start, row.end, row.origin = report.start, report.time, report
        return row
