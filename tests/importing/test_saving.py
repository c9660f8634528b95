"""A file as people really save it gives the same events as a clean one."""

import bz2
import gzip
import io
import lzma
import random
import zipfile
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest

from duecast.errors import DuecastError
from duecast.importing import read_export
from duecast.importing.parsing.dates import read_date
from tests.importing.sheets import HEAD, as_csv, planned_rows, spells

ROWS = [[cell.replace("Saw", "Säge") for cell in row] for row in planned_rows(40)]
DATES = [ROWS[0].index(header) for header in ("Order date", "Due date", "Start", "End")]
HOURS = ROWS[0].index("Planned hours")
TEXT = as_csv(ROWS)
SHORT = "Order,Work center,Start,End\n"


def changed(columns, change, rows=ROWS):
    return [
        rows[0],
        *([change(c) if c and i in columns else c for i, c in enumerate(row)] for row in rows[1:]),
    ]


def dated(spell):
    return changed(DATES, lambda cell: spell(datetime.fromisoformat(cell)))


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def zipped(**files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def serial(moment):
    return f"{(moment - datetime(1899, 12, 30)) / timedelta(days=1):.5f}"


WAYS = {
    "byte-order mark": lambda: TEXT.encode("utf-8-sig"),
    "utf-16 with tabs": lambda: as_csv(ROWS, delimiter="\t").encode("utf-16"),
    "utf-16 with no mark": lambda: TEXT.encode("utf-16-be"),
    "cp1252": lambda: TEXT.encode("cp1252"),
    "decomposed accents": lambda: TEXT.replace("ä", "a\u0308"),
    "old mac": lambda: TEXT.replace("\r\n", "\r"),
    "decimal commas": lambda: as_csv(changed([HOURS], lambda cell: cell.replace(".", ",")), delimiter=";"),
    "titles and totals": lambda: [["Jobs; all"], [], *ROWS[:9], [], [""] * 12, *ROWS[9:], ["Total"]],
    "header repeated": lambda: [*ROWS[:9], ROWS[0], *ROWS[9:]],
    "spaces and case": lambda: (
        [[f" {c.upper()}\xa0" for c in row] for row in ROWS[:2]][:1] + changed(range(12), " {} ".format)[1:]
    ),
    "shuffled": lambda: [ROWS[0], *random.Random(1).sample(ROWS[1:], len(ROWS) - 1)],
    "columns reversed": lambda: [row[::-1] for row in ROWS],
    "every row twice": lambda: ROWS + ROWS[1:],
    "day first": lambda: dated(lambda m: f"{m:%d/%m/%Y %H:%M}"),
    "month first": lambda: dated(lambda m: f"{m.month}/{m.day}/{m:%y %I:%M %p}"),
    "month names": lambda: dated(lambda m: f"{m:%d-%b-%y %H:%M:%S}"),
    "serial dates": lambda: dated(serial),
    "serial due dates": lambda: changed(DATES[1:2], lambda c: serial(datetime.fromisoformat(c))[:5]),
    "gzip": lambda: gzip.compress(TEXT.encode()),
    "bzip2": lambda: bz2.compress(TEXT.encode()),
    "xz": lambda: lzma.compress(TEXT.encode()),
    "zip of two": lambda: zipped(a=as_csv(ROWS[:150]), b=as_csv([ROWS[0], *ROWS[100:]]), readme="Hello"),
    "xlsx": lambda: workbook(Notes=[["Exported"]], Jobs=[[], *changed([HOURS], float, dated(lambda m: m))]),
}


@pytest.mark.parametrize("way", WAYS)
def test_how_a_file_was_saved_changes_no_event(exports, way):
    export = exports.read(WAYS[way]())
    assert export.events == exports.read(TEXT).events
    assert export.report.rows == export.report.used + export.report.merged + export.report.skipped


def test_names_in_another_case_are_those_already_stored(exports):
    first = exports.add(TEXT)
    assert exports.add(TEXT.upper()) == []
    assert [event.id for event in exports.read(TEXT.upper()).events] == [event.id for event in first]
    exports.add(SHORT + "A,  SÄ GE ,2026-01-05 08:00,2026-01-05 09:00")
    assert exports.order().operations[0].work_center == "Säge"


def test_an_order_number_survives_a_spreadsheet(exports):
    times = ",Saw,2024-03-13 08:00,2024-03-13 09:00"
    exports.add(SHORT + "001200" + times)
    for number in ("1200", "1200.0", "1.2E+03", "1 200", '"=""001200"""'):
        assert exports.add(SHORT + number + times) == []
    with pytest.raises(DuecastError, match=r"1\.23457E\+11.*spreadsheet"):
        exports.add(SHORT + "1.23457E+11" + times)


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-05T14:07:00.2",
        "2024/3/5 14:07",
        "5.3.2024, 14:07",
        "05/03/24 2:07:00 p.m.",
        "Tuesday, March 5th, 2024 at 2:07 PM",
        "Tue Mar 5 14:07:00 2024",
        "5. März 2024 14:07 Uhr",
        "05MAR2024:14:07:00",
        "5 de marzo de 2024 14:07",
        "20240305140700",
        "2024年3月5日 14:07",
        "2024. 3. 5. 오후 2:07",
        "45356,58819",
        "1709647620",
        "2024-03-05 15:07:00 +0100",
        "2024-03-05T14:07Z",
        "2024-03-05 09:07 EST",
    ],
)
def test_a_date_may_be_spelt_in_many_ways(text):
    moment = read_date(text, "dmy")
    assert moment.replace(tzinfo=moment.tzinfo or UTC) == datetime(2024, 3, 5, 14, 7, tzinfo=UTC)


@pytest.mark.parametrize("text", ["00.00.0000", "1753-01-01 00:00", "1/0/1900", "9999-12-31", "NULL"])
def test_a_placeholder_is_no_date(text):
    assert read_date(text, "mdy") is None


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("A,Saw,01/02/2024 08:00,01/02/2024 09:00", r"line 2.*day and month.*--dates dmy"),
        ("A,Saw,13/02/2024 08:00,02/13/2024 09:00", r"day first, but.*swapped"),
        ("A,Saw,24/02/13 08:00,24/02/14 09:00", r"day and year.*--dates ymd"),
        (
            "A,Saw,2024-02-30 08:00,2024-03-01 09:00",
            r"line 2, column 'Start': '2024-02-30 08:00' is not a date",
        ),
        ("A,Saw,2024-03-02 08:00,2024-03-01 09:00", "line 2: the end is before the start"),
        ('A,"Saw,2024-03-01 08:00,\nB,Saw,2024-03-01 08:00,\n', "line 2: a quotation mark"),
        ("", "no rows"),
    ],
)
def test_what_cannot_be_told_is_refused_with_its_place(exports, rows, cause):
    with pytest.raises(DuecastError, match=cause):
        exports.read(SHORT + rows)


def test_an_option_settles_day_and_month(exports):
    text = SHORT + "A,Saw,01/02/2024 08:00,01/02/2024 09:00"
    assert [exports.read(text, dates=order).events[0].time.month for order in ("dmy", "mdy")] == [2, 1]


def test_an_option_settles_decimals_and_thousands(exports):
    text = HEAD + '\nA,10,Saw,"1,250",2024-03-01,,,'
    with pytest.raises(DuecastError, match=r"'1,250'.*--decimal"):
        exports.read(text)
    assert exports.read(text, decimal=",").events[0].steps[0].hours == 1.25


@pytest.mark.parametrize("hours", ["-1", "inf", "NaN", "1e9", "soon"])
def test_an_impossible_planned_time_is_named(exports, hours):
    with pytest.raises(DuecastError, match=f"'Planned hours': '{hours}' is not a duration"):
        exports.read(HEAD + f"\nA,10,Saw,{hours},2024-03-01,,,")


def test_a_missing_column_is_named_and_an_option_supplies_it(exports):
    text = "Ref,Where,Start,End\nA,Saw,2024-03-01 08:00,2024-03-01 09:00"
    with pytest.raises(DuecastError, match=r"no column for order or work_center.*--column.*'Ref', 'Where'"):
        exports.read(text)
    exports.add(text, columns={"order": "ref", "work_center": "Where"})
    assert spells(exports.order()) == ["Saw 01 08:00-01 09:00"]


def test_a_few_bad_rows_are_skipped_with_their_lines(exports):
    rows = [row.copy() for row in ROWS]
    rows[3][DATES[3]], rows[6][0] = "yesterday", ""
    report = exports.read(as_csv([*rows, rows[1]]) + "WO-9,Pin,3").report
    found = {(f.outcome, f.places[0].partition(" ")[2]) for f in report.findings}
    last = len(rows) + 1
    skipped = ["line 4: 'yesterday'", "line 7", f"line {last + 1}"]
    assert found == {("merged", f"line {last}"), *(("skipped", place) for place in skipped)}
    assert (report.rows, report.used) == (last, last - 4)


def test_a_mistyped_year_does_not_move_the_clock(exports):
    rows = [row.copy() for row in ROWS]
    rows[1][DATES[3]] = "2125-01-01 10:00"
    assert exports.read(rows).events[-1].time == exports.read(ROWS).events[-1].time


def test_two_likely_sheets_need_a_choice(exports):
    book = workbook(Now=ROWS, Old=[row[:-1] for row in ROWS[:5]])
    with pytest.raises(DuecastError, match="'Now', 'Old' with --sheet"):
        exports.read(book)
    assert exports.read(book, sheet="old").report.rows == 4


def test_a_guessed_code_page_is_shown_and_an_option_settles_it(exports):
    path = exports.write((SHORT + "A,Frézování Brno č,2024-03-01 08:00,2024-03-01 09:00").encode("cp1250"))
    assert "--encoding" in read_export(path).report.notes[0]
    assert read_export(path, encoding="cp1250").events[0].steps[0].work_center == "Frézování Brno č"


@pytest.mark.parametrize(
    ("start", "end", "utc"),
    [
        ("2024-03-31 01:00", "2024-03-31 04:00", "Saw 31 00:00-31 02:00"),
        ("2024-03-31 02:30", "2024-03-31 03:10", "Saw 31 00:30-31 01:10"),
        ("2024-10-27 02:50", "2024-10-27 02:10", "Saw 27 00:50-27 01:10"),
        ("2024-07-01 08:00", "2024-07-01 24:00", "Saw 01 06:00-01 22:00"),
    ],
)
def test_local_times_follow_daylight_saving(exports, start, end, utc):
    exports.add(SHORT + f"A,Saw,{start},{end}", timezone="Europe/Rome")
    assert spells(exports.order()) == [utc]


def test_a_due_date_without_a_time_is_that_days_end(exports):
    (arrival,) = exports.read(
        HEAD + "\nA,10,Saw,1,2024-07-01 09:00,2024-07-10,,", timezone="Europe/Rome"
    ).events
    assert arrival.requested == datetime(2024, 7, 10, 21, 59, 59, tzinfo=UTC)
