"""What the gateway knows about a shop. It also lets offers lapse, since it is the one that makes them."""

from datetime import UTC, datetime
from time import time

import msgspec
from msgspec import Struct

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.state import Change
from duecast.quoting.quote import Basis
from duecast.quoting.track_record import TrackRecord
from duecast.shop.clock import to_hours, to_moment
from duecast.storage.messages import DeadLetter, Decided, Message, Stream
from duecast_services.runtime.service import Service

_ROUTINGS = 1_000
_COMPLETIONS = 500


class Completion(Struct, array_like=True):
    throughput_hours: float
    tardy: bool | None


class Tally(Struct):
    events: int = 0
    completed: int = 0
    received: float | None = None  # When the last news from the shop floor came in, as a Unix time.
    decisions: dict[str, int] = {}
    dead_letters: dict[str, int] = {}
    models: dict[str, str] = {}
    basis: Basis | None = None
    completions: list[Completion] = []
    parts: dict[str, tuple[ev.Step, ...]] = {}  # The latest routing of each part, or of an order without one.


class ShopView(Service):
    name = "gateway"
    streams: tuple[Stream, ...] = ("events", "decisions", "dead_letters")

    def __init__(self, shop: str) -> None:
        self.shop = shop
        self.promises = TrackRecord()
        self.state = self.promises.state
        self.tally = Tally()
        self._lapsed: set[str] = set()

    def handle(self, message: Message) -> list[Message]:
        tally = self.tally
        if isinstance(message, Decided):
            self.promises.record(message.quote)
            tally.basis = message.quote.basis
            if message.quote.kind != "enquiry":
                _count(tally.decisions, message.quote.decision)
        elif isinstance(message, DeadLetter):
            _count(tally.dead_letters, message.service)
        elif isinstance(message, ev.ShopEvent):
            try:
                change = self.promises.apply(message)
            except DuecastError:  # Workload meets the same fault, and writes the dead letter.
                return []
            if change:
                self._note(message, change)
        return []

    def _note(self, event: ev.ShopEvent, change: Change) -> None:
        tally, (before, after) = self.tally, change
        tally.events += 1
        if isinstance(event, ev.OperationEvent | ev.OrderArrived):
            tally.received = time()
        if isinstance(event, ev.ModelPublished):
            tally.models[event.forecaster] = event.version
        elif isinstance(event, ev.OrderArrived):
            tally.parts.pop(event.part or event.order, None)
            tally.parts[event.part or event.order] = event.steps
            if len(tally.parts) > _ROUTINGS:
                del tally.parts[next(iter(tally.parts))]
        if after and after.completed is not None and (before is None or before.completed is None):
            tally.completed += 1
            tardy = None if after.due is None else after.completed > after.due
            tally.completions.append(Completion(after.completed - after.arrival, tardy))
            del tally.completions[:-_COMPLETIONS]

    def tick(self) -> list[Message]:
        now = to_hours(datetime.now(UTC))
        over = {
            o.name: o.expires for o in self.state.open.values() if o.expires is not None and o.expires < now
        }
        new, self._lapsed = over.keys() - self._lapsed, set(over)
        return [
            ev.OfferLapsed(
                v=1,
                id=ev.content_id("lapse", name, over[name]),
                shop=self.shop,
                time=to_moment(over[name]),
                order=name,
            )
            for name in sorted(new)
        ]

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self.promises.save(), self.tally))

    def load(self, saved: bytes) -> None:
        promises, self.tally = msgspec.msgpack.decode(saved, type=tuple[bytes, Tally])
        self.promises.load(promises)


def _count(counts: dict[str, int], key: str) -> None:
    counts[key] = counts.get(key, 0) + 1
