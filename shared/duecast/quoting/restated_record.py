"""A track record after an undo."""

from collections.abc import Callable

from duecast.orders import events as ev
from duecast.orders.restatement import Restatement
from duecast.orders.state import Change
from duecast.quoting.track_record import TrackRecord


def restated_record(
    old: TrackRecord,
    restatement: Restatement,
    note: Callable[[ev.ShopEvent, Change], None] = lambda event, change: None,
) -> TrackRecord:
    """The record of the restated history, with the quotes of the requests that still stand.

    `note` is told of each event that is folded in.
    """
    new = TrackRecord()
    requests = filter(ev.wants_quote, [*restatement.earlier, *restatement.recent])
    asked = {getattr(request, "order", None) for request in requests} | restatement.left_out.keys()
    new.by_order = {name: promise for name, promise in old.by_order.items() if name in asked}

    def take(event: ev.ShopEvent, recent: bool) -> None:
        if change := new.apply(event):
            note(event, change)

    restatement.replay(old.state, new.state, take)
    return new
