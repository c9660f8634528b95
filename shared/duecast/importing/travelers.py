"""An order as an export shows it: its traveler, with a row for each report and each step still to come."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from msgspec import Struct

from duecast.importing.parsing.amounts import State
from duecast.orders import events as ev
from duecast.orders.operations import SAME_VISIT_HOURS

# A traveler's fields that an order's arrival carries under the same name. Merging, storing and reading back
# go by this list.
ORDER_DETAILS = ("part", "quantity", "customer", "rush")
ORDER_FIELDS = ("ordered", "due", "not_before", "parents", "parents_place", *ORDER_DETAILS)

SAME_VISIT = timedelta(hours=SAME_VISIT_HOURS)
_MOST = 0.75  # Of an operation's planned hours.

# None always means that an export does not say. An empty cell says that there is no date, no parent or no
# alternative, and takes a stored one back.
NO_DATE = datetime.min.replace(tzinfo=UTC)
Alternatives = tuple[tuple[str, float | None], ...]  # Work centers, with hours that differ from the step's.

# "reports" has times of work, and may have the plan too. "routings" has each order's steps and no such times;
# an order book is one. "part routings" has each part's steps. "headers" has a row for each order.
Layout = Literal["reports", "routings", "part routings", "headers"]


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
    operator: str | None = None
    not_before: datetime | None = None
    alternatives: Alternatives | None = None
    origin: ev.OperationFinished | None = None  # The stored report that this is, or corrects.
    imported: bool = True  # A stored report may have come by another way, which no export can take back.
    from_routing: bool = False  # Its table has no times of work, so it may have begun all the same.
    # What `planned` is made of. `outside` is in clock hours.
    setup: float | None = None
    per_piece: float | None = None
    pieces: float | None = None
    outside: float | None = None
    # How far the operation has got. `made` counts this report's pieces, or with `made_so_far` all of them.
    remaining: float | None = None
    made: float | None = None
    made_so_far: bool = False
    worked: float | None = None  # The hours booked, on a row that has not ended.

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
        if self.per_piece is None and step.per_piece is not None and self.planned == step.planned:
            self.setup, self.per_piece = step.setup, step.per_piece
        if self.not_before is None:
            self.not_before = step.not_before
        if self.alternatives is None:
            self.alternatives = step.alternatives

    def take_hours(self, step: "Row") -> None:
        """Take another row's planned hours, and what they are made of, in place of this one's."""
        self.planned, self.per_piece = step.planned, step.per_piece
        if step.per_piece is not None:
            self.setup = step.setup

    def lot_hours(self, pieces: float) -> float:
        """The set-up, and the time for this many pieces."""
        return round((self.setup or 0) + (self.per_piece or 0) * pieces, 6)

    def take_progress(self, step: "Row") -> None:
        """Take from a routing's row how far this report's operation has got."""
        self.state = step.state or self.state
        self.setup, self.pieces = step.setup or self.setup, step.pieces or self.pieces
        if step.remaining is not None:
            self.remaining = step.remaining
        if step.made is not None:
            self.made, self.made_so_far = step.made, True

    def inherit(self, earlier: "Row") -> "Row":
        """Make this row the later version of a report: what it does not say stays as it was."""
        self.origin = earlier.origin
        self.take_plan(earlier)
        if self.remaining is None and self.made is None and self.end == earlier.end and self.state == "open":
            self.remaining = earlier.remaining
        for field in ("number", "machine", "operator", "start", "rework"):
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
    ordered_at: int = -1  # The index of the row that gave `ordered`.
    customer: str | None = None
    rush: bool | None = None
    not_before: datetime | None = None  # For its first step.
    parents: tuple[str, ...] | None = None  # The orders that need it.
    parents_place: str | None = None  # Where the export names them.
    needs: tuple[str, ...] | None = None  # Its components, where the import changes them.

    @property
    def details(self) -> dict[str, Any]:
        """Those of `ORDER_DETAILS` that it gives, and its components."""
        fields = (*ORDER_DETAILS, "needs")
        return {field: value for field in fields if (value := getattr(self, field)) is not None}

    @property
    def reports(self) -> list[Row]:
        return [row for row in self.rows if row.start or row.end]

    @property
    def ahead(self) -> list[Row]:
        """The steps that have not begun."""
        return [row for row in self.rows if not (row.start or row.end)]

    @property
    def has_hours(self) -> bool:
        for row in self.rows:  # noqa: SIM110  (`any` takes several times as long)
            if row.planned is not None:
                return True
        return False

    @property
    def last(self) -> datetime | None:
        """The time of its latest news."""
        return max(filter(None, [self.ordered, *[row.end or row.start for row in self.rows]]), default=None)

    @property
    def times(self) -> list[datetime]:
        """The times at which something is said to have happened to the order."""
        return list(
            filter(None, [self.ordered, *(time for row in self.rows for time in (row.start, row.end))])
        )

    def take_details(self, other: "Traveler", over: bool = False) -> None:
        """Fill in what this traveler does not say of its order. With `over`, the other's values hold."""
        for field in (*ORDER_FIELDS, "state"):
            value = getattr(other, field)
            if value is not None and (over or getattr(self, field) is None):
                setattr(self, field, value)

    def rescale(self, quantity: float) -> None:
        """Give the steps that are planned per piece their hours for another quantity."""
        for row in self.rows:
            if row.per_piece is not None and row.planned == row.lot_hours(self.quantity or 0):
                row.planned = row.lot_hours(quantity)

    def work_centers(self) -> set[str]:
        """Where its steps are done, or may be."""
        centers = {row.center for row in self.rows}
        return centers.union(center for row in self.rows for center, _ in row.alternatives or ())

    def visits(self, *, with_returns: bool = False) -> list[list[Row]]:
        """The reports by operation, in the order of their beginning.

        Without numbers, an operation is a run of reports from one work center. `with_returns`, it goes on
        when work soon comes back there. That is for orders with no list of steps to say otherwise.
        """
        if self._has_one_report_a_step():
            return [[row] for row in self.rows]
        visits: list[list[Row]] = []
        numbered: dict[tuple[object, ...], list[Row]] = {}
        latest: list[Row] | None = None
        for row in sorted(self.reports, key=Row.sequence):
            key = row.number, row.center, bool(row.rework)
            visit = numbered.get(key)
            if row.number is None and visit:
                goes_on = visit is latest or (with_returns and _comes_back(visit, row))
                if not goes_on or _planned_apart(visit[-1], row):
                    visit = None
            if visit is None:
                visit = numbered[key] = []
                visits.append(visit)
            visit.append(row)
            latest = visit
        return visits

    def _has_one_report_a_step(self) -> bool:
        """Whether each row is a report, with a later start and a higher number than the one before it."""
        start, number = NO_DATE, -1
        for row in self.rows:
            if row.start is None or row.number is None or row.start <= start or row.number <= number:
                return False
            start, number = row.start, row.number
        return True

    def drop_void_rows(self) -> None:
        """Drop what is void. A plan's row for an operation that has begun gives it its hours, and goes."""
        self.rows = [row for row in self.rows if not row.void]
        steps = [row for row in self.ahead if not row.rework and (row.number is not None or row.from_routing)]
        if not steps:
            return
        unmatched = sorted(steps, key=lambda step: step.number or 0)
        for visit in (visit for visit in self.visits() if not visit[0].rework):
            step = _step_of(visit[0], unmatched) or _step_of(visit[0], steps)
            if step is None:
                continue
            unmatched = [other for other in unmatched if other is not step]
            for row in visit:
                row.number = step.number if row.number is None else row.number
                if step.planned is not None:
                    row.take_hours(step)
                row.not_before = step.not_before or row.not_before
                row.alternatives = row.alternatives if step.alternatives is None else step.alternatives
            if step.from_routing:
                visit[-1].take_progress(step)
            step.void = True
        self.rows = [row for row in self.rows if not row.void]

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


def _step_of(report: Row, steps: list[Row]) -> Row | None:
    """The first of these steps that a report is about."""
    for step in steps:
        may_lack_number = step.from_routing or not report.imported
        if step.same_operation(report) and (may_lack_number or step.key[:2] == report.key[:2]):
            return step
    return None


def _comes_back(visit: list[Row], row: Row) -> bool:
    """Whether a report continues an earlier visit to its center, after work elsewhere.

    A plan may well have a step twice, so a visit that has had most of its planned hours is over.
    """
    if row.began - max(earlier.ended for earlier in visit) > SAME_VISIT:
        return False
    planned = visit[-1].planned
    if planned is None:
        return True
    booked = sum((earlier.ended - earlier.began for earlier in visit), timedelta())
    return timedelta() < booked < timedelta(hours=_MOST * planned)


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
    name: str  # Its table's.
    layout: Layout
    place: Callable[[int], str]  # Where a user finds the row with this index.
    newest: bool = False  # The user says that it is later than all that is stored.
    has_centers: bool = True  # Reports may name only their operation's number.

    @classmethod
    def of(
        cls,
        travelers: dict[str, Traveler],
        live: bool,
        name: str,
        layout: Layout,
        place: Callable[[int], str],
    ) -> "Batch":
        return cls(travelers, live, None, False, False, False, name, layout, place).summed_up()

    def summed_up(self) -> "Batch":
        """The batch, with what can be told from its travelers as they are now."""
        every = self.travelers.values()
        self.latest = max(filter(None, (traveler.last for traveler in every)), default=None)
        self.shows_plan = any(not (row.start or row.end or row.void) for t in every for row in t.rows)
        self.has_status = any(t.state or (t.rows and t.rows[0].state) for t in every)
        self.row_per_operation = all(len({row.number for row in t.rows}) == len(t.rows) for t in every)
        return self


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
            row.operator = start.operator or row.operator
    gone = set(map(id, used))
    rows[:] = [row for row in rows if id(row) not in gone]
    return used
