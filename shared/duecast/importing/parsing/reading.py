"""From a table to its orders' travelers. Every row is used, merged or skipped, and the report says which."""

import re
from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.importing.formats.table import Memo, Table
from duecast.importing.parsing import amounts, conventions
from duecast.importing.parsing.cells import Cells
from duecast.importing.parsing.fields import letters, unit_named
from duecast.importing.parsing.mapping import Mapping
from duecast.importing.parsing.matching import LIFECYCLE, MARKER_NAME
from duecast.importing.parsing.names import Spellings, read_name
from duecast.importing.parsing.timing import Timing
from duecast.importing.quality import MARKER, NO_TRANSITION, TAKEN_BACK, QualityReport
from duecast.importing.travelers import Batch, Row, Traveler, pair_up

_ROWS_PER_ORDER = limits.EVENTS_PER_ORDER // 2 - 100  # Each may become a start and an end.


class Reader:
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
        self._skip_non_operations()
        self.timing = timing = Timing(cells, mapping.dates, zone, mapping.times_of_day)
        mapping = replace(mapping, times_of_day=timing.times_of_day)
        self.mapping = replace(mapping, units=conventions.units(table, mapping, timing.usual_hours(), report))

    def batch(self) -> Batch:
        travelers = self._travelers(self._rows())
        for index, (reason, value) in sorted(self.cells.faults.items()):
            self.report.add("skipped", reason, self.cells.place(index, value))
        for traveler in travelers.values():
            self._tidy(traveler)
        travelers = {name: traveler for name, traveler in travelers.items() if traveler.rows}
        if not travelers and self.cells.faults and not self.live:
            index, (reason, value) = min(self.cells.faults.items())
            raise DuecastError(f"no row can be used. {self.cells.place(index, value)}: {reason}")
        every = travelers.values()
        return Batch(
            travelers,
            self.live,
            horizon=max(filter(None, (traveler.last for traveler in every)), default=None),
            shows_plan=any(not row.void for traveler in every for row in traveler.ahead),
            has_status=any(traveler.state or traveler.rows[0].state for traveler in every),
            row_per_operation=all(len({row.number for row in t.rows}) == len(t.rows) for t in every),
        )

    def _skip_non_operations(self) -> None:
        cells = self.cells
        self._fill_down()
        markers = {name for name in set(cells.text("work_center")) if MARKER_NAME.fullmatch(letters(name))}
        for index, (order, center) in enumerate(
            zip(cells.text("order"), cells.text("work_center"), strict=True)
        ):
            if not order or not center:
                cells.skip(index, "no work center" if order else "no order")
            elif center in markers:
                cells.skip(index, MARKER)
        kinds = Memo(lambda text: LIFECYCLE.get(letters(text)) if text else "end").over(
            cells.text("lifecycle")
        )
        self.kinds: list[str | None] = kinds
        for index in (index for index, kind in enumerate(kinds) if kind is None):
            cells.skip(index, NO_TRANSITION, cells.text("lifecycle")[index])

    def _fill_down(self) -> None:
        """Rows that continue the one above: ERPNext's later time logs, or lists that name an order once."""
        cells = self.cells
        orders, centers = cells.text("order"), cells.text("work_center")
        blank = [index for index in range(1, cells.count) if not orders[index]]
        if not blank or self.live:
            return
        once = len(set(orders) - {""}) == cells.count - len(blank) and len(blank) > cells.count / 3
        own = ("start", "start_time", "end", "end_time", "date", "duration", "setup")
        times = [cells.text(field) for field in own[:5] if field in cells.columns]
        children = [index for index in blank if not centers[index] and any(column[index] for column in times)]
        marked = any(re.search(r"time.?logs|\w/\w", cells.columns.get(field, "").lower()) for field in own)
        parents = [field for field in cells.columns if field not in own]
        of_order = [
            f for f in parents if f in ("order", "order_date", "due", "part", "quantity", "order_status")
        ]
        continued = set(children if marked or len(children) >= 3 else ())
        for index in blank:
            if index in continued or (once and centers[index]):
                for column in map(cells.text, parents if index in continued else of_order):
                    column[index] = column[index] or column[index - 1]
                cells.note(index, "names no order, and continues the row above")

    def _names(self, field: str, *, vital: bool = False) -> list[Any]:
        what = "a name (too long, an error, or a number that a spreadsheet has cut)"
        names = self.cells.read(field, read_name, what, vital=vital, strict=vital)
        if field not in self.cells.columns:
            return names
        spelled = self.spellings[field].settle(names)
        if respelt := sorted((str(old), new) for old, new in spelled.items() if old != new):
            old, new = respelt[0]
            self.report.note(f"Names that differ only in case or spaces are one {field}: {old!r} is {new!r}.")
        return [spelled[name] for name in names]

    def _hours(self, *fields: str, vital: bool) -> list[Any]:
        """The sum of these durations."""
        cells, columns = self.cells, []
        own = Memo(unit_named).over(cells.text("unit"))
        for field in (field for field in fields if field in cells.columns):
            if field not in self.mapping.units:
                for index, (text, unit) in enumerate(zip(texts := cells.text(field), own, strict=False)):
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
        cells = self.cells
        void = cells.read("reversed", amounts.read_flag, "yes or no")
        for index in (index for index, taken_back in enumerate(void) if taken_back):
            for column in filter(None, (cells.text("duration"), cells.text("setup"))):
                column[index] = column[index].strip("-−()")
        states = cells.read("status", amounts.read_state, "a known status", strict=False)
        starts, ends = self.timing.spans(self._hours("duration", "setup", vital=True))
        for index, kind in enumerate(self.kinds):
            if kind == "start":
                starts[index], ends[index] = ends[index], None
        self._drop_scheduled(starts, ends, states)
        self._drop_future(starts, ends)
        self._has_exceptions = any(void) or "cancelled" in states or bool(self.timing.by_day)
        columns = (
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
        """Odoo's work orders, unlike its productivity records, bear planned dates until they are done."""
        headers = set(map(letters, self.table.headers))
        if "expectedduration" not in headers or headers & {"duration", "lossreason", "productivity"}:
            return
        if not any(states):
            self.report.note(
                "If these are Odoo's work orders, export their status too: only it tells plans apart."
            )
        for index in (index for index, state in enumerate(states) if state not in (None, "done")):
            starts[index], ends[index] = starts[index] if states[index] == "open" else None, None

    def _drop_future(self, starts: list[Any], ends: list[Any]) -> None:
        """One mistyped year would move the shop's clock for good."""
        limit = datetime.now(UTC) + timedelta(days=limits.DAYS_AHEAD)
        future = [i for i, (s, e) in enumerate(zip(starts, ends, strict=True)) if (e or s or limit) > limit]
        if not self.live and len(future) > len(starts) / 10:
            self.report.note(
                f"{self.table.name}: {len(future):,} reports lie in the future. Are they a plan?"
            )
            return
        for index in future:
            self.cells.note(index, "lies in the future, and was taken as not done yet")
            starts[index], ends[index] = starts[index] if (starts[index] or limit) < limit else None, None

    def _travelers(self, rows: list[Row]) -> dict[str, Traveler]:
        cells, travelers = self.cells, dict[str, Traveler]()
        number = partial(amounts.read_number, decimal=self.mapping.decimal)
        columns = (
            self._names("order", vital=True),
            self.timing.order_dates(),
            self.timing.due_dates(),
            self._names("part"),
            cells.read("quantity", number, "a quantity", strict=False),
            cells.read("order_status", amounts.read_state, "a known status", strict=False),
        )
        crowded = {name for name, count in Counter(columns[0]).items() if count > _ROWS_PER_ORDER}
        for row, name, ordered, due, part, quantity, state in zip(rows, *columns, strict=True):
            if name is None or row.center is None:
                cells.skip(row.index, "no work center" if name else "no order")
            elif name in crowded:
                cells.skip(row.index, f"its order has more than {_ROWS_PER_ORDER:,} rows", name)
            elif row.rework and not row.began:
                cells.skip(row.index, "rework that has not begun")
            if row.index in cells.faults:
                continue
            if (t := travelers.get(name)) is None:
                t = travelers[name] = Traveler(name, [], ordered, due, part, quantity, state)
            elif (ordered, due, part, quantity, state) != (t.ordered, t.due, t.part, t.quantity, t.state):
                t.ordered, t.part = _either(min, ordered, t.ordered), _either(min, part, t.part)
                t.due, t.quantity = _either(max, due, t.due), _either(max, quantity, t.quantity)
                t.state = _either(max, state, t.state)
            t.rows.append(row)
        return travelers

    def _tidy(self, traveler: Traveler) -> None:
        rows, cells = traveler.rows, self.cells
        if self.kinds:
            who = [column for column in (cells.text("activity"), cells.text("worker")) if column]
            for start in pair_up(rows, lambda row: [column[row.index] for column in who]):
                self.report.add("merged", "a start, joined to its end", cells.place(start.index))
            for row in rows:
                row.state = "open" if self.kinds[row.index] == "pause" else row.state
        if len({(row.number, row.start, row.end) for row in rows}) == len(rows) and not self._has_exceptions:
            return
        cancelled = traveler.state == "cancelled" or all(row.state == "cancelled" for row in rows)
        kept: dict[object, Row] = {}
        for row in sorted(rows, key=lambda row: (row.void, row.state == "cancelled", -(row.planned or 0))):
            row.void |= row.state == "cancelled" and not cancelled
            first = kept.setdefault(row.key if row.began or row.number is not None else row.index, row)
            if row.void:
                self.report.add("skipped", TAKEN_BACK, cells.place(row.index))
            elif first is not row:
                self.report.add("merged", "the same report as another row", cells.place(row.index))
                first.rework = first.rework or row.rework
        traveler.rows = self._days_summed(sorted(kept.values(), key=lambda row: row.index))

    def _days_summed(self, rows: list[Row]) -> list[Row]:
        """Hours booked to one operation on one day follow each other."""
        if not self.timing.by_day:
            return rows
        days: dict[object, Row] = {}
        for row in sorted(rows, key=lambda row: row.void):
            daily = row.index in self.timing.by_day
            first = days.setdefault((row.key[:4], row.rework) if daily else row.index, row)
            if first is not row and not row.void:
                first.end = first.ended + (row.ended - row.began)
                self.report.add(
                    "merged", "added to the operation's hours of that day", self.cells.place(row.index)
                )
        return list(days.values())


def _either(choose: Any, one: Any, other: Any) -> Any:
    return other if one is None else one if other is None else choose(one, other)
