"""Plays a history through the quoter that answers live. Nothing here reads an event before its time."""

import csv
from collections.abc import Callable, Sequence
from datetime import datetime, time, tzinfo
from io import StringIO
from typing import NamedTuple

from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.estimation import calibrate
from duecast.estimation.history import WEEK, last_news
from duecast.evaluation.backtest.baselines import SimpleRules
from duecast.orders import events as ev
from duecast.orders.hindsight import as_known
from duecast.orders.order import Order, OrderHistory, derive_orders
from duecast.quoting.event_quoter import EventQuoter
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.shop import Shop, time_zone

WARM_UP = 300  # Orders before the start that are quoted unseen, to give the quoter outcomes to learn from.
_MOST_BY_DEFAULT = 1_000


class Quoted(NamedTuple):
    """An order's median and 90% date by each method, in model time."""

    order: str
    at: float
    forecaster: str
    dates: dict[str, tuple[float, float]]


class Replay(NamedTuple):
    """A back-test's quotes, and what became of each order. Times are model time."""

    timezone: str
    since: float
    end: float  # Of the history.
    warm_up: int
    quotes: list[Quoted]
    outcomes: dict[str, Order]


def _arrivals(events: Sequence[ev.ShopEvent]) -> list[ev.OrderArrived]:
    """The orders' first arrivals, without corrections."""
    found = [event for event in events if isinstance(event, ev.OrderArrived) and event.replaces is None]
    if not found:
        raise DuecastError("the history has no orders")
    return found


def default_start(events: Sequence[ev.ShopEvent], zone: tzinfo) -> datetime:
    """The day from which the later half of the orders arrived, or the last thousand."""
    arrivals = _arrivals(events)
    first = arrivals[max(len(arrivals) // 2, len(arrivals) - _MOST_BY_DEFAULT)]
    return datetime.combine(first.time.astimezone(zone).date(), time(), zone)


def replay(
    events: Sequence[ev.ShopEvent],
    timezone: str,
    since: datetime,
    progress: Callable[[float, float], object] | None = None,
    calibrator: Callable[[list[Order | ev.Event], str, float], Shop] = calibrate,
) -> Replay:
    """Quote each order that arrives from `since` on. `events` are in order of time, with their starts."""
    known = as_known(events)
    arrivals = _arrivals(known)
    earlier = sum(arrival.time < since for arrival in arrivals)
    if earlier == len(arrivals):
        last = arrivals[-1].time.astimezone(time_zone(timezone))
        raise DuecastError(f"no order arrived from {since:%Y-%m-%d} on: the last came on {last:%Y-%m-%d}")
    warm_up = min(earlier, WARM_UP)
    asked = {arrival.id for arrival in arrivals[earlier - warm_up :]}
    changes = [event for event in known if not isinstance(event, ev.OrderEvent)]
    quoter, past, quotes = EventQuoter(), OrderHistory(), []

    def recalibrate(orders: list[Order], now: float, before: ev.Event) -> SimpleRules:
        on_record = [change for change in changes if to_hours(change.time) <= now]
        shop, name = calibrator([*orders, *on_record], timezone, now), f"calibrated-{now}-{before.id}"
        quoter.handle(ev.ShopConfigured(v=1, id=name, shop=before.shop, time=before.time, definition=shop))
        return SimpleRules(orders, now)

    # The warm-up is what an import on the first day would do: calibrate, then learn from the latest orders.
    calibration_due = to_hours(since)
    rules = recalibrate(
        derive_orders(event for event in known if event.time < since), calibration_due, known[0]
    )
    for event in known:
        if not isinstance(event, ev.OrderArrived):
            quoter.handle(event)
        elif event.id not in asked:
            quoter.handle(replace(event, quote=False))
        else:
            now = to_hours(event.time)
            if now >= calibration_due:
                rules = recalibrate(past.orders(), now, event)
                calibration_due = _next_calibration(now, to_hours(arrivals[0].time))
            quotes.append(_quote(quoter, event, rules))
            if progress:
                progress(len(quotes), len(asked))
        past.add(event)
    orders = derive_orders(events)
    outcomes = {order.name: order for order in orders}
    return Replay(timezone, to_hours(since), last_news(orders), warm_up, quotes[warm_up:], outcomes)


def _next_calibration(now: float, began: float) -> float:
    """When to calibrate next: each Monday, and each day while the history is under four weeks old."""
    period = 24.0 if now - began < 4 * WEEK else WEEK
    return (now // period + 1) * period


def _quote(quoter: EventQuoter, arrival: ev.OrderArrived, rules: SimpleRules) -> Quoted:
    """An arrival's dates by Duecast and by the simple rules."""
    try:
        answer = quoter.handle(replace(arrival, quote=True, futures=None))
    except DuecastError as error:
        raise DuecastError(f"order {arrival.order!r}: {error}") from None
    if answer is None:
        raise DuecastError(f"order {arrival.order!r} arrives twice")
    forecast, now = answer.forecast, to_hours(arrival.time)
    dates = {
        "duecast": (forecast.p50, forecast.p90),
        "per_step": rules.per_step(now, len(arrival.steps)),
        "fixed": rules.fixed(now),
    }
    return Quoted(arrival.order, now, forecast.forecaster, dates)


def quotes_csv(played: Replay) -> str:
    """Duecast's median and 90% date for each order, as CSV."""
    zone, text = time_zone(played.timezone), StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["order", "quoted_at", "p50", "p90"])
    for quote in played.quotes:
        times = (quote.at, *quote.dates["duecast"])
        writer.writerow([quote.order, *(to_moment(at, zone).isoformat(timespec="seconds") for at in times)])
    return text.getvalue()
