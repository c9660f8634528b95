"""What was learned from a shop's history, and how it reaches each service through the stream.

A large import asks for no quotes, so that no enquiry waits behind them. Its orders are forecast beside the
stream instead: `learning.began` fixes the place up to which the history is played, and the parts of
`history.learned` follow. Events may come between them.
"""

from datetime import UTC, datetime
from typing import Literal

from msgspec import Struct

from duecast import limits
from duecast.orders import events as ev
from duecast.orders.facts import is_imported
from duecast.orders.packing import packed, unpacked
from duecast.quoting.promise import Promise

STILL_LEARNING = "Duecast is still learning from the imported history, so this quote does not yet draw on it"


class LearnedHistory(Struct, kw_only=True):
    """The quotes that a history's latest orders would have had, and what a quoter learned from them."""

    format: Literal[1] = 1
    quoter: bytes  # It has a version of its own.
    promises: list[Promise]

    def parts(self, began: ev.LearningBegan) -> list[ev.HistoryLearned]:
        """The events that carry it."""
        now = datetime.now(UTC)
        return [
            ev.HistoryLearned(v=1, shop=began.shop, time=now, learning_id=began.id, **part)
            for part in packed(self, ev.learned_id(began.id))
        ]


class LearningReader(Struct):
    """Gathers a learned history from the events that a fold takes. A service saves it with its fold.

    Until a shop's first learning, orders that were quoted count as unlearned too: an earlier release, which
    learned less from them, may have done that.
    """

    first: bool = True
    unlearned: int = 0  # Imported orders that have had neither a quote nor a replay,
    covered: int = 0  # and how many of them the learning that is under way will cover.
    learning_id: str | None = None
    pieces: list[bytes] = []

    @property
    def pending(self) -> bool:
        """Whether an imported history has yet to be learned."""
        return self.unlearned > limits.QUOTED_ARRIVALS

    def take(self, event: ev.ShopEvent) -> LearnedHistory | None:
        """Note an event that was no repeat. After the last part, returns what was learned."""
        if isinstance(event, ev.OrderArrived):
            imported = is_imported(event) and event.replaces is None
            self.unlearned += imported and (self.first or not event.quote)
        elif isinstance(event, ev.LearningBegan):
            self.learning_id, self.covered, self.pieces = event.id, self.unlearned, []
            self.first = False
        elif isinstance(event, ev.ImportUndone):  # The learning may have seen what is taken back.
            self.learning_id, self.pieces = None, []
        elif isinstance(event, ev.HistoryLearned) and event.learning_id == self.learning_id:
            return self._add(event)
        return None

    def _add(self, part: ev.HistoryLearned) -> LearnedHistory | None:
        self.pieces[part.part - 1 :] = [part.data]  # A learning that was cut off begins again.
        if part.part < part.parts:
            return None
        pieces, self.pieces, self.learning_id = self.pieces, [], None
        self.unlearned -= self.covered
        return unpacked(pieces, LearnedHistory, "the learned history")
