"""The calendar of each work center, and the one on which orders arrive."""

from collections.abc import Sequence
from datetime import date, tzinfo
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from duecast.calibration import holidays, shifts
from duecast.calibration.history import WEEK, History, stamps
from duecast.calibration.worktime import local, to_date
from duecast.model.calendar import Calendar
from duecast.model.snapshot import Floats
from duecast.orders import Order

_ORDERS_FOR_HOLIDAYS = 20_000


class Calendars(NamedTuple):
    named: dict[str, Calendar]
    of_center: list[str | None]
    of_demand: str | None
    seen: list[date]  # Holidays in the history.
    expected: list[date]


def find_calendars(history: History, orders: Sequence[Order], zone: tzinfo) -> Calendars:
    spells = [history.spells_of(history.recent(center)[0]) for center in range(len(history.centers))]
    times = [local(stamps(own), zone) for own in spells]
    timed = [local(stamps(own[~_dated(own, zone)]), zone) for own in spells]
    arrivals = local(history.orders["arrival"][history.orders["arrival"] >= history.since][-2000:], zone)
    times.append(arrivals)
    timed.append(arrivals[~_at_midnight(arrivals)])
    now = float(local(np.array([history.now]), zone)[0])

    def tally(moments: Floats) -> shifts.Stamps:
        return shifts.Stamps(moments, moments.min(initial=now), now)

    weeks = shifts.share_weeks([tally(own) for own in timed], tally(np.concatenate([[], *timed[:-1]])))
    dated = [2 * len(clocked) < len(every) for every, clocked in zip(times, timed, strict=True)]
    for i in np.flatnonzero(dated):
        weeks[i] = shifts.whole_days(times[i])
    regular = {name for name, week in zip(history.centers, weeks, strict=False) if not week.all()}
    counts = holidays.day_counts(_all_stamps(orders, regular or set(history.centers), history.now, zone))
    seen, worked = holidays.stoppages(counts)
    expected = holidays.recurring(seen, worked, to_date(int(now // 24)))
    named: dict[Calendar, str] = {}
    chosen: list[str | None] = []
    for week, own in zip(weeks, times, strict=True):
        closed = () if _works_through(own, seen) else tuple(sorted(seen | expected))
        calendar = replace(shifts.calendar_of(week), holidays=closed)
        always = week.all() and not closed
        chosen.append(None if always else named.setdefault(calendar, _name(week, list(named.values()))))
    calendars = {name: calendar for calendar, name in named.items()}
    return Calendars(calendars, chosen[:-1], chosen[-1], sorted(seen), sorted(expected))


def _at_midnight(local_times: Floats) -> np.ndarray:
    return (local_times + 1.5 / 3600) % 24 < 2 / 3600


def _dated(spells: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Reports that give a day but no time of day."""
    return _at_midnight(local(np.fmin(spells["start"], spells["end"]), zone))


def _all_stamps(orders: Sequence[Order], centers: set[str], now: float, zone: tzinfo) -> Floats:
    """Holidays need years of history, so a large shop's is thinned rather than cut."""
    since = now - 160 * WEEK
    orders = [order for order in orders if order.arrival >= since]
    found = [
        (spell.start, spell.end)
        for order in orders[:: len(orders) // _ORDERS_FOR_HOLIDAYS + 1]
        for op in order.operations
        if op.work_center in centers
        for spell in op.spells
    ]
    starts, ends = np.array(found, float).reshape(-1, 2).T
    times = np.concatenate([starts[starts <= now], ends[ends <= now] - 1 / 3600])
    times = local(times, zone)
    if _at_midnight(times).sum() > len(times) / 3:  # Dates only: spread each day's stamps over its daytime.
        times = np.sort(local(np.fmin(starts, ends - 1 / 3600)[np.fmin(starts, ends) <= now], zone))
        return times // 24 * 24 + 8 + np.arange(len(times)) % 60 / 4
    return times


def _works_through(local_times: Floats, stopped: set[date]) -> bool:
    counts = holidays.day_counts(local_times)
    on_holidays = [count for day, count in counts.items() if day in stopped]
    return sum(on_holidays) >= 3 and bool(np.mean(on_holidays) > 0.4 * np.mean(list(counts.values())))


def _name(week: shifts.Week, used: list[str]) -> str:
    longest = week.reshape(7, -1).sum(1).max() / 4
    name = "one_shift" if longest <= 12 else "two_shifts" if longest <= 20 else "round_the_clock"
    alike = sum(other.startswith(name) for other in used)
    return f"{name}_{alike + 1}" if alike else name
