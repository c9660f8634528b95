"""One partition's shops in one service. Its state is a function of the records before its offset."""

from collections.abc import Iterator, Sequence
from time import monotonic
from typing import NamedTuple

import msgspec

from duecast.shop.clock import to_moment
from duecast.storage.kafka_records import (
    RECEIVED,
    SETTLED,
    Headers,
    Record,
    read_own,
    read_raw_event,
    record_value,
)
from duecast.storage.kafka_topics import partition_of
from duecast.storage.messages import DeadLetter, Decided, Message, Stream, stream_of
from duecast.storage.redis_store import Derived
from duecast_services.runtime.kafka.stages import Stage
from duecast_services.runtime.log_reader import CHECKPOINT_FORMAT
from duecast_services.runtime.service import Service, deliver
from duecast_services.workload.service import WorkloadService

_CHECKPOINT_RECORDS = 2_000
_CHECKPOINT_SECONDS = 30


class Outgoing(NamedTuple):
    """A record to be sent to a shop's partition of a stream."""

    stream: Stream
    shop: str
    value: bytes
    headers: Headers


class Partition:
    """The services of one partition's shops, and how far they have read.

    `offset` is that of the next record. Kafka has the outputs of every record before `sent_until`, so those
    records are folded in without sending anything.
    """

    def __init__(self, stage: Stage, number: int, partition_count: int, sent_until: int) -> None:
        self.number = number
        self.offset = 0
        self.sent_until = sent_until
        self.moved_at = monotonic()
        self._stage, self._partition_count = stage, partition_count
        self._services: dict[str, Service] = {}
        self._saved: dict[str, bytes] = {}
        self._saved_at, self._saved_round = 0, self._round()
        self._unsaved: set[str] = set()
        self._unpublished: set[str] = set()

    def take(self, records: Sequence[Record], reached: int) -> list[Outgoing]:
        """Fold in all the records from `offset` up to `reached`, and return what must be sent."""
        outgoing: list[Outgoing] = []
        for record in records:
            outputs = list(self._take(record))
            if record.offset >= self.sent_until:
                outgoing += outputs
        self.offset, self.moved_at = reached, monotonic()
        return outgoing

    def _take(self, record: Record) -> Iterator[Outgoing]:
        """Hand one record to its shop's service, and yield the outputs."""
        stage, headers = self._stage, dict(record.headers)
        if stage.reads == "events":
            headers[RECEIVED] = b"%d" % record.milliseconds
            message: Message = read_raw_event(record)
        else:
            message = read_own(record, stage.reads, stage.name)
        if isinstance(message, DeadLetter):
            answers: list[Message] = [message]
        elif partition_of(message.shop, self._partition_count) != self.number:
            # It had no key or another one, or its client hashes keys differently.
            yield Outgoing(stage.reads, message.shop, record_value(message), record.headers)
            return
        else:
            answers = deliver(self._service(message.shop), message)
        for answer in answers:
            if not (SETTLED in headers and isinstance(answer, Decided)):
                yield Outgoing(stream_of(answer), answer.shop, record_value(answer), tuple(headers.items()))

    def _service(self, shop: str) -> Service:
        """A shop's service, marked as changed."""
        self._unsaved.add(shop)
        self._unpublished.add(shop)
        if shop not in self._services:
            self._services[shop] = self._stage.make()
        return self._services[shop]

    def changed_loads(self) -> dict[str, Derived]:
        """By shop, the loads that changed since the last call. None in a rebuild: they would be old ones."""
        if self.offset < self.sent_until:
            return {}
        services = {shop: self._services[shop] for shop in self._unpublished}
        self._unpublished = set()
        return {
            shop: Derived(self.offset, _load_fields(service))
            for shop, service in services.items()
            if isinstance(service, WorkloadService) and service.position
        }

    def checkpoint_due(self, end: int, *, leaving: bool = False) -> bool:
        """Whether it is time for a checkpoint.

        Far from the partition's `end`, frequent checkpoints would take a good share of the time.
        """
        unsaved = self.offset - self._saved_at
        if leaving or self._round() > self._saved_round:
            return unsaved > 0
        return unsaved >= max(_CHECKPOINT_RECORDS, (end - self.offset) // 10)

    def _round(self) -> int:
        """The number of the current period between checkpoints.

        Each partition's periods begin at another time, so that no arrival waits for the checkpoints of all.
        """
        return int(monotonic() / _CHECKPOINT_SECONDS + self.number / self._partition_count)

    def checkpoint(self) -> Derived:
        """The state of every shop's service, as a value for Redis."""
        self._saved |= {shop: self._services[shop].save() for shop in self._unsaved}
        self._unsaved, self._saved_at, self._saved_round = set(), self.offset, self._round()
        return Derived(self.offset, {"state": msgspec.msgpack.encode((CHECKPOINT_FORMAT, self._saved))})

    def restore(self, offset: int, state: bytes) -> None:
        """Go on from a checkpoint. One is made only once its outputs are with Kafka."""
        found, saved = msgspec.msgpack.decode(state, type=tuple[int, dict[str, bytes]])
        if found != CHECKPOINT_FORMAT:
            raise ValueError(f"it has format {found}")
        services = {shop: self._stage.make() for shop in saved}
        for shop, service in services.items():
            service.load(saved[shop])
        self._services, self._saved, self._unpublished = services, saved, set(saved)
        self.offset = self._saved_at = offset
        self.sent_until = max(self.sent_until, offset)


def _load_fields(workload: WorkloadService) -> dict[str, str | float]:
    """A shop's loads, as the fields of its hash in Redis."""
    clock = workload.state.clock
    fields: dict[str, str | float] = {
        "position": workload.position,
        "as_of": "" if clock is None else to_moment(clock).isoformat(),
    }
    for center, load in workload.loads().items():
        fields |= {f"pool:{center}": load.pool_load, f"shop:{center}": load.shop_load}
    return fields
