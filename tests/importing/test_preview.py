"""What a planner is shown of an import, and the template that they fill in."""

import csv
from datetime import date, datetime, timedelta

import pytest

from duecast.importing import read_export
from duecast.importing.parsing.mapping import make_mapping
from duecast.importing.template import COLUMNS, template_rows
from duecast_services.feeds.files import ImportRequest, import_files

TODAY = date(2025, 3, 19)

# How spreadsheets save a CSV file: separator, decimal mark, encoding, and the form of a date and of a time.
SPREADSHEETS = {
    "German": (";", ",", "cp1252", "{0:%d.%m.%Y}", "{0:%H:%M}"),
    "French": (";", ",", "utf-8-sig", "{0:%d/%m/%Y}", "{0:%H:%M}"),
    "Dutch": (";", ",", "cp1252", "{0.day}-{0.month}-{0.year}", "{0:%H:%M}"),
    "Finnish": (";", ",", "cp1252", "{0.day}.{0.month}.{0.year}", "{0.hour}.{0:%M}"),
    "British": (",", ".", "cp1252", "{0:%d/%m/%Y}", "{0:%H:%M}"),
    "American": (",", ".", "cp1252", "{0.month}/{0.day}/{0.year}", "{0.hour}:{0:%M}"),
    "American, short": (",", ".", "utf-8", "{0.month}/{0.day}/{0:%y}", "{0:%I:%M %p}"),
    "Japanese": (",", ".", "cp932", "{0.year}/{0.month}/{0.day}", "{0.hour}:{0:%M}"),
    "Unicode text": ("\t", ",", "utf-16", "{0:%d.%m.%y}", "{0:%H:%M}"),
}
ISO = (",", ".", "utf-8", "{0:%Y-%m-%d}", "{0:%H:%M}")


def saved(folder, rows, spreadsheet=ISO, without=()):
    separator, decimal, encoding, day, clock = spreadsheet

    def cell(value):
        if isinstance(value, date):
            return (f"{day} {clock}" if isinstance(value, datetime) else day).format(value)
        return f"{value:g}".replace(".", decimal) if isinstance(value, float) else value

    with (folder / "filled.csv").open("w", encoding=encoding, newline="") as file:
        for row in (COLUMNS, *rows):
            kept = (cell(value) for header, value in zip(COLUMNS, row, strict=True) if header not in without)
            csv.writer(file, delimiter=separator).writerow(kept)
    return folder / "filled.csv"


def checked(path):
    request = ImportRequest(
        paths=[path], data=path.parent / "data", given=make_mapping(), timezone="Europe/Rome", dry_run=True
    )
    return import_files(request)


@pytest.mark.parametrize("spreadsheet", SPREADSHEETS)
def test_the_template_reads_the_same_whichever_spreadsheet_saved_it(tmp_path, spreadsheet):
    for week in (0, 2, 10):  # The last spans a new year.
        rows = template_rows(TODAY - timedelta(weeks=week))
        meant = read_export(saved(tmp_path, rows)).events
        export = read_export(saved(tmp_path, rows, SPREADSHEETS[spreadsheet]))
        assert (export.events, export.report.warnings, export.report.used) == (meant, [], 7)


def test_in_every_week_a_date_of_the_template_tells_day_from_month():
    for week in range(6 * 53):
        cells = (cell for row in template_rows(TODAY + timedelta(weeks=week)) for cell in row)
        assert max(cell.day for cell in cells if isinstance(cell, date)) > 12


def test_samples_show_each_kind_of_order_as_it_was_read_and_on_the_shops_clock(tmp_path):
    in_work, waiting, finished = checked(saved(tmp_path, template_rows(TODAY))).samples
    assert [sample.status for sample in (in_work, waiting, finished)] == ["released", "in_pool", "completed"]
    assert (in_work.customer, in_work.part, in_work.quantity) == ("Customer B", "Flange", 50)
    assert in_work.due.isoformat() == "2025-03-26T23:59:59+01:00"
    steps = [(step.work_center, step.planned_hours, step.state) for step in in_work.steps]
    assert steps == [("Saw", 2.5, "done"), ("Lathe", 12, "running"), ("Mill", 3.5, "to_come")]
    assert in_work.steps[0].end.isoformat() == "2025-03-12T15:45:00+01:00"


@pytest.mark.parametrize(
    ("without", "missing"),
    [
        ([], []),
        (["Due date"], ["No due date in any order"]),
        (["Start"], ["No start in any finished step"]),
        (["Order date"], ["No order dates"]),
        (["Part"], ["No parts"]),
    ],
)
def test_each_column_that_is_lacking_is_named(tmp_path, without, missing):
    gaps = checked(saved(tmp_path, template_rows(TODAY), without=without)).gaps
    assert [gap.missing for gap in gaps] == ["The shop has 1 finished order", *missing]


def test_a_history_with_no_plan_and_no_open_order_is_told_so(tmp_path):
    gaps = checked(saved(tmp_path, template_rows(TODAY)[:2], without=["Planned hours"])).gaps
    assert {"No order is open", "No planned hours in any order"} < {gap.missing for gap in gaps}


def test_samples_that_are_left_among_real_orders_are_a_doubt(tmp_path):
    rows = template_rows(TODAY)
    (doubt,) = checked(saved(tmp_path, [*rows[:2], ("WO-1", *rows[-1][1:])])).report.warnings
    assert doubt.startswith("The template's samples would count as real orders: Sample finished.")
