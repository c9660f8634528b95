"""Damaged and oversized files get a message: no traceback, no hang, and little memory."""

import bz2
import gzip
import io
import lzma
import random
import tracemalloc
import zipfile
from contextlib import suppress

import pytest

from duecast import limits
from duecast.errors import DuecastError
from duecast.importing import read_export
from duecast.orders import events as ev
from duecast.storage.messages import encode
from tests.importing.sheets import EXPORTS, as_csv, folded, planned_rows, rows_of
from tests.importing.test_saving import workbook, zipped

ROWS = planned_rows(4)
SMALL = sorted(path for path in EXPORTS.glob("*.[ctx]*") if path.stat().st_size < 3000)
CELLS = [
    "", " ", "0", "-1", "1e308", "NaN", "24:00", "9999-12-31 23:59", "2199-12-31 23:59-23:59", "1970-01-02",
    "2024-03-13", "2024-03-13T08:00+99", "13/13/13", "x" * 300, "²", "٣", "\0", '"', "Cancelled", "On hold",
    "Completed", "Yes", "start", "1h 5x", "10000", "0001-01-01T00:00+05", "9" * 40, "1.5", "A", "Saw",
]  # fmt: skip


def read_or_refuse(path, stored=(), **options):
    """Whatever is accepted must be valid events that a shop can take, and be known the second time."""
    with suppress(DuecastError):
        events = [*stored, *read_export(path, stored=stored, **options).events]
        try:
            folded(ev.read_event(ev.parse_json(encode(event))) for event in events)
        except DuecastError as error:
            pytest.fail(f"{error}: {path.read_bytes()}")
        assert read_export(path, stored=events, **options).events == [], path.read_bytes()


def repacked(book, name, change):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    return zipped(**parts | {name: change(parts[name])})


def damaged(content, draw):
    content = bytearray(content)
    for _ in range(draw.randint(1, 4)):
        at, size = draw.randrange(len(content) + 1), draw.choice([0, 1, 1, 5, 40, 10_000])
        content[at : at + size] = draw.choice([b"", draw.randbytes(1), content[at // 2 : at // 2 + size]])
    return bytes(content)


def test_damaged_bytes_are_read_or_refused(exports):
    text, book, draw = as_csv(ROWS).encode(), workbook(Jobs=ROWS), random.Random(1)
    packed = [gzip.compress(text, mtime=0), bz2.compress(text), lzma.compress(text), zipped(a=text), book]
    samples = [text, as_csv(ROWS).encode("utf-16"), *packed, *(path.read_bytes() for path in SMALL)]
    for _ in range(500):
        read_or_refuse(exports.write(damaged(draw.choice(samples), draw), "damaged"))
    for _ in range(60):
        sheet = repacked(book, "xl/worksheets/sheet1.xml", lambda xml: damaged(xml, draw))
        read_or_refuse(exports.write(sheet, "damaged"))


def test_odd_cells_are_read_or_refused_also_over_a_stored_history(exports):
    samples, draw = [ROWS, *(rows_of(path) for path in SMALL if path.suffix == ".csv")], random.Random(2)
    stored = [exports.read(rows).events for rows in samples]
    for _ in range(600):
        sample = draw.randrange(len(samples))
        rows = [row.copy() for row in samples[sample]]
        for _ in range(draw.randint(1, 3)):
            row, column = draw.choice(rows[1:]), draw.randrange(len(rows[0]))
            row[column] = draw.choice([draw.choice(CELLS), draw.choice(rows)[column]])
        read_or_refuse(
            exports.write(rows, "odd"), draw.choice([(), stored[sample]]), timezone="America/Havana"
        )


def test_a_damaged_mapping_is_read_or_refused(exports):
    path, draw = exports.write(ROWS), random.Random(3)
    read_export(path).mappings[path.name].save(saved := exports.folder / "mapping.toml")
    for _ in range(150):
        read_or_refuse(path, mapping=exports.write(damaged(saved.read_bytes(), draw), "damaged.toml"))


BOMBS = {
    "gzip": lambda block: gzip.compress(block) * 2000,
    "bzip2": lambda block: bz2.compress(block) * 2000,
    "xz": lambda block: lzma.compress(block, preset=0) * 2000,
    "zip": lambda block: zipped(a=block * 40),
    "gzip in zip": lambda block: zipped(a=gzip.compress(block) * 2000),
    "xlsx": lambda block: repacked(workbook(Jobs=ROWS), "xl/worksheets/sheet1.xml", lambda _: block * 40),
}


@pytest.mark.parametrize("kind", BOMBS)
def test_a_bomb_is_refused_without_being_held(exports, monkeypatch, kind):
    monkeypatch.setattr(limits, "DECOMPRESSED_BYTES", 32 * 2**20)
    path = exports.write(BOMBS[kind](b"a" * 2**20))
    tracemalloc.start()
    try:
        with pytest.raises(DuecastError, match="unpacks to more than 32 MB"):
            read_export(path)
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()


def test_a_file_past_the_upload_limit_is_refused(exports):
    with (path := exports.write("")).open("wb") as file:
        file.truncate(limits.UPLOAD_BYTES + 1)
    with pytest.raises(DuecastError, match="larger than 256 MB"):
        read_export(path)


def far_cell(xml):
    return xml.replace(b"</sheetData>", b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>')


def test_a_far_cell_that_is_only_formatted_does_no_harm(exports):
    book = workbook(Jobs=ROWS)
    far = repacked(
        book, "xl/worksheets/sheet1.xml", lambda xml: far_cell(xml).replace(b"><v>1</v></c>", b"/>")
    )
    assert exports.read(far).events == exports.read(book).events


ENTITIES = b'<?xml version="1.0"?><!DOCTYPE log [<!ENTITY a "b"><!ENTITY c "&a;&a;">]>'
REFUSED = {
    "longer than": lambda: b"Order," * 100_000,
    "DOCTYPE": lambda: ENTITIES + b"<log>&c;</log>",
    "nested": lambda: b"<log>" + b"<a>" * 1000,
    "element of more": lambda: b'<log><a b="' + b"c" * 2**22,
    "entities": lambda: repacked(workbook(Jobs=ROWS), "xl/worksheets/sheet1.xml", lambda xml: ENTITIES + xml),
    "spans more than": lambda: repacked(workbook(Jobs=ROWS), "xl/worksheets/sheet1.xml", far_cell),
    "times over": lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))),
    "unfinished": lambda: gzip.compress(as_csv(ROWS).encode())[:-20],
    "1,000 work centers": lambda: (
        "Order,Machine,End\n" + "".join(f"{i},M{i},2024-03-13\n" for i in range(1001))
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_past_a_limit_is_refused_with_the_cause(exports, cause):
    with pytest.raises(DuecastError, match=cause):
        exports.read(REFUSED[cause]())
