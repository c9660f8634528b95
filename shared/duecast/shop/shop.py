"""A shop: its work centers and calendars, its policies, and its demand."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from difflib import get_close_matches
from functools import cached_property
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

import msgspec
from msgspec import Meta

from duecast import limits
from duecast.errors import DuecastError
from duecast.shop.calendar import Calendar, Timetable, timetable
from duecast.shop.capacity import CapacityChange, Crew, levels, spans_at
from duecast.shop.demand import Demand
from duecast.shop.levers import Levers
from duecast.shop.names import name_key
from duecast.shop.policy import Dispatch, Forecasting, Negotiation, Release
from duecast.shop.public_holidays import PublicHolidays
from duecast.shop.settings import Chance, Hours, Name, Positive, Settings, Spread, convert

_AS_USUAL = -1  # Among the levels of a change.
_OUTSIDE = 1e9  # Machines of an outside process: no load is a wait there.


class Delay(Settings, frozen=True, kw_only=True):
    """A lognormal wait in clock hours that needs no machine."""

    hours: Hours = 0.0
    error: Spread = 0.0  # How unsure that mean is. Each future of a forecast draws its own.
    spread: Spread = 0.0


class HandOver(Settings, frozen=True, kw_only=True):
    """How an order comes to a work center from a certain other one.

    `waits` are clock hours at evenly spaced quantiles, from the shortest to the longest.
    """

    waits: Annotated[tuple[Hours, ...], Meta(max_length=101)] = ()  # In place of the center's move.
    overlap_chance: Chance = 0.0  # That it joins the queue before the earlier operation has ended,
    overlap: Chance = 0.5  # by this share of the shorter of the two.

    def __post_init__(self) -> None:
        if list(self.waits) != sorted(self.waits):
            raise DuecastError("`waits` must run from the shortest to the longest")


class WorkCenter(Settings, frozen=True, kw_only=True):
    """Identical machines that share one queue. `"unlimited"` makes it an outside process, with no norm."""

    machines: Annotated[int, Meta(ge=1, le=limits.MACHINES)] | Literal["unlimited"] = 1
    calendar: Name | None = None  # Always open without one.
    norm: Positive | None = None  # For the whole center, in place of the release norm times its machines.
    typical_hours: Hours = 1.0  # For an operation that has no planned time.
    actual_ratio: Positive = 1.0  # Mean of actual over planned time.
    ratio_error: Spread = 0.0  # How unsure that is. Each future of a forecast draws its own.
    actual_spread: Spread = 0.0
    move: Delay = Delay()  # From the end of the previous operation into this queue.
    rework_chance: Chance = 0.0  # That the previous operation and this one are then done once more.
    rework_ratio: Positive = 0.5  # Rework's time over the planned time.
    crew: Name | None = None  # Whose people it needs. Without one, its machines alone limit it.
    attended: Annotated[float, Meta(gt=0, le=1)] = 1.0  # The first share of an operation needs a person.
    after: dict[Name, HandOver] = {}  # noqa: RUF012  (by the work center of the previous operation)

    def without_waits(self) -> Self:
        """The center with no move and no waits before it. Operations overlap as they did."""
        after = {name: msgspec.structs.replace(one, waits=()) for name, one in self.after.items()}
        return msgspec.structs.replace(self, move=Delay(), after=after)


class Material(Settings, frozen=True, kw_only=True):
    """How well the dates hold before which a step cannot start."""

    late_chance: Chance = 0.0
    late: Delay = Delay()  # By how much, when one is late.


class Shop(Settings, frozen=True, kw_only=True, dict=True):
    """Everything in a shop file. Arrays over work centers follow the order of `work_centers`."""

    format: Literal[1]
    timezone: Name = "UTC"
    country: Name | None = None  # Its public holidays close the calendars,
    region: Name | None = None  # with those of this region,
    worked_holidays: tuple[Name, ...] = ()  # but for these.
    holidays_until: date | None = None  # Without a country: how far the calendars' holidays are complete.
    new_work_centers: Literal["refuse", "add"] = "refuse"  # What an event that names an unknown one does.
    work_centers: Annotated[dict[Name, WorkCenter], Meta(max_length=limits.WORK_CENTERS)]
    calendars: dict[Name, Calendar] = {}  # noqa: RUF012  (msgspec copies an empty default)
    crews: dict[Name, Crew] = {}  # noqa: RUF012
    changes: Annotated[tuple[CapacityChange, ...], Meta(max_length=limits.CHANGES)] = ()  # The later holds.
    material: Material = Material()
    entry: Delay = Delay()  # From an order's arrival into the pool: paperwork.
    release: Release = Release()
    dispatch: Dispatch = Dispatch()
    forecasting: Forecasting = Forecasting()
    negotiation: Negotiation = Negotiation()
    demand: Demand = Demand()
    levers: Levers = Levers()

    def __post_init__(self) -> None:
        msgspec.structs.force_setattr(self, "timezone", time_zone(self.timezone).key)
        self._check_country()
        users = {f"work center {name!r}": center.calendar for name, center in self.work_centers.items()}
        for user, calendar in (users | {"demand": self.demand.calendar}).items():
            if calendar is not None and calendar not in self.calendars:
                raise DuecastError(f"{user} uses the calendar {calendar!r}, which is not defined")
        self._check_capacity()
        self._check_hand_overs()
        self._check_levers()
        routings = (part for routing in self.demand.routings for part in (routing, *routing.components))
        self.check_centers(name for routing in routings for name in routing.work_centers)
        if self.release.bottleneck is not None:
            self.check_centers([self.release.bottleneck])
        elif self.release.scope == "bottleneck":
            raise DuecastError("release scope 'bottleneck' needs `bottleneck`, the name of a work center")
        if (random := self.demand.random_routings) and random.steps[1] > len(self.work_centers):
            raise DuecastError("random routings have more steps than the shop has work centers")

    def _check_capacity(self) -> None:
        for name, center in self.work_centers.items():
            if center.crew is not None:
                self._check_crew(center.crew, f"work center {name!r}")
        zone = time_zone(self.timezone)
        msgspec.structs.force_setattr(self, "changes", tuple(change.in_zone(zone) for change in self.changes))
        for change in self.changes:
            self.check_change(change)

    def _check_hand_overs(self) -> None:
        for name, center in self.work_centers.items():
            try:
                self.check_centers(center.after)
            except DuecastError as error:
                raise DuecastError(f"`after` of work center {name!r} names an {error}") from None

    def _check_levers(self) -> None:
        try:
            self.check_centers(self.levers.centers_named())
        except DuecastError as error:
            raise DuecastError(f"`levers` names an {error}") from None

    def _check_crew(self, crew: str, user: str) -> None:
        if crew not in self.crews:
            known = ", ".join(map(repr, self.crews)) or "none"
            raise DuecastError(f"{user} names the unknown crew {crew!r}: the shop has {known}")

    def check_change(self, change: CapacityChange) -> None:
        """Raise `DuecastError` for a change to a work center or a crew that the shop lacks."""
        if change.work_center is not None:
            self.check_centers([change.work_center])
        if change.crew is not None:
            self._check_crew(change.crew, "a change")

    def with_changes(self, changes: Iterable[CapacityChange]) -> Self:
        """The shop with these changes after its own."""
        changes = tuple(changes)
        return msgspec.structs.replace(self, changes=self.changes + changes) if changes else self

    def _check_country(self) -> None:
        if self.country is None:
            if self.region or self.worked_holidays:
                raise DuecastError("`region` and `worked_holidays` need a `country`")
            return
        msgspec.structs.force_setattr(self, "country", self.country.upper())
        if self.region and len(self.region) <= 3:  # A code, and not a name.
            msgspec.structs.force_setattr(self, "region", self.region.upper())
        PublicHolidays(self.country, self.region).check_place()

    @property
    def public_holidays(self) -> PublicHolidays | None:
        return PublicHolidays(self.country, self.region, self.worked_holidays) if self.country else None

    @cached_property
    def holidays_known_until(self) -> date | None:
        """The day after which the shop may close on holidays that it does not list.

        None if it names its country, never closes, or says nothing of holidays.
        """
        calendars = [self.calendars[c.calendar] for c in self.work_centers.values() if c.calendar]
        if self.country or not calendars:
            return None
        last_listed = [max(calendar.holidays) for calendar in calendars if calendar.holidays]
        return self.holidays_until or min(last_listed, default=None)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.work_centers)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.work_centers)}

    @cached_property
    def zone(self) -> ZoneInfo:
        return time_zone(self.timezone)

    @cached_property
    def timetables(self) -> tuple[Timetable, ...]:
        """When each center works, with its overtime and its stoppages."""
        return tuple(self._center_timetable(name, center) for name, center in self.work_centers.items())

    def _center_timetable(self, name: str, center: WorkCenter) -> Timetable:
        inside = center.machines != "unlimited"
        own = [c for c in self.changes if c.work_center == name or (inside and not (c.work_center or c.crew))]
        if not own:
            return self.timetable(center.calendar)
        hours = levels(_AS_USUAL, [(c.span, c.open) for c in own if c.open is not None])
        machines = levels(_AS_USUAL, [(c.span, c.machines) for c in own if c.machines is not None])
        stopped = levels(1, [(span, 0) for span in (*spans_at(hours, False), *spans_at(machines, 0))])
        calendar = None if center.calendar is None else self.calendars[center.calendar]
        opened, closed = tuple(spans_at(hours, True)), tuple(spans_at(stopped, 0))
        return timetable(calendar, self.timezone, self.public_holidays, opened, closed)

    @cached_property
    def norms(self) -> tuple[float, ...]:
        """Each center's own limit on released load; infinite where there is none."""
        return tuple(self._norm(name, center) for name, center in self.work_centers.items())

    @cached_property
    def capacities(self) -> tuple[float, ...]:
        """The hours of work that each center does in an average clock hour."""
        machines = (_OUTSIDE if c.machines == "unlimited" else c.machines for c in self.work_centers.values())
        return tuple(count * times.open_share for count, times in zip(machines, self.timetables, strict=True))

    def _norm(self, name: str, center: WorkCenter) -> float:
        release = self.release
        limited = release.scope == "each" or (release.scope == "bottleneck" and name == release.bottleneck)
        if release.rule == "push" or not limited or center.machines == "unlimited":
            return float("inf")
        return center.norm or release.norm * center.machines

    def timetable(self, calendar: str | None) -> Timetable:
        return timetable(
            None if calendar is None else self.calendars[calendar], self.timezone, self.public_holidays
        )

    def priority(self, arrival: float, requested: float | None, promised: float | None) -> float:
        """The date that sets an order's priority. An order without a requested date is not a rush order."""
        if requested is None:
            return arrival + self.demand.median_allowance
        return promised if promised is not None and self.negotiation.priority == "promised" else requested

    def check_centers(self, names: Iterable[str]) -> None:
        """Raise `DuecastError`, with a suggestion, for a work center that the shop lacks."""
        for name in names:
            if name not in self.work_centers:
                close = get_close_matches(name, self.names, n=3)
                hint = "did you mean" if close else "the shop has"
                known = ", ".join(map(repr, close or self.names[:40])) or "none yet"
                raise DuecastError(f"unknown work center {name!r}: {hint} {known}")

    def check_reported(self, names: Iterable[str]) -> None:
        """A shop that adds new work centers still refuses another spelling of one that it has."""

        new = [name for name in names if name not in self.work_centers]
        if self.new_work_centers == "refuse":
            self.check_centers(new)
        for name in new:
            if (known := self.spelling(name)) != name:
                raise DuecastError(f"unknown work center {name!r}: did you mean {known!r}")

    def spelling(self, name: str) -> str:
        """The shop's own spelling of a work center's name. An unknown name stays as it is."""
        if name in self.work_centers:
            return name
        key = name_key(name)
        return next((known for known in self.names if name_key(known) == key), name)

    def changed(self, **tables: Any) -> Self:
        """A checked copy, such as `shop.changed(release={"norm": 6})`. Tables merge, at any depth.

        A demand rate that is given without a long-run one holds for good.
        """
        demand = tables.get("demand")
        if isinstance(demand, dict) and "rate" in demand:
            tables["demand"] = {"long_run_rate": None, "rate_error": 0.0, "long_run_spread": 0.0} | demand
        return convert(_merged(msgspec.to_builtins(self), msgspec.to_builtins(tables)), type(self), "shop")


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _merged(old.get(key), value) for key, value in new.items()}
    return new


def time_zone(name: str) -> ZoneInfo:
    """The zone with this IANA name, in any case."""
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name)
    for known in available_timezones():
        if known.lower() == name.strip().lower():
            return ZoneInfo(known)
    raise DuecastError(f"unknown time zone {name!r}: use an IANA name, such as Europe/Rome")
