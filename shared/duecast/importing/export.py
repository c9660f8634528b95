"""Runs one import: reads files as tables, maps their columns, and returns the events that are new."""

import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.importing.capacity.rows import SheetRow
from duecast.importing.capacity.sheets import read_sheet, sheet_mapping, with_changes
from duecast.importing.combining import combined, plan_hours
from duecast.importing.doubts import remove_doubted
from duecast.importing.formats.delimited import read_delimited
from duecast.importing.formats.packing import unpack
from duecast.importing.formats.table import Table
from duecast.importing.formats.workbook import is_workbook, read_workbook
from duecast.importing.formats.xes import is_xes, read_xes
from duecast.importing.parsing import conventions
from duecast.importing.parsing.fields import TIMES, letters
from duecast.importing.parsing.layouts import layout_of
from duecast.importing.parsing.mapping import Mapping, closest, load_mapping, make_mapping
from duecast.importing.parsing.matching import match_columns, no_column
from duecast.importing.parsing.reading import TableReader
from duecast.importing.parsing.saved_columns import rechecked
from duecast.importing.quality import QualityReport
from duecast.importing.reconciling.reconciler import Reconciler
from duecast.importing.reconciling.scope import Scope
from duecast.importing.travelers import Batch, Traveler
from duecast.orders import events as ev
from duecast.shop.shop import Shop, time_zone

_PARTS_OF_HOURS = {"per_piece", "pieces_per_hour", "outside_days", "remaining"}


class Export(NamedTuple):
    """The result of reading exports: their new events, how they were read, and what became of each row."""

    events: list[ev.ShopEvent]  # In time order.
    mappings: dict[str, Mapping]  # By file.
    report: QualityReport
    judged_open: list[str]  # Orders that no plan or status shows to be open, but that are taken to be.


def read_export(
    paths: Iterable[Path | str] | Path | str,
    *,
    shop: str = "default",
    timezone: str = "UTC",
    starts: bool = False,
    newest: bool = False,
    stored: Iterable[ev.Event] = (),
    mapping: Mapping | Path | str | None = None,
    **settings: object,
) -> Export:
    """Read exports as a shop's events, leaving out what `stored` already says.

    With `starts`, every report also gets an `operation.started`, so that the past can be replayed.
    With `newest`, the exports hold against what is stored even where they look older.
    `settings` are those of a `Mapping`, such as `columns={"order": "Job"}` or `dates="dmy"`, and override it.
    """
    given = load_mapping(Path(mapping)) if isinstance(mapping, Path | str) else mapping or make_mapping()
    reconciler = Reconciler(ev.check_shop_name(shop), time_zone(timezone))
    reconciler.remember(stored)
    importer = Importer(reconciler, given.under(make_mapping("the options", **settings)))
    with without_garbage_collection():
        importer.add_files([Path(path) for path in ([paths] if isinstance(paths, Path | str) else paths)])
        importer.check_not_empty()
        return importer.finish(starts, newest)


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Pause the collector, which would walk an import's millions of objects again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class Importer:
    """One import: add files or tables, then finish. `given` binds; `saved` mappings fill in the rest."""

    def __init__(
        self,
        reconciler: Reconciler,
        given: Mapping,
        saved: Sequence[Mapping] = (),
        tick: Callable[[float], None] = lambda share: None,
    ) -> None:
        self.reconciler, self.given, self.saved, self.tick = reconciler, given, list(saved), tick
        self.report = QualityReport()
        self.mappings: dict[str, Mapping] = {}  # After a refusal, as far as they were found.
        self.named = {letters(header) for m in (given, *saved) for header in m.columns.values()}
        self._batches: list[Batch] = []
        self._sheets: list[Table] = []  # Of capacity changes.
        # The shop as it will be defined once these events about orders are stored.
        self.shop_with: Callable[[list[ev.ShopEvent]], Shop | None] = lambda events: reconciler.definition
        self._several = False  # The import has more than one table.
        self._by_parts = False  # Some hours are given per piece, as days outside, or as what remains.

    def add_files(self, paths: Sequence[Path]) -> None:
        """Read these files. Among several tables, a given column binds those that have it."""
        self._several = len(paths) > 1
        for path in paths:
            self.add_file(path)
        present = {letters(header) for mapping in self.mappings.values() for header in mapping.headers}
        for field, header in self.given.columns.items():
            if header.strip() and letters(header) not in present:
                raise DuecastError(f"no file has the column {header!r}, which is mapped to {field}")

    def add_file(self, path: Path) -> None:
        """Read each table in a file of any format."""
        code_page = self.given.encoding or next((m.encoding for m in self.saved if m.encoding), None)
        for source in unpack(path):
            head = source.head()
            if is_workbook(head):
                usual = [mapping.sheet for mapping in self.saved if mapping.sheet]
                tables = read_workbook(source, self.named, self.given.sheet, usual, self.report)
            else:
                read = read_xes if is_xes(head) else read_delimited
                tables = [
                    read(source, self.named, code_page, self.report, lambda share: self.tick(share / 3))
                ]
            self._several |= len(tables) > 1
            while tables:
                self.add_table(tables.pop(0))

    def add_table(self, table: Table, live: bool = False) -> None:
        """Read one table. A `live` one holds whole orders as they are now."""
        while table.name in self.mappings:
            table.name += "'"
        if not live and (of_sheet := sheet_mapping(table, self.given, self.saved)):
            self.mappings[table.name] = of_sheet
            self._sheets.append(table)
            return
        mapping, confirmed = self._mapping(table)
        zone, spellings = self.reconciler.zone, self.reconciler.spellings
        layout = layout_of(table, mapping.columns)
        reader = TableReader(table, mapping, zone, spellings, self.report, live, layout, confirmed)
        self._by_parts |= bool(mapping.columns.keys() & _PARTS_OF_HOURS)
        self.mappings[table.name] = reader.mapping
        self.saved.insert(0, reader.mapping)
        self._batches.append(reader.batch())

    def check_not_empty(self) -> None:
        """Refuse an import in which no row could be used."""
        if not any(batch.travelers for batch in self._batches) and not any(s.lines for s in self._sheets):
            why = f" {self.report.findings[0].reason}." if self.report.skipped else ""
            raise DuecastError(f"{', '.join(self.mappings) or 'the export'} has no rows of operations.{why}")

    def order_column(self, table: Table) -> str:
        """The header of the order's column. The table is not added."""
        columns = Importer(self.reconciler, self.given, self.saved)._mapping(table)[0].columns
        if layout_of(table, columns) == "part routings":
            raise no_column(table.name, table.headers, "order")
        return columns["order"]

    def finish(self, starts: bool = False, newest: bool = False) -> Export:
        """Set all that was read against what is stored. `starts` and `newest` are as for `read_export`."""
        rows = [row for table in self._sheets for row in self._sheet_rows(table)]
        if self._sheets and not any(batch.travelers for batch in self._batches):
            events, self.reconciler.scope, self.reconciler.judged_open = [], Scope(), []
        else:
            events = self._order_events(starts, newest)
        if rows:
            events = with_changes(events, rows, self.shop_with(events), self.reconciler, self.report)
        return Export(events, self.mappings, self.report, self.reconciler.judged_open)

    def _sheet_rows(self, table: Table) -> list[SheetRow]:
        self.mappings[table.name], rows = read_sheet(
            table, self.mappings[table.name], self.given.dates, self.saved, self.reconciler, self.report
        )
        return rows

    def _order_events(self, starts: bool, newest: bool) -> list[ev.ShopEvent]:
        remove_doubted(self._batches, self.reconciler.recent, self.report)
        headers = {name: list(mapping.headers) for name, mapping in self.mappings.items()}
        self._batches = combined(self._batches, self._stored, headers, self.report)
        for batch in self._batches if self._by_parts else ():
            plan_hours(batch, self._stored, self.reconciler.definition, self.report)
        for batch in self._batches:
            batch.newest = newest
        self._say_what_quotes_rest_on()
        return self.reconciler.new_events(
            self._batches, self.report, starts, lambda share: self.tick(0.5 + share / 2)
        )

    def _stored(self, name: str) -> Traveler | None:
        return self.reconciler.stored(name).traveler() if name in self.reconciler.orders else None

    def _say_what_quotes_rest_on(self) -> None:
        """Warn of open work that has no hours, and of a shop of which no work has been reported."""
        travelers = [traveler for batch in self._batches for traveler in batch.travelers.values()]
        if (
            not travelers
            or self.reconciler.recent.has_reports
            or any(traveler.reports for traveler in travelers)
        ):
            return
        if not any(traveler.has_hours for traveler in travelers):
            self.report.warn(
                "No step has planned hours, and no work is reported, so each was given one hour."
                " Name the column with --column planned=HEADER."
            )
        self.report.warn(
            "There is no history of reported work. Quotes rest on the open orders' planned hours and on the"
            " shop file's machines and shifts, and have not been checked against any delivery. If the times"
            " of work are in a column that was not read, name it with --column end=HEADER."
        )

    def _mapping(self, table: Table) -> tuple[Mapping, bool]:
        """How to read a table: as given, else as saved for such headers, else as its content suggests.

        Also returns whether the user, now or by accepting an earlier import, has chosen its columns of times.
        """
        given, report = self.given, self.report
        if self._several:
            present = {"", *map(letters, table.headers)}
            given = replace(given, columns={f: h for f, h in given.columns.items() if letters(h) in present})
        usual = None if given.headers else closest(self.saved, table.headers)
        confirmed = bool(given.columns.keys() & set(TIMES)) or bool(usual and usual.checked)
        usual = usual and rechecked(table, usual, report)
        if usual:  # A column that the user now gives to one field is no longer another's.
            taken = set(map(letters, given.columns.values()))
            usual = replace(
                usual, columns={f: h for f, h in usual.columns.items() if letters(h) not in taken}
            )
        mapping = usual.under(given) if usual else given
        self.mappings[table.name] = replace(mapping, headers=tuple(table.headers))
        columns = match_columns(table, mapping, report)
        self.mappings[table.name] = mapping = replace(mapping, headers=tuple(table.headers), columns=columns)
        conventions.check_not_destroyed(table, columns)
        layout_of(table, columns)
        mapping = replace(
            mapping,
            checked=True,
            dates=given.dates or conventions.date_order(table, columns, mapping.dates, report),
            decimal=given.decimal or conventions.decimal_mark(table, columns, mapping.decimal, report),
        )
        return mapping, confirmed
