"""A back-test of the history that a shop has stored. Unlike an export, a log also has offers and mistakes."""

from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta, tzinfo
from typing import Literal, cast

from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.evaluation.backtest.replay import default_start, replay
from duecast.evaluation.backtest.scores import Scores, score
from duecast.orders import events as ev
from duecast.orders.facts import OrderFacts
from duecast.orders.order import OrderHistory
from duecast.shop.clock import to_hours
from duecast.shop.shop import time_zone

Stage = Literal["learning", "quoting", "scoring"]

# Learning takes as long as quoting, so a short test learns from fewer orders too.
_LEARNED_PER_QUOTED = 2
_FEWEST_LEARNED = 400


def backtest_stored(
    events: Sequence[ev.ShopEvent],
    timezone: str,
    weeks: int | None,
    most_learned: int,
    progress: Callable[[Stage, int, int], object],
) -> Scores:
    """Score the quotes for the orders of the last `weeks`, or else of the usual span. No model is trained.

    `progress` is called with each stage, how many of its orders are done, and how many it has.
    """
    events, zone = scorable(events), time_zone(timezone)
    arrivals = sorted(e.time for e in events if isinstance(e, ev.OrderArrived))
    if not arrivals:
        raise DuecastError("no order has both an arrival and reported work, so no quote could be checked")
    since = _start(arrivals, weeks, zone) if weeks else default_start(events, zone)
    quoted = sum(arrival >= since for arrival in arrivals)

    def report(done: float, total: float) -> None:
        learned = int(total) - quoted
        if done <= learned:
            progress("learning", int(done), learned)
        else:
            progress("quoting" if done < total else "scoring", int(done) - learned, quoted)

    learned = min(most_learned, max(_FEWEST_LEARNED, _LEARNED_PER_QUOTED * quoted))
    return score(replay(events, timezone, since, report, trees=True, learned=learned))


def scorable(events: Sequence[ev.ShopEvent]) -> list[ev.ShopEvent]:
    """The events in order of time, as one export would give them: each correction in its mistake's place."""
    history = OrderHistory(events)
    about_shop = [event for event in events if not isinstance(event, ev.OrderEvent)]
    about_orders = [event for name in history for event in _standing(history, name)]
    return sorted([*about_shop, *about_orders], key=lambda event: event.time)


def _standing(history: OrderHistory, name: str) -> list[ev.ShopEvent]:
    """An order's facts, with one arrival. There are none where it was complete on arrival, or taken back.

    The former is a closed order of an order book, or one that was reported afterwards: it tests nothing.
    """
    order, known = history.order(name), OrderFacts(history.events(name))
    arrival = next(iter(known.of(ev.OrderArrived)), None)
    if order is None or (
        arrival and order.completed is not None and order.completed <= to_hours(arrival.time)
    ):
        return []
    kept = (f for f in known.facts if f is arrival or not isinstance(f, ev.OrderArrived | ev.EventRetracted))
    return [cast(ev.ShopEvent, replace(fact, replaces=None) if fact.replaces else fact) for fact in kept]


def _start(arrivals: Sequence[datetime], weeks: int, zone: tzinfo) -> datetime:
    """The first day of the last `weeks` of arrivals. The earlier half of the orders is left to learn from."""
    first = max(arrivals[-1] - timedelta(weeks=weeks), arrivals[len(arrivals) // 2])
    return datetime.combine(first.astimezone(zone).date(), time(), zone)
