"""The log on Kafka. Writes go to the topics; reads come from a local mirror that can be thrown away."""

import heapq
import logging
import threading
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple
from zlib import crc32

import msgspec
from kafka import KafkaConsumer, KafkaProducer, TopicPartition, errors

from duecast.errors import DuecastError
from duecast.storage.kafka_backlog import Backlog
from duecast.storage.kafka_mirror import MIRRORED, Found, Mirror, Past, Place, time_then_cause
from duecast.storage.kafka_records import RECORD_BYTES, SETTLED, Outgoing, Record, fitted, room
from duecast.storage.kafka_settings import KafkaSettings
from duecast.storage.kafka_topics import TIMEOUT_MS, Topics, client_options, partition_of, poll, reaching
from duecast.storage.kafka_transactions import ReadAhead
from duecast.storage.messages import Message, Outlook, Stream, encode, stream_of
from duecast.storage.sqlite_log import StorageError

logger = logging.getLogger(__name__)

_BATCH = 5_000
_PAST_BATCH = 500  # Small, since new records wait while one is stored.
_CHECK_SECONDS = 2
_HELD_UP_SECONDS = 0.25
_NEAR_RECORDS = 1_000

Report = Callable[[float, float], None]


class Beginning(NamedTuple):
    """Where a new mirror may begin: after the past of a snapshot, with its states in these slots."""

    past: Past
    slots: dict[str, bytes]


class KafkaLog(Mirror):
    """A log that writes to Kafka's topics, and reads from a SQLite mirror of them.

    It has caught up when it opens, and a thread keeps it so. Slots are local to the mirror.
    The mirror holds only `streams`, and given a `shop`, only that one's. A new mirror asks `snapshot`
    where to begin, and `read_past` then adds what came before. One that is `recent` is always new.
    """

    def __init__(
        self,
        settings: KafkaSettings,
        folder: Path,
        name: str,
        report: Report = lambda done, total: None,
        streams: Sequence[Stream] = MIRRORED,
        *,
        shop: str | None = None,
        snapshot: Callable[[Topics], Beginning | None] = lambda topics: None,
        recent: bool = False,
    ) -> None:
        self.trouble: str | None = None
        self.failure: BaseException | None = None  # Why the mirror has stopped for good, if it has.
        self._settings, self.topics = settings, Topics(settings)
        self._name, self._streams = name, streams
        self._producer: KafkaProducer | None = None
        self._connecting, self._closing = threading.Lock(), threading.Event()
        self._held_up: dict[int, range] = {}
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            path = folder / f"{settings.prefix}-{name}-{self.topics.layout.identity(MIRRORED)}.sqlite"
            if recent:  # It has a name of its own, so that it never passes for a whole one.
                _delete(path)
                path = path.with_suffix(".recent.sqlite")
                _delete(path)
            elif shop is not None:
                path, shop = _file_for(shop, path)
            self._open(path, shop)
            if not self.offsets and (beginning := snapshot(self.topics)):
                self._begin_after(*beginning)
            self._catch_up(report)
        except BaseException:
            self.topics.close()
            raise
        self._thread = threading.Thread(target=self._keep_mirroring, name="mirror", daemon=True)
        self._thread.start()
        threading.Thread(target=self._watch_transactions, name="transactions", daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2)
        self._drop_producer()
        self.topics.close()
        super().close()

    def store(self, messages: Iterable[Message], slots: Mapping[str, bytes]) -> int:
        """Return once Kafka has acknowledged the messages and they can be read here.

        After a failure some of them may be stored. Sending them all again is harmless.
        """
        new = self.send(list(messages))
        if slots:
            super().store((), slots)
        return new

    def send(self, messages: Sequence[Message], settled: Container[tuple[str, str]] = ()) -> int:
        """Append the messages, and return how many were new.

        The events that `settled` names by shop and id get no new answer.
        """
        new = 0
        for start in range(0, len(messages), _BATCH):
            fresh = self._not_stored(messages[start : start + _BATCH])
            events = [message for message in fresh if stream_of(message) == "events"]
            others = [message for message in fresh if stream_of(message) != "events"]
            for part in filter(None, (events, others)):  # An answer must not overtake its event.
                self._await_mirror(self._produce(part, settled))
            new += sum(not isinstance(message, Outlook) for message in fresh)
        return new

    def publish(self, messages: Sequence[Message]) -> None:
        """Return once Kafka has acknowledged the messages, though they may not be readable here yet."""
        if fresh := self._not_stored(messages):
            self._produce(fresh, ())

    def read_past(self, stop: threading.Event) -> None:
        """Store what came before the snapshot that the mirror began at, until done or `stop` is set."""
        for partition in sorted({partition for _, partition in self.past_left()}):
            left = {place: offsets for place, offsets in self.past_left().items() if place[1] == partition}
            records = self._in_time_order(left)
            while batch := list(islice(records, _PAST_BATCH)):
                self._store_past(batch, {})
                if stop.is_set():
                    return
            self._store_past([], {place: offsets.stop for place, offsets in left.items()})

    def _not_stored(self, messages: Sequence[Any]) -> list[Message]:
        """The messages that the mirror lacks; of several with one id, the first."""
        first: dict[tuple[str, Stream, str], Message] = {}
        for message in messages:
            first.setdefault((message.shop, stream_of(message), message.id), message)
        query = "SELECT 1 FROM log WHERE shop = ? AND stream = ? AND id = ?"
        return [message for key, message in first.items() if not self._rows(query, key)]

    def _produce(
        self, messages: Sequence[Any], settled: Container[tuple[str, str]]
    ) -> dict[tuple[str, Place], int]:
        """Write to Kafka, and return the offset after each shop's last message in each mirrored partition."""
        records = []
        for message in messages:
            stream, value = self._fitted(message)
            partition = partition_of(message.shop, self.topics.layout.partitions)
            headers = ((SETTLED, b"1"),) if (message.shop, message.id) in settled else ()
            records.append(Outgoing(stream, partition, message.shop.encode(), value, headers))
        offsets = self.write_records(records)
        return {
            (each.key.decode(), place): offset + 1
            for each, offset in zip(records, offsets, strict=True)
            if (place := (each.topic, each.partition)) in self.offsets
        }

    def write_records(self, records: Sequence[Outgoing]) -> list[int]:
        """Return the records' offsets, once Kafka has acknowledged them all."""
        if trouble := self.trouble:  # Requests would otherwise queue up, each for its own time-out.
            raise StorageError(trouble)
        with reaching(self._settings):
            producer = self._connect_producer()
            try:
                receipts = [
                    producer.send(self._settings.topic(topic), value, key, list(headers), partition)
                    for topic, partition, key, value, headers in records
                ]
                return [receipt.get(2 * TIMEOUT_MS / 1000).offset for receipt in receipts]
            except errors.KafkaError:
                self._drop_producer()  # Its sequence numbers may no longer be the broker's.
                raise

    def _fitted(self, message: Message) -> tuple[Stream, bytes]:
        """A message's stream and value. The sender of an event that is too large is told so."""
        limits = self.topics.record_limits
        stream, value = fitted(message, limits, self._name)
        if stream_of(message) == "events" and stream != "events":
            topic, most = self._settings.topic("events"), room(limits["events"])
            raise DuecastError(
                f"an event of {len(encode(message)):,} bytes is too large for {topic}, which takes {most:,}"
            )
        return stream, value

    def _connect_producer(self) -> KafkaProducer:
        with self._connecting:
            self._producer = self._producer or KafkaProducer(
                **client_options(self._settings),
                batch_size=2**17,
                max_request_size=RECORD_BYTES,
                max_block_ms=TIMEOUT_MS,
                delivery_timeout_ms=TIMEOUT_MS + 1_000,
                allow_auto_create_topics=False,
                metrics_enabled=False,
            )
            return self._producer

    def _drop_producer(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            # It closes only once each of its records is delivered or has expired.
            closing = threading.Thread(target=producer.close, daemon=True)
            closing.start()
            closing.join(1)

    def _await_mirror(self, ends: Mapping[tuple[str, Place], int]) -> None:
        """Wait until the mirror has these shops' records up to these offsets."""

        def left() -> int:
            return sum(max(0, end - self.stored_until(shop)[place]) for (shop, place), end in ends.items())

        with self._storing:
            while before := left():
                if not self._storing.wait_for(lambda: left() < before, 2 * TIMEOUT_MS / 1000):
                    why = self.trouble or "a transaction with other events of this shop may still be open"
                    raise StorageError(f"Kafka has stored the messages, but they cannot be read back: {why}")

    def _open(self, path: Path, shop: str | None) -> None:
        """Open the mirror, or start afresh where it is unusable."""
        partitions, opened = self.topics.layout.partitions, False
        with suppress(StorageError, msgspec.MsgspecError):
            super().__init__(path, partitions, shop)
            opened = True
        ends = self._ends()
        if not opened or any(offset > ends.get(place, -1) for place, offset in self.offsets.items()):
            logger.warning("%s is damaged, ahead of Kafka or of other topics, so it is built anew", path)
            super().close()
            _delete(path)
            super().__init__(path, partitions, shop)

    def _ends(self) -> dict[Place, int]:
        """The offset after the last record of each partition that is mirrored."""
        numbers = [partition_of(self._only, self._partitions)] if self._only else []
        return {
            (stream, n): end
            for stream in self._streams
            for n, end in self.topics.ends(stream, numbers).items()
        }

    def _catch_up(self, report: Report) -> None:
        """Mirror all that the topics hold now."""
        ends = self._ends()
        self.offsets = dict.fromkeys(ends, 0) | self.offsets
        before = sum(self.offsets.values())
        for partition in sorted({partition for _, partition in ends}):
            new = {place: range(self.offsets[place], ends[place]) for place in ends if place[1] == partition}
            records = self._in_time_order(new)
            while batch := list(islice(records, _BATCH)):
                reached = {(stream, partition): record.offset + 1 for stream, record in batch}
                self._store_records(batch, self.offsets | reached)
                report(sum(self.offsets.values()) - before, sum(ends.values()) - before)

    def _in_time_order(self, wanted: Mapping[Place, range]) -> Iterator[Found]:
        """The records at these offsets, merged by time so that readers meet them as if live."""
        return heapq.merge(*(self._records(*each) for each in wanted.items()), key=time_then_cause)

    def _records(self, place: Place, offsets: range) -> Iterator[Found]:
        (stream, partition), offset = place, offsets.start
        while offset < offsets.stop:
            records, offset = self.topics.page(stream, partition, offset, offsets.stop)
            yield from ((stream, record) for record in records)

    def _keep_mirroring(self) -> None:
        """The mirror's thread: it waits out an outage, and stops for good on any other failure."""
        while not self._closing.is_set():
            try:
                with reaching(self._settings):
                    self._mirror_live()
            except StorageError as error:
                if not self._closing.is_set() and not self.trouble:
                    logger.error("waiting: %s", error)
                self.trouble = str(error)
                self._closing.wait(1)
            except BaseException as error:
                self.trouble, self.failure = str(error), error
                return

    def _mirror_live(self) -> None:
        """Copy new records into the mirror until the log is closed. The shops take turns."""
        streams = {self._settings.topic(stream): stream for stream in self._streams}
        starts = {
            TopicPartition(self._settings.topic(stream), partition): offset
            for (stream, partition), offset in self.offsets.items()
        }
        backlog, readers_ahead = Backlog(self.offsets), dict[int, ReadAhead]()
        consumer, checked = self.topics.consumer(), 0.0
        try:
            consumer.assign(list(starts))
            for place, offset in starts.items():
                consumer.seek(place, offset)
            while not self._closing.is_set():
                if monotonic() - checked > _CHECK_SECONDS:  # A poll is silent about a broker that is gone.
                    self.topics.check_same(MIRRORED)
                    if self.trouble:
                        logger.warning("%s is back", self._settings)
                    self.trouble, checked = None, monotonic()
                if not backlog.full:
                    for place, records in poll(consumer, 1 if backlog else 250).items():
                        backlog.add((streams[place.topic], Record.of(r, place.partition)) for r in records)
                    readers_ahead = self._read_ahead(consumer, readers_ahead, backlog)
                if found := backlog.take_round():
                    self._store_records(found, backlog.taken_until())
        finally:
            consumer.close(timeout_ms=500)

    def _watch_transactions(self) -> None:
        """Note what open transactions hide. In a thread of its own, as one slow broker delays the answer."""
        while not self._closing.wait(_HELD_UP_SECONDS):
            try:
                self._held_up = self.topics.held_up()
            except Exception:  # The mirror's thread reports an outage; and closing cuts a request short.
                self._held_up = {}

    def _read_ahead(
        self, consumer: KafkaConsumer, readers: Mapping[int, ReadAhead], backlog: Backlog
    ) -> dict[int, ReadAhead]:
        """Queue the events that another shop's open transaction hides. Returns the readers still needed."""
        held_up = {n: hidden for n, hidden in self._held_up.items() if ("events", n) in self.offsets}
        needed = {n: readers.get(n) or ReadAhead(self.topics, n) for n in held_up}
        for partition, hidden in held_up.items():
            start = consumer.position(TopicPartition(self._settings.topic("events"), partition), TIMEOUT_MS)
            if start is not None and hidden.start - start < _NEAR_RECORDS:
                records = needed[partition].read(start, hidden.stop)
                backlog.add((("events", record) for record in records), ahead=True)
        return needed


def _file_for(shop: str, whole: Path) -> tuple[Path, str | None]:
    """The mirror for one shop, and the shop that it is limited to.

    A mirror of all shops that was there first serves instead, since it may hold a feed's progress.
    """
    own = whole.with_suffix(f".{shop}-{crc32(shop.encode()):08x}.sqlite")  # Some file systems ignore case.
    return (whole, None) if whole.exists() and not own.exists() else (own, shop)


def _delete(path: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)
