"""What kind of list a table is, by its columns: an ERP may spread its operations over three files."""

from duecast.importing.formats.table import Table
from duecast.importing.parsing.fields import TIMES
from duecast.importing.parsing.matching import no_column
from duecast.importing.travelers import Layout

_PLAN = {"planned", "per_piece", "pieces_per_hour", "remaining", "outside_days"}
_OF_ORDER = {"order_date", "due", "status", "order_status", "complete", "quantity", "part"}


def layout_of(table: Table, columns: dict[str, str]) -> Layout:
    """The table's layout. One whose columns fit none is refused."""
    fields = columns.keys()
    timed = fields & set(TIMES)
    if "order" not in fields:
        if fields >= {"part", "work_center"} and fields & _PLAN and not timed:
            return "part routings"
        raise no_column(table.name, table.headers, *(f for f in ("order", "work_center") if f not in fields))
    if "work_center" not in fields and not (timed and "operation" in fields):
        if fields & _OF_ORDER and "operation" not in fields:
            return "headers"
        raise no_column(table.name, table.headers, "work_center")
    if not timed:
        if fields & {*_PLAN, "status", "order_status", "complete", "due", "operation"}:
            return "routings"
        raise no_column(table.name, table.headers, "end")
    if not fields & {"start", "end", "date"}:
        raise no_column(table.name, table.headers, "date")
    tells_end = fields & {"end", "end_time", "duration", "status", "complete", "remaining"}
    if fields & {"start", "start_time"} and not tells_end:
        raise no_column(table.name, table.headers, "end")
    return "reports"
