"""Reads an XES event log as a table: a row for each event, with its trace's attributes as `case:` columns."""

import codecs
import re
from collections.abc import Callable, Collection
from xml.parsers import expat

from duecast import limits
from duecast.errors import DuecastError
from duecast.importing.formats.delimited import find_encoding
from duecast.importing.formats.packing import CHUNK, Source
from duecast.importing.formats.table import COLUMNS, Memo, Table, check_size, clean, wanted
from duecast.importing.quality import QualityReport


def is_xes(head: bytes) -> bool:
    """Whether a file that begins with these bytes is an XES log."""
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return text.startswith(b"<") and bool(re.search(rb"<(\w+:)?log[\s>/]|<!DOCTYPE\s+log", text))


def read_xes(
    source: Source,
    named: Collection[str],
    code_page: str | None,
    report: QualityReport,
    tick: Callable[[float], None],
) -> Table:
    """The table in an XES log. The arguments are those of `read_delimited`."""
    reader = _XesReader(source.name, named)
    declared = re.match(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", source.head(), re.IGNORECASE)
    try:
        encoding = find_encoding(source, declared[1].decode() if declared else code_page, report)
        b"".decode(encoding) or " ".encode(encoding)  # Refuses codecs that are not for text.
        decoder = codecs.getincrementaldecoder(encoding)("duecast-western")
        for number, chunk in enumerate(source.chunks()):
            text, before = decoder.decode(chunk), reader.elements
            reader.parser.Parse(text if number else text.lstrip(), False)
            if reader.elements == before and len(chunk) == CHUNK:
                raise DuecastError(f"{source.name} has an element of more than 1 MB")
            tick(number * CHUNK / source.size)
        reader.parser.Parse("", True)
    except (expat.ExpatError, LookupError, UnicodeError) as error:
        raise DuecastError(f"{source.name} is not valid XML: {error}") from None
    report.count(len(reader.table.lines))
    return reader.table


class _XesReader:
    """Fills a table from the XML parser's callbacks."""

    def __init__(self, name: str, named: Collection[str]) -> None:
        self.table = Table(name, [], {}, [], ".")
        self.elements = 0
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._open, self._close
        self.parser.StartDoctypeDeclHandler = self._refuse
        self._named = named
        self._path: list[str] = []
        self._columns, self._clean = Memo(self._column), Memo(clean)
        self._case: dict[str, str] = {}
        self._first = 0

    def _refuse(self, *_: object) -> None:
        raise DuecastError(f"{self.table.name} has a DOCTYPE: XML entities are not read, and XES needs none")

    def _column(self, key: str) -> list[str] | None:
        """A new attribute's column, or None if it cannot be a field."""
        header = clean(key)
        self.table.headers.append(header)
        if len(self.table.headers) > COLUMNS:
            raise DuecastError(f"{self.table.name} has more than {COLUMNS:,} kinds of attribute")
        return self.table.columns.setdefault(header, []) if wanted(header, self._named) else None

    def _set(self, key: str, value: str, first: int) -> None:
        """Give the rows from `first` on this value."""
        if (column := self._columns[key]) is not None:
            column += [""] * (first - len(column))
            column[first:] = [self._clean[value]] * (len(self.table.lines) - first)

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        path, lines = self._path, self.table.lines
        tag = tag.rpartition(":")[2]
        self.elements += 1
        if len(path) > limits.NESTING:
            raise DuecastError(f"{self.table.name} is nested more than {limits.NESTING} deep")
        if path[1:] == ["trace", "event"]:
            self._set(attributes.get("key", ""), attributes.get("value", ""), len(lines) - 1)
        elif path[1:] == ["trace"] and tag == "event":
            lines.append(self.parser.CurrentLineNumber)
            check_size(self.table)
        elif path[1:] == ["trace"]:
            key = "case:" + attributes.get("key", "")
            if self._columns[key] is not None:
                self._case[key] = attributes.get("value", "")
        path.append(tag)

    def _close(self, _: str) -> None:
        if self._path[1:] == ["trace"]:
            for key, value in self._case.items():
                self._set(key, value, self._first)
            self._case, self._first = {}, len(self.table.lines)
        self._path.pop()
        if not self._path:
            for column in self.table.columns.values():
                column += [""] * (len(self.table.lines) - len(column))
