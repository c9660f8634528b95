"""The hours in which a work center could be opened for overtime."""

from math import ceil
from typing import NamedTuple

from msgspec.structs import replace

from duecast.quoting.advice.plan import Spell
from duecast.shop.calendar import WEEKDAYS, Calendar, timetable, without
from duecast.shop.shop import Shop

STEP = 0.5  # Hours. Overtime is planned in these.

_DAYTIME = ("06:00-22:00",)
_SUNDAY = 6
_LONG_CLOSURE = 72.0  # After so many hours without a shift, the shop is on holiday.
_NEAR = 1e-6


class FreeSpell(NamedTuple):
    """A spell in which a center is closed but may be opened, and whether work ends or starts with it."""

    spell: Spell
    after_shift: bool
    before_shift: bool

    @property
    def liking(self) -> float:
        """People would rather stay on than come in on a day off, start early, or give up a break."""
        if self.after_shift:
            return 0.3 if self.before_shift else 1.0
        return 0.7 if self.before_shift else 0.9

    def part(self, hours: float) -> Spell:
        """At most so many of its hours, next to the shift."""
        start, end, name = self.spell
        if self.before_shift and not self.after_shift:
            return Spell(max(start, end - hours), end, name)
        return Spell(start, min(end, start + hours), name)


def free_spells(shop: Shop, name: str, now: float, until: float) -> list[FreeSpell]:
    """In order of time. None is in the past, on a holiday, or while a capacity change stops the center."""
    lever, center = shop.levers.overtime, shop.work_centers[name]
    own = center.machines != "unlimited" if lever.work_centers is None else name in lever.work_centers
    since = ceil((now + lever.notice_hours - _NEAR) / STEP) * STEP
    if not (lever.allowed and own) or center.calendar is None or since >= until:
        return []
    calendar, working = shop.calendars[center.calendar], shop.timetables[shop.index[name]]
    when = lever.when or _daytime(calendar)
    public = when.public_holidays and calendar.public_holidays
    when = replace(when, holidays=(*when.holidays, *calendar.holidays), public_holidays=public)
    forbidden = timetable(when, shop.timezone, shop.public_holidays).closed_within(since, until)
    spans = without(without(working.closed_within(since, until), forbidden), working.closed)
    usual = shop.timetable(center.calendar)
    return [
        FreeSpell(
            Spell(start, end, name),
            after_shift=working.worked(start - STEP, start) > _NEAR,
            before_shift=working.worked(end, end + STEP) > _NEAR,
        )
        for start, end in spans
        if end - start >= STEP - _NEAR and (lever.when or usual.worked(start - _LONG_CLOSURE, end + STEP) > 0)
    ]


def _daytime(calendar: Calendar) -> Calendar:
    """Daytime on the calendar's working days, and on the day after them unless that is a Sunday."""
    working = {day for day in range(7) if calendar.shifts(day)}
    days = working | ({(day + 1) % 7 for day in working} - {_SUNDAY})
    return Calendar(**{WEEKDAYS[day]: _DAYTIME for day in days})  # type: ignore[arg-type]
