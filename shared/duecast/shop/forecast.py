"""What forecasting hands to negotiation. Every date is model time."""

from msgspec import Struct


class Endangered(Struct, frozen=True):
    """An open order that the new one would put at risk, with its chance of being on time."""

    order: str
    chance_before: float
    chance_after: float


class Reason(Struct, frozen=True):
    """Where the order is expected to wait, in clock hours."""

    pool_wait: float
    step_waits: tuple[float, ...]
    bottleneck: str | None  # The work center that holds it up most, where that is what holds it up.
    causes: tuple[dict[str, float], ...] = ()  # Each step's wait, by what it waits for.
    main_cause: str | None = None


class LineForecast(Struct, frozen=True):
    """When one line of an enquiry will be complete, and its chance for a date of its own."""

    name: str
    p50: float
    p90: float
    chance: float | None


class Forecast(Struct, frozen=True, kw_only=True):
    """When one order will be complete.

    `mean`, `p50` and `p90` hold for the priority of the requested date. The chances, the reason and the
    endangered orders hold for the priority that the order gets, which is `work_to` where there is one.
    """

    as_of: float
    forecaster: str
    model_version: str
    note: str | None = None  # Why this is a fallback, or not yet checked against outcomes.
    mean: float
    p50: float
    p90: float
    service_level: float
    earliest: float  # The first date that holds at the service level.
    requested_chance: float | None
    chances: tuple[tuple[float, float], ...]  # Rising pairs of a date and the chance of meeting it.
    medians: dict[str, float]  # By forecaster.
    challenger: str | None = None
    weights: dict[str, float] = {}  # In the blend. `forecaster` has the most, and `challenger` the next.
    losses: dict[str, float] = {}
    reason: Reason | None = None
    endangered: tuple[Endangered, ...] = ()
    promised_chance: float | None = None  # Of the date that `negotiation.decide` gives.
    # For an enquiry or an offer, whose priority the shop can still choose:
    first_accepted: float | None = None  # The first date that holds at some priority,
    unhurried: float | None = None  # the one that holds at its own,
    work_to: float | None = None  # and the latest priority that suffices, where the promised date does not.
    lines: tuple[LineForecast, ...] = ()
    adjustment: tuple[float, ...] = ()  # See `quoting.adjustment`.
    data_as_of: float | None = None  # Up to when the work on the floor was known.
