"""A small shop as a planner describes it, before it has any history."""

from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import force_setattr, replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.shop.calendar import Calendar
from duecast.shop.corrections import (
    Correction,
    CountryCorrection,
    MachinesCorrection,
    ShiftsCorrection,
    corrected,
)
from duecast.shop.names import name_key
from duecast.shop.settings import Name, Settings
from duecast.shop.shop import Shop, WorkCenter, time_zone

Machines = Annotated[int, Meta(ge=1, le=limits.MACHINES)] | Literal["unlimited"]

_MOST_CENTERS = (limits.CORRECTIONS - 1) // 2  # Each takes two corrections, and the country one.

# Planned hours never hold exactly. Until a history shows how well they do, dates must leave room for that.
_UNTRIED = WorkCenter(actual_spread=0.3, ratio_error=0.2)


class NewShop(Settings, frozen=True, kw_only=True):
    """The machines of each work center, the shifts that they all keep, and where the shop is."""

    timezone: Name
    country: Name | None = None  # Whose public holidays it keeps.
    work_centers: Annotated[dict[Name, Machines], Meta(min_length=1, max_length=_MOST_CENTERS)]
    shifts: Calendar | Literal["always"]

    def __post_init__(self) -> None:
        force_setattr(self, "timezone", time_zone(self.timezone).key)
        spellings: dict[str, str] = {}
        for name in self.work_centers:
            if not name.strip():
                raise DuecastError("a work center has no name")
            if (first := spellings.setdefault(name_key(name), name)) != name:
                raise DuecastError(f"the work centers {first!r} and {name!r} count as one: name them apart")

    def corrections(self) -> tuple[Correction, ...]:
        """What the planner has said, in the form that holds over any later estimate."""
        centers = self.work_centers
        machines = [MachinesCorrection(work_center=name, machines=count) for name, count in centers.items()]
        shifts = [ShiftsCorrection(work_center=name, shifts=self.shifts) for name in centers]
        country = [CountryCorrection(country=self.country)] if self.country else []
        return (*machines, *shifts, *country)

    def definition(self) -> Shop:
        """The shop as it is until a history shows more of it."""
        bare = Shop(format=1, timezone=self.timezone, new_work_centers="add", work_centers={})
        return corrected(with_centers(bare, self.work_centers), self.corrections())


def with_centers(shop: Shop, names: Iterable[str]) -> Shop:
    """The shop with each of these work centers that it lacks, as one that has not been seen at work."""
    added = {name: _UNTRIED for name in names if name not in shop.work_centers}
    return replace(shop, work_centers=shop.work_centers | added)
