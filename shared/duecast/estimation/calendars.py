"""The calendar of each work center, and the one on which orders arrive."""

from collections.abc import Sequence
from datetime import date, datetime, time, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from msgspec.structs import replace

from duecast.estimation import holidays, shifts
from duecast.estimation.country import CountryMatch, find_country
from duecast.estimation.history import WEEK, History, stamps
from duecast.estimation.recorded import unusual_hours, within
from duecast.estimation.sparse_shifts import joined_up, plain_week
from duecast.estimation.worktime import local, to_date
from duecast.orders.order import Order
from duecast.shop.calendar import Calendar, Span
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import to_hours
from duecast.shop.snapshot import Floats

_ORDERS_FOR_HOLIDAYS = 20_000


class Calendars(NamedTuple):
    """The calendars that a history shows, and who keeps which. None stands for always open."""

    named: dict[str, Calendar]
    of_center: list[str | None]
    dated: list[bool]  # The center's reports give a day, but no time of day.
    of_demand: str | None
    seen: list[date]  # Holidays in the history.
    expected: list[date]  # The shop's own closed days to come.
    country: CountryMatch | None
    known_until: date | None  # Without a country: how far the holidays are taken to be complete.
    single_shutdowns: list[tuple[date, date]]
    assumed: bool  # The centers have too few reports to show a week.


def find_calendars(
    history: History, orders: Sequence[Order], zone: ZoneInfo, changes: Sequence[CapacityChange]
) -> Calendars:
    """The shifts and holidays of each work center, and of the arrivals.

    The hours that `changes` opened or closed say nothing about them.
    """
    unusual = {name: unusual_hours(changes, name) for name in history.centers}
    spells = [history.spells_of(history.recent(center)[0]) for center in range(len(history.centers))]
    for i, spans in enumerate(unusual.values()):
        spells[i] = spells[i][~(within(spells[i]["start"], spans) | within(spells[i]["end"] - 1e-4, spans))]
    arrivals = history.arrivals(history.since)[-2000:]
    spells.append(np.array([(0, 0, 0, 0, at, np.nan) for at in arrivals.tolist()], history.spells.dtype))
    now = float(local(np.array([history.now]), zone)[0])
    nominal = [_nominal_week(own, zone) for own in spells]
    weeks, assumed = _weeks(spells, nominal, [*unusual.values(), []], now, zone)
    for center in np.flatnonzero(history.outside_by_plan).tolist():
        weeks[center] = np.ones(shifts.SLOTS, bool)
    dated = [week is not None for week in nominal[:-1]]
    regular = {name for name, week in zip(history.centers, weeks, strict=False) if not _never_closes(week)}
    closing = {name: spans for name, spans in unusual.items() if name in regular or not regular}
    times = _all_stamps(orders, closing, history.now, zone)
    if 2 * sum(dated) > len(dated):  # Spread each day's stamps over its daytime, so that each one counts.
        times = np.sort(times) // 24 * 24 + 8 + np.arange(len(times)) % 60 / 4
    seen, worked = holidays.stoppages(holidays.day_counts(times))
    seen -= _days_on_record(seen, list(closing.values()), zone)
    today = to_date(int(now // 24))
    country = find_country(seen, worked, zone.key)
    expected = holidays.recurring(seen, worked, today)
    if country:
        expected = {day for day in expected if day not in country.holidays.closed(day.year)}
    named: dict[Calendar, str] = {}
    chosen: list[str | None] = []
    for week, own in zip(weeks, spells, strict=True):
        closes = _closes_on(seen, local(stamps(own), zone), week)
        calendar = replace(
            shifts.calendar_of(week),
            holidays=tuple(sorted(seen | expected)) if closes else (),
            public_holidays=closes or not country,
        )
        if week.all() and not calendar.holidays:
            chosen.append(None)
        else:
            chosen.append(named.setdefault(calendar, _name(week, list(named.values()))))
    calendars = {name: calendar for calendar, name in named.items()}
    return Calendars(
        named=calendars,
        of_center=chosen[:-1],
        dated=dated,
        of_demand=chosen[-1],
        seen=sorted(seen),
        expected=sorted(expected),
        country=country,
        known_until=None if country or not any(chosen[:-1]) else _known_until(seen, worked, today),
        single_shutdowns=holidays.single_shutdowns(seen, worked),
        assumed=assumed,
    )


def _days_on_record(days: set[date], unusual: list[list[Span]], zone: tzinfo) -> set[date]:
    """Those of the days at whose noon a change held at most of the centers. `unusual` is by center."""
    listed = sorted(days)
    noons = np.array([to_hours(datetime.combine(day, time(12), zone)) for day in listed])
    changed = sum((within(noons, spans) for spans in unusual), np.zeros(len(listed)))
    return {day for day, count in zip(listed, changed, strict=True) if 2 * count > len(unusual)}


def _known_until(stopped: set[date], worked: set[date], today: date) -> date:
    """How far a history shows the holidays: it takes a year to see none, and two to see which recur."""
    days = (max(worked) - min(worked)).days if worked else 0
    shown = days >= (2 * 365 if stopped else 365)
    return date(today.year + holidays.YEARS_AHEAD, 12, 31) if shown else today


def _nominal_week(spells: np.ndarray, zone: tzinfo) -> shifts.Week | None:
    """The week of a center whose reports give only a day, or None if they give times.

    Such reports all bear one time of day. The shift is taken to run from then, or up to then.
    """
    begun = ~np.isnan(spells["start"])
    has_starts = 2 * begun.sum() > len(spells)
    times = local(spells["start"][begun] if has_starts else spells["end"][~begun], zone)
    minutes = np.bincount((times % 24 * 60).astype(np.int64), minlength=1)
    if len(times) < 5 or minutes.max() < 0.8 * len(times):
        return None
    usual = int(minutes.argmax()) / 60
    if usual == 0 or (usual < 8 and not has_starts):
        return shifts.whole_days(times, 0, 24)
    booked = (spells["end"] - spells["start"])[spells["end"] - spells["start"] < 24]
    hours = max(8.0, float(np.ceil(np.quantile(booked, 0.95)))) if len(booked) else 8.0
    return shifts.whole_days(times, usual if has_starts else usual - hours, hours)


def _weeks(
    spells: list[np.ndarray],
    nominal: list[shifts.Week | None],
    unusual: list[list[Span]],
    now: float,
    zone: tzinfo,
) -> tuple[list[shifts.Week], bool]:
    """Each center's week: its nominal one, or else the one that its stamps show. And whether it is assumed.

    The last of `spells` are the arrivals.
    """

    def times_of(own: np.ndarray) -> Floats:
        # Among timed reports, one at the stroke of midnight gives only a day.
        time_of_day = local(np.fmin(own["start"], own["end"]), zone) % 24
        return local(stamps(own[time_of_day > 1e-4]), zone)

    def tally(own: np.ndarray, spans: list[Span]) -> shifts.WeeklyStamps:
        times = times_of(own)
        local_spans = [(start, end) for start, end in local(np.ravel(spans), zone).reshape(-1, 2).tolist()]
        return shifts.WeeklyStamps(times, times.min(initial=now), now, local_spans)

    def mended(own: np.ndarray, week: shifts.Week) -> shifts.Week:
        return joined_up(week, local(own["start"], zone), local(own["end"], zone))

    timed = [own if week is None else own[:0] for own, week in zip(spells, nominal, strict=True)]
    floor = np.concatenate(timed[:-1] or timed)
    whole_shop, tallies = tally(floor, []), list(map(tally, timed, unusual))
    too_few = whole_shop.count < shifts.FEW
    usual = plain_week(times_of(floor)) if too_few else mended(floor, whole_shop.best()[0])
    found = shifts.share_weeks(tallies, usual, lambda i, week: mended(timed[i], week))
    if all(center.count < shifts.FEW for center in tallies[:-1]):  # When orders come says nothing of them.
        found[:-1] = [usual] * (len(found) - 1)
    weeks = [own if week is None else week for own, week in zip(found, nominal, strict=True)]
    return weeks, too_few and all(week is None for week in nominal[:-1])


def _all_stamps(orders: Sequence[Order], unusual: dict[str, list[Span]], now: float, zone: tzinfo) -> Floats:
    """The local times at which work started or ended at the centers in `unusual`, outside their spans.

    Holidays need years of history, so a large shop's is thinned rather than cut.
    """
    since = now - 160 * WEEK
    orders = [order for order in orders if order.arrival >= since]
    booked: dict[str, list[tuple[float | None, float | None]]] = {name: [] for name in unusual}
    for order in orders[:: len(orders) // _ORDERS_FOR_HOLIDAYS + 1]:
        for op in order.operations:
            if op.work_center in booked:
                booked[op.work_center] += [(spell.start, spell.end) for spell in op.spells]
    found = [np.empty(0)]
    for name, spans in unusual.items():
        starts, ends = np.array(booked[name], float).reshape(-1, 2).T
        times = np.concatenate([starts[starts <= now], ends[ends <= now] - 1 / 3600])
        found.append(times[~within(times, spans)])
    return local(np.concatenate(found), zone)


def _never_closes(week: shifts.Week) -> bool:
    return bool(week.mean() > 0.85)


def _closes_on(stopped: set[date], local_times: Floats, week: shifts.Week) -> bool:
    """Whether a center closes on the days on which the shop stood still.

    With too few stamps to tell, a center closes with the shop, unless it works at weekends too.
    """
    counts = holidays.day_counts(local_times)
    on_holidays = [count for day, count in counts.items() if day in stopped]
    expected = len(on_holidays) * sum(counts.values()) / max(len(counts), 1)
    if _never_closes(week):
        return expected >= 8 and sum(on_holidays) <= 0.1 * expected
    return sum(on_holidays) < max(3, 0.4 * expected)


def _name(week: shifts.Week, used: list[str]) -> str:
    """A name for a calendar that says how long its days are, and is not yet used."""
    longest = week.reshape(7, -1).sum(1).max() / 4
    if longest <= 12:
        name = "one_shift"
    elif longest <= 20:
        name = "two_shifts"
    else:
        name = "round_the_clock"
    alike = sum(other.startswith(name) for other in used)
    return f"{name}_{alike + 1}" if alike else name
