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
from duecast.importing.travelers import NO_DATE
from duecast.shop.clock import end_of_day

DAY_BEGINS, DAY_ENDS = timedelta(hours=8), timedelta(hours=16)  # For reports with no time of day.
_DAY, _MIDNIGHT = timedelta(days=1), time()
_A_DATE = f"a date from {limits.FIRST_YEAR} to {limits.LAST_YEAR - 1}"

Span = tuple[datetime | None, datetime | None]


class Timing:
    """Reads a table's dates and times. `times_of_day` says that earlier exports of its kind had them."""

    def __init__(self, cells: Cells, order: DateOrder | None, zone: ZoneInfo, times_of_day: bool) -> None:
        self.cells, self.zone = cells, zone
        self._read: Callable[[str], datetime | None] = partial(read_date, order=order, zone=zone)
        self._midnights = Memo(self._midnight)
        self.by_day: set[int] = set()  # Rows that book hours to a day.
        starts, ends, days = map(self._dates, ("start", "end", "date"))
        self.times_of_day = times_of_day or any(
            moment.time() != _MIDNIGHT for column in (starts, ends, days) for moment in column if moment
        )
        self._columns = [starts, self._clock("start_time"), ends, self._clock("end_time"), days]

    def _dates(self, field: str) -> list[Any]:
        """A column of dates, with or without times of day.

        They are local unless they or the header say otherwise.
        """
        cells = self.cells
        moments = read_iso_column(cells.text(field)) or cells.read(field, self._read, _A_DATE, vital=True)
        if "utc" in cells.columns.get(field, "").lower():
            return [moment and moment.replace(tzinfo=moment.tzinfo or UTC) for moment in moments]
        return moments

    def _clock(self, field: str) -> list[Any]:
        """A column of times of day, as the time since midnight."""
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
        """The median hours from start to end in a sample of rows, if the table has times of day."""
        rows = range(0, self.cells.count, self.cells.count // 2000 + 1)
        sample = ([column[row] for row in rows] for column in self._columns)
        spans = map(self._local, rows, *sample, repeat(None))
        elapsed = [_wall(end) - _wall(start) for start, end in spans if start and end]
        hours = [length.total_seconds() / 3600 for length in elapsed if length > timedelta()]
        timed = self.times_of_day or any(self._columns[1])
        return median(hours) if timed and hours else None

    def spans(self, durations: list[float | None]) -> tuple[list[Any], list[Any]]:
        """Starts and ends in UTC. Either may be None."""
        starts, ends = [], []
        if plain := self._plain_spans(durations):
            return plain
        has_end_column = "end" in self.cells.columns
        local = map(self._local, range(self.cells.count), *self._columns, durations)
        for row, ((first, last), hours) in enumerate(zip(local, durations, strict=True)):
            start, end = first and self.instant(first, row), last and self.instant(last, row)
            booked = row in self.by_day or (
                not has_end_column and (hours or "end_time" not in self.cells.columns)
            )
            if hours is not None and start and not end and booked:
                end = start + timedelta(seconds=round(hours * 3600))
            elif hours and end and not start:
                start = end - timedelta(seconds=round(hours * 3600))
            if start and end and end < start:
                start, end = self._across_clock_change(row, first or start, last or end)
            starts.append(start)
            ends.append(end)
        self._columns.clear()
        return starts, ends

    def _plain_spans(self, durations: list[float | None]) -> tuple[list[Any], list[Any]] | None:
        """`spans` a column at a time, for the usual table: whole starts and ends, and no other times."""
        if not self.times_of_day or self.cells.columns.keys() & {"start_time", "end_time", "date"}:
            return None
        if not self.cells.columns.keys() >= {"start", "end"} or durations.count(None) < len(durations):
            return None
        firsts, lasts = self._columns[0], self._columns[2]
        starts, ends = self._instants(firsts), self._instants(lasts)
        for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
            if start and end and end < start:
                starts[row], ends[row] = self._across_clock_change(row, firsts[row], lasts[row])
        self._columns.clear()
        return starts, ends

    def _instants(self, moments: list[Any]) -> list[Any]:
        """`instant` for each row of a column."""
        midnights = self._midnights
        instants = []
        for row, moment in enumerate(moments):
            midnight = moment and not moment.tzinfo and midnights[moment.toordinal()]
            instants.append(
                midnight[1] + (moment - midnight[0]) if midnight else moment and self.instant(moment, row)
            )
        return instants

    def _local(
        self, row: int, start: Any, clock_in: Any, end: Any, clock_out: Any, day: Any, hours: Any
    ) -> Span:
        """A row's start and end as it writes them, before the time zone and the duration are applied."""
        if start and end and clock_in is None and clock_out is None and self.times_of_day:
            return start, end
        columns = self.cells.columns
        if hours and not clock_in and not clock_out:
            clock_in = clock_out = None
        if clock_in is not None or clock_out is not None:
            return self._by_clock(start, clock_in, end, clock_out, day)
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

    def _by_clock(self, start: Any, clock_in: Any, end: Any, clock_out: Any, day: Any) -> Span:
        """A row's local start and end, where times of day stand in columns of their own."""
        first, last = start, end
        if not first and clock_in is not None and "start" not in self.cells.columns:
            first = day or end
        if not last and clock_out is not None and "end" not in self.cells.columns:
            last = day or start
        first, last = _at(first, clock_in, DAY_BEGINS), _at(last, clock_out, DAY_ENDS)
        fully_dated = start and end and clock_out
        if first and last and not fully_dated and _wall(last) < _wall(first):  # The work went past midnight.
            only_end_dated = end and not (day or start)
            return (first - _DAY, last) if only_end_dated else (first, last + _DAY)
        return first, last

    def _midnight(self, day: int) -> tuple[datetime, datetime] | None:
        """The day's beginning, locally and in UTC. None around a change of the clocks."""
        local = datetime.fromordinal(day)
        steady = self.zone.utcoffset(local - _DAY) == self.zone.utcoffset(local + 2 * _DAY)
        return (local, local.replace(tzinfo=self.zone).astimezone(UTC)) if steady else None

    def instant(self, moment: datetime, row: int | None = None) -> datetime:
        """A time in UTC. With `row`, an hour that the clocks repeat or skip is reported."""
        if moment.tzinfo:
            return moment.astimezone(UTC)
        if midnight := self._midnights[moment.toordinal()]:
            local, utc = midnight
            return utc + (moment - local)
        if row is not None and self.zone.utcoffset(moment) != self.zone.utcoffset(moment.replace(fold=1)):
            reason = "the clocks changed in this hour, so the time may be an hour out"
            self.cells.note(row, reason, moment.isoformat(" "))
        return moment.replace(tzinfo=self.zone).astimezone(UTC)

    def _across_clock_change(self, row: int, first: datetime, last: datetime) -> Span:
        """The span of a row that ends before it starts, which is right only if the clocks went back."""
        for early, late in ((0, 1), (1, 0)):
            start, end = self.instant(first.replace(fold=early)), self.instant(last.replace(fold=late))
            if start <= end:
                return start, end
        self.cells.skip(row, "the end is before the start")
        return None, None

    def order_dates(self) -> list[Any]:
        """When each row's order came in, in UTC."""

        def read(text: str) -> datetime | None:
            moment = self._read(text)
            return moment and self.instant(moment)

        return self.cells.read("order_date", read, _A_DATE)

    def due_dates(self) -> list[Any]:
        """Each row's due date in UTC. A bare date, or its midnight, means the end of that day."""

        def read(text: str) -> datetime | None:
            moment = self._read(text)
            if moment and moment.time() == _MIDNIGHT and "24:00" not in text:
                moment = end_of_day(moment.date(), self.zone)
            return moment and self.instant(moment)

        return self.cells.read("due", read, _A_DATE)

    def material_dates(self) -> list[Any]:
        """Each row's material date in UTC, or `NO_DATE`. A bare date means the beginning of that day."""

        def read(text: str) -> datetime:
            moment = self._read(text)
            return self.instant(moment) if moment else NO_DATE

        return self.cells.read("material_date", read, _A_DATE, strict=False)


def _wall(moment: datetime) -> datetime:
    """The time that the clock on the wall shows."""
    return moment.replace(tzinfo=None)


def _at(day: datetime | None, clock: timedelta | None, otherwise: timedelta) -> datetime | None:
    """A day at this time of day; with none, at its own or else at `otherwise`."""
    if day is None or (clock is None and day.time() != _MIDNIGHT):
        return day
    return datetime.combine(day, _MIDNIGHT, day.tzinfo) + (otherwise if clock is None else clock)
