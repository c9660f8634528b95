"""A back-test of the history that a shop has stored. Unlike an export, a log also has offers and mistakes."""

from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta, tzinfo
from typing import Literal

from duecast.errors import DuecastError
from duecast.evaluation.backtest.replay import default_start, replay
from duecast.evaluation.backtest.scores import Scores, score
from duecast.orders import events as ev
from duecast.orders.order import Order, OrderHistory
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
    arrivals = sorted(e.time for e in events if isinstance(e, ev.OrderArrived) and e.replaces is None)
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
    """The events in order of time, with one arrival for each order, and without the orders that tell nothing.

    Those are the ones that were taken back, and the closed ones of an order book, whose end is not known.
    """
    history, arrived, kept = OrderHistory(events), set(), []
    for event in sorted(events, key=lambda event: event.time):
        if isinstance(event, ev.OrderEvent) and not _tells_something(history.order(event.order)):
            continue
        if isinstance(event, ev.OrderArrived) and event.replaces is None:
            if event.order in arrived:
                continue
            arrived.add(event.order)
        kept.append(event)
    return kept


def _tells_something(order: Order | None) -> bool:
    return order is not None and (order.completed is None or order.completed > order.arrival)


def _start(arrivals: Sequence[datetime], weeks: int, zone: tzinfo) -> datetime:
    """The first day of the last `weeks` of arrivals. The earlier half of the orders is left to learn from."""
    first = max(arrivals[-1] - timedelta(weeks=weeks), arrivals[len(arrivals) // 2])
    return datetime.combine(first.astimezone(zone).date(), time(), zone)
