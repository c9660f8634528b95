"""Fills in rows that continue the one above: ERPNext's later time logs, or lists that name an order once."""

import re

from duecast.importing.parsing.cells import Cells
from duecast.importing.parsing.fields import TIMES
from duecast.importing.travelers import ORDER_DETAILS

_OF_TIME_LOG = (*TIMES, "duration", "setup", "done_quantity", "scrap", "worker")
_OF_ORDER = ("order", "line", "order_date", "due", "order_status", "parent", *ORDER_DETAILS)


def fill_down(cells: Cells) -> None:
    """Give rows that name no order the cells that they share with the row above."""
    orders, centers = cells.text("order"), cells.text("work_center")
    blank = [index for index in range(1, cells.count) if not orders[index]]
    if not blank or not centers:
        return
    named_once = len(set(orders) - {""}) == cells.count - len(blank) and len(blank) > cells.count / 3
    time_logs = _time_logs(cells, blank)
    of_operation = [cells.text(field) for field in cells.columns if field not in _OF_TIME_LOG]
    of_order = [cells.text(field) for field in cells.columns if field in _OF_ORDER]
    for index in blank:
        if index in time_logs or (named_once and centers[index]):
            for column in of_operation if index in time_logs else of_order:
                column[index] = column[index] or column[index - 1]
            cells.note(index, "names no order, and continues the row above")


def _time_logs(cells: Cells, blank: list[int]) -> set[int]:
    """The rows with times but no work center, if the headers or their number show them to be no accident."""
    centers = cells.text("work_center")
    times = [cells.text(field) for field in TIMES if field in cells.columns]
    found = {index for index in blank if not centers[index] and any(column[index] for column in times)}
    headers = [cells.columns.get(field, "").lower() for field in _OF_TIME_LOG]
    marked = any(re.search(r"time.?logs|\w/\w", header) for header in headers)
    return found if marked or len(found) >= 3 else set()
