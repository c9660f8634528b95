"""One shop in one stage. Its state is a function of its records before its queue's `handled_until`."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy

from duecast.shop.clock import to_moment
from duecast.storage.kafka_records import (
    RECEIVED,
    SETTLED,
    SOURCE,
    Outgoing,
    Record,
    fitted,
    read_own,
    read_raw_event,
)
from duecast.storage.kafka_topics import Topics, partition_of
from duecast.storage.messages import DeadLetter, Decided, Message, Observed, Scored
from duecast.storage.redis_store import Derived
from duecast_services.runtime import log_reader
from duecast_services.runtime.checkpointed import Checkpointed
from duecast_services.runtime.kafka.checkpoint_topic import Latest, SavedShop
from duecast_services.runtime.kafka.stages import Stage
from duecast_services.runtime.service import Service
from duecast_services.runtime.shop_queue import ShopQueue
from duecast_services.workload.service import WorkloadService


class ServedShop:
    """A shop's service, and the records that wait for it. `first` is the offset of the shop's first record.

    Kafka has the outputs of every record before `sent_until`, so those are folded in and nothing is sent.
    """

    def __init__(
        self,
        name: str,
        stage: Stage,
        topics: Topics,
        first: int,
        end: int,
        sent_until: int,
        saved: SavedShop | None,
    ) -> None:
        self.name, self.first = name, first
        self.sent_until = max(sent_until, saved.offset if saved else 0)
        self.queue = ShopQueue[Record](saved.offset if saved else first, end)
        self.has_state = saved is not None  # False while it has had only bad or misplaced records.
        self._stage, self._topics, self._saved = stage, topics, saved
        self._latest = Latest()
        self._running: Checkpointed[Service] | None = None

    @property
    def restored(self) -> bool:
        return self._running is not None

    @property
    def busy(self) -> bool:
        return not (self.restored and self.queue.idle)

    @property
    def rebuilding(self) -> bool:
        """Whether it has yet to get back to where it was before this worker took it over."""
        return not self.restored or (self.busy and self.queue.handled_until < self.sent_until)

    @property
    def rank(self) -> tuple[bool, float]:
        """Shops with new records come first, and of those the one that was served longest ago."""
        return self.queue.end <= self.sent_until, self.queue.served_at

    def restore(self) -> int | None:
        """Make the service from its checkpoint. If that fails, returns the offset to rewind to."""
        saved, self._saved = self._saved, None
        self._running = Checkpointed(
            f"{self._stage.name} of shop {self.name}",
            self._stage.make,
            saved.checkpoint() if saved else None,
            log_reader.CHECKPOINT_FORMAT,
            self.sent_until,
        )
        if saved and self._running.start:
            self._latest = saved.latest
        return self.first if saved and not self._running.start else None

    def take(
        self, records: Sequence[tuple[int, Record]], is_over: Callable[[], bool]
    ) -> tuple[int, list[Outgoing]]:
        """Fold records in until the round `is_over`. Returns how many, and what must be sent."""
        count, outgoing = 0, []
        for offset, record in records:
            headers = dict(record.headers)
            outputs = list(self._take(record, headers))
            if offset >= self.sent_until:
                outgoing += [self._outgoing(output, headers) for output in outputs]
            count += 1
            if is_over():
                break
        return count, outgoing

    def loads(self) -> Derived | None:
        """The loads as a value for Redis, if this stage has any."""
        workload = self._running.service if self._running else None
        if not isinstance(workload, WorkloadService) or not workload.position:
            return None
        clock = workload.state.clock
        fields: dict[str, str | float] = {
            "position": workload.position,
            "as_of": "" if clock is None else to_moment(clock).isoformat(),
        }
        for center, load in workload.loads().items():
            fields |= {f"pool:{center}": load.pool_load, f"shop:{center}": load.shop_load}
        return Derived(self.queue.handled_until, fields)

    def checkpoint_due(self, *, leaving: bool) -> bool:
        place = self.queue.handled_until
        return self._running is not None and self._running.is_due(place, self.queue.end, leaving=leaving)

    def checkpoint(self, log: str, offset: int) -> SavedShop:
        assert self._running
        return SavedShop.of(log, self.name, self._running.checkpoint(offset), copy(self._latest))

    def _take(self, record: Record, headers: dict[str, bytes]) -> Iterator[Message]:
        """Hand one record to the service, and yield the outputs. Sets the headers that they bear."""
        assert self._running
        if self._stage.reads == "events":
            headers |= {RECEIVED: b"%d" % record.milliseconds, SOURCE: b"%d" % record.offset}
            message: Message = read_raw_event(record)
        else:
            message = read_own(record, self._stage.reads, self._stage.name)
        # A misplaced one had no key or another one, or its client hashes keys differently.
        if isinstance(message, DeadLetter) or self._home(message) != record.partition:
            yield message
        elif not self._comes_again(message, headers.get(SOURCE, b"")):
            self.has_state = True
            for answer in self._running.take(record.offset, message):
                if not (SETTLED in headers and isinstance(answer, Decided)):
                    yield answer

    def _comes_again(self, message: Message, source: bytes) -> bool:
        """Whether the stage before has sent this already, as it does after a crash. If not, note it."""
        latest = self._latest
        if not isinstance(message, Observed | Scored):
            return False
        if source.isdigit():
            again, latest.source = int(source) <= latest.source, max(latest.source, int(source))
        else:
            again, latest.position = (
                message.position <= latest.position,
                max(latest.position, message.position),
            )
        return again

    def _outgoing(self, message: Message, headers: dict[str, bytes]) -> Outgoing:
        stream, value = fitted(message, self._topics.record_limits, self._stage.name)
        return Outgoing(stream, self._home(message), message.shop.encode(), value, tuple(headers.items()))

    def _home(self, message: Message) -> int:
        return partition_of(message.shop, self._topics.layout.partitions)
