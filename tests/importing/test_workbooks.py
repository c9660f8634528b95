"""xls and ods workbooks. The files are synthetic, and hold the rows of `jobs.csv`."""

import io
import zipfile

import pytest

from duecast.errors import DuecastError
from duecast.importing import read_export
from duecast.importing.formats.packing import unpack
from duecast.importing.formats.workbook import read_workbook
from duecast.importing.quality import QualityReport
from tests.support import ROOT

BOOKS = ROOT / "tests" / "data" / "workbooks"


def table_of(path):
    (table,) = read_workbook(unpack(path)[0], (), None, (), QualityReport())
    return table


def test_an_ods_file_gives_the_events_of_the_same_rows_as_csv():
    assert read_export(BOOKS / "jobs.ods").events == read_export(BOOKS / "jobs.csv").events


def test_an_xls_file_gives_its_names_numbers_and_times():
    columns = table_of(BOOKS / "jobs.xls").columns
    assert columns["Work center"] == ["Säge", "Mill", "Säge", "Mill"]
    assert columns["Planned hours"] == ["1.5", "4", "2.25", "6"]
    assert columns["End"] == ["2025-03-03T09:37:00", "2025-03-03T14:20:00", "", ""]


def test_an_xls_file_that_was_cut_short_is_refused(exports):
    with pytest.raises(DuecastError, match="damaged"):
        table_of(exports.write((BOOKS / "jobs.xls").read_bytes()[:1500]))


def test_an_ods_file_that_would_take_all_memory_is_refused(exports):
    file = io.BytesIO()
    with zipfile.ZipFile(BOOKS / "jobs.ods") as book, zipfile.ZipFile(file, "w") as filled:
        for name in book.namelist():
            value = b'repeated="16384" office:value-type="float" office:value="1"'
            filled.writestr(name, book.read(name).replace(b'repeated="16384"', value))
    with pytest.raises(DuecastError, match=r"damaged|too many cells"):
        exports.read(file.getvalue())
