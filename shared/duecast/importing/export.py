"""Runs one import: reads files as tables, maps their columns, and returns the events that are new."""

import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.importing.formats.delimited import read_delimited
from duecast.importing.formats.packing import unpack
from duecast.importing.formats.table import Table
from duecast.importing.formats.workbook import read_workbook
from duecast.importing.formats.xes import is_xes, read_xes
from duecast.importing.parsing import conventions
from duecast.importing.parsing.fields import letters
from duecast.importing.parsing.mapping import Mapping, closest, load_mapping, make_mapping
from duecast.importing.parsing.matching import check_columns, match_columns
from duecast.importing.parsing.reading import TableReader
from duecast.importing.quality import QualityReport
from duecast.importing.reconciling.reconciler import Reconciler
from duecast.importing.travelers import Batch
from duecast.orders import events as ev
from duecast.shop.shop import time_zone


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
    stored: Iterable[ev.Event] = (),
    mapping: Mapping | Path | str | None = None,
    **settings: object,
) -> Export:
    """Read exports as a shop's events, leaving out what `stored` already says.

    With `starts`, every report also gets an `operation.started`, so that the past can be replayed.
    `settings` are those of a `Mapping`, such as `columns={"order": "Job"}` or `dates="dmy"`, and override it.
    """
    given = load_mapping(Path(mapping)) if isinstance(mapping, Path | str) else mapping or make_mapping()
    reconciler = Reconciler(ev.check_shop_name(shop), time_zone(timezone))
    reconciler.remember(stored)
    importer = Importer(reconciler, given.under(make_mapping("the options", **settings)))
    with without_garbage_collection():
        for path in [paths] if isinstance(paths, Path | str) else paths:
            importer.add_file(Path(path))
        importer.check_not_empty()
        return importer.finish(starts)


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

    def add_file(self, path: Path) -> None:
        """Read each table in a file of any format."""
        code_page = self.given.encoding or next((m.encoding for m in self.saved if m.encoding), None)
        for source in unpack(path):
            head = source.head()
            if head.startswith(b"PK\x03\x04"):
                usual = [mapping.sheet for mapping in self.saved if mapping.sheet]
                tables = read_workbook(source, self.named, self.given.sheet, usual, self.report)
            elif head.startswith(b"\xd0\xcf\x11\xe0"):
                raise DuecastError(
                    f"{source.name} is an old (xls) or encrypted workbook: save it as xlsx or CSV"
                )
            else:
                read = read_xes if is_xes(head) else read_delimited
                tables = [
                    read(source, self.named, code_page, self.report, lambda share: self.tick(share / 3))
                ]
            while tables:
                self.add_table(tables.pop(0))

    def add_table(self, table: Table, live: bool = False) -> None:
        """Read one table. A `live` one holds whole orders as they are now."""
        while table.name in self.mappings:
            table.name += "'"
        mapping = self._mapping(table)
        reader = TableReader(
            table, mapping, self.reconciler.zone, self.reconciler.spellings, self.report, live
        )
        self.mappings[table.name] = reader.mapping
        self.saved.insert(0, reader.mapping)
        self._batches.append(reader.batch())

    def check_not_empty(self) -> None:
        """Refuse an import in which no row could be used."""
        if not any(batch.travelers for batch in self._batches):
            why = f" {self.report.findings[0].reason}." if self.report.skipped else ""
            raise DuecastError(f"{', '.join(self.mappings) or 'the export'} has no rows of operations.{why}")

    def order_column(self, table: Table) -> str:
        """The header of the order's column. The table is not added."""
        return Importer(self.reconciler, self.given, self.saved)._mapping(table).columns["order"]

    def finish(self, starts: bool = False) -> Export:
        """Set all that was read against what is stored. `starts` is as for `read_export`."""
        events = self.reconciler.new_events(
            self._batches, self.report, starts, lambda share: self.tick(0.5 + share / 2)
        )
        return Export(events, self.mappings, self.report, self.reconciler.judged_open)

    def _mapping(self, table: Table) -> Mapping:
        """How to read a table: as given, else as saved for such headers, else as its content suggests."""
        given, report = self.given, self.report
        usual = None if given.headers else closest(self.saved, table.headers)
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
        check_columns(table, columns)
        return replace(
            mapping,
            dates=given.dates or conventions.date_order(table, columns, mapping.dates, report),
            decimal=given.decimal or conventions.decimal_mark(table, columns, mapping.decimal, report),
        )
