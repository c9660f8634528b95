"""Tells scheduled dates from reports, row by row. Many systems hold both in one pair of columns."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from duecast.errors import DuecastError
from duecast.importing.formats.table import Memo
from duecast.importing.parsing.amounts import says_begun
from duecast.importing.parsing.cells import Cells
from duecast.importing.parsing.fields import TIMES, letters, says_actual
from duecast.importing.travelers import Row
from duecast.orders.time_rule import lies_ahead

_WRONG_ZONE = timedelta(hours=15)  # More than any local time is ahead of UTC.


def clear_scheduled(rows: list[Row], cells: Cells, worked: Sequence[Any], confirmed: bool) -> None:
    """Clear the starts and ends that the rest of their row shows to be a plan.

    `worked` has each row's hours worked. With `confirmed`, the user or an earlier import chose the columns.
    """
    headers = [cells.columns[field] for field in ("start", "end") if field in cells.columns]
    if not headers:
        if "date" in cells.columns:
            _clear_future_days(rows, cells, confirmed)
        return
    named = " and ".join(map(repr, headers))
    running = Memo(says_begun).over(cells.text("status")) or [False] * cells.count
    telling = rows if cells.columns.keys() & {"status", "complete", "remaining"} else []
    unbegun = [row for row in telling if row.began and _has_not_begun(row, worked, running)]
    if telling and not any(map(says_actual, headers)):
        unbegun += _open_in_a_schedule(rows, cells, worked, running)
    if unbegun and _status_is_the_orders(rows, cells):
        unbegun = [row for row in unbegun if row.state != "waiting"]
    if all(map(says_actual, headers)):
        for row in unbegun:
            if row.state == "waiting":
                cells.note(row.index, "has an actual time, though its status says that it has not begun")
        return
    future = _in_future(rows, cells)
    if not (unbegun or confirmed):
        _ask_if_schedule(rows, future, cells)
    future = [row for row in future if len(future) > 1 or (row.state or "done") != "done"]
    is_odoo = _is_odoo_work_order(cells)
    if is_odoo and not any(row.state for row in rows):
        cells.report.warn(
            "If these are Odoo's work orders, export their status too: only it tells plans apart."
        )
    if not (unbegun or future or is_odoo):
        return
    scheduled_ends = "end" in cells.columns and not says_actual(headers[-1])
    unfinished = [row for row in rows if row.end and scheduled_ends and _is_unfinished(row, running, is_odoo)]
    _clear(unbegun, unfinished, future, cells, named)


def _clear_future_days(rows: list[Row], cells: Cells, confirmed: bool) -> None:
    """The same for a table whose only date is each row's day."""
    header = cells.columns["date"]
    future = [] if says_actual(header) else _in_future(rows, cells)
    if not confirmed:
        _ask_if_schedule(rows, future, cells)
    if len(future) > 1:
        _clear([], [], future, cells, repr(header))


def _ask_if_schedule(rows: list[Row], future: list[Row], cells: Cells) -> None:
    """Refuse a table with no status, of which so much lies in the future that all may be a plan."""
    many = len(future) > max(1, len(rows) / 10) or len(future) == len(rows) > 0
    if not many or any(row.state for row in rows):
        return
    fields = [field for field in TIMES if field in cells.columns]
    dated = [field for field in fields if not field.endswith("_time")]
    named = " and ".join(repr(cells.columns[field]) for field in dated)
    raise DuecastError(
        f"{cells.place(future[0].index)}: {len(future):,} of {len(rows):,} rows end in the future, so"
        f" {named} may be a schedule. If so, give {' '.join(f'--column {field}=' for field in fields)} to"
        " read every step as still to come. If the past dates are what happened, give"
        f' --column "{dated[-1]}={cells.columns[dated[-1]]}"'
    )


def _clear(unbegun: list[Row], unfinished: list[Row], future: list[Row], cells: Cells, named: str) -> None:
    """Clear what is only scheduled of these rows, and say so. `named` are the headers of the dates."""
    for row in unbegun:
        row.start = row.end = None
    now = datetime.now(UTC)
    for row in [*unfinished, *future]:
        row.end = None
        if row.start and row.start > now:
            row.start = None
    if changed := {row.index for row in (*unbegun, *unfinished, *future)}:
        cells.report.warn(
            f"{named}: {len(changed):,} rows bear scheduled dates, since their status, their hours or a date"
            f" in the future shows that the work is not done ({cells.place(min(changed))}). They are open"
            " work."
        )


def _open_in_a_schedule(
    rows: list[Row], cells: Cells, worked: Sequence[Any], running: Sequence[bool]
) -> list[Row]:
    """The open steps that show no sign of work, where the table gives every step a date.

    With no end, they lack the hours that finished steps have. With an end, several follow each other.
    """
    idle = [
        row
        for row in rows
        if row.state == "open" and not (worked[row.index] or row.made or row.remaining or running[row.index])
    ]
    if not idle or not all(row.began or row.state == "cancelled" for row in rows):
        return []
    if "complete" not in cells.columns and _is_shared(rows, cells):
        return []
    if not cells.columns.keys() & {"end", "end_time"}:
        return idle if "duration" in cells.columns else []
    orders = cells.text("order")
    steps = {(orders[row.index], row.number, row.center) for row in idle if row.end}
    return idle if len(steps) > len({order for order, _, _ in steps}) else []


def _is_shared(rows: list[Row], cells: Cells) -> bool:
    """Whether each order's rows all have one status."""
    orders = cells.text("order")
    return len({(order, row.state) for order, row in zip(orders, rows, strict=True)}) == len(set(orders))


def _status_is_the_orders(rows: list[Row], cells: Cells) -> bool:
    """Whether "pending" is said of whole orders, whose steps to come have no dates."""
    if not _is_shared(rows, cells):
        return False
    orders = cells.text("order")
    waiting = [row for row in rows if row.state == "waiting"]
    return not {orders[r.index] for r in waiting if r.end}.isdisjoint(
        orders[r.index] for r in waiting if not r.began
    )


def _has_not_begun(row: Row, worked: Sequence[Any], running: Sequence[bool]) -> bool:
    if worked[row.index] or row.made or running[row.index] or row.state in ("done", "cancelled"):
        return False
    if row.state == "waiting":
        return True
    if row.remaining and row.planned and row.end:
        return row.remaining >= row.planned
    nothing_booked = worked[row.index] == 0 or (row.made == 0 and bool(row.end))
    return row.state is not None and nothing_booked


def _is_unfinished(row: Row, running: Sequence[bool], is_odoo: bool) -> bool:
    """Whether work goes on. "Open" alone may be the status of the order, and not of its finished step."""
    return bool(row.remaining) or running[row.index] or (is_odoo and row.state in ("open", "held"))


def _in_future(rows: list[Row], cells: Cells) -> list[Row]:
    """The rows that end in the future. A few hours of it count only beside several that no zone explains."""
    now = datetime.now(UTC)
    ahead = [row for row in rows if (row.end or row.start or now) > now]
    if not cells.lenient and sum(row.ended > now + _WRONG_ZONE for row in ahead) > 1:
        return ahead
    return [row for row in ahead if lies_ahead(row.ended, now)]


def _is_odoo_work_order(cells: Cells) -> bool:
    """Whether these are Odoo's work orders, whose dates are a plan until they are done."""
    headers = set(map(letters, cells.table.headers))
    return "expectedduration" in headers and not headers & {"duration", "lossreason", "productivity"}
