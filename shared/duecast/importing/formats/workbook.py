"""Reads the sheets of a workbook: xlsx, xls or ods."""

import re
import subprocess
import sys
from collections.abc import Collection, Iterator
from functools import lru_cache
from itertools import chain, islice

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from duecast.errors import DuecastError
from duecast.importing.capacity.columns import change_columns
from duecast.importing.formats.packing import Source, members
from duecast.importing.formats.table import TITLE_ROWS, Line, Table, as_text, build_table, find_header
from duecast.importing.parsing.fields import letters, roles
from duecast.importing.quality import QualityReport

_CELLS = 20_000_000
_TEXT_BYTES = 256 * 2**20
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TRIAL_BYTES, _TRIAL_SECONDS = 2**30, 120
_TRIAL = """
import contextlib, io, sys
from python_calamine import CalamineWorkbook
with contextlib.suppress(ImportError, ValueError, OSError):  # Not every system can limit memory.
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
with contextlib.suppress(BaseException):  # The import meets the same error, and names it.
    CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
"""
_TAG = re.compile(rb"""<(?:\w+:)?(c|row)\b(?:[^<>]*?\sr\s*=\s*["']([A-Za-z]*)0*(\d{1,12}))?[^<>]*?(/?)>""")


def is_workbook(head: bytes) -> bool:
    """Whether an unpacked file that begins with these bytes is a workbook."""
    return head.startswith((_ZIP, _COMPOUND_FILE))


def read_workbook(
    source: Source, named: Collection[str], sheet: str | None, usual: Collection[str], report: QualityReport
) -> list[Table]:
    """The sheet that was named, else the `usual` one of a saved mapping, else those that hold operations."""
    _check(source)
    try:
        with source.open() as stream:
            book = CalamineWorkbook.from_filelike(stream)
        names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        asked = [name for name in names if name.casefold() == (sheet or "").strip().casefold()]
        if sheet and not asked:
            raise DuecastError(f"{source.name} has no sheet {sheet!r}: it has {', '.join(map(repr, names))}")
        chosen = asked or [name for name in names if name in usual] or _choose(source, book, names, named)
        if not sheet and (others := [name for name in names if name not in chosen]):
            report.note(f"{source.name}: not read: {', '.join(map(repr, others))}. --sheet chooses a sheet.")
        tables = []
        for name in chosen:
            rows = _rows(book, name)
            top = list(islice(rows, TITLE_ROWS))
            title = source.name if len(names) == 1 else f"{source.name} [{name}]"
            tables.append(build_table(title, chain(top[find_header(top, named)[0] :], rows), named, report))
            tables[-1].decimal = "."
        return tables
    except (DuecastError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise DuecastError(f"{source.name} is encrypted: save it without a password") from None
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise DuecastError(f"{source.name} is a damaged workbook: {error}") from None


def _rows(book: CalamineWorkbook, name: str) -> Iterator[Line]:
    sheet = book.get_sheet_by_name(name)
    for line, cells in enumerate(sheet.iter_rows() if sheet.height else (), 1):
        yield line, list(map(as_text, cells))


def _choose(source: Source, book: CalamineWorkbook, names: list[str], named: Collection[str]) -> list[str]:
    """The sheets that hold operations, and those that list capacity changes."""
    changes = [name for name in names if len(names) > 1 and _lists_changes(book, name, named)]
    return _of_operations(source, book, [name for name in names if name not in changes], named) + changes


def _lists_changes(book: CalamineWorkbook, name: str, named: Collection[str]) -> bool:
    top = list(islice(_rows(book, name), TITLE_ROWS))
    if not any("".join(cells).strip() for _, cells in top):
        return False
    table = build_table(name, top[find_header(top, named)[0] :], named, QualityReport())
    return change_columns(table.columns, {}) is not None


def _of_operations(
    source: Source, book: CalamineWorkbook, names: list[str], named: Collection[str]
) -> list[str]:
    """The sheets that hold operations. They have the same headers, or complete each other."""
    if len(names) <= 1:
        return names
    found = {}
    for name in names:
        top = list(islice(_rows(book, name), TITLE_ROWS))
        at, score = find_header(top, named)
        found[name] = score, frozenset(map(letters, top[at][1] if top else ())) - {""}
    if not any(headers for _, headers in found.values()):
        return []
    if parts := _parts_of_one_export({name: headers for name, (_, headers) in found.items()}):
        return parts
    best = max(score for score, _ in found.values())
    likely = [name for name, (score, headers) in found.items() if headers and score >= 0.75 * best]
    if len({found[name][1] for name in likely}) != 1:
        raise DuecastError(
            f"{source.name}: choose one of {', '.join(map(repr, likely or names))} with --sheet"
        )
    return likely


def _parts_of_one_export(sheets: dict[str, frozenset[str]]) -> list[str]:
    """The sheets of routings, reports and orders' headers, where no sheet has it all."""
    kinds: dict[str, list[str]] = {"reports": [], "routings": [], "headers": []}
    for name, headers in sheets.items():
        found = {role for header in headers for role in roles(header)}
        has_steps = bool(found & {"work_center", "machine", "resource", "operation"})
        has_plan, has_times = bool(found & {"planned", "per_piece"}), bool(found & {"start", "end", "date"})
        if has_steps and has_plan and has_times:
            return []
        if has_steps and has_plan and found & {"order", "part"}:
            kinds["routings"].append(name)
        elif has_steps and has_times and "order" in found:
            kinds["reports"].append(name)
        elif not has_steps and "order" in found and found & {"due", "order_date"}:
            kinds["headers"].append(name)
    parts = [name for names in kinds.values() for name in names]
    return parts if kinds["routings"] and 1 < len(parts) == sum(map(bool, kinds.values())) else []


def _check(source: Source) -> None:
    """Refuse a workbook that would take all memory: the reader lays out a full grid up to the last cell."""
    if source.head().startswith(_COMPOUND_FILE):
        return _try_opening(source)
    parts = {part.name.lower(): part for part in members(source)}
    if "xl/workbook.xml" in parts:
        return _check_xlsx(source, parts.values())
    if "mimetype" in parts and b"opendocument.spreadsheet" in parts["mimetype"].head():
        return _try_opening(source)
    raise DuecastError(f"{source.name} is not an xlsx, xls or ods workbook: save it as one, or as CSV")


def _try_opening(source: Source) -> None:
    """Open an xls or ods file in a child process with little memory, and refuse it if that process dies.

    The reader lays out all their sheets at once, and ends its process where memory runs out.
    """
    command = [sys.executable, "-P", "-c", _TRIAL, str(_TRIAL_BYTES)]
    try:
        content = b"".join(source.chunks())
        subprocess.run(command, input=content, capture_output=True, timeout=_TRIAL_SECONDS, check=True)
    except subprocess.SubprocessError:
        raise DuecastError(f"{source.name} is damaged, or spans too many cells: save it as CSV") from None


def _check_xlsx(source: Source, parts: Collection[Source]) -> None:
    for part in parts:
        grid, tail = _Grid(), b""
        for chunk in part.chunks():
            if re.search(b"<!(DOCTYPE|ENTITY)", tail[-10:] + chunk):
                raise DuecastError(f"{source.name} declares XML entities, which are not read")
            whole, _, rest = (tail + chunk).rpartition(b"<")
            tail = b"<" + rest[-1000:]
            if grid.extend(whole) > _CELLS:
                raise DuecastError(f"{source.name} spans more than {_CELLS:,} cells: save it as CSV")
        if part.size > _TEXT_BYTES + 64 * grid.cells:
            raise DuecastError(f"{source.name} has more than {_TEXT_BYTES >> 20} MB of text: save it as CSV")


class _Grid:
    """A bound on a sheet's filled area. Cells that are only formatted do not count."""

    def __init__(self) -> None:
        self.rows = self.columns = self.cells = 0
        self._row = self._column = 0

    def extend(self, xml: bytes) -> int:
        """Returns how many cells or shared strings the reader would make room for."""
        for tag, column, row, empty in _TAG.findall(xml):
            if tag == b"row":
                self._row, self._column = int(row) if row else self._row + 1, 0
                continue
            self._column = _column_number(column) if column else self._column + 1
            if not empty:
                self.cells += 1
                self.rows = max(self.rows, int(row) if row else self._row)
                self.columns = max(self.columns, self._column)
        strings = max(map(int, re.findall(rb"""uniqueCount\s*=\s*["'](\d{1,30})""", xml)), default=0)
        return max(self.rows * self.columns, self.cells, strings)


@lru_cache(maxsize=1024)
def _column_number(name: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(name[:8].upper()[::-1]))
