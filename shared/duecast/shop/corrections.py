"""What a planner knows better than a shop's definition. Each correction sets one thing only."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from itertools import count
from typing import Annotated, Literal, get_args

from msgspec import Meta
from msgspec.structs import force_setattr, replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.shop.calendar import WEEKDAYS, Calendar
from duecast.shop.capacity import Count, Crew
from duecast.shop.clock import check_year
from duecast.shop.public_holidays import PublicHolidays
from duecast.shop.settings import Name, Settings
from duecast.shop.shop import Shop

_Several = Annotated[int, Meta(ge=1, le=limits.MACHINES)]
_ROUND_THE_CLOCK = Calendar(**dict.fromkeys(WEEKDAYS, ("00:00-24:00",)), public_holidays=False)  # type: ignore[arg-type]


class _Correction(Settings, frozen=True, kw_only=True, tag_field="setting"):
    @property
    def subject(self) -> str:
        """The work center, crew or day whose setting it is."""
        return ""

    @property
    def key(self) -> str:
        """Names the setting. Of two corrections with one key, the later holds."""
        return f"{self.__struct_config__.tag} {self.subject}"

    def check(self, shop: Shop) -> None:
        """Raise `DuecastError` if it is about something that the shop lacks."""

    def applied(self, shop: Shop) -> Shop:
        """The shop with this correction. One about something that the shop lacks changes nothing."""
        raise NotImplementedError


class _CenterCorrection(_Correction, frozen=True, kw_only=True):
    work_center: Name

    @property
    def subject(self) -> str:
        return self.work_center

    def check(self, shop: Shop) -> None:
        shop.check_centers([self.work_center])


class MachinesCorrection(_CenterCorrection, frozen=True, kw_only=True, tag="machines"):
    """A work center has so many machines, or is an outside process."""

    machines: _Several | Literal["unlimited"]

    def applied(self, shop: Shop) -> Shop:
        center = shop.work_centers.get(self.work_center)
        if center is None:
            return shop
        crew = None if self.machines == "unlimited" else center.crew
        center = replace(center, machines=self.machines, crew=crew)
        return replace(shop, work_centers=shop.work_centers | {self.work_center: center})


class ShiftsCorrection(_CenterCorrection, frozen=True, kw_only=True, tag="shifts"):
    """A work center has these shifts, or never closes. With shifts, it keeps its holidays."""

    shifts: Calendar | Literal["always"]

    def __post_init__(self) -> None:
        if self.shifts != "always" and self.shifts != self.shifts.without_holidays():
            raise DuecastError("`shifts` takes weekdays only: a holiday is a correction of its own")

    def applied(self, shop: Shop) -> Shop:
        center = shop.work_centers.get(self.work_center)
        if center is None:
            return shop
        if self.shifts == "always":
            return _with_calendar(shop, [self.work_center], None)
        former = shop.calendars[center.calendar] if center.calendar else usual_calendar(shop) or self.shifts
        calendar = replace(self.shifts, holidays=former.holidays, public_holidays=former.public_holidays)
        return _with_calendar(shop, [self.work_center], calendar)


class CrewCorrection(_Correction, frozen=True, kw_only=True, tag="crew"):
    """So many people share these work centers, which leave any other crew. With none, it is no limit."""

    crew: Name
    work_centers: Annotated[tuple[Name, ...], Meta(max_length=limits.WORK_CENTERS)]
    size: _Several
    shifts: Annotated[dict[str, Count], Meta(max_length=100)] = {}  # noqa: RUF012  (as in a shop file)

    def __post_init__(self) -> None:
        Crew(size=self.size, shifts=self.shifts)

    @property
    def subject(self) -> str:
        return self.crew

    def check(self, shop: Shop) -> None:
        shop.check_centers(self.work_centers)
        for name in self.work_centers:
            if shop.work_centers[name].machines == "unlimited":
                raise DuecastError(f"{name!r} is an outside process, so it cannot have a crew")

    def applied(self, shop: Shop) -> Shop:
        centers = dict(shop.work_centers)
        for name, center in centers.items():
            if name in self.work_centers and center.machines != "unlimited":
                centers[name] = replace(center, crew=self.crew)
            elif center.crew == self.crew:
                centers[name] = replace(center, crew=None)
        crews = shop.crews | {self.crew: Crew(size=self.size, shifts=self.shifts)}
        return replace(shop, work_centers=centers, crews=crews)


class CountryCorrection(_Correction, frozen=True, kw_only=True, tag="country"):
    """The shop keeps the public holidays of this country and region, or with null those of none."""

    country: Name | None
    region: Name | None = None

    def __post_init__(self) -> None:
        place = Shop(format=1, work_centers={}, country=self.country, region=self.region)  # It checks them.
        force_setattr(self, "country", place.country)
        force_setattr(self, "region", place.region)

    def applied(self, shop: Shop) -> Shop:
        worked: tuple[str, ...] = ()
        if self.country and self.country == shop.country:
            worked = tuple(filter(PublicHolidays(self.country, self.region).has, shop.worked_holidays))
        return replace(
            shop, country=self.country, region=self.region, worked_holidays=worked, holidays_until=None
        )


class HolidayCorrection(_Correction, frozen=True, kw_only=True, tag="holiday"):
    """The shop closes on this public holiday, or works on it, every year."""

    holiday: Name  # In English.
    closed: bool

    @property
    def subject(self) -> str:
        return self.holiday.casefold()

    def check(self, shop: Shop) -> None:
        if shop.country is None:
            raise DuecastError(f"the holiday {self.holiday!r} needs the shop's country: correct that first")
        PublicHolidays(shop.country, shop.region, (self.holiday,)).check_worked()

    def applied(self, shop: Shop) -> Shop:
        if shop.public_holidays is None or not shop.public_holidays.has(self.holiday):
            return shop
        others = tuple(name for name in shop.worked_holidays if name.casefold() != self.subject)
        return replace(shop, worked_holidays=others if self.closed else (*others, self.holiday))


class DayCorrection(_Correction, frozen=True, kw_only=True, tag="day"):
    """The shop's own work centers close on this day; or it is not one of the shop's own closed days."""

    day: date
    closed: bool

    def __post_init__(self) -> None:
        check_year(self.day, "a correction's `day`")

    @property
    def subject(self) -> str:
        return self.day.isoformat()

    def applied(self, shop: Shop) -> Shop:
        inside = {
            name: center for name, center in shop.work_centers.items() if center.machines != "unlimited"
        }
        used = {shop.demand.calendar, *(center.calendar for center in inside.values())}
        calendars = {name: self._on(one) if name in used else one for name, one in shop.calendars.items()}
        shop = replace(shop, calendars=calendars)
        never_closed = [name for name, center in inside.items() if center.calendar is None]
        if self.closed and never_closed:
            return _with_calendar(shop, never_closed, self._on(_ROUND_THE_CLOCK))
        return shop

    def _on(self, calendar: Calendar) -> Calendar:
        days = {*calendar.holidays, self.day} if self.closed else set(calendar.holidays) - {self.day}
        return replace(calendar, holidays=tuple(sorted(days)))


# In the order in which they are applied: each kind may rest on those before it.
Correction = (
    MachinesCorrection
    | ShiftsCorrection
    | CrewCorrection
    | CountryCorrection
    | HolidayCorrection
    | DayCorrection
)
Corrections = Annotated[tuple[Correction, ...], Meta(min_length=1, max_length=limits.CORRECTIONS)]


def corrected(shop: Shop, corrections: Iterable[Correction]) -> Shop:
    """The shop with these corrections, which come oldest first."""
    for correction in _in_turn(corrections):
        shop = correction.applied(shop)
    return shop


def check_corrections(shop: Shop, corrections: Iterable[Correction]) -> None:
    """Raise `DuecastError` for the first correction that is about something which the shop lacks."""
    for correction in _in_turn(corrections):
        correction.check(shop)
        shop = correction.applied(shop)


def usual_calendar(shop: Shop) -> Calendar | None:
    """The calendar that most of the shop's own work centers keep, if any has one."""
    inside = (center for center in shop.work_centers.values() if center.machines != "unlimited")
    names = Counter(center.calendar for center in inside if center.calendar)
    return shop.calendars[names.most_common(1)[0][0]] if names else None


def _in_turn(corrections: Iterable[Correction]) -> list[Correction]:
    return sorted(corrections, key=lambda correction: get_args(Correction).index(type(correction)))


def _with_calendar(shop: Shop, centers: Iterable[str], calendar: Calendar | None) -> Shop:
    """The shop with these work centers on this calendar, under the name that it has, or else a new one."""
    name, calendars = None, shop.calendars
    if calendar is not None:
        unused = (new for new in map("corrected_{}".format, count(1)) if new not in shop.calendars)
        name = next((name for name, one in calendars.items() if one == calendar), None) or next(unused)
        calendars = calendars | {name: calendar}
    moved = {center: replace(shop.work_centers[center], calendar=name) for center in centers}
    return replace(shop, work_centers=shop.work_centers | moved, calendars=calendars)
