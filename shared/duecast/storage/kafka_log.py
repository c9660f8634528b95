"""The log on Kafka. Writes go to the topics; reads come from a local mirror that can be thrown away."""

import heapq
import logging
import sqlite3
import threading
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from time import monotonic
from typing import Any

import msgspec
from kafka import KafkaConsumer, KafkaProducer, TopicPartition, errors

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.time_rule import unstamped
from duecast.storage.kafka_records import (
    RECORD_BYTES,
    SETTLED,
    Outgoing,
    Record,
    fitted,
    id_taken,
    read_own,
    read_raw_event,
    room,
)
from duecast.storage.kafka_settings import KafkaSettings
from duecast.storage.kafka_topics import TIMEOUT_MS, Topics, client_options, partition_of, poll, reaching
from duecast.storage.kafka_transactions import ReadAhead
from duecast.storage.messages import DeadLetter, Message, Outlook, Stream, encode, stream_of
from duecast.storage.sqlite_log import SqliteLog, StorageError

logger = logging.getLogger(__name__)

MIRRORED: tuple[Stream, ...] = ("events", "decisions", "dead_letters", "outlooks")  # Causes first.

OFFSETS_SLOT = "kafka-offsets/1"
_BATCH = 500
_CHECK_SECONDS = 2
_HELD_UP_SECONDS = 0.25
_NEAR_RECORDS = 1_000

Place = tuple[Stream, int]  # A partition of a topic.
Report = Callable[[float, float], None]


class KafkaLog(SqliteLog):
    """A log that writes to Kafka's topics, and reads from a SQLite mirror of them.

    It has caught up when it opens, and a thread keeps it so. Slots are local to the mirror.
    The mirror holds only `streams`. Given offsets to `begin` at, it is made anew, with nothing earlier.
    """

    def __init__(
        self,
        settings: KafkaSettings,
        folder: Path,
        name: str,
        report: Report = lambda done, total: None,
        streams: Sequence[Stream] = MIRRORED,
        begin: Mapping[Place, int] | None = None,
    ) -> None:
        self.trouble: str | None = None
        self.failure: BaseException | None = None  # Why the mirror has stopped for good, if it has.
        self._settings, self._topics = settings, Topics(settings)
        self._streams = streams
        self._producer: KafkaProducer | None = None
        self._connecting, self._closing = threading.Lock(), threading.Event()
        self._name, self._mirrored = name, threading.Condition()
        self._readers_ahead: dict[int, ReadAhead] = {}  # By partition.
        self._held_up: dict[int, range] = {}
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            identity = self._topics.layout.identity(MIRRORED)
            path = folder / f"{settings.prefix}-{name}-{identity}.sqlite"
            if begin is not None:  # It has a name of its own, so that it never passes for a whole one.
                _delete(path)
                path = path.with_suffix(".recent.sqlite")
                _delete(path)
            self._catch_up(self._open(path, begin or {}), report)
        except BaseException:
            self._topics.close()
            raise
        self._thread = threading.Thread(target=self._keep_mirroring, name="mirror", daemon=True)
        self._thread.start()
        threading.Thread(target=self._watch_transactions, name="transactions", daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2)
        self._drop_producer()
        self._topics.close()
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
        for start in range(0, len(messages), 10 * _BATCH):
            fresh = self._not_stored(messages[start : start + 10 * _BATCH])
            events = [message for message in fresh if stream_of(message) == "events"]
            others = [message for message in fresh if stream_of(message) != "events"]
            for part in filter(None, (events, others)):  # An answer must not overtake its event.
                self._await_mirror(self._produce(part, settled), part)
            new += sum(not isinstance(message, Outlook) for message in fresh)
        return new

    def publish(self, messages: Sequence[Message]) -> None:
        """Return once Kafka has acknowledged the messages, though they may not be readable here yet."""
        if fresh := self._not_stored(messages):
            self._produce(fresh, ())

    def position(self) -> tuple[int, dict[Place, int]]:
        """A sequence number, and offsets such that every record before them has an entry up to it."""
        offsets = self._offsets
        return self.head(), offsets

    def forget_before(self, seq: int) -> None:
        """Delete the mirror's entries before `seq`, but never the last: numbers must not be used again."""
        with self._writing:
            self._rows("DELETE FROM log WHERE seq < ?", (min(seq, self.head()),))

    def _not_stored(self, messages: Sequence[Any]) -> list[Message]:
        """The messages that the mirror lacks; of several with one id, the first."""
        first: dict[tuple[str, Stream, str], Message] = {}
        for message in messages:
            first.setdefault((message.shop, stream_of(message), message.id), message)
        query = "SELECT 1 FROM log WHERE shop = ? AND stream = ? AND id = ?"
        return [message for key, message in first.items() if not self._rows(query, key)]

    def _produce(self, messages: Sequence[Any], settled: Container[tuple[str, str]]) -> dict[Place, int]:
        """Write to Kafka, and return the offset after the last message in each mirrored partition."""
        records = []
        for message in messages:
            stream, value = self._fitted(message)
            partition = partition_of(message.shop, self._topics.layout.partitions)
            headers = ((SETTLED, b"1"),) if (message.shop, message.id) in settled else ()
            records.append(Outgoing(stream, partition, message.shop.encode(), value, headers))
        offsets = self.write_records(records)
        ends = {
            (each.topic, each.partition): offset + 1 for each, offset in zip(records, offsets, strict=True)
        }
        return {place: ends[place] for place in self._offsets if place in ends}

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
        limits = self._topics.record_limits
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

    def _await_mirror(self, ends: Mapping[Place, int], messages: Sequence[Message]) -> None:
        """Wait until the mirror has reached these offsets, or has read ahead to these messages."""
        last_of_each_shop = list({message.shop: message for message in messages}.values())

        def reached() -> list[int]:
            return [min(self._offsets[place], end) for place, end in ends.items()]

        def is_mirrored() -> bool:
            if reached() == list(ends.values()):
                return True
            return bool(self._readers_ahead) and not self._not_stored(last_of_each_shop)

        with self._mirrored:
            while not is_mirrored():
                before = reached()
                if not self._mirrored.wait_for(is_mirrored, 2 * TIMEOUT_MS / 1000) and reached() == before:
                    why = self.trouble or "a transaction with other events of this shop may still be open"
                    raise StorageError(f"Kafka has stored the messages, but they cannot be read back: {why}")

    def _open(self, path: Path, begin: Mapping[Place, int]) -> dict[Place, int]:
        """Open the mirror, or start afresh where it is unusable. Returns the offsets to catch up to."""
        saved = None
        with suppress(StorageError, msgspec.MsgspecError):
            super().__init__(path)
            stored = self.slot(OFFSETS_SLOT)
            saved = msgspec.msgpack.decode(stored, type=dict[Place, int]) if stored else dict(begin)
        ends = {(stream, n): end for stream in self._streams for n, end in self._topics.ends(stream).items()}
        if saved is None or any(offset > ends.get(place, -1) for place, offset in saved.items()):
            logger.warning("%s is damaged, ahead of Kafka or of other topics, so it is built anew", path)
            super().close()
            _delete(path)
            super().__init__(path)
            saved = {}
        self._offsets = dict.fromkeys(ends, 0) | saved
        return ends

    def _catch_up(self, ends: Mapping[Place, int], report: Report) -> None:
        """Mirror up to `ends`, merging a partition's topics by time so that readers meet them as if live."""
        before = sum(self._offsets.values())
        for partition in range(self._topics.layout.partitions):
            topics = [self._records(stream, partition, ends[stream, partition]) for stream in self._streams]
            merged = heapq.merge(*topics, key=lambda found: found[1].milliseconds)
            while batch := list(islice(merged, 10 * _BATCH)):
                self._mirror(batch)
                report(sum(self._offsets.values()) - before, sum(ends.values()) - before)

    def _records(self, stream: Stream, partition: int, end: int) -> Iterator[tuple[Stream, Record]]:
        offset = self._offsets[stream, partition]
        while offset < end:
            records, offset = self._topics.page(stream, partition, offset, end)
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
        """Copy new records into the mirror until the log is closed."""
        streams = {self._settings.topic(stream): stream for stream in self._streams}
        starts = {
            TopicPartition(self._settings.topic(stream), partition): offset
            for (stream, partition), offset in self._offsets.items()
        }
        consumer, checked = self._topics.consumer(), 0.0
        try:
            consumer.assign(list(starts))
            for place, offset in starts.items():
                consumer.seek(place, offset)
            while not self._closing.is_set():
                if monotonic() - checked > _CHECK_SECONDS:  # A poll is silent about a broker that is gone.
                    self._topics.check_same(MIRRORED)
                    if self.trouble:
                        logger.warning("%s is back", self._settings)
                    self.trouble, checked = None, monotonic()
                found = [
                    (streams[place.topic], Record.of(record, place.partition))
                    for place, records in poll(consumer, 250).items()
                    for record in records
                ]
                if self._readers_ahead or self._held_up:
                    # Hidden events go in before the decisions that answer them.
                    self._mirror([each for each in found if each[0] == "events"])
                    found = [each for each in found if each[0] != "events"]
                    self._mirror_ahead(consumer)
                self._mirror(sorted(found, key=_time_then_cause))
        finally:
            consumer.close(timeout_ms=500)

    def _watch_transactions(self) -> None:
        """Note what open transactions hide. In a thread of its own, as one slow broker delays the answer."""
        while not self._closing.wait(_HELD_UP_SECONDS):
            try:
                self._held_up = self._topics.held_up()
            except Exception:  # The mirror's thread reports an outage; and closing cuts a request short.
                self._held_up = {}

    def _mirror_ahead(self, consumer: KafkaConsumer) -> None:
        """Copy the events that an open transaction of another shop hides. The offsets stay before them."""
        held_up = self._held_up
        self._readers_ahead = {n: self._readers_ahead.get(n) or ReadAhead(self._topics, n) for n in held_up}
        for partition, hidden in held_up.items():
            start = consumer.position(TopicPartition(self._settings.topic("events"), partition), TIMEOUT_MS)
            if start is not None and hidden.start - start < _NEAR_RECORDS:
                records = self._readers_ahead[partition].read(start, hidden.stop)
                self._store_records([("events", record) for record in records], self._offsets)

    def _mirror(self, found: Sequence[tuple[Stream, Record]]) -> None:
        """Store these records in the mirror, in one transaction with the offsets that they reach."""
        offsets = dict(self._offsets)
        for stream, record in found:
            place = stream, record.partition
            offsets[place] = max(offsets[place], record.offset + 1)
        self._store_records(found, offsets)

    def _store_records(self, found: Sequence[tuple[Stream, Record]], offsets: dict[Place, int]) -> None:
        if not found:
            return
        events: dict[tuple[str, str], Any] = {}
        messages: list[Message] = []
        for stream, record in found:
            if stream != "events":
                messages.append(read_own(record, stream, "gateway"))
            elif event := self._valid_event(record):
                known = events.get((event.shop, event.id)) or self.find(event.shop, "events", event.id)
                first: Any = known or event
                events[event.shop, event.id] = first
                messages.append(event if unstamped(event) == unstamped(first) else id_taken(event))
        super().store(messages, {OFFSETS_SLOT: msgspec.msgpack.encode(offsets)})
        with self._mirrored:
            self._offsets = offsets
            self._mirrored.notify_all()

    def _valid_event(self, record: Record) -> ev.ShopEvent | None:
        """The record's event, or None if it is bad or in the wrong partition: workload deals with those."""
        event = read_raw_event(record)
        if isinstance(event, DeadLetter):
            return None
        if partition_of(event.shop, self._topics.layout.partitions) != record.partition:
            return None
        return event

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        with super()._connection() as db:
            db.execute("PRAGMA synchronous = NORMAL")  # What a power cut takes is read from Kafka again.
            yield db


def _delete(path: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def _time_then_cause(found: tuple[Stream, Record]) -> tuple[int, int]:
    """The sort key of a record: its time, and within one millisecond, an event before its answer."""
    stream, record = found
    return record.milliseconds, MIRRORED.index(stream)
