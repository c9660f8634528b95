"""The orders that a shop expects: what the twin draws new arrivals from."""

from collections.abc import Iterable
from datetime import date, tzinfo
from math import exp, log
from typing import Annotated, Literal

from msgspec import Meta

from duecast import limits
from duecast.errors import DuecastError
from duecast.shop.clock import check_year, end_of_day, to_hours
from duecast.shop.settings import Chance, Hours, Name, Positive, Settings, Spread

_Steps = Annotated[int, Meta(ge=1, le=limits.ROUTING_STEPS)]
_Allowance = Annotated[float, Meta(ge=0, le=1e6)]


def _check_range(name: str, bounds: tuple[float, float] | None) -> None:
    if bounds and bounds[0] > bounds[1]:
        raise DuecastError(f"{name} {list(bounds)} must go from least to most")


def rate_after(hours: float, rate: float, long_run_rate: float, half_life: float) -> float:
    """The rate so many clock hours after it was `rate`, or before."""
    if rate == long_run_rate:
        return rate
    return long_run_rate + (rate - long_run_rate) * exp(-log(2.0) * abs(hours) / half_life)


class Component(Settings, frozen=True, kw_only=True):
    """A kind of order. Each step's planned hours are its mean, times the order's size, times noise."""

    name: Name | None = None
    share: Positive = 1.0  # Relative to the other routings.
    work_centers: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=limits.ROUTING_STEPS)]
    hours: tuple[Hours, ...]
    size_spread: Spread = 0.0
    step_spread: Spread = 0.0
    allowance: tuple[_Allowance, _Allowance] | None = None  # In place of the demand's own.
    material_share: Chance = 0.0  # Of its orders, whose first step waits for material,
    material_lead: tuple[_Allowance, _Allowance] = (0.0, 0.0)  # promised for so many clock hours on; uniform.

    def __post_init__(self) -> None:
        if len(self.hours) != len(self.work_centers):
            raise DuecastError("a routing needs as many `hours` as `work_centers`")
        _check_range("material_lead", self.material_lead)
        _check_range("allowance", self.allowance)


class Routing(Component, frozen=True, kw_only=True):
    """One kind of order, with the components that arrive with it."""

    components: Annotated[tuple[Component, ...], Meta(max_length=limits.LINES)] = ()


class RandomRoutings(Settings, frozen=True, kw_only=True):
    """A pure job shop: distinct work centers in random order, and Erlang times redrawn above `longest`."""

    steps: tuple[_Steps, _Steps]
    phases: Annotated[int, Meta(ge=1, le=100)] = 2
    phase_hours: Positive
    longest: Positive

    def __post_init__(self) -> None:
        _check_range("steps", self.steps)
        if self.longest < self.phases * self.phase_hours:
            raise DuecastError("`longest` is below the mean time, `phases` times `phase_hours`")


class Demand(Settings, frozen=True, kw_only=True):
    """Poisson arrivals, each with a routing and a requested date."""

    rate: Annotated[float, Meta(ge=0, le=10_000)] = 0.0  # Orders per open hour of `calendar`.
    rate_date: date | None = None  # The day on which `rate` holds,
    long_run_rate: Annotated[float, Meta(gt=0, le=10_000)] | None = None  # the rate far from that day,
    half_life: Positive = 8 * 168.0  # and the clock hours in which their difference halves.
    rate_error: Spread = 0.0  # For forecasts: how unsure `rate` is,
    long_run_spread: Spread = 0.0  # and how unsure the rate is on a day far from `rate_date`.
    calendar: Name | None = None
    allowance: tuple[_Allowance, _Allowance] = (168.0, 504.0)  # Clock hours to the requested date; uniform.
    routings: tuple[Routing, ...] = ()
    random_routings: RandomRoutings | None = None
    rush_share: Chance = 0.0
    market_power: Literal["balanced", "manufacturer", "customer"] = "balanced"
    most_extension: Annotated[float, Meta(ge=0, le=100)] = 0.2  # Of the allowance, that a customer grants.

    def __post_init__(self) -> None:
        _check_range("allowance", self.allowance)
        if self.routings and self.random_routings:
            raise DuecastError("demand takes `routings` or `random_routings`, not both")
        if self.rate and not (self.routings or self.random_routings):
            raise DuecastError("demand with a rate needs `routings` or `random_routings`")
        if self.long_run_rate and not self.rate_date:
            raise DuecastError("`long_run_rate` needs `rate_date`, the day on which `rate` holds")
        if self.rate_date:
            check_year(self.rate_date, "`rate_date`")

    @property
    def lasting_rate(self) -> float:
        """The rate in the long run. A `rate` of zero means no demand at all."""
        return self.long_run_rate if self.rate and self.long_run_rate else self.rate

    def rate_time(self, zone: tzinfo) -> float:
        """The model time at which `rate` holds."""
        return to_hours(end_of_day(self.rate_date, zone)) if self.rate_date else 0.0

    def part_name(self, work_centers: Iterable[str]) -> str | None:
        """The name of the routing, or the component, that visits these work centers."""
        visited = tuple(work_centers)
        routings = (one for whole in self.routings for one in (whole, *whole.components))
        return next((routing.name for routing in routings if routing.work_centers == visited), None)

    @property
    def median_allowance(self) -> float:
        return sum(self.allowance) / 2
