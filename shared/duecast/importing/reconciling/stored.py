"""What the log holds about an order, read back as a traveler so that an export can be set against it."""

from collections.abc import Collection
from datetime import UTC, datetime
from hashlib import blake2b
from itertools import product
from typing import Any

from msgspec.json import encode

from duecast.importing.parsing.amounts import State
from duecast.importing.travelers import NO_DATE, ORDER_DETAILS, Row, Traveler, pair_up
from duecast.orders import events as ev
from duecast.orders.facts import OrderFacts, is_imported
from duecast.shop.names import name_key

STATUS_EVENTS: dict[State, Any] = {
    "cancelled": ev.OrderCancelled,
    "done": ev.OrderCompleted,
    "held": ev.OrderHeld,
}

_EPOCH, _EMPTY_DIGEST = datetime.fromtimestamp(0, UTC), blake2b(digest_size=8)

_RowsByOperation = dict[tuple[int | None, str], list[Row]]  # By number and work center.


def imported_id(moment: datetime | None, *content: object) -> str:
    """An event's id, from its content.

    It begins with the time, so that a long history fills an index in order.
    """
    seconds = int(moment.timestamp()) if moment and moment > _EPOCH else 0
    digest = _EMPTY_DIGEST.copy()  # Quicker than making one of this size.
    digest.update(encode(content))
    return f"{ev.IMPORTED_ID}{seconds:09x}{digest.hexdigest()}"


def is_progress(event: ev.Event) -> bool:
    """Whether an imported start only says what remains of work that is running already."""
    return isinstance(event, ev.OperationStarted) and event.remaining is not None and is_imported(event)


def _planned(row: Row, step: ev.Step, quantity: float | None) -> Row:
    """The row, with a stored step's plan."""
    row.planned, row.not_before = step.hours, step.not_before
    if step.hours is None:
        row.setup, row.per_piece = step.setup, (step.minutes_per_piece or 0) / 60
        row.planned = row.lot_hours(quantity or 0)
    if step.alternatives:
        row.alternatives = tuple(
            (other.work_center, None if other.hours == row.planned else other.hours)
            for other in step.alternatives
        )
    return row


class StoredOrder(OrderFacts):
    """A stored order's facts, with what an import needs to know of them."""

    def __init__(self, name: str, events: Collection[ev.OrderEvent]) -> None:
        super().__init__(events)
        self.name = name
        # Where an export has no operation numbers, reports are given their step's position.
        self._by_position = bool(self.steps) and all(step.operation is None for step in self.steps)

    @property
    def planned_elsewhere(self) -> bool:
        """Whether the order came in by another way than an import."""
        return self.entry is not None and not is_imported(self.entry)

    @property
    def left_unfinished(self) -> bool:
        """Whether its last imported report says that more follows."""
        reports = self.of(ev.OperationFinished)
        return any(r.partial and is_imported(r) for r in reports if r.time == reports[-1].time)

    def imported_detail(self, name: str) -> Any:
        """A field of the order as imports left it: a planner's change stands until an export's differs."""
        for change in reversed(self.changes):
            if is_imported(change) and (value := getattr(change, name, None)) is not None:
                return value
        return getattr(self.entry, name, None)

    def superseded(self) -> set[tuple[object, ...]]:
        """The keys of the reports that were corrected or taken back, and of all that was planned so far."""
        keys: set[tuple[object, ...]] = set()
        quantities = {getattr(event, "quantity", None) for event in self.events}
        for event in self.events:
            if isinstance(event, ev.OrderArrived | ev.OrderChanged):
                keys.add(("due", event.requested))
                keys.update((field, getattr(event, field, None)) for field in ORDER_DETAILS)
                keys.update(("not_before", step.not_before or NO_DATE) for step in (event.steps or ())[:1])
                for step, quantity in product(event.steps or (), quantities):
                    plan = _planned(Row(step.work_center), step, quantity)
                    values = plan.planned, plan.not_before or NO_DATE, plan.alternatives or ()
                    keys.update((step.work_center, step.operation, value) for value in values)
            elif isinstance(event, ev.OperationEvent) and event.id in self.replaced_ids:
                keys.add(self._row(event).key)
        return keys

    def traveler(self, with_status: bool = False) -> Traveler:
        """The order as an export would show it. `with_status` is for an export with a status column."""
        entry = self.entry
        details: dict[str, Any] = {field: self.imported_detail(field) for field in ORDER_DETAILS}
        state = next((state for state, kind in STATUS_EVENTS.items() if self.latest(kind)), None)
        traveler = Traveler(self.name, [], due=self.requested, state=state, **details)
        # An arrival whose export gave no order date has no time in its id.
        if entry and not entry.id.startswith(imported_id(None, name_key(self.name))):
            traveler.ordered = entry.time
        operations = self._add_reports(traveler, with_status)
        self._add_steps(traveler, operations, with_status)
        return traveler

    def _add_steps(self, traveler: Traveler, operations: _RowsByOperation, with_status: bool) -> None:
        """Give each step's plan to its reports, or add a row for it if it has none."""
        planned = self.entry is not None and not getattr(self.entry, "hindsight", False)
        unnumbered = [visit for visit in traveler.visits() if visit[0].number is None and not visit[0].rework]
        highest = -1
        for position, step in enumerate(self.steps, 1):
            center = step.work_center
            rows = operations.pop((position if self._by_position else step.operation, center), [])
            # An import puts waiting rework after the work that has begun, whatever its number.
            steps_back = step.operation is not None and step.operation <= highest
            highest = max(highest, step.operation or 0) if rows else highest
            if step.operation is None and not (rows and self._by_position):
                rows = next((visit for visit in unnumbered if visit[0].center == center), [])
            unnumbered = [visit for visit in unnumbered if not any(visit[0] is row for row in rows)]
            if not rows:
                rows = [Row(center, step.operation, state="waiting" if with_status else None)]
                rows[0].rework = (steps_back and not self.planned_elsewhere) or None
                traveler.rows += rows
            for row in rows:
                _planned(row, step, traveler.quantity)
                if not planned:
                    row.planned = None

    def _add_reports(self, traveler: Traveler, with_status: bool) -> _RowsByOperation:
        """Add a row for each report. Returns them, rework aside, by the operation that their events name."""
        reports = [report for report in self.of(ev.OperationEvent) if not is_progress(report)]
        ended = {
            (r.operation, r.work_center, r.start) for r in reports if isinstance(r, ev.OperationFinished)
        }
        latest = {(report.operation, report.work_center): report for report in reports}
        operations: _RowsByOperation = {}
        for report in reports:
            key = report.operation, report.work_center
            if isinstance(report, ev.OperationStarted) and (*key, report.time) in ended:
                continue
            row = self._row(report)
            traveler.rows.append(row)
            if with_status:
                row.state = "open" if getattr(latest[key], "partial", True) else "done"
            if not report.rework:
                operations.setdefault(key, []).append(row)
        pair_up(traveler.rows)
        for progress in filter(is_progress, self.of(ev.OperationStarted)):
            for row in traveler.rows:
                if not row.end and row.same_operation(self._row(progress)):
                    row.remaining = progress.remaining
        return operations

    def _row(self, report: ev.OperationEvent) -> Row:
        number = None if self._by_position and not report.rework else report.operation
        row = Row(report.work_center, number, report.machine, report.time, rework=report.rework)
        row.imported, row.planned, row.remaining = is_imported(report), report.planned, report.remaining
        row.operator = report.operator
        if isinstance(report, ev.OperationFinished):
            row.start, row.end, row.origin = report.start, report.time, report
        return row
