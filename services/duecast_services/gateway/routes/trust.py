"""How past quotes have held."""

from datetime import datetime
from statistics import fmean

from fastapi import APIRouter, Response
from msgspec import Struct

from duecast.quoting.track_record import coverage
from duecast.shop.clock import to_moment
from duecast_services.gateway.context import Gateway, ShopToRead
from duecast_services.gateway.routes.orders import local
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
    """`completed` is null for an order that is still open, and past its promise."""

    order: str
    quoted: datetime
    promised: datetime
    completed: datetime | None


class Trust(Struct, kw_only=True):
    """Over recent quotes whose date has passed, so that late orders which are still open count too."""

    forecaster: str | None
    model_version: str | None
    challenger: str | None
    pinball_loss_hours: dict[str, float]
    models: dict[str, str]
    quotes_judged: int
    coverage: float | None  # The share of 90% dates that held.
    promises_judged: int
    promises_kept: float | None
    mean_absolute_error_hours: float | None
    drift_ratio: float | None
    coverage_over_time: list[Spell]
    deliveries: list[Delivery]


@router.get("/trust", **describe(Trust))
def trust(gateway: Gateway, shop: ShopToRead) -> Response:
    """Promised against delivered, coverage over time, and the forecaster in use."""
    with gateway.board(shop) as board:
        zone, now, basis = board.state.shop.zone, board.state.clock or 0.0, board.tally.basis
        judged, promises = board.promises.judged(), list(board.promises.by_order.values())
        due = [p for p in promises if p.promised <= now]
        shown = [p for p in promises if p.completed is not None or p.promised <= now][-_DELIVERIES:]
        errors = [abs(p.completed - p.p50) for p in promises if p.completed is not None]
        count = min(_SPELLS, len(judged) // _FEWEST_PER_SPELL)
        spells = [judged[len(judged) * i // count : len(judged) * (i + 1) // count] for i in range(count)]
        return reply(
            Trust(
                forecaster=basis.forecaster if basis else None,
                model_version=basis.model_version if basis else None,
                challenger=basis.challenger if basis else None,
                pinball_loss_hours=basis.pinball_loss_hours if basis else {},
                models=board.tally.models,
                quotes_judged=len(judged),
                coverage=coverage(judged),
                promises_judged=len(due),
                promises_kept=fmean(p.completed is not None and p.completed <= p.promised for p in due)
                if due
                else None,
                mean_absolute_error_hours=fmean(errors) if errors else None,
                drift_ratio=board.promises.drift(),
                coverage_over_time=[
                    Spell(to_moment(s[-1].quoted, zone), len(s), coverage(s)) for s in spells
                ],
                deliveries=[
                    Delivery(
                        p.order,
                        to_moment(p.quoted, zone),
                        to_moment(p.promised, zone),
                        local(p.completed, zone),
                    )
                    for p in shown
                ],
            )
        )
