"""Reads the rows of a sheet of capacity changes. One that cannot be read refuses the sheet."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime, time, timedelta
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from msgspec import Struct

from duecast import limits
from duecast.errors import DuecastError
from duecast.importing.capacity.columns import Kind, kind_named
from duecast.importing.formats.table import Table
from duecast.importing.parsing.amounts import read_hours, read_number, read_state
from duecast.importing.parsing.dates import BLANKS, UnsettledZone, counting_of, read_date, read_time
from duecast.importing.parsing.evidence import is_status
from duecast.importing.parsing.fields import says, unit_named
from duecast.importing.parsing.mapping import Mapping
from duecast.importing.parsing.names import read_name
from duecast.importing.quality import QualityReport

Item = TypeVar("Item")
Result = TypeVar("Result")
_DAY = timedelta(days=1)
_NAMED_FAULTS = 10


class SheetRow(Struct, kw_only=True):
    """A change as a sheet words it. Times are in UTC."""

    place: str
    start: datetime
    end: datetime
    work_center: str | None
    machine: str | None
    crew: str | None
    kind: Kind | None
    left: int | None  # The machines or people that there are meanwhile.
    fewer: int | None  # Those that are missing.
    of_people: bool  # Its number stands in a column of people.
    reason: str | None
    cancelled: bool


def each_or_refuse(
    items: Iterable[Item], read: Callable[[Item], Result], place: Callable[[Item], str]
) -> list[Result]:
    """What `read` gives for each item. Raises one `DuecastError` for all that it refuses, by their places."""
    results, faults = [], []
    for item in items:
        try:
            results.append(read(item))
        except DuecastError as error:
            faults.append(f"{place(item)}: {error}")
    if faults:
        more = [f"and {len(faults) - _NAMED_FAULTS:,} more rows"] if len(faults) > _NAMED_FAULTS else []
        raise DuecastError("\n".join([*faults[:_NAMED_FAULTS], *more]))
    return results


class SheetReader:
    """Reads a table whose mapping has the fields of capacity changes."""

    def __init__(self, table: Table, mapping: Mapping, zone: ZoneInfo) -> None:
        self.table, self.mapping, self.zone = table, mapping, zone

    def rows(self, report: QualityReport) -> list[SheetRow]:
        """The changes. A row of totals is skipped."""
        rows = []
        for row in range(len(self.table.lines)):
            if not (self._text("start", row) or self._text("date", row)) and self._is_total(row):
                report.add("skipped", "a row of totals", self.table.place(row))
            else:
                rows.append(row)
        return each_or_refuse(rows, self._row, self.table.place)

    def _is_total(self, row: int) -> bool:
        return any(says(column[row], "total") for column in self.table.columns.values())

    def _text(self, field: str, row: int) -> str:
        header = self.mapping.columns.get(field)
        text = self.table.columns[header][row] if header else ""
        return "" if text.lower() in BLANKS else text

    def _value(self, field: str, row: int, parse: Callable[[str], Any], what: str) -> Any:
        text = self._text(field, row)
        try:
            return parse(text) if text else None
        except UnsettledZone:
            raise
        except ValueError:
            raise DuecastError(f"{text[:60]!r} under {self.mapping.columns[field]!r} is not {what}") from None

    def _count(self, field: str, row: int) -> int | None:
        def whole(text: str) -> int:
            number = read_number(text, self.mapping.decimal) or 0.0
            if not number.is_integer() or number > limits.MACHINES:
                raise ValueError(text)
            return int(number)

        count: int | None = self._value(field, row, whole, f"a whole number from 0 to {limits.MACHINES:,}")
        return count

    def _row(self, row: int) -> SheetRow:
        said = [self._text(field, row) for field in ("kind", "reason", "status")]
        cancelled = any(is_status(text) and read_state(text) == "cancelled" for text in said)
        kind = next(filter(None, map(kind_named, said[:2])), None) or kind_named(said[2])
        machines, people, fewer, number = (
            self._count(f, row) for f in ("machines", "people", "fewer", "number")
        )
        left = people if machines is None or (people is not None and self._text("crew", row)) else machines
        if number is not None and left is None and fewer is None:
            left, fewer = (None, number) if number and kind in ("downtime", "absence") else (number, None)
        if kind is None and left is None and fewer is None:
            raise DuecastError(
                f"{(said[0] or said[1])[:60]!r} is no kind of change: write downtime, overtime, shutdown or"
                " absence, or give the number of machines or people"
            )
        start, end = self._span(row, kind)
        names = {f: self._value(f, row, read_name, "a name") for f in ("work_center", "machine", "crew")}
        return SheetRow(
            place=self.table.place(row),
            start=start,
            end=end,
            kind=kind,
            left=left,
            fewer=fewer if left is None else None,
            of_people=people is not None and machines is None,
            reason=": ".join(filter(None, said[:2]))[: limits.NAME_LENGTH] or None,
            cancelled=cancelled,
            **names,
        )

    def _span(self, row: int, kind: Kind | None) -> tuple[datetime, datetime]:
        """A row's start and end. An end with no time of day takes in that whole day."""
        day = self._date("date", row)
        first, last = self._date("start", row) or day, self._date("end", row)
        if first is None:
            raise DuecastError("it has no start")
        clock_in, clock_out = self._clock("start_time", row), self._clock("end_time", row)
        start = first if clock_in is None else _midnight(first) + clock_in
        if clock_out is not None:
            end = _midnight(last or first) + clock_out
            end += _DAY if last is None and self._utc(end) < self._utc(start) and clock_in else timedelta()
        elif last is None and (hours := self._hours(row)):
            end = start + timedelta(hours=hours)
        elif last is None and (start != _midnight(start) or "end" in self.mapping.columns):
            raise DuecastError("it has no end. For a single day, give that day again")
        elif last is None or last == start == _midnight(start):
            end = start + _DAY
        else:
            end = last + _DAY if last == _midnight(last) and not self._has_time("end", row) else last
        timed = clock_in is not None or self._has_time("start", row) or self._has_time("date", row)
        if kind == "overtime" and start == _midnight(start) and not timed:
            raise DuecastError("overtime needs its times of day, such as 08:00 to 14:00")
        if self._utc(end) <= self._utc(start):
            shown = last if last and clock_out is None else end
            raise DuecastError(
                f"it ends before it starts: {shown:%Y-%m-%d %H:%M} is not after {start:%Y-%m-%d %H:%M}"
            )
        return self._utc(start), self._utc(end)

    def _date(self, field: str, row: int) -> Any:
        return self._value(field, row, lambda text: read_date(text, self.mapping.dates, self.zone), "a date")

    def _has_time(self, field: str, row: int) -> bool:
        return ":" in self._text(field, row)

    def _clock(self, field: str, row: int) -> Any:
        header = self.mapping.columns.get(field, "")
        counting = counting_of(header, self.table.columns.get(header, [])[:200])
        return self._value(field, row, lambda text: read_time(text, counting), "a time of day")

    def _hours(self, row: int) -> float | None:
        unit = self.mapping.units.get("duration") or unit_named(self.mapping.columns.get("duration", ""))
        hours = self._value(
            "duration",
            row,
            lambda text: read_hours(text, self.mapping.decimal, unit or "hours"),
            "a duration",
        )
        return hours and min(hours, limits.STEP_HOURS)

    def _utc(self, moment: datetime) -> datetime:
        return moment.replace(tzinfo=moment.tzinfo or self.zone).astimezone(UTC)


def _midnight(moment: datetime) -> datetime:
    return datetime.combine(moment, time(), moment.tzinfo)
