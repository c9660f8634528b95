"""From a table to its orders' travelers. Every row is used, merged or skipped, and the report says which."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import compress
from typing import Any
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.importing.formats.table import Memo, Table
from duecast.importing.parsing import amounts, constraints, conventions, joining
from duecast.importing.parsing.cells import Cells
from duecast.importing.parsing.continued_rows import fill_down
from duecast.importing.parsing.dates import BLANKS
from duecast.importing.parsing.evidence import MARKER_NAME
from duecast.importing.parsing.fields import TIMES, letters, roles
from duecast.importing.parsing.mapping import Mapping
from duecast.importing.parsing.matching import LIFECYCLE
from duecast.importing.parsing.names import Spellings, read_name
from duecast.importing.parsing.scheduled import clear_scheduled
from duecast.importing.parsing.timing import Timing
from duecast.importing.parsing.work_columns import WorkColumns
from duecast.importing.quality import MARKER, NO_TRANSITION, QualityReport
from duecast.importing.travelers import Batch, Layout, Row, Traveler
from duecast.shop.names import name_key

_ROWS_PER_ORDER = limits.EVENTS_PER_ORDER // 2 - 100  # Each may become a start and an end.

_OF_ORDER = ("quantity", "parent", "material_date")  # They mean nothing in a part's routing.

_Choice = Callable[[Any, Any], Any]


class TableReader:
    """Reads a mapped table as a batch of travelers.

    `mapping` is the given one, with what the values showed of units and times of day. A `live` table comes
    from a query: see `Batch`. With `confirmed`, the user or an earlier import chose the columns of times.
    """

    def __init__(
        self,
        table: Table,
        mapping: Mapping,
        zone: ZoneInfo,
        spellings: dict[str, Spellings],
        report: QualityReport,
        live: bool,
        layout: Layout,
        confirmed: bool,
    ) -> None:
        self.layout, self.confirmed = layout, confirmed
        self.table, self.spellings, self.report, self.live = table, spellings, report, live
        self.cells = cells = Cells(table, _columns_to_read(mapping.columns, layout), report, lenient=live)
        if not live:
            fill_down(cells)
        self.transitions: list[str | None] = Memo(_transition).over(cells.text("lifecycle"))
        self._skip_non_operations()
        self.timing = timing = Timing(cells, mapping.dates, zone, mapping.times_of_day)
        mapping = replace(mapping, times_of_day=timing.times_of_day)
        self.mapping = replace(mapping, units=conventions.units(table, mapping, timing.usual_hours(), report))
        self.work = WorkColumns(cells, self.mapping)

    def batch(self) -> Batch:
        """Read the table. This can be done once."""
        travelers = self._travelers(self._rows())
        for index, (reason, value) in sorted(self.cells.faults.items()):
            self.report.add("skipped", reason, self.cells.place(index, value))
        if "material_date" in self.cells.columns and self.layout != "headers":
            constraints.lift_material_dates(travelers.values())
        for traveler in travelers.values():
            if self.layout == "headers":
                traveler.not_before = max(filter(None, (r.not_before for r in traveler.rows)), default=None)
                traveler.state, traveler.rows = traveler.state or traveler.state_of_rows(), []
            else:
                self._join_rows(traveler)
        if not travelers and self.cells.faults and not self.live:
            index, (reason, value) = min(self.cells.faults.items())
            raise DuecastError(f"no row can be used. {self.cells.place(index, value)}: {reason}")
        if "status" in self.cells.columns:
            self._warn_of_passed_steps(travelers)
        batch = Batch.of(travelers, self.live, self.table.name, self.layout, self.table.locator())
        batch.has_centers = "work_center" in self.cells.columns
        return batch

    def _warn_of_passed_steps(self, travelers: dict[str, Traveler]) -> None:
        """Name the orders with a step that is said to wait, though a later one has begun."""
        passed = []
        for name, traveler in travelers.items():
            waiting = [r.number for r in traveler.ahead if r.state == "waiting" and r.number and not r.rework]
            reached = (row.number or 0 for row in traveler.rows if row.began and not row.rework)
            if (
                waiting
                and traveler.state not in ("done", "cancelled")
                and min(waiting) < max(reached, default=0)
            ):
                passed.append(name)
        if passed:
            self.report.warn(
                f"A step that has not begun stands before one that has, and was taken to be skipped, in"
                f" {len(passed):,} orders: {', '.join(passed[:10])}."
                " If it is still to do, give it a later number."
            )

    def _skip_non_operations(self) -> None:
        """Skip the rows that lack an order or a work center, or that report no work."""
        cells = self.cells
        orders, centers = cells.text("order"), cells.text("work_center")
        centers = centers or orders  # The layout has none.
        markers = {name for name in set(cells.text("work_center")) if MARKER_NAME.fullmatch(letters(name))}
        lacking = markers or not (all(orders) and all(centers))
        for index, (order, center) in enumerate(zip(orders, centers, strict=True) if lacking else ()):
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
        of_parts = field == "order" and self.layout == "part routings"
        kind = "part" if of_parts else "order" if field == "parent" else field
        spelled = self.spellings[kind].settle(names)
        respelt = sorted((str(old), new) for old, new in spelled.items() if old != new)
        if respelt:
            old, new = respelt[0]
            self.report.note(f"Names that differ only in case or spaces are one {field}: {old!r} is {new!r}.")
        return [spelled[name] for name in names] if respelt else names

    def _alternatives(self) -> list[Any]:
        """Each row's other work centers."""
        cells, mapping = self.cells, self.mapping
        unit = mapping.units.get("planned", "hours")
        read = partial(constraints.read_alternatives, decimal=mapping.decimal, unit=unit)
        what = f"a list of up to {limits.ALTERNATIVES} work centers"
        lists = cells.read("alternatives", read, what, strict=False)
        if "alternatives" not in cells.columns:
            return lists
        spelled = self.spellings["work_center"].settle(name for own in set(lists) for name, _ in own or ())
        return [
            own and tuple((spelled[name], usual if hours is None else hours) for name, hours in own)
            for own, usual in zip(lists, self.work.hours("alternative_hours", strict=False), strict=True)
        ]

    def _parents(self, orders: list[Any]) -> list[Any]:
        """Each row's parent orders. A parent with several lines stands for each of them."""
        parents = self._names("parent")
        if "parent" not in self.cells.columns:
            return parents
        lines: dict[str, list[str]] = {}
        for name in sorted(set(filter(None, orders))) if "line" in self.cells.columns else ():
            lines.setdefault(name.rpartition("/")[0], []).append(name)
        named = {name: tuple(lines.get(name, [name])) for name in set(parents) if name and name != "0"}
        return [
            () if order in named.get(parent, ()) and parent in lines else named.get(parent, ())
            for order, parent in zip(orders, parents, strict=True)
        ]

    def _rows(self) -> list[Row]:
        """A traveler's row for each row of the table, skipped ones included."""
        cells = self.cells
        void = cells.read("reversed", amounts.read_flag, "yes or no")
        for index in compress(range(cells.count), void):
            for column in filter(None, (cells.text("duration"), cells.text("setup"))):
                column[index] = column[index].strip("-−()")
        states = self._states()
        spanned = cells.columns.keys() >= {"start", "end"}  # Then time worked is only evidence.
        worked = self.work.hours("duration", "setup", vital=not spanned, strict=not spanned)
        starts, ends = self.timing.spans([None] * cells.count if spanned else worked)
        for index, transition in enumerate(self.transitions):
            if transition == "start":
                starts[index], ends[index] = ends[index], None
        self._has_void_rows = any(void) or "cancelled" in states
        is_kind = "kind_of_work" in roles(cells.columns.get("rework", ""))
        columns = (  # In the order of a row's fields.
            self._names("work_center", vital=True) if "work_center" in cells.columns else [""] * cells.count,
            cells.read("operation", amounts.read_operation, "an operation number", strict=False),
            self._names("machine"),
            starts,
            ends,
            self.work.hours("planned", "planned_setup"),
            cells.read(
                "rework", amounts.names_rework if is_kind else amounts.read_flag, "yes or no", strict=False
            ),
            states,
            map(bool, void),
            range(cells.count),
            self._names("worker"),
            self.timing.material_dates(),
            self._alternatives(),
        )
        rows = list(map(Row, *columns))
        self.work.add_plan(rows)
        self.work.add_progress(rows)
        clear_scheduled(rows, cells, worked, self.confirmed or self.live)
        self.work.mark_steps(rows, worked, has_times=self.layout == "reports")
        return rows

    def _states(self) -> list[Any]:
        """Each row's status, with its flag of completion."""
        cells = self.cells
        states = cells.read("status", amounts.read_state, "a known status", strict=False)
        unread = {text for text, state in zip(cells.text("status"), states, strict=False) if not state}
        if unknown := sorted(text for text in unread if text.lower() not in BLANKS):
            self.report.warn(
                f"{cells.columns['status']!r} has statuses that are not known, and were taken as empty:"
                f" {', '.join(map(repr, unknown[:5]))}. Write them as open, on hold, completed or cancelled."
            )
        if "complete" not in cells.columns:
            return states
        flags = cells.read("complete", amounts.read_flag, "yes or no", strict=False)
        return [_with_flag(state, flag) for state, flag in zip(states, flags, strict=True)]

    def _order_names(self) -> list[Any]:
        """Each row's order. A line is an order of its own, such as S1/2."""
        names, lines = self._names("order", vital=True), self.cells.text("line")
        if not lines:
            return names
        known = self.spellings["order"]
        lots = {(name, line): _line_key(line) for name, line in zip(names, lines, strict=True) if name}
        named, seen = {}, set()
        for (name, line), key in sorted(lots.items(), key=lambda lot: (lot[0][0], len(lot[1]), lot[1])):
            own = f"{name}/{key}"[-limits.NAME_LENGTH :] if key else name
            # An order that was stored before its lines were known stays its first line.
            stays = name not in seen and known.is_stored(name) and not known.is_stored(own)
            named[name, line] = name if stays else own
            seen.add(name)
        return [named.get(lot) for lot in zip(names, lines, strict=True)]

    def _order_columns(self, orders: list[Any]) -> dict[str, tuple[list[Any], _Choice]]:
        """For each field of a traveler: every row's value, and which holds where an order's rows differ."""
        cells = self.cells
        columns: dict[str, tuple[list[Any], _Choice]] = {
            "ordered": (self.timing.order_dates(), min),
            "due": (self.timing.due_dates(), max),
            "part": (self._names("part"), min),
            "quantity": (self.work.quantities("quantity"), max),
            "state": (cells.read("order_status", amounts.read_state, "a known status", strict=False), max),
        }
        optional: dict[str, tuple[list[Any], _Choice]] = {
            "customer": (self._names("customer"), min),
            "rush": (cells.read("rush", constraints.read_rush, "yes, no or a priority", strict=False), max),
            "parents": (self._parents(orders), lambda one, other: tuple(sorted({*one, *other}))),
        }
        return columns | {f: column for f, column in optional.items() if f.removesuffix("s") in cells.columns}

    def _travelers(self, rows: list[Row]) -> dict[str, Traveler]:
        """The usable rows, by order."""
        cells, travelers = self.cells, dict[str, Traveler]()
        names = self._order_names()
        columns = self._order_columns(names)
        crowded = {name for name, count in Counter(names).items() if count > _ROWS_PER_ORDER}
        by_row = zip(*(values for values, _ in columns.values()), strict=True)
        previous = None
        for row, name, values in zip(rows, names, by_row, strict=True):
            if name is None or row.center is None:
                cells.skip(row.index, "no work center" if name else "no order")
            elif name in crowded:
                cells.skip(row.index, f"its order has more than {_ROWS_PER_ORDER:,} rows", name)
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
                if values[0] and traveler.ordered_at < 0:
                    traveler.ordered_at = row.index
                if traveler.parents and not traveler.parents_place:
                    traveler.parents_place = cells.place(row.index)
            traveler.rows.append(row)
        return travelers

    def _join_rows(self, traveler: Traveler) -> None:
        if self.transitions:
            joining.join_starts_to_ends(traveler, self.transitions, self.cells)
        if self._has_void_rows or self.timing.by_day or joining.may_have_repeats(traveler):
            joining.join_repeats(traveler, self.cells)
        if self.timing.by_day:
            joining.join_days(traveler, self.timing.by_day, self.cells)


def _columns_to_read(columns: dict[str, str], layout: Layout) -> dict[str, str]:
    """A part's routing is read like an order's. The times on an order's header are no report."""
    if layout == "part routings":
        return {field: header for field, header in columns.items() if field not in _OF_ORDER} | {
            "order": columns["part"]
        }
    if layout == "headers":
        return {
            field: header for field, header in columns.items() if field not in (*TIMES, "duration", "setup")
        }
    return columns


def _line_key(text: str) -> str:
    """A line's number or name, in one spelling."""
    with suppress(ValueError):
        return name_key(read_name(text.upper()) or "")
    return name_key(text)


def _with_flag(state: amounts.State | None, complete: bool | None) -> amounts.State | None:
    """A row's status, given its flag of completion. A closed order's unflagged steps are over too."""
    if complete is None or state in ("cancelled", "done"):
        return state
    return "done" if complete else state or "open"


def _transition(text: str) -> str | None:
    """Whether a cell of the lifecycle column marks a start, a pause or an end."""
    return LIFECYCLE.get(letters(text)) if text else "end"
