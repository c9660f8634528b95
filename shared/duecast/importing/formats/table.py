"""An export as columns of text, whatever it was saved as."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date, time, timedelta
from itertools import islice
from typing import Any

from msgspec import Struct

from duecast.errors import DuecastError
from duecast.importing.parsing.fields import letters, roles, unit_named
from duecast.importing.quality import QualityReport

ROWS = 3_000_000
COLUMNS = 2_000
CELLS = 40_000_000
TITLE_ROWS = 60
_CELL_LENGTH = 256  # More than any name may have.

Line = tuple[int, Sequence[str]]


class Table(Struct):
    """A file, sheet or query as columns of text.

    `columns` holds only those that could be a field. `lines` has each row's place in the file.
    """

    name: str
    headers: list[str]
    columns: dict[str, list[str]]
    lines: list[int]
    decimal: str | None = None  # The decimal mark that the file's format suggests.
    units: dict[str, str] = {}  # From a row of units under the header.
    key: str | None = None  # The column by which a user finds a row, where there are no lines.

    def place(self, row: int) -> str:
        """Where a user finds this row, for a message."""
        if self.key:
            return f"{self.name}, {self.key} {self.columns[self.key][row]!r}"
        return f"{self.name} line {self.lines[row]}"

    def locator(self) -> Callable[[int], str]:
        """`place`, for use once the cells are gone."""
        keys = {self.key: self.columns[self.key]} if self.key else {}
        return Table(self.name, [], keys, self.lines, key=self.key).place


class Memo(dict[Any, Any]):
    """A function's results. Exports repeat their values, so each is worked out, and held, only once."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function

    def __missing__(self, key: Any) -> Any:
        value = self[key] = self.function(key)
        return value

    def over(self, keys: Iterable[Any]) -> list[Any]:
        """The function's result for each of these."""
        return list(map(self.__getitem__, keys))


def clean(cell: str) -> str:
    """A cell without stray spaces, invisible characters, or the marks that make a spreadsheet keep text."""
    if not (cell.isascii() and cell.isprintable()):
        cell = re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\ufeff]", "", cell)
        cell = unicodedata.normalize("NFC", cell)
    cell = " ".join(cell.split())
    if cell.startswith(("=", "'")):
        cell = re.sub(r"""^="(.*)"$|^'(.*)'$|^'(.*)""", lambda m: m[m.lastindex or 0], cell).strip()
    return cell[:_CELL_LENGTH]


def as_text(value: object) -> str:
    """A workbook's or a database's value, as it would stand in a CSV file."""
    if isinstance(value, str):
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta) and round(value.total_seconds()) >= 0:
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "" if value is None else str(value)


def header_score(cells: Sequence[str], named: Collection[str]) -> int:
    """How many of these cells are known headers. `named` are those that the user has mapped."""
    headers = {clean(cell) for cell in cells[:COLUMNS]}
    return sum(wanted(header, named) for header in headers)


def wanted(header: str, named: Collection[str]) -> bool:
    """Whether a column could be a field, and so is worth keeping."""
    return bool(header) and (letters(header) in named or bool(roles(header)))


def find_header(top: Sequence[Line], named: Collection[str]) -> tuple[int, int]:
    """The header's index among a file's first rows, and its score. Failing that, the first full row."""
    scores = [header_score(cells, named) for _, cells in top]
    if max(scores, default=0) >= 3:
        return scores.index(max(scores)), max(scores)
    widths = [sum(bool(cell.strip()) for cell in cells) for _, cells in top]
    at = next((i for i, width in enumerate(widths) if width >= 0.8 * max(widths)), 0)
    return at, scores[at] if scores else 0


def build_table(name: str, rows: Iterable[Line], named: Collection[str], report: QualityReport) -> Table:
    """The table in these rows, of which the first is the header."""
    rows = iter(rows)
    _, written = next(rows, (0, []))
    if not "".join(written).strip():
        raise DuecastError(f"{name} is empty")
    if len(written) > COLUMNS:
        raise DuecastError(f"{name} has more than {COLUMNS:,} columns")
    headers = _distinct(map(clean, written))
    kept = {i: header for i, header in enumerate(headers) if wanted(header, named)}
    table = Table(name, [h for h in headers if h], {header: [] for header in kept.values()}, [])
    cleaners = {i: Memo(clean) for i in kept}
    body = _body(table, rows, written, headers, report)
    while batch := list(islice(body, 500)):
        for i, header in kept.items():
            table.columns[header] += _cleaned([cells[i] for cells in batch], cleaners[i])
        check_size(table)
    return table


def _cleaned(cells: list[str], cleaner: Memo) -> Iterable[str]:
    """The cells, cleaned.

    Most columns are clean already, which is quicker to tell for many cells at once.
    """
    text = " ".join(["", *filter(None, cells), ""])
    plain = text.isascii() and text.isprintable() and not any(mark in text for mark in ("  ", " =", " '"))
    if plain and max(map(len, cells)) <= _CELL_LENGTH:
        return map(cleaner.setdefault, cells, cells)
    return cleaner.over(cells)


def check_size(table: Table) -> None:
    if len(table.lines) * len(table.columns) > CELLS or len(table.lines) > ROWS:
        raise DuecastError(f"{table.name} has more than {ROWS:,} rows or {CELLS:,} cells: split it by date")


def _distinct(headers: Iterable[str]) -> list[str]:
    """The headers, with a number after each repeat."""
    seen: Counter[str] = Counter()
    names = []
    for header in headers:
        seen[header] += 1
        names.append(f"{header} ({seen[header]})" if header and seen[header] > 1 else header)
    return names


def _body(
    table: Table, rows: Iterable[Line], written: Sequence[str], headers: list[str], report: QualityReport
) -> Any:
    """The rows that hold data, each as wide as the header."""
    width, count = len(headers), 0
    for seen, (line, cells) in enumerate(rows):
        if seen > 2 * ROWS:
            raise DuecastError(f"{table.name} has more than {ROWS:,} rows: split it by date")
        text = "".join(cells)
        if not text.strip(" \t\r\n\xa0\x00\x1a-=_+`"):
            continue
        count += 1
        if cells == written:
            fault = "the header again"
        elif len(cells) > width and "".join(cells[width:]).strip():
            fault = "more cells than the header has, as when a name holds the separator"
        elif count == 1 and not any(map(str.isdigit, text)) and any(map(unit_named, cells)):
            fault = "a row of units"
            table.units = dict(zip(headers, cells, strict=False))
        else:
            table.lines.append(line)
            yield cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))]
            continue
        report.add("skipped", fault, f"{table.name} line {line}")
    report.count(count)
