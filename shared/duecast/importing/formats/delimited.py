"""Reads CSV and its kin: finds the encoding, the separator and the header."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice

from duecast.errors import DuecastError
from duecast.importing.formats.packing import Source
from duecast.importing.formats.table import TITLE_ROWS, Line, Table, build_table, find_header
from duecast.importing.quality import QualityReport
from duecast.shop.code_pages import likely_code_page

_LINE_LENGTH = 100_000
_HEADER_LINES = 40  # Over which a header may run, where its cells have line breaks.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Decode the bytes that are not UTF-8 as cp1252."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("duecast-western", _as_western)


def read_delimited(
    source: Source,
    named: Collection[str],
    code_page: str | None,
    report: QualityReport,
    tick: Callable[[float], None],
) -> Table:
    """The table in a text file.

    `named` are the headers that the user has mapped. `code_page` is for a file that is not Unicode. `tick` is
    called with the share that has been read.
    """
    encoding = find_encoding(source, code_page, report)
    errors = "duecast-western" if encoding == "utf-8-sig" else "strict"
    try:
        with source.open() as stream, io.TextIOWrapper(stream, encoding, errors) as text:
            lines = _bounded(source, iter(partial(text.readline, _LINE_LENGTH), ""), tick)
            top = list(islice(lines, TITLE_ROWS))
            separator, first = _layout(source.name, top, named)
            rows = _rows(source.name, chain(top[first:], lines), separator, first, report)
            table = build_table(source.name, rows, named, report)
    except UnicodeError as error:
        raise DuecastError(
            f"{source.name} is not valid {encoding} ({getattr(error, 'reason', error)}): it was cut short,"
            " or needs --encoding"
        ) from None
    table.decimal = {",": ".", ";": ","}.get(separator)
    return table


def find_encoding(source: Source, code_page: str | None, report: QualityReport) -> str:
    """The file's encoding. A guess is noted in the report."""
    head = source.head()
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 > 4 * low.count(0):
            return name
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 50 or head.startswith(b"%PDF"):
        raise DuecastError(f"{source.name} is not a CSV, xlsx or XES file")
    good, stray, sample = _try_utf8(source)
    if not stray:
        return "utf-8-sig"
    if code_page:
        return code_page
    encoding = (
        "utf-8-sig" if good >= 2 * stray or head.startswith(codecs.BOM_UTF8) else likely_code_page(sample)
    )
    word = re.search(r"\w*[^\x00-\x7f]\w*", sample.decode(encoding, "duecast-western"))
    read_as = "UTF-8 with stray cp1252 letters" if encoding == "utf-8-sig" else encoding
    report.note(
        f"{source.name} was read as {read_as}, which gives {word[0][:40] if word else ''!r}."
        " If that is misspelt, give --encoding."
    )
    return encoding


def _try_utf8(source: Source) -> tuple[int, int, bytes]:
    """How many characters beyond ASCII are UTF-8, how many bytes are not, and some cells with the latter."""
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    good = stray = 0
    cells: dict[bytes, None] = {}
    for chunk in source.chunks():
        text = decoder.decode(chunk)
        bad = text.count("\ufffd") - chunk.count("\ufffd".encode())
        good += len(text) - len(text.encode("ascii", "ignore")) - bad
        stray += max(bad, 0)
        if bad and len(cells) < 200:
            cells |= dict.fromkeys(c[:200] for c in re.split(rb'[,;\t\r\n"]', chunk) if not c.isascii())
    return good, stray, b"\n".join(islice(cells, 200))


def _bounded(source: Source, lines: Iterable[str], tick: Callable[[float], None]) -> Iterator[str]:
    """The lines, with a check of their length and a report of progress."""
    read = 0
    for number, line in enumerate(lines, 1):
        if len(line) >= _LINE_LENGTH:
            raise DuecastError(f"{source.name} line {number} is longer than {_LINE_LENGTH:,} characters")
        read += len(line)
        if number % 20_000 == 0:
            tick(read / source.size)
        yield line


def _layout(name: str, top: list[str], named: Collection[str]) -> tuple[str, int]:
    """The separator, and the index of the header's line."""
    if re.match(r"\s*(<[!?a-zA-Z]|\{|\[\s*\{)", "".join(top[:3])):
        raise DuecastError(f"{name} is HTML, XML or JSON: export it as CSV, xlsx or XES")
    stated = re.match(r'(?i)"?sep=(.)', top[0]) if top else None
    best = (-1, 0, ",", 0)
    for separator in stated[1] if stated and stated[1] not in '" ' else ",;\t|":
        rows = [(line, _row_from(top[line : line + _HEADER_LINES], separator)) for line in range(len(top))]
        at, score = find_header(rows, named)
        best = max(best, (score, len(rows[at][1]) if rows else 0, separator, at))
    return best[2], best[3]


def _row_from(lines: list[str], separator: str) -> list[str]:
    """The row that begins on the first line. A quoted cell may go on in the next, if it ends there."""
    with suppress(csv.Error):
        return next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), [])
    return next(csv.reader(lines[:1], delimiter=separator, skipinitialspace=True), [])


def _rows(
    name: str, lines: Iterable[str], separator: str, before: int, report: QualityReport
) -> Iterator[Line]:
    """Each row's line number and cells. `before` lines of the file precede `lines`."""
    read = width = narrowest = 0
    ended = True

    def limited() -> Iterator[str]:
        nonlocal ended
        for number, line in enumerate(lines):
            ended = line.endswith("\n")
            if number - read > 200:
                raise csv.Error
            yield line

    reader = csv.reader(limited(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            width, narrowest = width or len(cells), narrowest or len(cells)
            swallowed = reader.line_num - read - 1
            if swallowed and any("\n" in c and c.count(separator) >= max(width - 1, 2) for c in cells):
                raise csv.Error
            if not ended and len(cells) < narrowest and "".join(cells).strip(" \x1a\x00`"):
                report.count(1)
                report.add(
                    "skipped", "the file ends in the middle of this row", f"{name} line {before + read + 1}"
                )
                return
            narrowest = min(narrowest, len(cells)) if len(cells) > 1 else narrowest
            yield before + read + 1, cells
            read = reader.line_num
    except csv.Error:
        raise DuecastError(f"{name} line {before + read + 1}: a quotation mark is never closed") from None
