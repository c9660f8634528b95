"""An order as an export shows it: its traveler, with a row for each report and each step still to come."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from msgspec import Struct

from duecast.importing.parsing.amounts import State
from duecast.orders import events as ev

# A traveler's fields that an order's arrival carries under the same name. Merging, storing and reading back
# go by this list.
ORDER_DETAILS = ("part", "quantity")


class Row(Struct, gc=False):
    """One line of a traveler: a report of work or, with neither start nor end, a step. Times are in UTC."""

    center: str
    number: int | None = None
    machine: str | None = None
    start: datetime | None = None
    end: datetime | None = None
    planned: float | None = None
    rework: bool | None = None  # None where the export does not say.
    state: State | None = None
    void: bool = False  # Reversed, or cancelled in an order that goes on.
    index: int = -1  # In its table.
    origin: ev.OperationFinished | None = None  # The stored report that this is, or corrects.

    @property
    def key(self) -> tuple[object, ...]:
        """What two rows share if they are the same report."""
        return self.center, self.number, self.machine, self.start, self.end

    @property
    def began(self) -> Any:
        """The start, or the end where there is none. None for a step."""
        return self.start or self.end

    @property
    def ended(self) -> Any:
        """The end, or the start where there is none. None for a step."""
        return self.end or self.start

    def sequence(self) -> tuple[object, ...]:
        """A key that sorts reports by their beginning."""
        start, end = self.start, self.end
        return start or end, self.number or 0, end is None, end or start, self.center, self.machine or ""

    def same_operation(self, other: "Row") -> bool:
        """Whether the rows have one number or, where either has none, one work center."""
        if self.number is None or other.number is None:
            return self.center == other.center
        return self.number == other.number

    def take_plan(self, step: "Row") -> None:
        """Fill in what this row does not say of the plan from another row of its operation."""
        if self.planned is None:
            self.planned = step.planned

    def inherit(self, earlier: "Row") -> "Row":
        """Make this row the later version of a report: what it does not say stays as it was."""
        self.origin = earlier.origin
        self.take_plan(earlier)
        for field in ("number", "machine", "start", "rework"):
            if getattr(self, field) is None:
                setattr(self, field, getattr(earlier, field))
        return self

    def same_machine(self, other: "Row") -> bool:
        """Whether the rows may be about one machine."""
        return self.machine is None or other.machine is None or self.machine == other.machine


class Traveler(Struct, gc=False):
    """An order as an export shows it. It is named for the sheet that goes through the shop with a job."""

    name: str
    rows: list[Row] = []
    ordered: datetime | None = None
    due: datetime | None = None
    part: str | None = None
    quantity: float | None = None
    state: State | None = None

    @property
    def details(self) -> dict[str, Any]:
        """The values of `ORDER_DETAILS`."""
        return {field: getattr(self, field) for field in ORDER_DETAILS}

    @property
    def reports(self) -> list[Row]:
        return [row for row in self.rows if row.start or row.end]

    @property
    def ahead(self) -> list[Row]:
        """The steps that have not begun."""
        return [row for row in self.rows if not (row.start or row.end)]

    @property
    def has_hours(self) -> bool:
        return any(row.planned is not None for row in self.rows)

    @property
    def last(self) -> datetime | None:
        """The time of its latest news."""
        return max(filter(None, [self.ordered, *[row.end or row.start for row in self.rows]]), default=None)

    def visits(self) -> list[list[Row]]:
        """The reports by operation, in the order of their beginning.

        Without numbers, an operation is a run of reports from one work center.
        """
        visits: list[list[Row]] = []
        numbered: dict[tuple[object, ...], list[Row]] = {}
        for row in sorted(self.reports, key=Row.sequence):
            key = row.number, row.center, bool(row.rework)
            visit = numbered.get(key)
            if row.number is None and visit and (visit is not visits[-1] or _planned_apart(visit[-1], row)):
                visit = None
            if visit is None:
                visit = numbered[key] = []
                visits.append(visit)
            visit.append(row)
        return visits

    def drop_void_rows(self) -> None:
        """Drop what is void. A plan's row for an operation that has begun only gives it its hours."""
        rows = [row for row in self.rows if not row.void]
        numbered = (row for row in rows if row.number is not None and not (row.start or row.end))
        steps = {(step.center, step.number): step for step in numbered}
        for row in rows if steps else ():
            step = steps.get((row.center, row.number))
            if step and row.began and not row.rework:
                row.take_plan(step)
                step.void = True
        self.rows = [row for row in rows if not row.void]

    def state_of_rows(self) -> State | None:
        """The order's status, as far as its rows' statuses give it."""
        states = {row.state for row in self.rows}
        if states == {"cancelled"}:
            return "cancelled"
        if states - {"cancelled"} == {"done"}:
            return "done"
        if "held" in states:
            return "held"
        return "open" if states & {"open", "waiting"} else None


def _planned_apart(one: Row, other: Row) -> bool:
    return one.planned is not None and other.planned is not None and one.planned != other.planned


class Batch(Struct):
    """The travelers of one table, and what can be told from it as a whole."""

    travelers: dict[str, Traveler]
    live: bool  # It holds whole orders as they are now. A file may be a window, a list of changes, or old.
    latest: datetime | None  # The time of its latest news.
    shows_plan: bool  # It lists steps that have not begun.
    has_status: bool
    row_per_operation: bool


def pair_up(rows: list[Row], who: Callable[[Row], object] = lambda row: None) -> list[Row]:
    """Give each report that has only an end the earliest open start, by the same `who` if there is one.

    The starts that were used are removed from `rows`, and returned.
    """
    halves = [row for row in rows if bool(row.start) != bool(row.end)]
    waiting: list[Row] = []
    used = []
    for row in sorted(halves, key=lambda row: (row.began, bool(row.end))):
        if row.start:
            waiting.append(row)
            continue
        fitting = [start for start in waiting if start.same_operation(row) and start.same_machine(row)]
        if fitting:
            start = next((start for start in fitting if who(start) == who(row)), fitting[0])
            waiting = [other for other in waiting if other is not start]
            used.append(start)
            row.start, row.machine = start.start, row.machine or start.machine
    gone = set(map(id, used))
    rows[:] = [row for row in rows if id(row) not in gone]
    return used
