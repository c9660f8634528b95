"""A shop's machines, shifts, crews and holidays as a planner checks them: in force, beside the estimate."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Literal

from msgspec import Struct

from duecast.orders.state import ShopState
from duecast.shop.calendar import Calendar, Timetable
from duecast.shop.clock import to_hours
from duecast.shop.corrections import Correction
from duecast.shop.evidence import CapacityEvidence
from duecast.shop.shop import Shop

_HOLIDAYS_AHEAD = 366  # Days.


class CenterSettings(Struct):
    """A work center's usual capacity. `weekly_hours` are those of one machine."""

    name: str
    machines: int | Literal["unlimited"]
    shifts: Calendar | Literal["always"]
    weekly_hours: float
    crew: str | None


class CrewSettings(Struct):
    """So many people share these work centers, or as many as `shifts` says."""

    name: str
    size: int
    shifts: dict[str, int]
    work_centers: list[str]


class Holiday(Struct):
    """A public holiday or one of the shop's `own` closed days, on what would be a working day."""

    day: date
    names: tuple[str, ...]  # Of the public holidays.
    own: bool
    closed: bool


class CapacitySettings(Struct, kw_only=True):
    """The settings that say how much a shop can do, with the holidays of the coming year."""

    work_centers: list[CenterSettings]
    crews: list[CrewSettings]
    country: str | None
    region: str | None
    holidays: list[Holiday]


class StandingCorrection(Struct):
    """A correction that is in force, and when it was made."""

    time: datetime
    correction: Correction


class Capacity(Struct, kw_only=True):
    """A shop's settings with its corrections, and as they are `defined` without them.

    `source` says who defined them: `derived` from the history, with its `evidence`; a `user`; or the `twin`.
    """

    source: str | None
    revision: str
    in_force: CapacitySettings
    defined: CapacitySettings
    corrections: list[StandingCorrection]
    evidence: CapacityEvidence | None


class ShopDay(Struct):
    """The most hours that any of the shop's own work centers works on a day: usually, and with changes."""

    day: date
    usual_hours: float
    hours: float
    holiday: Holiday | None


def capacity_of(state: ShopState, today: date, revision: str) -> Capacity:
    """The shop's capacity, with the holidays from `today` on."""
    configured, zone = state.configured, state.shop.zone
    standing = state.corrections.standing(configured)
    return Capacity(
        source=state.source,
        revision=revision,
        in_force=_settings(state.shop, today),
        defined=_settings(state.uncorrected, today),
        corrections=[StandingCorrection(made.time.astimezone(zone), made.correction) for made in standing],
        evidence=configured.evidence if configured else None,
    )


def shop_days(shop: Shop, first: date, count: int, center: str | None = None) -> list[ShopDay]:
    """So many days of the shop, or of one of its work centers."""
    names = [center] if center else _inside(shop)
    usual = {shop.timetable(shop.work_centers[name].calendar) for name in names}
    changed = {shop.timetables[shop.index[name]] for name in names}
    holidays = {holiday.day: holiday for holiday in _holidays(shop, first, count)}
    days = [first + timedelta(days=number) for number in range(count + 1)]
    midnights = [day_start(shop, day) for day in days]

    def longest(timetables: set[Timetable]) -> list[float]:
        hours = [timetable.worked_each(midnights[:-1], midnights[1:]).round(2) for timetable in timetables]
        return [float(max(of_day)) for of_day in zip(*hours, strict=True)] or [0.0] * count

    return [
        ShopDay(day, *hours, holidays.get(day))
        for day, hours in zip(days, zip(longest(usual), longest(changed), strict=True), strict=False)
    ]


def day_start(shop: Shop, day: date) -> float:
    """The model time at which a day begins in the shop."""
    return to_hours(datetime.combine(day, time(), shop.zone))


def _settings(shop: Shop, today: date) -> CapacitySettings:
    centers = [
        CenterSettings(
            name=name,
            machines=center.machines,
            shifts=shop.calendars[center.calendar].without_holidays() if center.calendar else "always",
            weekly_hours=round(168 * shop.timetable(center.calendar).open_share, 2),
            crew=center.crew,
        )
        for name, center in shop.work_centers.items()
    ]
    crews = [
        CrewSettings(name, crew.size, crew.shifts, [center.name for center in centers if center.crew == name])
        for name, crew in shop.crews.items()
    ]
    return CapacitySettings(
        work_centers=centers,
        crews=crews,
        country=shop.country,
        region=shop.region,
        holidays=list(_holidays(shop, today, _HOLIDAYS_AHEAD)),
    )


def _inside(shop: Shop) -> list[str]:
    return [name for name, center in shop.work_centers.items() if center.machines != "unlimited"]


def _holidays(shop: Shop, first: date, count: int) -> Iterator[Holiday]:
    """The holidays within so many days. One is `closed` if it closes any of the shop's own work centers."""
    used = {shop.work_centers[name].calendar for name in _inside(shop)}
    calendars = [shop.calendars[name] for name in used if name]
    public, last = shop.public_holidays, first + timedelta(days=count - 1)
    years = range(first.year, last.year + 1)
    named = {day: names for year in years for day, names in public.named(year).items()} if public else {}
    kept = {day for year in years for day in public.closed(year)} if public else set()
    own = {day for calendar in calendars for day in calendar.holidays}
    for day in sorted(day for day in own | named.keys() if first <= day <= last):
        if working := [calendar for calendar in calendars if calendar.shifts(day.weekday())]:
            closes = (day in one.holidays or (one.public_holidays and day in kept) for one in working)
            yield Holiday(day, named.get(day, ()), day in own, any(closes))
