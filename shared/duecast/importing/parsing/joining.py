"""Joins the rows of one order that make up one report: a start and its end, repeats, and a day's hours."""

from duecast.importing.parsing.cells import Cells
from duecast.importing.quality import TAKEN_BACK
from duecast.importing.travelers import Row, Traveler, pair_up


def join_starts_to_ends(traveler: Traveler, transitions: list[str | None], cells: Cells) -> None:
    """For a log with one time a row. `transitions` says of each row whether it is a start, pause or end."""
    who = [column for column in (cells.text("activity"), cells.text("worker")) if column]
    for start in pair_up(traveler.rows, lambda row: [column[row.index] for column in who]):
        cells.report.add("merged", "a start, joined to its end", cells.place(start.index))
    for row in traveler.rows:
        if transitions[row.index] == "pause":
            row.state = "open"


def may_have_repeats(traveler: Traveler) -> bool:
    """A quick check, which spares most orders `join_repeats`."""
    rows = traveler.rows
    if len({row.number for row in rows}) == len(rows):  # Hashing a time with a zone is slow.
        return False
    return len({(row.number, row.start, row.end) for row in rows}) < len(rows)


def join_repeats(traveler: Traveler, cells: Cells) -> None:
    """Keep one row for each report, and mark as void those that are cancelled in an order that goes on."""
    rows = traveler.rows
    order_cancelled = traveler.state == "cancelled" or all(row.state == "cancelled" for row in rows)
    kept: dict[object, Row] = {}
    by_operator = sorted(rows, key=lambda row: (row.operator is None, row.operator or ""))
    for row in sorted(by_operator, key=lambda row: (row.void, row.state == "cancelled", -(row.planned or 0))):
        row.void |= row.state == "cancelled" and not order_cancelled
        identifiable = row.began or row.number is not None
        key = (
            row.key if row.began else (*row.key, bool(row.rework))
        )  # Rework may wait under its step's number.
        first = kept.setdefault(key if identifiable else row.index, row)
        if row.void:
            cells.report.add("skipped", TAKEN_BACK, cells.place(row.index))
        elif first is not row:
            cells.report.add("merged", "the same report as another row", cells.place(row.index))
            if not row.began and row.planned and row.planned != first.planned:
                cells.report.warn(
                    "Some steps are listed twice with different hours, and only the larger was counted. If"
                    " they are separate lots, name the column that parts them with --column line=HEADER."
                )
            first.rework = first.rework or row.rework
    traveler.rows = sorted(kept.values(), key=lambda row: row.index)


def join_days(traveler: Traveler, by_day: set[int], cells: Cells) -> None:
    """Put the hours booked to one operation on one day end to end. `by_day` has those rows' indexes."""
    days: dict[object, Row] = {}
    for row in sorted(traveler.rows, key=lambda row: row.void):
        day = row.center, row.number, row.machine, row.start, row.rework
        first = days.setdefault(day if row.index in by_day and row.began else row.index, row)
        if first is not row and not row.void:
            first.end = first.ended + (row.ended - row.began)
            first.operator = min(filter(None, (first.operator, row.operator)), default=None)
            if row.made is not None:
                first.made = (
                    max(first.made or 0, row.made) if row.made_so_far else (first.made or 0) + row.made
                )
            cells.report.add("merged", "added to the operation's hours of that day", cells.place(row.index))
    traveler.rows = list(days.values())
