"""From a table to its orders' travelers. Every row is used, merged or skipped, and the report says which."""

from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.importing.formats.table import Memo, Table
from duecast.importing.parsing import amounts, conventions, joining
from duecast.importing.parsing.cells import Cells
from duecast.importing.parsing.continued_rows import fill_down
from duecast.importing.parsing.fields import letters, unit_named
from duecast.importing.parsing.mapping import Mapping
from duecast.importing.parsing.matching import LIFECYCLE, MARKER_NAME
from duecast.importing.parsing.names import Spellings, read_name
from duecast.importing.parsing.timing import Timing
from duecast.importing.quality import MARKER, NO_TRANSITION, QualityReport
from duecast.importing.travelers import Batch, Row, Traveler

_ROWS_PER_ORDER = limits.EVENTS_PER_ORDER // 2 - 100  # Each may become a start and an end.

_Choice = Callable[[Any, Any], Any]


class TableReader:
    """Reads a mapped table as a batch of travelers.

    `mapping` is the given one, with what the values showed of units and times of day. A `live` table comes
    from a query: see `Batch`.
    """

    def __init__(
        self,
        table: Table,
        mapping: Mapping,
        zone: ZoneInfo,
        spellings: dict[str, Spellings],
        report: QualityReport,
        live: bool,
    ) -> None:
        self.table, self.spellings, self.report, self.live = table, spellings, report, live
        self.cells = cells = Cells(table, mapping.columns, report, lenient=live)
        if not live:
            fill_down(cells)
        self.transitions: list[str | None] = Memo(_transition).over(cells.text("lifecycle"))
        self._skip_non_operations()
        self.timing = timing = Timing(cells, mapping.dates, zone, mapping.times_of_day)
        mapping = replace(mapping, times_of_day=timing.times_of_day)
        self.mapping = replace(mapping, units=conventions.units(table, mapping, timing.usual_hours(), report))

    def batch(self) -> Batch:
        """Read the table. This can be done once."""
        travelers = self._travelers(self._rows())
        for index, (reason, value) in sorted(self.cells.faults.items()):
            self.report.add("skipped", reason, self.cells.place(index, value))
        for traveler in travelers.values():
            self._join_rows(traveler)
        travelers = {name: traveler for name, traveler in travelers.items() if traveler.rows}
        if not travelers and self.cells.faults and not self.live:
            index, (reason, value) = min(self.cells.faults.items())
            raise DuecastError(f"no row can be used. {self.cells.place(index, value)}: {reason}")
        every = travelers.values()
        return Batch(
            travelers,
            self.live,
            latest=max(filter(None, (traveler.last for traveler in every)), default=None),
            shows_plan=any(not row.void for traveler in every for row in traveler.ahead),
            has_status=any(traveler.state or traveler.rows[0].state for traveler in every),
            row_per_operation=all(len({row.number for row in t.rows}) == len(t.rows) for t in every),
        )

    def _skip_non_operations(self) -> None:
        """Skip the rows that lack an order or a work center, or that report no work."""
        cells = self.cells
        orders, centers = cells.text("order"), cells.text("work_center")
        markers = {name for name in set(centers) if MARKER_NAME.fullmatch(letters(name))}
        for index, (order, center) in enumerate(zip(orders, centers, strict=True)):
            if not order or not center:
                cells.skip(index, "no work center" if order else "no order")
            elif center in markers:
                cells.skip(index, MARKER)
        for index, transition in enumerate(self.transitions):
            if transition is None:
                cells.skip(index, NO_TRANSITION, cells.text("lifecycle")[index])

    def _names(self, field: str, *, vital: bool = False) -> list[Any]:
        """A column of names, each in its one spelling."""
        what = "a name (too long, an error, or a number that a spreadsheet has cut)"
        names = self.cells.read(field, read_name, what, vital=vital, strict=vital)
        if field not in self.cells.columns:
            return names
        spelled = self.spellings[field].settle(names)
        respelt = sorted((str(old), new) for old, new in spelled.items() if old != new)
        if respelt:
            old, new = respelt[0]
            self.report.note(f"Names that differ only in case or spaces are one {field}: {old!r} is {new!r}.")
        return [spelled[name] for name in names]

    def _hours(self, *fields: str, vital: bool) -> list[Any]:
        """Each row's sum of these durations, in hours."""
        cells, columns = self.cells, []
        row_units = Memo(unit_named).over(cells.text("unit"))
        for field in (field for field in fields if field in cells.columns):
            if field not in self.mapping.units:
                texts = cells.text(field)
                for index, (text, unit) in enumerate(zip(texts, row_units, strict=False)):
                    texts[index] = f"{text} {unit}" if unit and text[-1:].isdigit() else text
            what = f"a duration from 0 to {limits.STEP_HOURS:,} hours"
            columns.append(cells.read(field, partial(self._duration, field), what, vital=vital))
        if len(columns) < 2:
            return columns[0] if columns else [None] * cells.count
        return [a if b is None else round((a or 0) + b, 6) for a, b in zip(*columns, strict=True)]

    def _duration(self, field: str, text: str) -> float | None:
        hours = amounts.read_hours(text, self.mapping.decimal, self.mapping.units.get(field, "hours"))
        if hours is not None and hours > limits.STEP_HOURS:
            raise ValueError(text)
        return hours and round(hours, 6)

    def _rows(self) -> list[Row]:
        """A traveler's row for each row of the table, skipped ones included."""
        cells = self.cells
        void = cells.read("reversed", amounts.read_flag, "yes or no")
        for index in (index for index, taken_back in enumerate(void) if taken_back):
            for column in filter(None, (cells.text("duration"), cells.text("setup"))):
                column[index] = column[index].strip("-−()")
        states = cells.read("status", amounts.read_state, "a known status", strict=False)
        starts, ends = self.timing.spans(self._hours("duration", "setup", vital=True))
        for index, transition in enumerate(self.transitions):
            if transition == "start":
                starts[index], ends[index] = ends[index], None
        self._drop_scheduled(starts, ends, states)
        self._drop_future(starts, ends)
        self._has_void_rows = any(void) or "cancelled" in states
        columns = (  # In the order of a row's fields.
            self._names("work_center", vital=True),
            cells.read("operation", amounts.read_operation, "an operation number", strict=False),
            self._names("machine"),
            starts,
            ends,
            self._hours("planned", "planned_setup", vital=False),
            cells.read("rework", amounts.read_flag, "yes or no", strict=False),
            states,
            map(bool, void),
            range(cells.count),
        )
        return list(map(Row, *columns))

    def _drop_scheduled(self, starts: list[Any], ends: list[Any], states: list[Any]) -> None:
        """Clear the planned dates that Odoo's work orders bear until they are done."""
        headers = set(map(letters, self.table.headers))
        if "expectedduration" not in headers or headers & {"duration", "lossreason", "productivity"}:
            return
        if not any(states):
            self.report.note(
                "If these are Odoo's work orders, export their status too: only it tells plans apart."
            )
        for index, state in enumerate(states):
            if state not in (None, "done"):
                ends[index] = None
            if state not in (None, "done", "open"):
                starts[index] = None

    def _drop_future(self, starts: list[Any], ends: list[Any]) -> None:
        """Clear times that lie in the future: one mistyped year would move the shop's clock for good."""
        limit = datetime.now(UTC) + timedelta(days=limits.DAYS_AHEAD)
        future = [i for i, (s, e) in enumerate(zip(starts, ends, strict=True)) if (e or s or limit) > limit]
        if not self.live and len(future) > len(starts) / 10:
            self.report.note(
                f"{self.table.name}: {len(future):,} reports lie in the future. Are they a plan?"
            )
            return
        for index in future:
            self.cells.note(index, "lies in the future, and was taken as not done yet")
            ends[index] = None
            if starts[index] and starts[index] >= limit:
                starts[index] = None

    def _order_columns(self) -> dict[str, tuple[list[Any], _Choice]]:
        """For each field of a traveler: every row's value, and which holds where an order's rows differ."""
        cells = self.cells
        number = partial(amounts.read_number, decimal=self.mapping.decimal)
        return {
            "ordered": (self.timing.order_dates(), min),
            "due": (self.timing.due_dates(), max),
            "part": (self._names("part"), min),
            "quantity": (cells.read("quantity", number, "a quantity", strict=False), max),
            "state": (cells.read("order_status", amounts.read_state, "a known status", strict=False), max),
        }

    def _travelers(self, rows: list[Row]) -> dict[str, Traveler]:
        """The usable rows, by order."""
        cells, travelers = self.cells, dict[str, Traveler]()
        names = self._names("order", vital=True)
        columns = self._order_columns()
        crowded = {name for name, count in Counter(names).items() if count > _ROWS_PER_ORDER}
        by_row = zip(*(values for values, _ in columns.values()), strict=True)
        previous = None
        for row, name, values in zip(rows, names, by_row, strict=True):
            if name is None or row.center is None:
                cells.skip(row.index, "no work center" if name else "no order")
            elif name in crowded:
                cells.skip(row.index, f"its order has more than {_ROWS_PER_ORDER:,} rows", name)
            elif row.rework and not row.began:
                cells.skip(row.index, "rework that has not begun")
            if row.index in cells.faults:
                continue
            traveler = travelers.get(name)
            if traveler is None:
                traveler = travelers[name] = Traveler(name)
            if (name, values) != previous:  # An order's rows mostly follow each other, and agree.
                previous = name, values
                for field, value in zip(columns, values, strict=True):
                    if value is not None:
                        known, choose = getattr(traveler, field), columns[field][1]
                        setattr(traveler, field, value if known is None else choose(value, known))
            traveler.rows.append(row)
        return travelers

    def _join_rows(self, traveler: Traveler) -> None:
        if self.transitions:
            joining.join_starts_to_ends(traveler, self.transitions, self.cells)
        if self._has_void_rows or self.timing.by_day or joining.may_have_repeats(traveler):
            joining.join_repeats(traveler, self.cells)
        if self.timing.by_day:
            joining.join_days(traveler, self.timing.by_day, self.cells)


def _transition(text: str) -> str | None:
    """Whether a cell of the lifecycle column marks a start, a pause or an end."""
    return LIFECYCLE.get(letters(text)) if text else "end"
