"""Learns from a history: plays it through a fresh quoter, which forecasts each order from the past alone."""

import heapq
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.hindsight import as_it_happened
from duecast.orders.order import Order, OrderHistory
from duecast.quoting.event_quoter import EventQuoter
from duecast.quoting.learned_history import LearnedHistory
from duecast.quoting.promise import Promise
from duecast.shop.clock import EPOCH, to_hours
from duecast.shop.forecast import Forecast
from duecast.shop.negotiation import decide
from duecast.shop.shop import Shop

Progress = Callable[[float, float], object]

_FUTURES = 24  # At most, for each order. Their noise averages out over the orders.


def learn_history(
    shop: Shop,
    events: Iterable[ev.ShopEvent],
    models: Iterable[ev.ModelPublished] = (),
    progress: Progress | None = None,
    orders: int = limits.LEARNED_ORDERS,
    quoter: EventQuoter | None = None,
) -> LearnedHistory:
    """What the latest `orders` of these events teach about this shop. `models` count from their time on.

    The history is played through `quoter`, which knows the shop but no order yet; by default a new one.
    """
    events = list(events)
    history, arrivals = OrderHistory(events), _arrivals(events)[-orders:]
    known = as_it_happened(_without_earlier_orders(events, history, arrivals[0]) if arrivals else events)
    to_forecast = {arrival.id for arrival in arrivals}
    if quoter is None:
        quoter = EventQuoter()
        quoter.handle(ev.ShopConfigured(v=1, id="shop", shop="default", time=EPOCH, definition=shop))
    promises = []
    timeline: Iterable[ev.ShopEvent] = heapq.merge(models, known, key=lambda event: event.time)
    for event in timeline:
        with suppress(DuecastError):  # The event has had its dead letter, or the order can get no date.
            if not (isinstance(event, ev.OrderArrived) and event.id in to_forecast):
                quoter.handle(event, forecast=False)
                continue
            to_forecast.remove(event.id)
            if progress:
                progress(len(arrivals) - len(to_forecast), len(arrivals))
            asking = replace(event, quote=not _has_begun(quoter, event), futures=_FUTURES)
            answer, order = quoter.handle(asking), history.order(event.order)
            if answer and order and (order.open or order.completed is not None):
                promises.append(_promise(shop, order, answer.forecast))
    return LearnedHistory(quoter=quoter.quoter.history(), promises=promises)


def learned_events(
    shop: Shop,
    events: Sequence[ev.ShopEvent],
    progress: Progress | None = None,
    quoter: EventQuoter | None = None,
    orders: int = limits.LEARNED_ORDERS,
) -> list[ev.ShopEvent]:
    """The events that give a quoter what this history teaches, as the training service would write them."""
    began = ev.LearningBegan(v=1, id="learning", shop=events[-1].shop, time=events[-1].time)
    return [began, *learn_history(shop, events, progress=progress, orders=orders, quoter=quoter).parts(began)]


def _arrivals(events: Sequence[ev.ShopEvent]) -> list[ev.OrderArrived]:
    """The arrivals that can be learned from, oldest first."""
    # An order book does not say when its closed orders ended, so their quotes could not be scored.
    closed = {(event.order, event.time) for event in events if isinstance(event, ev.OrderCompleted)}
    first: dict[str, ev.OrderArrived] = {}
    for event in events:
        if isinstance(event, ev.OrderArrived) and event.replaces is None:
            first.setdefault(event.order, event)
    scorable = (arrival for arrival in first.values() if (arrival.order, arrival.time) not in closed)
    return sorted(scorable, key=lambda arrival: arrival.time)


def _without_earlier_orders(
    events: Sequence[ev.ShopEvent], history: OrderHistory, first: ev.OrderArrived
) -> list[ev.ShopEvent]:
    """The events, but for those of the orders that had left the shop before this arrival."""
    gone = {
        name
        for name in history
        if all(event.time < first.time for event in history.events(name))
        and history.status(name) in ("completed", "cancelled")
    }
    return [event for event in events if getattr(event, "order", None) not in gone]


def _has_begun(quoter: EventQuoter, arrival: ev.OrderArrived) -> bool:
    """Whether an arrival was reported after the fact, when a forecast would be no test."""
    order = quoter.state.order(arrival.order)
    return order is not None and order.released is not None and order.released < to_hours(arrival.time)


def _promise(shop: Shop, order: Order, forecast: Forecast) -> Promise:
    """An order's quote, with its outcome so far."""
    return Promise(
        order=order.name,
        quoted=forecast.as_of,
        promised=decide(shop.negotiation, forecast, None).promised if order.due is None else order.due,
        p50=forecast.p50,
        p90=forecast.p90,
        medians=forecast.medians,
        adjustment=forecast.adjustment,
        completed=order.completed,
        replayed=True,
    )
