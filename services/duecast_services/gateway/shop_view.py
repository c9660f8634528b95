"""What the gateway knows about a shop. It also lets offers lapse, since it is the one that makes them."""

from datetime import UTC, datetime
from time import time

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.order import Order
from duecast.orders.restatement import Restatement, RestatementReader
from duecast.orders.state import Change
from duecast.quoting.quote import Basis
from duecast.quoting.relearning import restated_record
from duecast.quoting.track_record import TrackRecord
from duecast.shop.clock import to_hours, to_moment
from duecast.storage.enquiries import follow_ups
from duecast.storage.messages import DeadLetter, Decided, Message, Stream
from duecast_services.runtime.service import Service

_ROUTINGS = 1_000
_COMPLETIONS = 500


class Completion(Struct, array_like=True):
    """A completed order's throughput time, and whether it was late; None if it had no date."""

    throughput_hours: float
    tardy: bool | None


class PartRouting(Struct, array_like=True):
    """A part's routing, from the order that arrived at this model time."""

    arrival: float
    order: str
    steps: tuple[ev.Step, ...]


class Tally(Struct):
    """The counts and recent history that the page and the metrics show."""

    events: int = 0
    news: int = 0  # The events that can change a quote: all but enquiries.
    completed: int = 0
    received: float | None = None  # When the last news from the shop floor came in, as a Unix time.
    decisions: dict[str, int] = {}
    dead_letters: dict[str, int] = {}
    models: dict[str, str] = {}
    basis: Basis | None = None
    completions: list[Completion] = []
    parts: dict[str, PartRouting] = {}  # The latest by date of each part, or of an order without one.


class ShopView(Service):
    """One shop's state, track record and tally, folded from the log."""

    name = "gateway"
    streams: tuple[Stream, ...] = ("events", "decisions", "dead_letters")

    def __init__(self, shop: str) -> None:
        self.shop = shop
        self.track_record = TrackRecord()
        self.state = self.track_record.state
        self.tally = Tally()
        self._restatements = RestatementReader()
        self._lapsed: set[str] = set()

    def handle(self, message: Message) -> list[Message]:
        tally = self.tally
        if isinstance(message, Decided):
            self.track_record.record(message.quote)
            tally.basis = message.quote.basis
            if message.quote.kind != "enquiry":
                _count(tally.decisions, message.quote.decision)
            return follow_ups(message)
        if isinstance(message, DeadLetter):
            _count(tally.dead_letters, message.service)
            return follow_ups(message)
        if isinstance(message, ev.ShopEvent):
            try:
                self._apply(message)
            except DuecastError:  # Workload meets the same fault, and writes the dead letter.
                return []
        return []

    def _apply(self, event: ev.ShopEvent) -> None:
        change = self.track_record.apply(event)
        if change is None:
            return
        self._note(event, change)
        if restatement := self._restatements.take(event):
            self._begin_afresh(restatement)

    def _begin_afresh(self, restatement: Restatement) -> None:
        """Fold a restated history. The counts of what was received and decided stay."""
        old = self.tally
        self.tally = replace(old, completed=restatement.completed, models={}, completions=[], parts={})
        self.track_record = restated_record(self.track_record, restatement, self._note)
        self.state = self.track_record.state
        self.tally.events, self.tally.news, self.tally.received = old.events, old.news, old.received

    def _note(self, event: ev.ShopEvent, change: Change) -> None:
        """Add an event that was no repeat to the tally."""
        tally = self.tally
        tally.events += not isinstance(event, ev.LEARNING_RECORDS)
        tally.news += not isinstance(event, ev.EnquiryMade)
        if isinstance(event, ev.OperationEvent | ev.OrderArrived):
            tally.received = time()
        if isinstance(event, ev.ModelPublished):
            tally.models[event.forecaster] = event.version
        before, after = change
        if after and isinstance(event, ev.OrderArrived | ev.OrderChanged) and event.steps:
            self._note_routing(after)
        if after and after.completed is not None and (before is None or before.completed is None):
            self._note_completion(after, after.completed)

    def _note_routing(self, order: Order) -> None:
        """Keep the order's routing for its part, unless a later order has given one."""
        parts, name = self.tally.parts, order.part or order.name
        known = parts.get(name)
        if known is None or known.order == order.name or known.arrival <= order.arrival:
            steps = tuple(operation.step for operation in order.operations if operation.step)
            parts[name] = PartRouting(order.arrival, order.name, steps)
        if len(parts) > 1.1 * _ROUTINGS:
            self.tally.parts = dict(self.routings())

    def routings(self) -> list[tuple[str, PartRouting]]:
        """The latest parts with their routings, newest first."""
        by_date = sorted(self.tally.parts.items(), key=lambda part: (part[1].arrival, part[0]), reverse=True)
        return by_date[:_ROUTINGS]

    def _note_completion(self, order: Order, completed: float) -> None:
        tardy = None if order.due is None else completed > order.due
        self.tally.completed += 1
        self.tally.completions.append(Completion(completed - order.arrival, tardy))
        del self.tally.completions[:-_COMPLETIONS]

    def tick(self) -> list[Message]:
        """Let each offer that has expired lapse, once."""
        now = to_hours(datetime.now(UTC))
        expired = {
            order.name: order.expires
            for order in self.state.open.values()
            if order.expires is not None and order.expires < now
        }
        new = expired.keys() - self._lapsed
        self._lapsed = set(expired)
        return [
            ev.OfferLapsed(
                v=1,
                id=ev.content_id("lapse", name, expired[name]),
                shop=self.shop,
                time=to_moment(expired[name]),
                order=name,
            )
            for name in sorted(new)
        ]

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self.track_record.save(), self.tally, self._restatements))

    def load(self, saved: bytes) -> None:
        promises, self.tally, self._restatements = msgspec.msgpack.decode(
            saved, type=tuple[bytes, Tally, RestatementReader]
        )
        self.track_record.load(promises)


def _count(counts: dict[str, int], key: str) -> None:
    counts[key] = counts.get(key, 0) + 1
