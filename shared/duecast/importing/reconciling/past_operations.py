"""What earlier operations say where a log has no plan: typical hours, and whether an order is over."""

from bisect import bisect_left
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from itertools import accumulate, groupby
from math import inf
from operator import attrgetter, eq
from statistics import median
from typing import Any
from zoneinfo import ZoneInfo

from msgspec import Struct

from duecast import limits
from duecast.importing.travelers import SAME_VISIT, Row, Traveler

FIRST_GUESS = 1.0  # Hours, for a work center that has finished nothing yet.
_RECENT = 200
_end = attrgetter("end")
_MONDAY, _HOUR = datetime(2024, 1, 1), timedelta(hours=1)
_LONGEST_SILENCE = timedelta(days=90)
_RARE = 0.15  # An hour or a weekday with less than this share of the average reports is not working time.


class _PastReport(Struct, gc=False):
    """A row that has ended, with its place among its order's reports."""

    end: datetime
    order: str
    position: int
    row: Row
    visit: int  # The position of its operation's first report.
    before: datetime | None  # When the order's previous report ended,
    after: datetime | None  # and its next.


class PastOperations:
    """The reports so far, by work center and by order.

    Each answer rests only on a work center's latest reports before the moment in question.
    """

    def __init__(self, zone: ZoneInfo) -> None:
        self._zone = zone
        self._reports: dict[str, list[_PastReport]] = defaultdict(list)
        self._orders: dict[str, list[_PastReport]] = {}
        self._longest_wait = timedelta()
        self._typical: dict[tuple[str, int], float] = {}

    def learn(self, travelers: list[Traveler]) -> None:
        """Take in these orders' reports, in place of what was known of them."""
        again = {traveler.name for traveler in travelers if traveler.name in self._orders}
        earliest = min((self._orders[name][0].end for name in again if self._orders[name]), default=None)
        if earliest:
            for reports in self._reports.values():
                first = bisect_left(reports, earliest, key=_end)
                reports[first:] = [report for report in reports[first:] if report.order not in again]
        for traveler in travelers:
            self._orders[traveler.name] = own = _in_sequence(traveler)
            for report in own:
                self._reports[report.row.center].append(report)
                if report.after and report.after - report.end > self._longest_wait:
                    self._longest_wait = report.after - report.end
        for reports in self._reports.values():
            reports.sort(key=attrgetter("end", "order", "position"))
        self._typical.clear()

    def typical_hours(self, center: str, moment: datetime) -> float:
        """The median working hours of the operations that had been reported there."""
        reports = self._reports[center]
        count = bisect_left(reports, moment, key=_end)
        count -= count % _refresh_interval(count)
        if (center, count) not in self._typical:
            hours = _working_hours(reports[max(count - _RECENT, 0) : count], self._zone)
            typical = min(max(round(median(hours), 2), 0.01), limits.STEP_HOURS) if hours else FIRST_GUESS
            self._typical[center, count] = typical
        return self._typical[center, count]

    def goes_on(self, order: str, now: datetime, odds: float) -> bool:
        """Whether an order is likely to have more operations.

        It is if, of the orders that were silent as long after that work center, `odds` went on for each that
        ended.
        """
        own = self._orders.get(order)
        if not own:
            return False
        silence = now - own[-1].end
        if silence >= min(self._longest_wait, _LONGEST_SILENCE):
            return False
        reports = self._reports[own[-1].row.center]
        count = bisect_left(reports, own[-1].end, key=_end)
        earlier = reports[max(count - 2 * _RECENT, 0) : count]
        went_on = sum(report.after is not None and report.after - report.end > silence for report in earlier)
        return went_on >= 3 and went_on > odds * sum(report.after is None for report in earlier)


def _refresh_interval(count: int) -> int:
    """After how many more reports typical hours are worked out anew: less often as the history grows."""
    for below, interval in ((40, 1), (400, 20), (3000, 200)):
        if count < below:
            return interval
    return 1000


def _in_sequence(traveler: Traveler) -> list[_PastReport]:
    """An order's reports by their ends, so that no later one changes the operation of an earlier one."""
    rows = sorted([row for row in traveler.rows if row.end], key=_end)
    ends: list[Any] = [None, *map(_end, rows), None]
    if any(map(eq, ends[1:-2], ends[2:-1])):
        rows.sort(key=lambda row: (row.end, row.began, row.center))
    reports = []
    latest: dict[tuple[str, int | None], _PastReport] = {}
    for i, row in enumerate(rows):
        visit, earlier = i, latest.get((row.center, row.number))
        if earlier and (earlier.position == i - 1 or row.began - earlier.end <= SAME_VISIT):
            visit = earlier.visit
        reports.append(_PastReport(ends[i + 1], traveler.name, i, row, visit, ends[i], ends[i + 2]))
        latest[row.center, row.number] = reports[-1]
    return reports


def _working_hours(reports: list[_PastReport], zone: ZoneInfo) -> list[float]:
    """The hours that each of these reports' operations took, without nights and days off."""

    def local(moment: datetime) -> float:
        return (moment.astimezone(zone).replace(tzinfo=None) - _MONDAY) / _HOUR

    visits: dict[tuple[str, int], list[tuple[float, float]]] = defaultdict(list)
    previous = None
    for report in reports:
        # With no start, work could begin once both the order and the work center were free.
        began = report.row.start or max(filter(None, (report.before, previous)), default=report.end)
        visits[report.order, report.visit].append((local(began), local(report.end)))
        previous = report.end
    week = _week([at for spells in visits.values() for start, end in spells for at in (start, end - 1e-6)])
    before = [0, *accumulate(week)]

    def worked_until(at: float) -> float:
        weeks, hour = divmod(int(at // 1), 168)
        return weeks * before[-1] + before[hour] + week[hour] * (at % 1)

    hours = []
    for spells in visits.values():
        total, reached = 0.0, -inf
        for start, end in sorted(spells):
            start = max(start, reached)
            if end > start:
                unbroken = end - start <= 6 or start // 24 == end // 24
                total += end - start if unbroken else worked_until(end) - worked_until(start)
                reached = end
        hours.append(total)
    return [total for total in hours if total > 0]


def _week(stamps: list[float]) -> list[bool]:
    """The hours from Monday midnight that are worked: on days with reports, all but the longest break."""
    hours = Counter(int(stamp % 24) for stamp in stamps)
    days = Counter(int(stamp // 24 % 7) for stamp in stamps)
    quiet = groupby(range(48), key=lambda hour: hours[hour % 24] <= _RARE * len(stamps) / 24)
    longest_break = max(([hour % 24 for hour in run] for still, run in quiet if still), key=len, default=[])
    night = set(longest_break) if len(longest_break) >= 3 else set()
    worked = [days[day] > _RARE * len(stamps) / 7 or (day < 5 and len(stamps) < 60) for day in range(7)]
    return [worked[hour // 24] and hour % 24 not in night for hour in range(168)]
