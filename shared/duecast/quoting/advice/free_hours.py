"""The hours in which a work center could be opened for overtime."""

from math import ceil
from typing import NamedTuple

from msgspec.structs import replace

from duecast.quoting.advice.plan import Spell
from duecast.shop.calendar import WEEKDAYS, Calendar, timetable, without
from duecast.shop.clock import to_moment
from duecast.shop.shop import Shop

STEP = 0.5  # Hours. Overtime is planned in these.

_DAYTIME = Calendar(**dict.fromkeys(WEEKDAYS, ("06:00-22:00",)))  # type: ignore[arg-type]
_SUNDAY = 6
_NOTICE = 1.0  # Hours, for people who are not at work.
_STAYING_ON, _DAY_OFF = 4.0, 8.0  # The most hours that are customary.
_LONG_CLOSURE = 72.0  # After so many hours without a shift, the shop is on holiday.
_NEAR = 1e-6


class FreeSpell(NamedTuple):
    """A spell in which a center is closed but may be opened, and whether work ends or starts with it."""

    spell: Spell
    after_shift: bool
    before_shift: bool
    customary: Spell | None  # The part of it that people would readily work.
    last_resort: bool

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
    working, notice = shop.timetables[shop.index[name]], lever.notice_hours
    if notice is None:
        notice = 0.0 if working.worked(now - STEP, now + _NEAR) > 0 else _NOTICE
    since = ceil((now + notice - _NEAR) / STEP) * STEP
    if not (lever.allowed and own) or center.calendar is None or since >= until:
        return []
    calendar, usual = shop.calendars[center.calendar], shop.timetable(center.calendar)
    when = lever.when or _DAYTIME
    public = when.public_holidays and calendar.public_holidays
    when = replace(when, holidays=(*when.holidays, *calendar.holidays), public_holidays=public)
    forbidden = timetable(when, shop.timezone, shop.public_holidays).closed_within(since, until)
    found = []
    for start, end in without(without(working.closed_within(since, until), forbidden), working.closed):
        if end - start < STEP - _NEAR:
            continue
        spell = Spell(start, end, name)
        after, before = (working.worked(at, at + STEP) > _NEAR for at in (start - STEP, end))
        free = FreeSpell(spell, after, before, customary=spell, last_resort=False)
        if lever.when:
            found.append(free)
        elif usual.worked(start - _LONG_CLOSURE, end + STEP) > 0:
            found.append(_by_custom(free, shop, calendar, can_be_told=working.worked(now, start) > 0))
    return found


def customary(spells: list[FreeSpell]) -> list[FreeSpell]:
    """The spells that have a customary part, each cut down to that."""
    return [free._replace(spell=free.customary) for free in spells if free.customary]


def _by_custom(free: FreeSpell, shop: Shop, calendar: Calendar, *, can_be_told: bool) -> FreeSpell:
    """People who are asked while at work stay on for a few hours, or work one shift on their first day off.

    Any other day off, and a Sunday off, is a last resort.
    """
    start, end, name = free.spell
    moment = to_moment(start, shop.zone)
    day, part = moment.weekday(), None
    if calendar.shifts(day):
        if free.after_shift and not free.before_shift:
            part = free.part(_STAYING_ON)
    elif day == _SUNDAY or not (day_before := calendar.shifts((day - 1) % 7)):
        return free._replace(customary=None, last_resort=True)
    elif not free.before_shift:
        usual_start = start + (day_before[0][0] - moment.minute) / 60 - moment.hour
        since = start if free.after_shift else max(start, min(usual_start, end - _DAY_OFF))
        part = Spell(since, min(end, since + _DAY_OFF), name)
    return free._replace(customary=part if can_be_told else None)
