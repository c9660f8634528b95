"""A quoter and a track record after an undo: both learn the restated history afresh."""

from collections.abc import Callable
from contextlib import suppress

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.restatement import Restatement
from duecast.orders.state import Change
from duecast.quoting.event_quoter import EventQuoter
from duecast.quoting.promise import Promise
from duecast.quoting.track_record import TrackRecord


class RelearningQuoter(EventQuoter):
    """A quoter that can also take events which have had their answers."""

    def take_again(self, event: ev.ShopEvent, *, learn: bool, twin: bool) -> None:
        """Fold an event in. With `learn`, a request is forecast again, but only to learn from its outcome.

        Nothing else follows from that forecast: what followed from the real answer is in the history.
        """
        if self.state.is_repeat(event):
            return
        self.state.check(event)
        if learn and isinstance(event, ev.Asking) and ev.wants_quote(event):
            with suppress(DuecastError):
                self._forecast(event, twin)
        self._apply(event)


def standing_promises(old: TrackRecord, restatement: Restatement) -> dict[str, Promise]:
    """The quotes that were really made for the requests of the restated history."""
    events = [*restatement.earlier, *restatement.recent]
    asked = {getattr(event, "order", None) for event in events if ev.wants_quote(event)}
    asked.update(restatement.left_out, (event.to for event in events if isinstance(event, ev.OfferLinked)))
    real = (promise for promise in old.by_order.values() if not promise.replayed)
    return {promise.order: promise for promise in real if promise.order in asked}


def restated_record(
    old: TrackRecord,
    restatement: Restatement,
    note: Callable[[ev.ShopEvent, Change], None] = lambda event, change: None,
) -> TrackRecord:
    """The record of the restated history, with the quotes of the requests that still stand.

    `note` is told of each event that is folded in.
    """
    new = TrackRecord()
    new.by_order = standing_promises(old, restatement)

    def take(event: ev.ShopEvent, recent: bool) -> None:
        if change := new.apply(event):
            note(event, change)

    restatement.replay(old.state, new.state, take)
    return new
