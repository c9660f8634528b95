"""How past quotes have held."""

from datetime import datetime
from statistics import fmean
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Response
from msgspec import Struct

from duecast.quoting.promise import Promise
from duecast.quoting.track_record import coverage
from duecast.shop.clock import to_moment
from duecast_services.gateway.context import Gateway, ShopToRead
from duecast_services.gateway.routes.orders import local_time
from duecast_services.gateway.wire import describe, reply

router = APIRouter(prefix="/v1/shops/{shop}", tags=["shop"])

_SPELLS = 20
_FEWEST_PER_SPELL = 25
_DELIVERIES = 300


class Spell(Struct):
    """Quotes made up to `until`, and since the spell before."""

    until: datetime
    quotes: int
    coverage: float | None


class Delivery(Struct):
    """An order's promise and its completion.

    `completed` is null for an order that is still open, and past its promise.
    """

    order: str
    quoted: datetime
    promised: datetime
    completed: datetime | None


class Trust(Struct, kw_only=True):
    """How a shop's quotes have held.

    It covers recent quotes whose date has passed, so that late orders which are still open count too.
    """

    forecaster: str | None
    model_version: str | None
    challenger: str | None
    pinball_loss_hours: dict[str, float]
    weights: dict[str, float]  # In the latest quote's blend.
    models: dict[str, str]
    learning: bool  # An imported history is still being learned, and its quotes are not yet in here.
    quotes_judged: int
    quotes_replayed: int  # Of those, the ones that were made afterwards, in that learning.
    coverage: float | None  # The share of 90% dates that held.
    promises_judged: int
    promises_kept: float | None
    mean_absolute_error_hours: float | None
    drift_ratio: float | None
    coverage_over_time: list[Spell]
    deliveries: list[Delivery]


@router.get("/trust", **describe(Trust))
def trust(gateway: Gateway, shop: ShopToRead) -> Response:
    """Promised against delivered, coverage over time, and the forecasters' weights."""
    with gateway.view(shop) as view:
        zone, now, basis = view.state.shop.zone, view.state.clock or 0.0, view.tally.basis
        judged = view.track_record.judged()
        promises = list(view.track_record.by_order.values())
        due = [promise for promise in promises if promise.promised <= now]
        kept = [promise.completed is not None and promise.completed <= promise.promised for promise in due]
        errors = [
            abs(promise.completed - promise.p50) for promise in promises if promise.completed is not None
        ]
        shown = [promise for promise in promises if promise.completed is not None or promise.promised <= now]
        return reply(
            Trust(
                forecaster=basis.forecaster if basis else None,
                model_version=basis.model_version if basis else None,
                challenger=basis.challenger if basis else None,
                pinball_loss_hours=basis.pinball_loss_hours if basis else {},
                weights=basis.weights if basis else {},
                models=view.tally.models,
                learning=view.track_record.learning.pending,
                quotes_judged=len(judged),
                quotes_replayed=sum(promise.replayed for promise in judged),
                coverage=coverage(judged),
                promises_judged=len(due),
                promises_kept=fmean(kept) if kept else None,
                mean_absolute_error_hours=fmean(errors) if errors else None,
                drift_ratio=view.track_record.drift(),
                coverage_over_time=_spells(judged, zone),
                deliveries=[_delivery(promise, zone) for promise in shown[-_DELIVERIES:]],
            )
        )


def _spells(judged: list[Promise], zone: ZoneInfo) -> list[Spell]:
    """Split the quotes, in order, into spells of nearly equal size."""
    count = min(_SPELLS, len(judged) // _FEWEST_PER_SPELL)
    spells = []
    for number in range(count):
        start, end = len(judged) * number // count, len(judged) * (number + 1) // count
        quotes = judged[start:end]
        spells.append(Spell(to_moment(quotes[-1].quoted, zone), len(quotes), coverage(quotes)))
    return spells


def _delivery(promise: Promise, zone: ZoneInfo) -> Delivery:
    return Delivery(
        order=promise.order,
        quoted=to_moment(promise.quoted, zone),
        promised=to_moment(promise.promised, zone),
        completed=local_time(promise.completed, zone),
    )
