"""A mapped table's columns as values. A few unreadable cells are reported; many refuse the file."""

from collections.abc import Callable
from typing import Any

from duecast.errors import DuecastError
from duecast.importing.formats.table import Memo, Table
from duecast.importing.parsing.dates import UnsettledZone
from duecast.importing.quality import QualityReport

_TOLERATED = 0.05


class Cells:
    """A table's cells by field, and the rows that are to be skipped."""

    def __init__(self, table: Table, columns: dict[str, str], report: QualityReport, lenient: bool) -> None:
        """A `lenient` reader refuses nothing for its cells: a feed's batch may be a single bad row."""
        self.table, self.columns, self.report, self.lenient = table, columns, report, lenient
        self.count = len(table.lines)
        self.faults: dict[int, tuple[str, str]] = {}  # Why a row is skipped, and the value to blame.
        self._blank: list[Any] = [None] * self.count

    def text(self, field: str) -> list[str]:
        """A field's cells, or none if the table has no such column."""
        return self.table.columns[self.columns[field]] if field in self.columns else []

    def read(
        self, field: str, parse: Callable[[str], Any], what: str, *, vital: bool = False, strict: bool = True
    ) -> list[Any]:
        """Each row's value or None.

        `parse` raises `ValueError` for a cell that is not `what` it should be. Such a cell is taken as empty,
        or skips its row if the field is `vital`. Many of them refuse the file if the field is `strict`.
        """
        if field not in self.columns:
            return self._blank

        unreadable: dict[str, str] = {}  # Each with what more there is to say.

        def attempt(text: str) -> Any:
            try:
                return parse(text)
            except ValueError as error:
                unreadable[text] = f" ({error})" if isinstance(error, UnsettledZone) else ""
                return None

        texts = self.text(field)
        values = Memo(attempt).over(texts)
        if not unreadable:
            return values
        bad = [row for row, text in enumerate(texts) if text in unreadable and row not in self.faults]
        header = self.columns[field]
        if strict and not self.lenient and len(bad) > _TOLERATED * sum(map(bool, texts)):
            more = f", nor are {len(bad) - 1:,} more of its cells" if len(bad) > 1 else ""
            raise DuecastError(
                f"{self.table.place(bad[0])}, column {header!r}: {texts[bad[0]][:60]!r} is not {what}"
                f"{unreadable[texts[bad[0]]]}{more}."
                f" Correct the file, or choose another column with --column {field}=HEADER"
            )
        for row in bad:
            fault = f"{header!r} is not {what}{unreadable[texts[row]]}"
            if vital:
                self.skip(row, fault, texts[row])
            else:
                self.note(row, f"{fault}, and was taken as empty", texts[row])
        return values

    def skip(self, row: int, reason: str, value: str = "") -> None:
        """Leave a row out. The first reason holds."""
        self.faults.setdefault(row, (reason, value))

    def note(self, row: int, reason: str, value: str = "") -> None:
        """Report something about a row that is used all the same."""
        self.report.add("noted", reason, self.place(row, value))

    def place(self, row: int, value: str = "") -> str:
        """Where a row is, and the value in question, for a message."""
        return self.table.place(row) + (f": {value[:40]!r}" if value else "")
