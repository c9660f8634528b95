"""Each row's start and end as instants, from whichever dates, times of day and durations a table has."""

from collections.abc import Callable
from datetime import UTC, datetime, time, timedelta
from functools import partial
from itertools import repeat
from statistics import median
from typing import Any
from zoneinfo import ZoneInfo

from duecast import limits
from duecast.importing.formats.table import Memo
from duecast.importing.parsing.cells import Cells
from duecast.importing.parsing.dates import DateOrder, counting_of, read_date, read_iso_column, read_time
from duecast.shop.clock import end_of_day

DAY_BEGINS, DAY_ENDS = timedelta(hours=8), timedelta(hours=16)  # For reports with no time of day.
_DAY, _MIDNIGHT = timedelta(days=1), time()
_A_DATE = f"a date from {limits.FIRST_YEAR} to {limits.LAST_YEAR - 1}"

Span = tuple[datetime | None, datetime | None]


class Timing:
    def __init__(self, cells: Cells, order: DateOrder | None, zone: ZoneInfo, times_of_day: bool) -> None:
        self.cells, self.zone = cells, zone
        self._read: Callable[[str], datetime | None] = partial(read_date, order=order)
        self._midnights = Memo(self._midnight)
        self.by_day: set[int] = set()  # Rows that book hours to a day.
        starts, ends, days = map(self._dates, ("start", "end", "date"))
        self.times_of_day = times_of_day or any(
            moment.time() != _MIDNIGHT for column in (starts, ends, days) for moment in column if moment
        )
        self._columns = [starts, self._clock("start_time"), ends, self._clock("end_time"), days]

    def _dates(self, field: str) -> list[Any]:
        cells = self.cells
        moments = read_iso_column(cells.text(field)) or cells.read(field, self._read, _A_DATE, vital=True)
        if "utc" in cells.columns.get(field, "").lower():
            return [moment and moment.replace(tzinfo=moment.tzinfo or UTC) for moment in moments]
        return moments

    def _clock(self, field: str) -> list[Any]:
        header = self.cells.columns.get(field, "")
        counting = counting_of(header, set(self.cells.text(field)))
        if counting in ("hours", "hh.mm") and "clock" not in header.lower():
            example = "07:30" if counting == "hh.mm" else "07:18"
            self.cells.report.note(f"{header!r} holds times of day as numbers: 7.30 was read as {example}.")
        times = self.cells.read(field, partial(read_time, counting=counting), "a time of day", vital=True)
        if field == "end_time" and counting == "hours":  # Epicor: 0 is still clocked in, 24 is midnight.
            return [
                t if t or ":" in text else None for t, text in zip(times, self.cells.text(field), strict=True)
            ]
        return times

    def usual_hours(self) -> float | None:
        """From start to end, where rows have both."""
        rows = range(0, self.cells.count, self.cells.count // 2000 + 1)
        sample = ([column[row] for row in rows] for column in self._columns)
        spans = map(self._local, rows, *sample, repeat(None))
        hours = [
            (e.replace(tzinfo=None) - s.replace(tzinfo=None)).total_seconds() / 3600
            for s, e in spans
            if s and e
        ]
        timed = self.times_of_day or any(self._columns[1])
        return median(positive) if timed and (positive := [h for h in hours if h > 0]) else None

    def spans(self, durations: list[float | None]) -> tuple[list[Any], list[Any]]:
        """Starts and ends in UTC. Either may be None."""
        starts, ends = [], []
        told = "end" in self.cells.columns
        local = map(self._local, range(self.cells.count), *self._columns, durations)
        for row, ((first, last), hours) in enumerate(zip(local, durations, strict=True)):
            start, end = first and self.instant(first, row), last and self.instant(last, row)
            booked = row in self.by_day or (not told and (hours or "end_time" not in self.cells.columns))
            if hours is not None and start and not end and booked:
                end = start + timedelta(seconds=round(hours * 3600))
            elif hours and end and not start:
                start = end - timedelta(seconds=round(hours * 3600))
            if start and end and end < start:
                start, end = self._across_the_change(row, first or start, last or end)
            starts.append(start)
            ends.append(end)
        self._columns.clear()
        return starts, ends

    def _local(
        self, row: int, start: Any, clock_in: Any, end: Any, clock_out: Any, day: Any, hours: Any
    ) -> Span:
        if start and end and clock_in is None and clock_out is None and self.times_of_day:
            return start, end
        columns = self.cells.columns
        if hours and not clock_in and not clock_out:
            clock_in = clock_out = None
        if clock_in is not None or clock_out is not None:
            first = start or (None if "start" in columns or clock_in is None else day or end)
            last = end or (None if "end" in columns or clock_out is None else day or start)
            first, last = _at(first, clock_in, DAY_BEGINS), _at(last, clock_out, DAY_ENDS)
            if (
                first
                and last
                and not (start and end and clock_out)
                and last.replace(tzinfo=None) < first.replace(tzinfo=None)
            ):
                return (first - _DAY, last) if end and not (day or start) else (first, last + _DAY)
            return first, last
        if not start and not end:
            start, end = (day, None) if hours is not None and not self.times_of_day else (None, day)
        if self.times_of_day or not (start or end):
            return start, end
        if hours is not None and (day or "start" not in columns or "end" not in columns):
            self.by_day.add(row)
            start, end = start or end, None
        self.cells.report.note(
            "Reports with no time of day were taken to begin at 08:00, and last their hours or until 16:00."
        )
        return start and start + DAY_BEGINS, end and end + DAY_ENDS

    def _midnight(self, day: int) -> tuple[datetime, datetime] | None:
        """The day's beginning, locally and in UTC. None around a change of the clocks."""
        local = datetime.fromordinal(day)
        steady = self.zone.utcoffset(local - _DAY) == self.zone.utcoffset(local + 2 * _DAY)
        return (local, local.replace(tzinfo=self.zone).astimezone(UTC)) if steady else None

    def instant(self, moment: datetime, row: int | None = None) -> datetime:
        if moment.tzinfo:
            return moment.astimezone(UTC)
        if midnight := self._midnights[moment.toordinal()]:
            return midnight[1] + (moment - midnight[0])
        if row is not None and self.zone.utcoffset(moment) != self.zone.utcoffset(moment.replace(fold=1)):
            reason = "the clocks changed in this hour, so the time may be an hour out"
            self.cells.note(row, reason, moment.isoformat(" "))
        return moment.replace(tzinfo=self.zone).astimezone(UTC)

    def _across_the_change(self, row: int, first: datetime, last: datetime) -> Span:
        """An end before its start is right if the clocks went back between them."""
        for early, late in ((0, 1), (1, 0)):
            start, end = self.instant(first.replace(fold=early)), self.instant(last.replace(fold=late))
            if start <= end:
                return start, end
        self.cells.skip(row, "the end is before the start")
        return None, None

    def order_dates(self) -> list[Any]:
        def read(text: str) -> datetime | None:
            return (moment := self._read(text)) and self.instant(moment)

        return self.cells.read("order_date", read, _A_DATE)

    def due_dates(self) -> list[Any]:
        """Spreadsheets and databases write a bare date as its midnight."""

        def read(text: str) -> datetime | None:
            moment = self._read(text)
            if moment and moment.time() == _MIDNIGHT and "24:00" not in text:
                moment = end_of_day(moment.date(), self.zone)
            return moment and self.instant(moment)

        return self.cells.read("due", read, _A_DATE)


def _at(day: datetime | None, clock: timedelta | None, otherwise: timedelta) -> datetime | None:
    if day is None or (clock is None and day.time() != _MIDNIGHT):
        return day
    return datetime.combine(day, _MIDNIGHT, day.tzinfo) + (otherwise if clock is None else clock)
