"""The three services that Faust carries, each with the topics that it stands between."""

import threading
from collections.abc import Callable
from hashlib import blake2b
from typing import NamedTuple

import msgspec

from duecast.orders import events as ev
from duecast.orders.time_rule import unstamped
from duecast.storage.kafka_records import id_taken
from duecast.storage.messages import Message, Observed, Stream
from duecast_services.negotiation.service import NegotiationService
from duecast_services.runtime.compiling import prepare_engine
from duecast_services.runtime.kafka.probes import Troubles
from duecast_services.runtime.recalling import RecallingForecasting
from duecast_services.runtime.service import Service
from duecast_services.workload.service import WorkloadService

STAGES = ("workload", "forecasting", "negotiation")

_REMEMBERED_IDS = 10_000

_ENGINE_READY = threading.Event()


class Stage(NamedTuple):
    """A service between two topics. `make` gives its instance for one shop."""

    name: str
    reads: Stream
    writes: Stream
    make: Callable[[], Service]


class DeduplicatingWorkload(WorkloadService):
    """Workload that takes only the first event with each id.

    A SQLite log keeps only that one. Kafka keeps them all, so the rest are stopped here.
    """

    def __init__(self) -> None:
        super().__init__()
        self._contents: dict[int, int] = {}

    def handle(self, message: Message) -> list[Message]:
        assert isinstance(message, ev.ShopEvent)
        name, content = _digest(message.id), _digest(unstamped(message))
        if name in self._contents:
            return [] if self._contents[name] == content else [id_taken(message)]
        self._contents[name] = content
        if len(self._contents) > _REMEMBERED_IDS * 1.1:
            self._contents = dict(list(self._contents.items())[-_REMEMBERED_IDS:])
        return super().handle(message)

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self._contents, super().save()))

    def load(self, saved: bytes) -> None:
        self._contents, rest = msgspec.msgpack.decode(saved)
        super().load(rest)


class RecallingNegotiation(NegotiationService):
    """Negotiation that skips what is answered: it has no state to rebuild."""

    def recall(self, message: Message) -> list[Message]:
        return []


def _digest(value: object) -> int:
    # MessagePack writes an instant the same way whatever its offset.
    return int.from_bytes(blake2b(msgspec.msgpack.encode(value), digest_size=8).digest())


class ForecastingWithEngine(RecallingForecasting):
    """Forecasting that waits for the compiled engine, so that any worker makes the same forecasts."""

    def __init__(self, troubles: Troubles) -> None:
        super().__init__()
        self._troubles = troubles

    def handle(self, message: Message) -> list[Message]:
        assert isinstance(message, Observed)
        if not isinstance(message.event, ev.ShopConfigured):
            self._prepare()
        # The worker has dropped the repeats. A position proves nothing: a replay may have numbered anew.
        self.position = message.position - 1
        return super().handle(message)

    def load(self, saved: bytes) -> None:
        super().load(saved)
        self._prepare()

    def _prepare(self) -> None:
        if not _ENGINE_READY.is_set() and "twin" in self._quoter.state.shop.forecasting.forecasters:
            self._troubles.note("engine", "it is loading the engine, which must be compiled the first time")
            prepare_engine(_ENGINE_READY, threading.Event())
            self._troubles.note("engine", None)


def stage(name: str, troubles: Troubles) -> Stage:
    """The stage with this name."""
    stages = (
        Stage("workload", "events", "loads", DeduplicatingWorkload),
        Stage("forecasting", "loads", "forecasts", lambda: ForecastingWithEngine(troubles)),
        Stage("negotiation", "forecasts", "decisions", RecallingNegotiation),
    )
    return next(each for each in stages if each.name == name)
