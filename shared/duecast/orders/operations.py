"""An order's operations, derived from its planned steps and the reports about them."""

from collections.abc import Iterable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from duecast.orders.events import OperationEvent, OperationFinished
from duecast.shop.clock import to_hours
from duecast.shop.jobs import Step

# Where nothing else tells operations apart, work that comes back to a center this soon is the same visit.
SAME_VISIT_HOURS = 24.0


class Booking(Struct, gc=False):
    """One stretch of reported work. Either end may be unknown."""

    start: float | None
    end: float | None
    machine: str | None
    operator: str | None = None


class Operation(Struct, kw_only=True):
    """One visit to a work center. Times are model time."""

    work_center: str
    number: int | None
    planned: float | None
    step: Step | None = None  # Of the routing.
    line: str | None = None  # Of an order that has several.
    added: bool = False  # It was not on the routing.
    rework: bool = False
    spells: list[Booking] = []
    start: float | None = None
    end: float | None = None
    last: float | None = None  # The time of the latest report.
    remaining: float | None = None  # Planned hours still to do, if the latest report gave them.
    partial: bool = False
    done: bool = False  # Reported as finished, or overtaken by the steps after it.

    @property
    def running_since(self) -> float | None:
        """The start of work that has not been reported as ended."""
        starts = [s.start for s in self.spells if s.end is None and s.start is not None]
        return min((start for start in starts if self.end is None or start >= self.end), default=None)

    @property
    def given_step(self) -> Step | None:
        """Its step as an event gives it: without the hours that were worked out from a time per piece."""
        by_piece = self.step and (self.step.setup is not None or self.step.minutes_per_piece is not None)
        return replace(self.step, hours=None) if self.step and by_piece else self.step

    def as_step(self, typical_hours: float) -> Step:
        """The step that is to be done, where it is now. Without planned hours it takes the typical ones."""
        hours = typical_hours if self.planned is None else self.planned
        if self.remaining is not None and not self.done:
            hours = self.remaining
        if self.step is None:
            return Step(self.work_center, hours)
        step = replace(self.step, work_center=self.work_center, hours=hours)
        if self.last is not None:  # It has begun, so it waits for nothing, and stays where it is.
            return replace(step, not_before=None, alternatives=())
        return step

    def can_run_at(self, center: str) -> bool:
        """Whether this is its work center, or one of its alternatives."""
        return center == self.work_center or (self.step is not None and center in self.step.work_centers())

    def move_to(self, center: str) -> None:
        """Note that it is done at this center, with the hours of that alternative if it is one."""
        self.work_center = center
        for other in self.step.alternatives if self.step else ():
            if other.work_center == center:
                self.planned = other.hours

    def record(self, report: OperationEvent) -> None:
        """Take in one report about this operation."""
        at = to_hours(report.time)
        if isinstance(report, OperationFinished):
            start, end = to_hours(report.start) if report.start else None, at
            if self.end is None or at > self.end:
                self.end, self.partial = at, report.partial
            elif at == self.end:
                self.partial &= report.partial
        else:
            start, end = at, None
        booking = self._booking(start, end, report.machine)
        if booking is None and end is None and report.remaining is not None:
            # It says what remains of work that is running already.
            booking = next((spell for spell in self.spells if spell.end is None), None)
        if booking is None:
            self.spells.append(Booking(start, end, report.machine, report.operator))
        else:
            booking.start = start if booking.start is None else booking.start
            booking.end = (
                booking.end if end is None else max(end, end if booking.end is None else booking.end)
            )
            booking.machine = booking.machine or report.machine
            booking.operator = booking.operator or report.operator
        if start is not None and (self.start is None or start < self.start):
            self.start = start
        if self.last is None or at > self.last or (at == self.last and report.remaining is not None):
            self.remaining = report.remaining
        self.last = at if self.last is None else max(at, self.last)
        self.done = self.end is not None and not self.partial and self.running_since is None
        if self.planned is None:
            self.planned = report.planned

    def _booking(self, start: float | None, end: float | None, machine: str | None) -> Booking | None:
        """The booking that a report with these times is about, if there is one."""
        for booking in reversed(self.spells):
            if _same(booking, start, end, machine):
                return booking
        return None


def _same(booking: Booking, start: float | None, end: float | None, machine: str | None) -> bool:
    """Whether a report with these times completes or repeats this booking."""
    if machine and booking.machine and machine != booking.machine:
        return False
    if start is None:
        return booking.end is None or booking.end == end
    return booking.start == start or (end is None and booking.start is None and booking.end == start)


def _sequence(report: OperationEvent) -> tuple[object, ...]:
    """By when the work began. At one instant: ends, then starts, then whole reports."""
    if not isinstance(report, OperationFinished):
        return report.time, 1, report.operation or 0, report.time, report.id
    return (
        report.start or report.time,
        2 if report.start else 0,
        report.operation or 0,
        report.time,
        report.id,
    )


class _OperationFinder:
    """Finds the operation that each report is about, adding one where none fits."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self.numbered = any(step.operation is not None for step in steps)
        self.operations = [
            Operation(
                work_center=step.work_center,
                number=position if step.operation is None else step.operation,
                planned=step.hours,
                step=step,
            )
            for position, step in enumerate(steps, 1)
        ]
        self.by_number = {(op.number, op.work_center, False): op for op in reversed(self.operations)}
        self.visited: dict[tuple[str, bool], Operation] = {}
        self.latest: Operation | None = None

    def take(self, report: OperationEvent) -> None:
        """Record a report on its operation."""
        found = self._by_center(report) if report.operation is None else self._by_number(report)
        operation = found or self._add(report)
        if operation.work_center != report.work_center:
            operation.move_to(report.work_center)
        operation.record(report)
        self.latest = self.visited[report.work_center, report.rework] = operation
        if report.operation is not None:
            self.by_number[report.operation, report.work_center, report.rework] = operation

    def _by_number(self, report: OperationEvent) -> Operation | None:
        """The operation for a report with a number. A step that has not begun may have moved center."""
        known = self.by_number.get((report.operation, report.work_center, report.rework))
        if known or report.rework:
            return known
        if not self.numbered:
            return self._next_planned(report.work_center)
        return next((op for op in self.operations if op.number == report.operation and op.last is None), None)

    def _by_center(self, report: OperationEvent) -> Operation | None:
        """The operation for a report without a number: the last visit to its center, or the next."""
        visit = self.visited.get((report.work_center, report.rework))
        planned = None if report.rework else self._next_planned(report.work_center)
        if visit is None:
            return planned
        if not visit.done and (
            visit.partial or visit is self.latest or isinstance(report, OperationFinished)
        ):
            return visit
        begin = to_hours(getattr(report, "start", None) or report.time)
        if visit is not self.latest:  # Reports interleave when part of a lot moves on early.
            soon = visit.last is not None and begin - visit.last <= SAME_VISIT_HOURS
            return visit if planned is None and soon else planned
        # More work where the order just was is the same operation, unless the next step is there too.
        again = planned is not None and self._place(planned) == self._place(visit) + 1
        known = any(
            begin == (booking.end if booking.start is None else booking.start) for booking in visit.spells
        )
        return planned if again and not known else visit

    def _next_planned(self, center: str) -> Operation | None:
        at = self._place(self.latest) if self.latest else 0
        ahead_first = self.operations[at:] + self.operations[:at]
        return next((op for op in ahead_first if op.last is None and op.can_run_at(center)), None)

    def _place(self, operation: Operation) -> int:
        return next(i for i, op in enumerate(self.operations) if op is operation)

    def _add(self, report: OperationEvent) -> Operation:
        """Put an unplanned operation after the last one that has begun."""
        operation = Operation(
            work_center=report.work_center,
            number=report.operation,
            planned=None,
            added=True,
            rework=report.rework,
        )
        after = max((i for i, op in enumerate(self.operations) if op.last is not None), default=-1)
        operation.line = self.operations[max(after, 0)].line if self.operations else None
        self.operations.insert(after + 1, operation)
        return operation


def derive_operations(
    steps: Sequence[Step], reports: Iterable[OperationEvent], lines: Sequence[str] = ()
) -> list[Operation]:
    """The operations in routing order. The result does not depend on the order of `reports`.

    `lines` names each step's line, where the order has several.
    """
    routing = _OperationFinder(steps)
    for operation, line in zip(routing.operations, lines, strict=False):
        operation.line = line
    for report in sorted(reports, key=_sequence):
        routing.take(report)
    # Reports go missing: a step that never began is over once a later one has begun, and one that began
    # is over once a later one has ended after it was last heard of.
    later_began, later_end, on_line = False, float("-inf"), None
    for operation in reversed(routing.operations):
        if operation.line != on_line:
            later_began, later_end, on_line = False, float("-inf"), operation.line
        finished = operation.end if operation.done else None
        if operation.last is None:
            operation.done = later_began
            continue
        operation.done |= operation.last < later_end
        later_began = True
        if finished is not None:
            later_end = max(later_end, finished)
    return routing.operations
