"""The country and region whose public holidays are the days on which a shop stood still."""

from collections import Counter
from datetime import date
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from duecast.shop.public_holidays import PublicHolidays, is_territory, regions_by_country

# Points for a holiday on which the shop stood still, against one for a holiday that it worked.
_KEPT = 3
_ZONE = 4  # For the time zone's own country.
_INDUSTRY = 2  # For a country with many job shops: among all the small ones, some fit by chance.
_INDUSTRIAL = {
    "AT", "AU", "BE", "BR", "CA", "CH", "CN", "CZ", "DE", "DK", "ES", "FI", "FR", "GB", "HU", "ID", "IE",
    "IN", "IT", "JP", "KR", "MX", "MY", "NL", "NO", "NZ", "PL", "PT", "RO", "RU", "SE", "SG", "SI", "SK",
    "TH", "TR", "TW", "US", "VN", "ZA",
}  # fmt: skip
_LEAD = 3  # Over every other country.
_WHOLE_YEAR = 8  # With so many holidays kept, and none worked, any lead will do.
_CLOSED_ANYWHERE = {(12, day) for day in (24, 27, 28, 29, 30, 31)}  # Holiday or not.
_FINALISTS = 10  # Countries whose regions are tried.


class CountryMatch(NamedTuple):
    """How a place's holidays fared in a history. Each counts once, as it was last seen."""

    holidays: PublicHolidays
    kept: tuple[str, ...]
    days: frozenset[date]  # The days that stood still and that they explain.

    @property
    def points(self) -> int:
        return _KEPT * len(self.kept) - len(self.holidays.worked)


def find_country(stopped: set[date], worked: set[date], timezone: str) -> CountryMatch | None:
    """The place that explains the stoppages clearly better than any other, if there is one."""
    if len(stopped) < 2:
        return None
    home = _countries_by_zone().get(timezone)
    years = sorted({day.year for day in stopped | worked})

    def points(match: CountryMatch) -> int:
        country = match.holidays.country
        return match.points + _ZONE * (country == home) + _INDUSTRY * (country in _INDUSTRIAL)

    national = [_match(PublicHolidays(country), years, stopped, worked) for country in regions_by_country()]
    national = [m for m in national if m.holidays.country == home or not is_territory(m.holidays.country)]
    finalists = sorted(national, key=points, reverse=True)[:_FINALISTS]
    matches = [_with_region(match, years, stopped, worked) for match in finalists]
    best, second, *_ = sorted(matches, key=points, reverse=True)
    at_home = best.holidays.country == home
    enough = len(best.kept) >= max(2 if at_home else 4, 0.75 * len(best.holidays.worked))
    lead = 1 if len(best.kept) >= _WHOLE_YEAR and not best.holidays.worked else _LEAD
    return best if enough and (at_home or points(best) - points(second) >= lead) else None


def _match(place: PublicHolidays, years: list[int], stopped: set[date], worked: set[date]) -> CountryMatch:
    named = {day: names for year in years for day, names in place.named(year).items()}
    seen = sorted(day for day in named if day in stopped or day in worked)
    closed = {name: day in stopped for day in seen for name in named[day]}
    telling = [day for day in seen if day in stopped and (day.month, day.day) not in _CLOSED_ANYWHERE]
    kept = {named[day][0] for day in telling if closed[named[day][0]]}
    worked_names = tuple(sorted(name for name in closed if not closed[name]))
    return CountryMatch(place._replace(worked=worked_names), tuple(sorted(kept)), frozenset(named) & stopped)


def _with_region(
    national: CountryMatch, years: list[int], stopped: set[date], worked: set[date]
) -> CountryMatch:
    """The match of the region that explains more than its country does, or else the country's own.

    Among many regions, one has a holiday on almost any day. So a single day counts only if most keep it.
    """
    country = national.holidays.country
    regions = [
        _match(PublicHolidays(country, r), years, stopped, worked) for r in regions_by_country()[country]
    ]
    keepers = Counter(day for match in regions for day in match.days)

    def is_shown(match: CountryMatch) -> bool:
        more = match.days - national.days
        explains = len(more) >= 2 or any(2 * keepers[day] >= len(regions) for day in more)
        return explains and len(match.holidays.worked) <= len(national.holidays.worked)

    # Of equals, the one that assumes the fewest holidays.
    return max(
        [national, *filter(is_shown, regions)],
        key=lambda match: (match.points, -len(match.holidays.named(years[-1]))),
    )


@cache
def _countries_by_zone() -> dict[str, str]:
    lines = files("tzdata").joinpath("zoneinfo/zone.tab").read_text("utf-8").splitlines()
    rows = (line.split("\t") for line in lines if not line.startswith("#"))
    return {row[2]: row[0] for row in rows}
