"""Plays a history through the quoter that answers live. Nothing here reads an event before its time."""

import csv
from collections.abc import Callable, Sequence
from datetime import datetime, time, tzinfo
from io import StringIO
from itertools import takewhile
from typing import NamedTuple, TypeGuard

from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.estimation import calibrate
from duecast.estimation.history import WEEK, last_news
from duecast.evaluation.backtest.baselines import SimpleRules
from duecast.evaluation.backtest.order_table import OrderTable
from duecast.evaluation.backtest.trainer import Trainer, Training
from duecast.evaluation.backtest.trees import BoostedTrees
from duecast.orders import events as ev
from duecast.orders.correction_log import standing_among
from duecast.orders.hindsight import as_it_happened
from duecast.orders.order import Order, OrderHistory, derive_orders
from duecast.quoting.event_quoter import Answer, EventQuoter
from duecast.quoting.learning import Progress, learned_events
from duecast.quoting.quoter import Quoter
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.corrections import corrected
from duecast.shop.shop import Shop, time_zone

Calibrator = Callable[[list[Order | ev.Event], str, float], Shop]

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
    training: Training = Training()


def _is_arrival(event: ev.ShopEvent) -> TypeGuard[ev.OrderArrived]:
    """Whether an order arrives with this event, and is not merely corrected."""
    return isinstance(event, ev.OrderArrived) and event.replaces is None


def _arrivals(events: Sequence[ev.ShopEvent]) -> list[ev.OrderArrived]:
    """The orders' first arrivals, without corrections."""
    found = [event for event in events if _is_arrival(event)]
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
    progress: Progress | None = None,
    calibrator: Calibrator = calibrate,
    *,
    train: bool = False,
    trees: bool = False,
    learned: int = limits.LEARNED_ORDERS,
) -> Replay:
    """Quote each order that arrives from `since` on.

    With `train`, models are trained as the training service would. With `trees`, boosted trees quote too.
    A planner's corrections to the shop hold over every estimate, from the start.
    At most `learned` of the earlier orders are learned from.
    """
    known = as_it_happened(events)
    arrivals = _arrivals(known)
    later = sum(arrival.time >= since for arrival in arrivals)
    if not later:
        last = arrivals[-1].time.astimezone(time_zone(timezone))
        raise DuecastError(f"no order arrived from {since:%Y-%m-%d} on: the last came on {last:%Y-%m-%d}")
    warm_up = min(len(arrivals) - later, learned)

    def report(done: float) -> None:
        if progress:
            progress(done, warm_up + later)

    corrections = [made.correction for made in standing_among(events)]

    def estimate(past: list[Order | ev.Event], zone: str, now: float) -> Shop:
        return corrected(calibrator(past, zone, now), corrections)

    office = _Office(timezone, estimate, to_hours(arrivals[0].time), Trainer(train))
    earlier = list(takewhile(lambda event: event.time < since, known))
    office.begin(earlier, to_hours(since), known[0], learned, lambda done, total: report(done))
    quotes = []
    for event in known[len(earlier) :]:
        if _is_arrival(event):
            quotes.append(office.quote(event))
            report(warm_up + len(quotes))
        else:
            office.take(event)
    if trees:
        by_trees = office.trees.dates()
        for quote in quotes:  # With too little to learn from, a shop would fall back on the rule.
            quote.dates["trees"] = by_trees.get(quote.order, quote.dates["per_step"])
    orders = derive_orders(events)
    outcomes = {order.name: order for order in orders}
    training = office.trainer.summary(office.quoter.state.shop)
    return Replay(timezone, to_hours(since), last_news(orders), warm_up, quotes, outcomes, training)


class _TablingQuoter(EventQuoter):
    """A quoter that also keeps the table of its orders, so that the history is folded only once."""

    def __init__(self) -> None:
        super().__init__()
        self.table = OrderTable(self.state)

    def handle(self, event: ev.ShopEvent, *, twin: bool = True, forecast: bool = True) -> Answer | None:
        if _is_arrival(event):
            self.table.add(event)
        try:
            return super().handle(event, twin=twin, forecast=forecast)
        finally:
            if isinstance(event, ev.OrderEvent):
                self.table.note(event.order)


class _Office:
    """Duecast and its rivals, which are told a history's events one by one."""

    def __init__(self, timezone: str, calibrator: Calibrator, began: float, trainer: Trainer) -> None:
        self.quoter, self.trainer = _TablingQuoter(), trainer
        self.trees = BoostedTrees(self.quoter.table)
        self._timezone, self._calibrator, self._began = timezone, calibrator, began
        self._past: list[ev.ShopEvent] = []
        self._history = OrderHistory()

    def begin(
        self, earlier: list[ev.ShopEvent], now: float, first: ev.Event, orders: int, progress: Progress
    ) -> None:
        """Do what an import on the first day would: estimate the shop, and learn from its history."""
        self._note(*earlier)
        self._calibrate(now, first)
        if earlier:
            shop = self.quoter.state.shop
            learned = learned_events(shop, earlier, progress, self.quoter, orders)
            self.quoter.quoter = Quoter(shop)  # A service has only what those events carry.
            for event in learned:
                self.quoter.handle(event)

    def take(self, event: ev.ShopEvent) -> None:
        """Take an event that gets no quote."""
        try:
            self.quoter.handle(event, forecast=False)
        except DuecastError:  # A log's offer or change may name a center or a crew that the past lacks.
            if isinstance(event, ev.OperationEvent):
                raise
        self._note(event)

    def quote(self, arrival: ev.OrderArrived) -> Quoted:
        """An arrival's dates by Duecast and by the simple rules. Those by the trees come later."""
        now = to_hours(arrival.time)
        if now >= self._calibration_due:
            self._calibrate(now, arrival)
        if self.trainer.is_due(now, len(self._history)):
            self._train(now)
        self.trees.before_quote(now)
        quoted = _quote(self.quoter, arrival, self._rules)
        self._note(arrival)
        return quoted

    def _note(self, *events: ev.ShopEvent) -> None:
        self._past += events
        self._history.extend(events)

    def _calibrate(self, now: float, before: ev.Event) -> None:
        orders = self._history.orders()
        changes = [event for event in self._past if not isinstance(event, ev.OrderEvent)]
        shop, id = self._calibrator([*orders, *changes], self._timezone, now), f"calibrated-{now}-{before.id}"
        self.quoter.handle(ev.ShopConfigured(v=1, id=id, shop=before.shop, time=before.time, definition=shop))
        self._rules = SimpleRules(orders, now)
        self._calibration_due = _next_calibration(now, self._began)

    def _train(self, now: float) -> None:
        for model in self.trainer.train(self.quoter.state.shop, self._past, now, len(self._history)):
            self.quoter.quoter.adopt(model)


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
