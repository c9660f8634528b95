"""Polls a query, and imports the orders whose rows have changed."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import chain, islice
from typing import Any

from duecast.errors import DuecastError
from duecast.importing import Mapping, QualityReport
from duecast.importing.export import Importer
from duecast.importing.formats.table import ROWS, Table, as_text, build_table, clean
from duecast.importing.parsing.fields import letters
from duecast.shop.names import name_key
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.feeds.database import Database, QueryError
from duecast_services.feeds.polling import Feed, SettingError

# A transaction that commits late can bear an earlier stamp or number than rows that were read before it.
_OVERLAP: dict[type, Any] = {datetime: timedelta(minutes=15), date: timedelta(days=1), int: 1000}
_NO_WORK = "no work"  # The work center in the one row that a recipe gives for an order with no steps left.
_KINDS: dict[str, Any] = {
    "datetime": datetime.fromisoformat,
    "date": date.fromisoformat,
    "int": int,
    "str": str,
}


class SqlFeed(Feed):
    """A polled query.

    With `changed`, a column that grows whenever its row changes, the database picks the orders.
    """

    def __init__(
        self,
        log: SqliteLog,
        shop: str,
        timezone: str | None,
        given: Mapping,
        database: Database,
        changed: str | None,
    ) -> None:
        super().__init__(log, shop, timezone, given, (database.name, database.query, changed))
        self.database, self.changed = database, changed
        self._order, self._latest = None, None
        if saved := self.saved_progress():
            self._order, self.changed, kind, text = saved
            self._latest = _KINDS[kind](text)
        self._digests: dict[str, int] = {}
        self._has_worked = False

    def poll(self) -> None:
        since = self._latest
        if type(since) in _OVERLAP:
            since -= _OVERLAP[type(since)]
        try:
            with self.database.rows(self._order, self.changed, since) as result:
                headers, rows = list(result.keys()), list(islice(result, ROWS + 1))
        except QueryError as error:
            raise (error if self._has_worked else SettingError(str(error))) from None
        self._import(self.target.importer(self.given), headers, rows)
        self._has_worked = True

    def _import(self, importer: Importer, headers: list[str], rows: list[Sequence[Any]]) -> None:
        """Store the orders whose rows differ from those of the last poll."""
        if len(rows) > ROWS:
            raise SettingError(f"the query gives more than {ROWS:,} rows: limit it by date")
        order, latest = self._order_column(importer, headers, rows), self._newest(headers, rows)
        by_order: dict[str, list[tuple[str, ...]]] = defaultdict(list)
        for row in rows:
            cells = tuple(map(as_text, row))
            by_order[name_key(cells[order])].append(cells)
        digests = {name: hash(tuple(sorted(own))) for name, own in by_order.items()}
        fresh = [
            row for name, own in by_order.items() if digests[name] != self._digests.get(name) for row in own
        ]
        if fresh:
            table = self._table(importer, headers, self._with_centers(headers, fresh), importer.report)
            table.key = clean(headers[order])
            importer.add_table(table, live=True)
            progress = None
            if latest is not None:
                progress = [headers[order], self.changed, type(latest).__name__, as_text(latest)]
            self.store(self.database.name, importer.finish(), progress)
        self._order, self._latest, self._digests = headers[order], latest, digests

    def _with_centers(self, headers: list[str], rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
        """Put the rows of no work at one of the shop's work centers, since it may refuse any other.

        They are reversed, so they add nothing there.
        """
        configured = self.target.configured
        if not (configured and configured.definition.names and {"work_center", "reversed"} <= set(headers)):
            return rows
        at, center = headers.index("work_center"), configured.definition.names[0]
        return [(*row[:at], center, *row[at + 1 :]) if row[at] == _NO_WORK else row for row in rows]

    def _table(
        self, importer: Importer, headers: list[str], rows: Sequence[Any], report: QualityReport
    ) -> Table:
        table = build_table("the query", enumerate(chain([headers], rows)), importer.named, report)
        table.decimal = "."
        return table

    def _order_column(self, importer: Importer, headers: list[str], rows: list[Sequence[Any]]) -> int:
        """The index of the column that names the order."""
        if self._order in headers:
            return headers.index(self._order)
        sample = [tuple(map(as_text, row)) for row in rows[:: len(rows) // 2000 + 1]]
        try:
            found = importer.order_column(self._table(importer, headers, sample, QualityReport()))
            return list(map(clean, headers)).index(found)
        except DuecastError as error:
            raise SettingError(str(error)) from None

    def _newest(self, headers: list[str], rows: list[Sequence[Any]]) -> Any:
        """The highest value so far in the column `changed`."""
        if self.changed is None:
            return None
        at = next((i for i, header in enumerate(headers) if letters(header) == letters(self.changed)), None)
        if at is None:
            raise SettingError(
                f"--changed: the query has no column {self.changed!r}, only {', '.join(headers)}"
            )
        self.changed = headers[at]
        latest = max((row[at] for row in rows if row[at] is not None), default=self._latest)
        if latest is not None and type(latest).__name__ not in _KINDS:
            raise SettingError(f"--changed: {self.changed!r} must be a time, a date, a whole number or text")
        return latest
