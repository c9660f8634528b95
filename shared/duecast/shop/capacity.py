"""Crews, and changes to what a shop can do between two dates."""

from collections.abc import Iterable, Iterator
from datetime import datetime, tzinfo
from math import inf
from typing import Annotated, Self

from msgspec import Meta
from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.shop.calendar import WEEKDAYS, Calendar, Span
from duecast.shop.clock import check_year, to_hours
from duecast.shop.settings import Name, Settings

Count = Annotated[int, Meta(ge=0, le=limits.MACHINES)]
Levels = list[tuple[float, float]]  # From each of these rising times on, so many. The first time is -inf.


class Crew(Settings, frozen=True, kw_only=True):
    """People who work at several work centers. Each attends one operation at a time."""

    size: Annotated[int, Meta(ge=1, le=limits.MACHINES)]
    # Other sizes at other times, such as {"14:00-22:00" = 2, "sat 06:00-12:00" = 1}. A later entry wins.
    shifts: dict[str, Count] = {}  # noqa: RUF012  (msgspec copies an empty default)

    def __post_init__(self) -> None:
        self.calendars()

    def calendars(self) -> list[tuple[Calendar, int]]:
        """Each of `shifts` as a calendar, with its size."""
        found = []
        for text, size in self.shifts.items():
            day, _, hours = text.strip().lower().partition(" ")
            days, hours = ([day], hours) if day in WEEKDAYS else (list(WEEKDAYS), text)
            found.append((Calendar(**dict.fromkeys(days, (hours,))), size))  # type: ignore[arg-type]
        return found


class CapacityChange(Settings, frozen=True, kw_only=True):
    """What is different from `start` to `end`: a center's machines or hours, or a crew's size.

    `open = false` closes a work center, or without one the whole shop, outside processes aside.
    """

    start: datetime  # Without an offset, in the shop's time zone.
    end: datetime
    work_center: Name | None = None
    crew: Name | None = None
    machines: Count | None = None
    open: bool | None = None
    size: Count | None = None
    reason: Name | None = None

    def __post_init__(self) -> None:
        check_year(self.start, "a change's `start`")
        check_year(self.end, "a change's `end`")
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            raise DuecastError("a change's `start` and `end` must both have an offset, or neither")
        if self.end <= self.start:
            raise DuecastError(
                f"a change ends before it starts: `end` {self.end.isoformat()} is not after `start`"
                f" {self.start.isoformat()}"
            )
        if self.crew is not None:
            if self.size is None or (self.work_center, self.machines, self.open) != (None, None, None):
                raise DuecastError("a change to a `crew` takes its `size`, and nothing about a work center")
        elif self.work_center is None:
            if self.open is not False or (self.machines, self.size) != (None, None):
                raise DuecastError(
                    "a change needs a `work_center` or a `crew`, or `open = false` to close all"
                )
        elif self.size is not None or (self.machines, self.open) == (None, None):
            raise DuecastError("a change to a `work_center` takes `machines` or `open`, and no `size`")

    def in_zone(self, zone: tzinfo) -> Self:
        """The change with this time zone on dates that have none."""
        if self.start.tzinfo is not None:
            return self
        return replace(self, start=self.start.replace(tzinfo=zone), end=self.end.replace(tzinfo=zone))

    @property
    def span(self) -> Span:
        """Its start and end in model time."""
        return to_hours(self.start), to_hours(self.end)


def levels(usual: float, layers: Iterable[tuple[Span, float]]) -> Levels:
    """A count over time that is `usual` outside these spans. Where spans overlap, the later listed holds."""
    layers = list(layers)
    edges = sorted((time, i) for i, (span, _) in enumerate(layers) for time in span)
    found: Levels = [(-inf, usual)]
    active: set[int] = set()
    for time, i in edges:
        active ^= {i}
        if found[-1][0] == time:
            found.pop()
        level = layers[max(active)][1] if active else usual
        if level != found[-1][1]:
            found.append((time, level))
    return found


def spans_at(found: Levels, level: float) -> Iterator[Span]:
    """The spans in which a count is at this level."""
    ends = [time for time, _ in found[1:]] + [inf]
    return ((start, end) for (start, count), end in zip(found, ends, strict=True) if count == level)
