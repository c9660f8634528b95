"""How a fold gets rid of an import that was taken back: the stream tells it the rest of the history anew.

A fold forgets old orders, and what a quoter has learned cannot be subtracted, so both are built afresh.
A service may have nothing but the stream, so the history travels in it: `import.undone` fixes the place up to
which it is restated, and the parts of `history.restated` follow. Events may come between them.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress

from msgspec import Struct

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.order import OrderHistory
from duecast.orders.packing import packed, unpacked
from duecast.orders.state import ShopState
from duecast.shop.clock import to_hours

_QUOTES = 1_000  # The latest requests are forecast again, to be learned from. New quotes wait behind them.
_EARLIER_ORDERS = 2_000  # Closed before the first of those requests, and restated nonetheless.
_NAMED_ORDERS = 40_000  # Of those that are left out. More than a fold remembers.
_NO_NEWS = (ev.EnquiryMade, ev.ImportBegan, ev.ImportEnded, ev.ImportUndone, ev.HistoryRestated)


class Restatement(Struct):
    """A shop's history, without the old closed orders that no longer bear on a quote."""

    earlier: list[ev.ShopEvent]
    recent: list[ev.ShopEvent]  # From the first request that is forecast again.
    left_out: dict[str, float]  # The latest orders that are left out, with the time of their last event.
    completed: int  # How many of all those were completed.

    @classmethod
    def of(cls, standing: Iterable[ev.ShopEvent]) -> "Restatement":
        """From the events that still stand, in the order of the log."""
        standing = _with_latest_learning(list(standing))
        events: list[ev.ShopEvent] = [event for event in standing if not isinstance(event, _NO_NEWS)]
        requests = [i for i, event in enumerate(events) if ev.wants_quote(event)][-_QUOTES:]
        cut = requests[0] if requests else len(events)
        history = OrderHistory(events[:cut])
        old = _old_orders(history, in_use={getattr(event, "order", "") for event in events[cut:]})
        earlier = [event for event in events[:cut] if getattr(event, "order", None) not in old]
        latest = sorted(old, key=old.__getitem__)[-_NAMED_ORDERS:]
        completed = sum(history.status(name) == "completed" for name in old)
        return cls(
            _without_old_models(earlier), events[cut:], {name: old[name] for name in latest}, completed
        )

    def parts(self, undone: ev.ImportUndone) -> list[ev.HistoryRestated]:
        """The events that carry it."""
        return [
            ev.HistoryRestated(v=1, shop=undone.shop, time=undone.time, import_id=undone.import_id, **part)
            for part in packed(self, restated_id(undone.import_id))
        ]

    def replay(
        self, old: ShopState, new: ShopState, take: Callable[[ev.ShopEvent, bool], object] | None = None
    ) -> None:
        """Fold the history into `new`, which is to replace `old`.

        `take` does that for one event, in place of `new.apply`. It is also told whether the event is recent.
        """

        def fold(event: ev.ShopEvent, recent: bool) -> None:
            if isinstance(event, ev.OfferRequested) and old.order(event.order):
                new.admit(ev.centers_named(event))  # The offer stays, even if the import brought its centers.
            with suppress(DuecastError):  # It has had its dead letter.
                if take:
                    take(event, recent)
                else:
                    new.apply(event)

        for event in self.earlier:
            fold(event, recent=False)
        new.note_faded(self.left_out)
        for event in self.recent:
            fold(event, recent=True)


def restated_id(import_id: str) -> str:
    """The id of the last part of the history that is restated without this import."""
    return f"{import_id}-restated"


class RestatementReader(Struct):
    """Gathers a restatement from the events that a fold takes. A service saves it with its fold."""

    import_id: str | None = None  # Of the undo that is under way.
    pieces: list[bytes] = []
    since: list[ev.ShopEvent] = []

    def take(self, event: ev.ShopEvent) -> Restatement | None:
        """Note an event that the fold took. After the last part, returns the history up to the present."""
        if isinstance(event, ev.ImportUndone):
            self.import_id, self.pieces, self.since = event.import_id, [], [event]
        elif isinstance(event, ev.HistoryRestated):
            if event.import_id == self.import_id:
                return self._add(event)
        elif self.import_id is not None and not isinstance(event, _NO_NEWS):
            self.since.append(event)
        return None

    def _add(self, part: ev.HistoryRestated) -> Restatement | None:
        self.pieces[part.part - 1 :] = [part.data]  # An undo that was cut off may begin again.
        if part.part < part.parts:
            return None
        restatement = unpacked(self.pieces, Restatement, "the restated history")
        restatement.recent += self.since
        self.import_id, self.pieces, self.since = None, [], []
        return restatement


def _old_orders(history: OrderHistory, in_use: set[str]) -> dict[str, float]:
    """The orders that can be left out, with the time of their last event.

    The latest order of each work center and of each recent part stays, so that those are still known.
    """
    last = {name: max(event.time for event in history.events(name)) for name in history}
    newest_first = sorted(last, key=last.__getitem__, reverse=True)
    centers: set[str] = set()
    parts: set[str] = set()
    old = {}
    for rank, name in enumerate(newest_first):
        known = len(centers) + len(parts)
        for event in history.events(name):
            centers.update(ev.centers_named(event))
            if isinstance(event, ev.OrderArrived) and len(parts) < _EARLIER_ORDERS:
                parts.add(event.part or name)
        needed = rank < _EARLIER_ORDERS or name in in_use or len(centers) + len(parts) > known
        if not needed and history.status(name) in ("completed", "cancelled"):
            old[name] = to_hours(last[name])
    return old


def _with_latest_learning(events: list[ev.ShopEvent]) -> list[ev.ShopEvent]:
    """The events, with the records of only the latest learning that a fold has adopted."""
    under_way = latest = None
    for event in events:
        if isinstance(event, ev.LearningBegan):
            under_way = event.id
        elif isinstance(event, ev.ImportUndone):
            under_way = None
        elif under_way and event.id == ev.learned_id(under_way):
            latest = under_way
    return [
        event
        for event in events
        if not isinstance(event, ev.LEARNING_RECORDS) or getattr(event, "learning_id", event.id) == latest
    ]


def _without_old_models(events: list[ev.ShopEvent]) -> list[ev.ShopEvent]:
    """The events, with only the latest model of each forecaster."""
    models = sorted((e for e in events if isinstance(e, ev.ModelPublished)), key=lambda model: model.time)
    latest = {model.forecaster: model for model in models}
    return [e for e in events if not isinstance(e, ev.ModelPublished) or latest[e.forecaster] is e]
