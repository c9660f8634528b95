"""Reads how much work each row is, and how much of it is done."""

import re
from functools import partial
from typing import Any

from duecast import limits
from duecast.importing.formats.table import Memo
from duecast.importing.parsing import amounts
from duecast.importing.parsing.cells import Cells
from duecast.importing.parsing.fields import says, says_actual, unit_named
from duecast.importing.parsing.mapping import Mapping
from duecast.importing.travelers import Row


class WorkColumns:
    """A table's durations and quantities, in the units and with the decimal mark of its mapping."""

    def __init__(self, cells: Cells, mapping: Mapping) -> None:
        self.cells, self.mapping, self.report = cells, mapping, cells.report

    def hours(self, *fields: str, vital: bool = False, strict: bool = True) -> list[Any]:
        """Each row's sum of these durations, in hours."""
        cells, columns = self.cells, []
        row_units = Memo(unit_named).over(cells.text("unit"))
        for field in (field for field in fields if field in cells.columns):
            if field not in self.mapping.units:
                texts = cells.text(field)
                for index, (text, unit) in enumerate(zip(texts, row_units, strict=False)):
                    texts[index] = f"{text} {unit}" if unit and text[-1:].isdigit() else text
            what = f"a duration from 0 to {limits.STEP_HOURS:,} hours"
            columns.append(
                cells.read(field, partial(self._duration, field), what, vital=vital, strict=strict)
            )
        if len(columns) < 2:
            return columns[0] if columns else [None] * cells.count
        return [a if b is None else round((a or 0) + b, 6) for a, b in zip(*columns, strict=True)]

    def _duration(self, field: str, text: str) -> float | None:
        hours = amounts.read_hours(text, self.mapping.decimal, self.mapping.units.get(field, "hours"))
        if hours is not None and hours > limits.STEP_HOURS:
            raise ValueError(text)
        if hours and field == "per_piece":
            base = re.search(r"(?i)(?:per|pro|/) ?(10+)\b", self.cells.columns[field])
            return hours / int(base[1]) if base else hours
        if field == "planned_setup" and self.cells.columns.keys() & {"per_piece", "pieces_per_hour"}:
            return hours  # It is stored as it is, so 20 minutes must not become 19.99998.
        return hours and round(hours, 6)

    def quantities(self, field: str) -> list[Any]:
        """Each row's number of pieces in a field."""
        number = partial(amounts.read_number, decimal=self.mapping.decimal)
        return self.cells.read(field, number, "a quantity", strict=False)

    def add_plan(self, rows: list[Row]) -> None:
        """Add the times per piece, the set-up within the plan, and the days outside."""
        fields = self.cells.columns
        if "per_piece" in fields:
            _fill(rows, "per_piece", self.hours("per_piece"))
        elif "pieces_per_hour" in fields:
            _fill(rows, "per_piece", [rate and 1 / rate for rate in self.quantities("pieces_per_hour")])
        if "planned_setup" in fields:
            _fill(rows, "setup", self.hours("planned_setup"))
        if "outside_days" in fields:
            _fill(rows, "outside", self.hours("outside_days"))

    def add_progress(self, rows: list[Row]) -> None:
        """Add the time that remains, and the pieces that are made."""
        fields = self.cells.columns
        remaining = self.hours("remaining", "remaining_setup")
        if any(remaining):  # A column of zeros is not in use.
            _fill(rows, "remaining", remaining)
        if "done_quantity" in fields:
            pairs = zip(self.quantities("done_quantity"), self.quantities("scrap"), strict=True)
            _fill(
                rows, "made", [good + scrap if good is not None and scrap else good for good, scrap in pairs]
            )
            if says(fields["done_quantity"], "total"):
                _fill(rows, "made_so_far", [True] * len(rows))
        elif "remaining_quantity" in fields:
            pairs = zip(self.quantities("quantity"), self.quantities("remaining_quantity"), strict=True)
            _fill(
                rows,
                "made",
                [max(lot - left, 0) if lot and left is not None else None for lot, left in pairs],
            )
            _fill(rows, "made_so_far", [True] * len(rows))
        if fields.keys() & {"per_piece", "pieces_per_hour", "done_quantity", "remaining_quantity"}:
            _fill(rows, "pieces", self.quantities("quantity"))
        if "percent_done" in fields and not fields.keys() & {"done_quantity", "remaining_quantity"}:
            self._add_shares(rows)
        counted = fields.get("done_quantity") or fields.get("remaining_quantity")
        if (
            counted
            and fields.keys() & {"planned", "per_piece"}
            and not fields.keys() & {"status", "complete"}
        ):
            self.report.warn(
                f"With no status, an operation that has made under 90% of its lot by {counted!r} is taken to"
                " go on, unless its order has no other work left and has been silent for two weeks."
            )

    def _add_shares(self, rows: list[Row]) -> None:
        """Add each operation's share that is done, as pieces of its lot. A workbook holds 25% as 0.25."""
        decimal = self.mapping.decimal
        read = self.cells.read
        shares = read("percent_done", lambda text: amounts.read_number(text.rstrip("% "), decimal), "a share")
        marked = any(text.endswith("%") for text in set(self.cells.text("percent_done")))
        whole = 100 if marked or max(filter(None, shares), default=0) > 1 else 1
        for row, share in zip(rows, shares, strict=True):
            if row.pieces is None and row.per_piece is None:
                row.pieces = 1.0
            if share is not None and row.pieces:
                row.made, row.made_so_far = row.pieces * share / whole, True

    def mark_steps(self, rows: list[Row], worked: list[Any], has_times: bool) -> None:
        """For the rows that have not ended: whether the table has times, and what their hours are."""
        header = self.cells.columns.get("duration", "")
        is_actual = says_actual(header)
        for row in rows:
            if row.end:
                continue
            if row.start:
                row.worked = (worked[row.index] or None) if is_actual else None
                continue
            row.from_routing = not has_times
            if row.state is None and _has_nothing_left(row):
                row.state = "done"
            hours = worked[row.index]
            if not hours or row.state in ("done", "cancelled"):
                continue
            if row.planned is None and row.per_piece is None and not is_actual:
                row.planned = hours
                self.report.warn(
                    f"Where a step has not begun, its time under {header!r} was taken for its plan."
                )
            elif is_actual:
                row.worked = hours


def _fill(rows: list[Row], field: str, values: list[Any]) -> None:
    for row, value in zip(rows, values, strict=True):
        setattr(row, field, value)


def _has_nothing_left(row: Row) -> bool:
    """Whether a step's hours remaining or its pieces show that it is done."""
    if row.remaining is not None:
        return row.remaining == 0 and bool(row.planned or row.per_piece) and not row.outside
    return bool(row.made and row.pieces and row.made >= row.pieces)
