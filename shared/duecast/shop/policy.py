"""The shop's choices: how it releases, dispatches, forecasts and negotiates."""

from typing import Annotated, Literal

from msgspec import Meta

from duecast import limits
from duecast.shop.settings import Chance, Hours, Name, Positive, ServiceLevel, Settings

# `forecasting.registry` says what each of these is.
ForecasterName = Literal["land", "linear", "quadratic", "lasso", "mlp", "rich_mlp", "twin"]


class Release(Settings, frozen=True, kw_only=True):
    """When an order leaves the pre-shop pool."""

    rule: Literal["push", "periodic", "continuous", "lums_cor"] = "push"
    period: Annotated[float, Meta(ge=0.01, le=limits.STEP_HOURS)] = 1.0  # Reviews are at its multiples.
    norm: Positive = 8.0  # Hours of load per machine.
    load: Literal["corrected", "aggregate"] = "corrected"
    scope: Literal["each", "bottleneck", "total"] = "each"
    bottleneck: Name | None = None
    # Release an order over the norms once its slack is down to this many hours per step.
    rescue: Hours | None = None

    @property
    def corrected(self) -> bool:
        """Whether loads are corrected for a step's position (Eq. 5)."""
        return self.load == "corrected"


class Dispatch(Settings, frozen=True, kw_only=True):
    """Which waiting order a free machine takes. It also orders the pool."""

    rule: Literal["edd", "odd", "modd", "fcfs", "spt", "slack_spt"] = "edd"
    # Per remaining step, in an operation's due date: c in Eq. 6. Under `slack_spt`, the least slack.
    allowance: Hours = 4.0
    stretch: Hours = 2.5  # Under `slack_spt`: the clock hours that one planned hour is expected to take.


class Forecasting(Settings, frozen=True, kw_only=True):
    """Which forecasters score each arrival. One that needs a model joins in once it has one."""

    forecasters: tuple[ForecasterName, ...] = (
        "land",
        "linear",
        "mlp",
        "rich_mlp",
        "twin",
    )
    futures: Annotated[int, Meta(ge=1, le=limits.FUTURES)] = 200
    step_hours: Hours | None = None  # Mean time per step, waiting included, in Land's rule.


class Negotiation(Settings, frozen=True, kw_only=True):
    """When to ask for a later date.

    `service_level`: when the chance of meeting the requested one is below that level.
    `mean`: when the mean forecast is later, as in the paper's section 4.4.
    `blind` and `selective`: at random, as in its section 5.1.
    """

    rule: Literal["none", "service_level", "mean", "blind", "selective"] = "service_level"
    service_level: ServiceLevel = 0.9
    share: Chance = 0.2  # Of all orders, under `blind` and `selective`.
    alpha: Annotated[float, Meta(ge=0, le=100)] | None = None  # Offer earlier dates with this margin.
    priority: Literal["requested", "promised"] = "requested"  # The date that sets an order's priority.
    offer_hours: Annotated[float, Meta(gt=0, le=limits.STEP_HOURS)] = 48.0  # Until an offer lapses.
