"""A quote as users see it: dates in the shop's time zone, and the basis on which it was made."""

from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

from msgspec import Struct

from duecast.orders import events as ev
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.forecast import Forecast
from duecast.shop.negotiation import Verdict, decide
from duecast.shop.policy import Negotiation
from duecast.shop.snapshot import Snapshot

Kind = Literal["arrival", "offer", "enquiry"]


class CenterLoad(Struct, frozen=True, gc=False):
    """Hours of load in the pre-shop pool, and released to the shop floor."""

    pool_load: float
    shop_load: float


class Basis(Struct, frozen=True, kw_only=True):
    """Who made the forecast, and what it saw: the shop's first `position` events, repeats aside."""

    forecaster: str
    model_version: str
    position: int
    open_orders: int
    loads: dict[str, CenterLoad]  # Of the centers on the order's routing.
    challenger: str | None
    pinball_loss_hours: dict[str, float]
    note: str | None
    data_as_of: datetime | None = None  # Up to when the work on the shop floor was known,
    data_age_hours: float | None = None  # and how long before `as_of` that is.
    adjustment: tuple[float, ...] = ()  # The quoted lead time over the twin's, at levels from 2% to 99%.
    weights: dict[str, float] = {}  # Each forecaster's in the blend.


class DateChance(Struct, frozen=True, gc=False):
    """The chance of being complete by a date."""

    date: datetime
    probability: float


class StepWait(Struct, frozen=True, gc=False):
    """A step's planned hours, and the clock hours that it is expected to wait."""

    work_center: str
    hours: float
    wait_hours: float
    line: str | None = None
    # `wait_hours` by what it waits for: machine, person, material, component, closed or move.
    causes: dict[str, float] = {}


class Waits(Struct, frozen=True):
    """Expected waits in clock hours, and the work center that holds the order up."""

    pool_wait_hours: float
    steps: tuple[StepWait, ...]
    bottleneck: str | None
    main_cause: str | None = None  # One of the steps' causes, or "norm" for the pool.


class LineDates(Struct, frozen=True):
    """One line's median and 90% date, and the chance of meeting a date of its own."""

    name: str
    p50: datetime
    p90: datetime
    on_time_probability: float | None


class OrderAtStake(Struct, frozen=True, gc=False):
    """An open order's chance of being on time, without and with the new one."""

    order: str
    probability_before: float
    probability_after: float


class Quote(Struct, frozen=True, kw_only=True):
    """`on_time_probability` is for the requested date, or for the promised one where none was requested."""

    kind: Kind
    order: str | None
    as_of: datetime
    decision: Verdict
    requested: datetime | None
    promised: datetime
    on_time_probability: float
    promised_probability: float
    p50: datetime
    p90: datetime
    service_level: float
    earliest: datetime  # The first date that holds at the service level.
    expires: datetime | None
    basis: Basis
    forecasts: dict[str, datetime]  # Each forecaster's median.
    chances: tuple[DateChance, ...]
    reason: Waits | None
    endangered: tuple[OrderAtStake, ...]
    lines: tuple[LineDates, ...] = ()
    work_to: datetime | None = None  # The date that the shop must work to, if the promised one won't do.


def center_loads(snapshot: Snapshot) -> dict[str, CenterLoad]:
    pool, shop = snapshot.loads
    return dict(zip(snapshot.shop.names, map(CenterLoad, pool.tolist(), shop.tolist()), strict=True))


def write_quote(
    event: ev.Asking,
    forecast: Forecast,
    policy: Negotiation,
    timezone: str,
    *,
    position: int,
    open_orders: int,
    loads: dict[str, CenterLoad],
) -> Quote:
    """Decide on a forecast, and put the result in the user's terms."""
    zone = ZoneInfo(timezone)

    def date(hours: float) -> datetime:
        return to_moment(hours, zone)

    requested = event.requested.astimezone(zone) if event.requested else None
    verdict, promised = decide(policy, forecast, to_hours(requested) if requested else None)
    asked = forecast.requested_chance
    chance = forecast.promised_chance
    if chance is None:  # A forecast that an earlier release left on its way.
        chance = asked if verdict == "accept" and asked is not None else forecast.service_level
    known = forecast.data_as_of
    return Quote(
        kind=_KINDS[type(event)],
        order=getattr(event, "order", None),
        as_of=date(forecast.as_of),
        decision=verdict,
        requested=requested,
        promised=requested if requested and verdict == "accept" else date(promised),
        on_time_probability=round(chance if asked is None else asked, 4),
        promised_probability=round(chance, 4),
        p50=date(forecast.p50),
        p90=date(forecast.p90),
        service_level=forecast.service_level,
        earliest=date(forecast.earliest),
        expires=event.expires.astimezone(zone) if isinstance(event, ev.OfferRequested) else None,
        basis=Basis(
            forecaster=forecast.forecaster,
            model_version=forecast.model_version,
            position=position,
            open_orders=open_orders,
            loads={name: loads[name] for name in ev.centers_named(event) if name in loads},
            challenger=forecast.challenger,
            pinball_loss_hours={name: round(loss, 4) for name, loss in forecast.losses.items()},
            note=forecast.note,
            data_as_of=None if known is None else date(known),
            data_age_hours=None if known is None else round(max(0.0, forecast.as_of - known), 3),
            adjustment=forecast.adjustment,
            weights={name: round(weight, 3) for name, weight in forecast.weights.items()},
        ),
        forecasts={name: date(median) for name, median in forecast.medians.items()},
        chances=tuple(DateChance(date(at), round(p, 4)) for at, p in forecast.chances),
        reason=_waits(event, forecast),
        lines=tuple(
            LineDates(line.name, date(line.p50), date(line.p90), line.chance and round(line.chance, 4))
            for line in forecast.lines
        ),
        work_to=None if forecast.work_to is None else date(forecast.work_to),
        endangered=tuple(
            OrderAtStake(other.order, round(other.chance_before, 4), round(other.chance_after, 4))
            for other in forecast.endangered
        ),
    )


_KINDS: dict[type, Kind] = {ev.OrderArrived: "arrival", ev.OfferRequested: "offer", ev.EnquiryMade: "enquiry"}


def _waits(event: ev.Asking, forecast: Forecast) -> Waits | None:
    if (reason := forecast.reason) is None:
        return None
    steps = ev.steps_of(event)
    lines = [line.name for line in getattr(event, "lines", ()) for _ in line.steps] or [None] * len(steps)
    waits = []
    for i, (step, line, wait) in enumerate(zip(steps, lines, reason.step_waits, strict=True)):
        causes = reason.causes[i] if reason.causes else {}
        named = {cause: round(hours, 3) for cause, hours in causes.items() if round(hours, 3)}
        waits.append(StepWait(step.work_center, step.planned, round(wait, 3), line, named))
    return Waits(round(reason.pool_wait, 3), tuple(waits), reason.bottleneck, reason.main_cause)
