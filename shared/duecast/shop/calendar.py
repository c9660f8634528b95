"""When a work center works: shifts by weekday, holidays, and the arithmetic of working time."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike, NDArray

from duecast.errors import DuecastError
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.public_holidays import PublicHolidays

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY = 24 * 60
_YEAR = 365 * 24.0
_LONGEST = 300 * _YEAR

Span = tuple[float, float]  # A start and an end in model time.


class Calendar(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """Shifts such as "06:00-14:00" in the shop's local time.

    A shift may end at 24:00, or cross midnight ("22:00-06:00"): it is listed on the day that it starts.
    A holiday cancels the shifts that start on it, and closes the whole day.
    """

    mon: tuple[str, ...] = ()
    tue: tuple[str, ...] = ()
    wed: tuple[str, ...] = ()
    thu: tuple[str, ...] = ()
    fri: tuple[str, ...] = ()
    sat: tuple[str, ...] = ()
    sun: tuple[str, ...] = ()
    holidays: tuple[date, ...] = ()
    public_holidays: bool = True  # Whether it also closes on those of the shop's country.

    def __post_init__(self) -> None:
        if not any([self.shifts(weekday) for weekday in range(7)]):  # noqa: C419  (reads every shift)
            raise DuecastError("a calendar needs at least one shift")

    def shifts(self, weekday: int) -> list[tuple[int, int]]:
        """Start and end of each shift, in minutes from that day's midnight. Monday is 0."""
        return sorted(_minutes(shift) for shift in getattr(self, WEEKDAYS[weekday]))

    def without_holidays(self) -> "Calendar":
        """Its shifts alone."""
        return Calendar(**{day: getattr(self, day) for day in WEEKDAYS})


def _minutes(shift: str) -> tuple[int, int]:
    """A shift's start and end, in minutes from the midnight before its start."""
    if match := re.fullmatch(r"\s*(\d\d?):([0-5]\d)\s*-\s*(\d\d?):([0-5]\d)\s*", shift):
        start, end = int(match[1]) * 60 + int(match[2]), int(match[3]) * 60 + int(match[4])
        if start < _DAY and end <= _DAY:
            return start, end if end > start else end + _DAY
    raise DuecastError(f"shift {shift!r} is not like '06:00-14:00'")


class Windows(NamedTuple):
    """Sorted, disjoint spells of work that cover the model time from `since` to `until`."""

    since: float
    until: float
    starts: list[float]
    ends: list[float]
    before: list[float]  # Working hours before each spell, and after the last one their total.

    def clock(self, at: float) -> float:
        """Working hours from `since` to `at`."""
        i = bisect_right(self.starts, at) - 1
        return 0.0 if i < 0 else self.before[i] + min(at, self.ends[i]) - self.starts[i]


class Timetable:
    """A calendar laid out on model time; with none, every hour is a working one.

    It also works in the `opened` spans, and not in the `closed` ones. Where they overlap, it is closed.
    """

    def __init__(
        self,
        calendar: Calendar | None,
        timezone: str,
        public: PublicHolidays | None = None,
        opened: tuple[Span, ...] = (),
        closed: tuple[Span, ...] = (),
    ) -> None:
        self.calendar, self.opened, self.closed = calendar, opened, closed
        self.always_open = calendar is None and not closed
        self._public = public if calendar and calendar.public_holidays else None
        self._zone = ZoneInfo(timezone)
        self._windows: Windows | None = None
        self.open_share = 1.0  # The part of a plain week that is working time.
        if calendar is not None:
            minutes = sum(end - start for day in range(7) for start, end in calendar.shifts(day))
            self.open_share = min(1.0, minutes / (7 * _DAY))

    def windows(self, since: float, until: float) -> Windows:
        """The spells of work over at least this span."""
        known = self._windows
        if known and known.since <= since and until <= known.until:
            return known
        if until - since > _LONGEST:
            raise DuecastError("the work does not fit the calendar within 300 years")
        if known and max(until, known.until) - min(since, known.since) < 30 * _YEAR:
            since, until = min(since, known.since), max(until, known.until)
        self._windows = known = self._lay_out(since // _YEAR * _YEAR, (until // _YEAR + 1) * _YEAR)
        return known

    def next_open(self, at: float) -> float:
        """The first instant from `at` on when work can start."""
        if self.always_open:
            return at
        span = _YEAR / 12
        while True:
            spells = self.windows(at, at + span)
            i = bisect_right(spells.ends, at)
            if i < len(spells.ends):
                return max(at, spells.starts[i])
            span *= 2

    def finish(self, start: float, hours: float) -> float:
        """When `hours` of work that may begin at `start` are done."""
        if self.always_open:
            return start + hours
        start = self.next_open(start)
        span = hours + _YEAR / 12
        while True:
            spells = self.windows(start, start + span)
            target = spells.clock(start) + hours
            if target <= spells.before[-1]:
                # Work that fills a shift to within rounding ends with it, not on the next morning.
                i = max(bisect_left(spells.before, target - 1e-9) - 1, 0)
                return max(start, min(spells.starts[i] + target - spells.before[i], spells.ends[i]))
            span *= 2

    def worked(self, start: float, end: float) -> float:
        """Working hours between two instants; negative if `end` is the earlier."""
        if self.always_open:
            return end - start
        spells = self.windows(min(start, end), max(start, end))
        return spells.clock(end) - spells.clock(start)

    def worked_each(self, starts: ArrayLike, ends: ArrayLike) -> NDArray[np.float64]:
        """`worked` for arrays of finite instants."""
        starts, ends = np.asarray(starts, np.float64), np.asarray(ends, np.float64)
        if self.always_open or not (starts.size and ends.size):
            return ends - starts
        since, until = float(min(starts.min(), ends.min())), float(max(starts.max(), ends.max()))
        spells = self.windows(since, until)
        first, last = bisect_left(spells.ends, since), bisect_right(spells.starts, until)
        if first >= last:
            return 0.0 * (ends - starts)
        edges = np.column_stack([spells.starts[first:last], spells.ends[first:last]]).ravel()
        clock = np.repeat(spells.before[first : last + 1], 2)[1:-1]  # The working hours up to each edge.
        return np.interp(ends, edges, clock) - np.interp(starts, edges, clock)

    def closed_within(self, since: float, until: float) -> list[Span]:
        """The parts of this span in which there is no work."""
        spells = self.windows(since, until)
        return without([(since, until)], list(zip(spells.starts, spells.ends, strict=True)))

    def _lay_out(self, since: float, until: float) -> Windows:
        """The spells of work over this span."""
        extra = [(start, end) for start, end in self.opened if end > since and start < until]
        spans = without(joined([*self._usual_spans(since, until), *extra]), self.closed)
        before = list(accumulate((end - start for start, end in spans), initial=0.0))
        return Windows(since, until, [start for start, _ in spans], [end for _, end in spans], before)

    def _usual_spans(self, since: float, until: float) -> list[Span]:
        """The calendar's shifts over at least this span."""
        if self.calendar is None:
            return [(since, until)]
        if self.opened or self.closed:  # Many such timetables share one calendar, which is laid out once.
            usual = timetable(self.calendar, self._zone.key, self._public).windows(since, until)
            return [
                span
                for span in zip(usual.starts, usual.ends, strict=True)
                if since < span[1] and span[0] < until
            ]
        week = [self.calendar.shifts(weekday) for weekday in range(7)]
        holidays = set(self.calendar.holidays)
        if self._public:
            for year in range(to_moment(since - 72).year, to_moment(until + 72).year + 1):
                holidays |= self._public.closed(year)
        spans = []
        first = to_moment(since).date() - timedelta(days=2)
        for day in (first + timedelta(days=n) for n in range(int((until - since) / 24) + 4)):
            if day in holidays:
                continue
            midnight = datetime.combine(day, time(), self._zone)
            latest = _DAY if day + timedelta(days=1) in holidays else 2 * _DAY
            for shift in week[day.weekday()]:
                # Adding to a zoned datetime moves its wall clock, so daylight saving is honoured.
                start, end = (to_hours(midnight + timedelta(minutes=min(m, latest))) for m in shift)
                spans.append((start, end))
        return spans


class EitherTimetable(Timetable):
    """Open whenever one of several timetables is."""

    def __init__(self, parts: Sequence[Timetable]) -> None:
        super().__init__(None, "UTC")
        self._parts = parts
        self.always_open = any(part.always_open for part in parts)
        self.open_share = max(part.open_share for part in parts)

    def _usual_spans(self, since: float, until: float) -> list[Span]:
        spells = (part.windows(since, until) for part in self._parts)
        spans = (span for one in spells for span in zip(one.starts, one.ends, strict=True))
        return [(start, end) for start, end in spans if end > since and start < until]


def joined(spans: list[Span]) -> list[Span]:
    """The spans in order, with those that touch made one."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        elif start < end:
            joined.append((start, end))
    return joined


def without(spans: list[Span], gaps: Sequence[Span]) -> list[Span]:
    """What is left of the spans outside the gaps. Both are in order, and neither overlap among themselves."""
    if not gaps:
        return spans
    gap_ends, left = [end for _, end in gaps], []
    for start, end in spans:
        i = bisect_right(gap_ends, start)
        while i < len(gaps) and gaps[i][0] < end:
            left.append((start, gaps[i][0]))
            start, i = gaps[i][1], i + 1
        left.append((start, end))
    return [(start, end) for start, end in left if start < end]


@lru_cache(maxsize=256)
def timetable(
    calendar: Calendar | None,
    timezone: str,
    public: PublicHolidays | None = None,
    opened: tuple[Span, ...] = (),
    closed: tuple[Span, ...] = (),
) -> Timetable:
    """The timetable, shared so that it is laid out once."""
    return Timetable(calendar, timezone, public, opened, closed)


@lru_cache(maxsize=64)
def either(parts: frozenset[Timetable]) -> Timetable:
    """The timetable that is open whenever one of these is."""
    return next(iter(parts)) if len(parts) == 1 else EitherTimetable(list(parts))
