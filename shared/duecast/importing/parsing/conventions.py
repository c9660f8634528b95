"""Settles how a table writes dates, numbers and durations: from its values, or it asks."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from statistics import median

from duecast.errors import DuecastError
from duecast.importing.formats.table import Table
from duecast.importing.parsing.amounts import HOURS, Unit, decimal_marks, read_number
from duecast.importing.parsing.dates import DateOrder, possible_orders
from duecast.importing.parsing.fields import DURATIONS, QUANTITIES, letters, unit_named
from duecast.importing.parsing.mapping import Mapping
from duecast.importing.quality import QualityReport

DATES = ("start", "end", "date", "order_date", "due", "material_date")
_ODOO_MINUTES = ("expectedduration", "realduration", "durationexpected")
_LIKE = {
    "setup": "duration",
    "planned_setup": "planned",
    "remaining": "planned",
    "alternative_hours": "planned",
    "remaining_setup": "remaining",
}


def _values(table: Table, columns: dict[str, str], fields: tuple[str, ...]) -> Iterator[str]:
    return chain.from_iterable(table.columns[columns[field]] for field in fields if field in columns)


def _where(table: Table, value: str) -> str:
    """The first place of a value in the table, for a message."""
    header, column = next((header, column) for header, column in table.columns.items() if value in column)
    return f"{table.place(column.index(value))}, column {header!r}"


def check_not_destroyed(table: Table, columns: dict[str, str]) -> None:
    """Refuse a table whose times a spreadsheet has cut to minutes and seconds."""
    for header in (
        columns[field] for field in ("start", "start_time", "end", "end_time") if field in columns
    ):
        values = [value for value in table.columns[header][:200] if value]
        cut = [value for value in values if re.fullmatch(r"[0-5]\d:[0-5]\d[.,]\d", value)]
        if len(cut) > len(values) / 2:
            raise DuecastError(
                f"{_where(table, cut[0])}: {cut[0]!r} has no date and no hour. A spreadsheet has cut the"
                " times to minutes and seconds (mm:ss.0), and they cannot be recovered: export again, and do"
                " not save the file from a spreadsheet"
            )


def date_order(
    table: Table, columns: dict[str, str], usual: DateOrder | None, report: QualityReport
) -> DateOrder | None:
    """The order of day, month and year.

    `usual` is that of earlier exports, and holds unless this one's dates rule it out.
    """
    possible, doubtful = possible_orders(_values(table, columns, DATES))
    if doubtful is None or usual in possible or (usual and not possible):
        return usual
    if len(possible) == 1:
        return next(iter(possible))
    if possible.keys() >= {"dmy", "mdy"}:
        raise DuecastError(
            f"{_where(table, possible['dmy'])}: {possible['dmy']!r} has the day first, but"
            f" {possible['mdy']!r} the month. A spreadsheet may have swapped some: export again, or give"
            " --dates dmy or --dates mdy"
        )
    if not possible and re.match(r"\d+\. ?\d+\. ?\d+", doubtful):
        report.note(f"Dates with points, such as {doubtful!r}, were read day first. --dates changes that.")
        return "dmy"
    choice, parts = ("ymd", "year") if possible else ("mdy", "month")
    raise DuecastError(
        f"{_where(table, doubtful)}: day and {parts} cannot be told apart in {doubtful!r}, nor in any"
        f" other date: give --dates dmy (day first) or --dates {choice} ({parts} first)"
    )


def decimal_mark(
    table: Table, columns: dict[str, str], usual: str | None, report: QualityReport
) -> str | None:
    """The decimal mark that the numbers prove, else the `usual` one, else the one of the file's format."""
    proven, doubtful = decimal_marks(set(_values(table, columns, (*DURATIONS, *QUANTITIES))))
    if len(proven) == 1:
        return proven.pop()
    if usual or doubtful is None:
        return usual
    hours = decimal_marks(set(_values(table, columns, DURATIONS)))[1]
    mark = (hours or doubtful)[-4]
    date = next(filter(None, _values(table, columns, DATES)), "")
    continental = re.match(r"\d\d?\.\d\d?\.\d\d", date) and (mark == "," or not table.decimal)
    decimal = "," if continental else table.decimal or "."
    if hours and mark != decimal:
        raise DuecastError(
            f"{_where(table, hours)}: {mark!r} in {hours!r} may mark decimals or thousands:"
            " give --decimal . or --decimal ,"
        )
    if mark != "." or decimal != ".":
        report.note(f"{doubtful!r} was read as {read_number(doubtful, decimal):g}. --decimal changes that.")
    return decimal


def units(table: Table, mapping: Mapping, elapsed: float | None, report: QualityReport) -> dict[str, Unit]:
    """The unit of each column of durations. `elapsed` is the usual hours from a start to its end."""
    found: dict[str, Unit] = {}
    for field in (field for field in DURATIONS if field in mapping.columns):
        header = mapping.columns[field]
        unit = mapping.units.get(field) or unit_named(header) or unit_named(table.units.get(header, ""))
        if not unit and letters(header) in _ODOO_MINUTES:
            unit = "minutes"
        if field == "outside_days":
            unit = unit or "days"
        unit = unit or found.get(_LIKE.get(field, ""))
        if not unit and "unit" not in mapping.columns:
            unit = _guess_unit(table, mapping, field, elapsed, report)
        if unit:
            found[field] = unit  # type: ignore[assignment]
    return found


def _guess_unit(
    table: Table, mapping: Mapping, field: str, elapsed: float | None, report: QualityReport
) -> str | None:
    """The unit in which a column's usual value comes closest to the usual length of an operation."""
    header = mapping.columns[field]
    usual = _usual(table.columns[header], mapping.decimal)
    if not usual:
        return None
    pieces = None
    if field == "per_piece" and "quantity" in mapping.columns:
        pieces = _usual(table.columns[mapping.columns["quantity"]], mapping.decimal)
    if field == "per_piece" and not (pieces and elapsed):
        raise DuecastError(
            f"{table.name}: {header!r} names no unit, and no report shows it:"
            f" give --unit {field}=minutes, --unit {field}=hours or --unit {field}=seconds"
        )
    names = ("hours", "minutes", "seconds")
    length = (elapsed or 2) / (4 if "setup" in field else 1)
    ratios = {name: usual * (pieces or 1) * HOURS[name] / length for name in names}
    unit = min(ratios, key=lambda name: max(ratios[name], 1 / ratios[name]))
    report.note(
        f"{header!r} names no unit. Its usual value, {usual:g}, was taken to be {unit}."
        f" --unit {field}=hours or --unit {field}=minutes changes that.",
        changes_open_work=field not in ("duration", "setup"),
    )
    return unit


def _usual(column: list[str], decimal: str | None) -> float | None:
    """The median of a sample of a column's numbers, zeros aside."""
    numbers = []
    for text in column[:: len(column) // 5000 + 1]:
        with suppress(ValueError):
            numbers.append(read_number(text, decimal))
    positive = [number for number in numbers if number]
    return median(positive) if positive else None
