"""A country's public holidays, from the `holidays` package. It is slow to import, so that waits for a use."""

import re
import warnings
from datetime import date
from functools import cache, lru_cache
from typing import NamedTuple

from duecast.errors import DuecastError


class PublicHolidays(NamedTuple):
    """The public holidays of a country or one of its regions, and the names of those that a shop works on."""

    country: str
    region: str | None = None
    worked: tuple[str, ...] = ()

    def named(self, year: int) -> dict[date, tuple[str, ...]]:
        """The year's holidays with their English names. A day off in lieu has its holiday's name."""
        return _named(self.country, self.region, year)

    def closed(self, year: int) -> set[date]:
        """The year's holidays on which the shop is closed."""
        worked = {name.casefold() for name in self.worked}
        return {day for day, names in self.named(year).items() if {n.casefold() for n in names} - worked}

    def check_place(self) -> None:
        """Refuse a country or a region that is not known."""
        if self.country not in regions_by_country():
            raise DuecastError(f"unknown country {self.country!r}: use its two letters, such as DE, GB or US")
        try:
            self.named(2025)
        except NotImplementedError:
            known = ", ".join(regions_by_country()[self.country]) or "none"
            raise DuecastError(f"unknown region {self.region!r}: {self.country} has {known}") from None

    def all_names(self) -> set[str]:
        """The names of the place's holidays, over the years."""
        return {name for year in range(2000, 2036) for day in self.named(year).values() for name in day}

    def has(self, name: str) -> bool:
        """Whether the place has a holiday of this name, in any case."""
        return name.casefold() in map(str.casefold, self.all_names())

    def check_worked(self) -> None:
        """Refuse a worked holiday that the place does not have."""
        for name in self.worked:
            if not self.has(name):
                known = ", ".join(map(repr, sorted(self.all_names())))
                raise DuecastError(f"`worked_holidays` has {name!r}, but {self.country} has {known}")


@cache
def regions_by_country() -> dict[str, list[str]]:
    """The codes of each country's regions, by its ISO 3166 code."""
    import holidays

    return holidays.list_supported_countries(include_aliases=False)


@cache
def region_names(country: str) -> dict[str, str]:
    """The name of each of a country's regions, by its code. One that has no name goes by its code."""
    import holidays

    aliases = holidays.country_holidays(country).subdivisions_aliases
    names = {code: name for name, code in reversed(aliases.items())}
    return {code: names.get(code, code) for code in regions_by_country()[country]}


@cache
def is_territory(country: str) -> bool:
    """Whether a country takes its holidays from another, as Guam does."""
    import holidays

    return getattr(holidays.country_holidays(country), "parent_entity", None) is not None


@lru_cache(maxsize=4096)
def _named(country: str, region: str | None, year: int) -> dict[date, tuple[str, ...]]:
    import holidays

    with warnings.catch_warnings(action="ignore"):  # Of years beyond the tables of a lunar calendar.
        days = holidays.country_holidays(country, subdiv=region, years=year, language="en_US")
    return {day: tuple(re.sub(r" \(.*\)$", "", name) for name in days.get_list(day)) for day in days}
