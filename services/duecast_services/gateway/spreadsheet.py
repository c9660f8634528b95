"""CSV downloads that open well in the caller's spreadsheet.

A route takes a `Spreadsheet` and returns its `download`. The page's `download` sends the browser's marks.
"""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import Depends, Query, Response

CSV_ROUTE: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {"text/csv": {}}}, "4XX": {}},
}

# Names such as 00123, 3-11, 1.10 and 12E4, which a spreadsheet would turn into another number or a date.
_LIKE_A_FIGURE = re.compile(r"(?![1-9]\d{0,10}\Z)\d[\d .,:/eE-]*", re.ASCII)


@dataclass(frozen=True)
class CsvStyle:
    """The marks of a CSV file. With no `decimal` it is for a program, and its dates have their offsets."""

    decimal: Annotated[
        Literal[".", ","] | None,
        Query(description="The spreadsheet's decimal mark. With it, dates are local and have no offset."),
    ] = None
    separator: Annotated[
        Literal[",", ";"] | None, Query(description="Between cells; by default `;` beside a decimal comma")
    ] = None

    def download(self, filename: str, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> Response:
        """The answer that saves these rows as a file. The byte order mark tells Excel that it is UTF-8."""
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.separator or (";" if self.decimal == "," else ","))
        writer.writerow(columns)
        writer.writerows(map(self._cell, row) for row in rows)
        headers = {"Content-Disposition": f'attachment; filename="{filename}"'}
        return Response(text.getvalue().encode("utf-8-sig"), media_type="text/csv", headers=headers)

    def _cell(self, value: object) -> object:
        if isinstance(value, str) and _starts_like_formula(value):
            return f"'{value}"  # A spreadsheet would run it.
        if self.decimal is None:
            return value.isoformat(timespec="seconds") if isinstance(value, datetime) else value
        match value:
            case bool():
                return "yes" if value else "no"
            case float():
                return np.format_float_positional(value, precision=6, trim="-").replace(".", self.decimal)
            case datetime():
                return f"{value:%Y-%m-%d %H:%M}"  # The one form that spreadsheets read in every locale.
            case str() if _LIKE_A_FIGURE.fullmatch(value):
                return f'="{value}"'
        return value


def _starts_like_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r", "\n"))


Spreadsheet = Annotated[CsvStyle, Depends()]
