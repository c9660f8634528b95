"""Recent quotes beside what became of them: the evidence for trusting the next one."""

from collections.abc import Sequence
from itertools import islice
from statistics import median

import msgspec
from msgspec.structs import replace

from duecast import limits
from duecast.orders import events as ev
from duecast.orders.order import Order
from duecast.orders.state import Change, ShopState
from duecast.quoting.learned_history import LearningReader
from duecast.quoting.promise import Promise
from duecast.quoting.quote import Quote
from duecast.quoting.shop_time import SAME_ANSWER_HOURS
from duecast.shop.clock import to_hours

_KEPT = limits.LEARNED_ORDERS
USUAL_OF = 50  # The latest quotes, whose adjustments give the usual one.
_DRIFT_ORDERS = 200
_FEWEST_FOR_DRIFT = 20


class TrackRecord:
    """A shop's state, and the latest quote for each of its recent orders."""

    def __init__(self, closed: int = _KEPT) -> None:
        """It keeps the quotes of so many `closed` orders, and of all open ones."""
        self.state, self._closed = ShopState(), closed
        self.by_order: dict[str, Promise] = {}
        self.learning = LearningReader()
        self._last_asked: str | None = None  # The order that asked for a date, if nothing has happened since,
        self._standing: Quote | None = None  # and its answer.

    def apply(self, event: ev.ShopEvent) -> Change | None:
        """Fold any event in, and note what became of its order. A linked offer hands its quote on."""
        change = self.state.apply(event)
        if change is None:
            return None
        self.follow(event, change)
        if learned := self.learning.take(event):
            self.adopt(learned.promises)
        return change

    def follow(self, event: ev.ShopEvent, change: Change) -> None:
        """Note an event that has been folded into `state`."""
        if not isinstance(event, ev.EnquiryMade):
            self._note_news(event)
        if isinstance(event, ev.OfferLinked) and event.order in self.by_order:
            self.by_order[event.to] = replace(self.by_order[event.order], order=event.to)
        if isinstance(event, ev.OrderEvent):
            self._update(event.order, change.after)

    def record(self, quote: Quote) -> None:
        """Note an order's latest quote."""
        if quote.order is None:
            return
        if quote.order == self._last_asked:
            self._standing = quote
        self.by_order[quote.order] = Promise(
            order=quote.order,
            quoted=to_hours(quote.as_of),
            promised=to_hours(quote.promised),
            p50=to_hours(quote.p50),
            p90=to_hours(quote.p90),
            adjustment=quote.basis.adjustment,
            medians={name: to_hours(date) for name, date in quote.forecasts.items()},
        )
        self._update(quote.order, self.state.order(quote.order))
        self._forget_oldest()

    def adopt(self, replayed: Sequence[Promise]) -> None:
        """Take the quotes of a learned history, for the orders that were not really quoted."""
        for promise in replayed:
            known = self.by_order.get(promise.order)
            if known is None or known.replayed:
                self.by_order[promise.order] = promise
                order = self.state.order(promise.order)
                if order or promise.completed is None:  # There may have been news since.
                    self._update(promise.order, order)
        self.by_order = dict(sorted(self.by_order.items(), key=lambda item: item[1].quoted))
        self._forget_oldest()

    def _forget_oldest(self) -> None:
        surplus = len(self.by_order) - self._closed - len(self.state.open)
        closed = (name for name in self.by_order if name not in self.state.open)
        for name in list(islice(closed, max(surplus, 0))):
            del self.by_order[name]

    def standing_quote(self, now: float) -> Quote | None:
        """The latest quote, while it is all that there is to know about its order."""
        quote = self._standing
        order = self.state.open.get(quote.order or "") if quote else None
        if quote is None or order is None or now - to_hours(quote.as_of) > SAME_ANSWER_HOURS:
            return None
        if order.promised is not None and abs(order.promised - to_hours(quote.promised)) >= 24:
            return None  # Another date may have brought another priority.
        return quote

    def adjustments(self, orders: Sequence[str]) -> list[tuple[float, ...]]:
        """How the twin's futures are adjusted for each of these orders."""
        own = [self.by_order[name].adjustment if name in self.by_order else () for name in orders]
        usual = () if all(own) else self.usual_adjustment()
        return [adjustment or usual for adjustment in own]

    def usual_adjustment(self) -> tuple[float, ...]:
        """The median of the latest quotes' adjustments, for an order that has none of its own."""
        known = [promise.adjustment for promise in self.by_order.values() if promise.adjustment]
        return tuple(median(ratios) for ratios in zip(*known[-USUAL_OF:], strict=False))

    def _note_news(self, event: ev.ShopEvent) -> None:
        follows = isinstance(event, ev.OrderAgreed | ev.OrderPrioritised | ev.OfferExtended)
        if not (follows and getattr(event, "order", None) == self._last_asked):
            self._last_asked = getattr(event, "order", None) if ev.wants_quote(event) else None
            self._standing = None

    def _update(self, name: str, order: Order | None) -> None:
        if order is None or not (order.open or order.completed is not None):
            self.by_order.pop(name, None)
        elif promise := self.by_order.get(name):
            promise.completed = order.completed
            if order.due is not None:  # A date that was proposed is no promise until it is agreed.
                promise.promised = order.due

    def judged(self) -> list[Promise]:
        """Quotes whose 90% date has passed, oldest first.

        Counting finished orders alone would flatter the quotes: the late ones are still open.
        """
        now = self.state.clock
        return [promise for promise in self.by_order.values() if now is not None and promise.p90 <= now]

    def drift(self) -> float | None:
        """The median of real over simulated throughput time. An open order counts with its age."""
        ratios = [
            ((self.state.clock or 0 if p.completed is None else p.completed) - p.quoted) / (twin - p.quoted)
            for p in self.judged()[-_DRIFT_ORDERS:]
            if (twin := p.medians.get("twin", p.quoted)) > p.quoted
        ]
        return median(ratios) if len(ratios) >= _FEWEST_FOR_DRIFT else None

    def save_quotes(self) -> bytes:
        """All but the state and the learning, for an owner that saves those itself."""
        return msgspec.msgpack.encode((self.by_order, self._last_asked, self._standing))

    def load_quotes(self, saved: bytes) -> None:
        self.by_order, self._last_asked, self._standing = msgspec.msgpack.decode(
            saved, type=tuple[dict[str, Promise], str | None, Quote | None]
        )

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self.state.save(), self.by_order, self.learning))

    def load(self, saved: bytes) -> None:
        state, self.by_order, self.learning = msgspec.msgpack.decode(
            saved, type=tuple[bytes, dict[str, Promise], LearningReader]
        )
        self.state.load(state)


def coverage(judged: Sequence[Promise]) -> float | None:
    """The share of 90% dates that held."""
    held = sum(promise.completed is not None and promise.completed <= promise.p90 for promise in judged)
    return held / len(judged) if judged else None
