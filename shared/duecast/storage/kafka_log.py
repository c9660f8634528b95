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
from kafka import KafkaProducer, TopicPartition, errors

from duecast.orders import events as ev
from duecast.storage.kafka_records import (
    RECORD_BYTES,
    SETTLED,
    Record,
    id_taken,
    read_own,
    read_raw_event,
    record_value,
)
from duecast.storage.kafka_settings import KafkaSettings
from duecast.storage.kafka_topics import TIMEOUT_MS, Topics, client_options, partition_of, poll, reaching
from duecast.storage.messages import DeadLetter, Message, Outlook, Stream, stream_of
from duecast.storage.sqlite_log import SqliteLog, StorageError

logger = logging.getLogger(__name__)

MIRRORED: tuple[Stream, ...] = ("events", "decisions", "dead_letters", "outlooks")  # Causes first.

_OFFSETS = "kafka-offsets/1"
_BATCH = 500
_CHECK_SECONDS = 2

Place = tuple[Stream, int]  # A partition of a topic.
Report = Callable[[float, float], None]


class KafkaLog(SqliteLog):
    """A log that writes to Kafka's topics, and reads from a SQLite mirror of them.

    It has caught up when it opens, and a thread keeps it so. Slots are local to the mirror.
    """

    def __init__(
        self, settings: KafkaSettings, folder: Path, name: str, report: Report = lambda done, total: None
    ) -> None:
        self.trouble: str | None = None
        self.failure: BaseException | None = None  # Why the mirror has stopped for good, if it has.
        self._settings, self._topics = settings, Topics(settings)
        self._producer: KafkaProducer | None = None
        self._connecting, self._closing = threading.Lock(), threading.Event()
        self._mirrored = threading.Condition()
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            identity = self._topics.layout.identity(MIRRORED)
            self._catch_up(self._open(folder / f"{settings.prefix}-{name}-{identity}.sqlite"), report)
        except BaseException:
            self._topics.close()
            raise
        self._thread = threading.Thread(target=self._keep_mirroring, name="mirror", daemon=True)
        self._thread.start()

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
                self._await_mirror(self._produce(part, settled))
            new += sum(not isinstance(message, Outlook) for message in fresh)
        return new

    def _not_stored(self, messages: Sequence[Any]) -> list[Message]:
        """The messages that the mirror lacks; of several with one id, the first."""
        first: dict[tuple[str, Stream, str], Message] = {}
        for message in messages:
            first.setdefault((message.shop, stream_of(message), message.id), message)
        query = "SELECT 1 FROM log WHERE shop = ? AND stream = ? AND id = ?"
        return [message for key, message in first.items() if not self._rows(query, key)]

    def _produce(self, messages: Sequence[Any], settled: Container[tuple[str, str]]) -> dict[Place, int]:
        """Write to Kafka, and return the offset after the last message in each partition."""
        if trouble := self.trouble:  # Requests would otherwise queue up, each for its own time-out.
            raise StorageError(trouble)
        with reaching(self._settings):
            producer = self._connect_producer()
            try:
                receipts = [
                    producer.send(
                        self._settings.topic(stream_of(message)),
                        record_value(message),
                        message.shop.encode(),
                        [(SETTLED, b"1")] if (message.shop, message.id) in settled else None,
                        partition_of(message.shop, self._topics.layout.partitions),
                    )
                    for message in messages
                ]
                stored = [receipt.get(2 * TIMEOUT_MS / 1000) for receipt in receipts]
            except errors.KafkaError:
                self._drop_producer()  # Its sequence numbers may no longer be the broker's.
                raise
        return {
            (stream_of(message), record.partition): record.offset + 1
            for message, record in zip(messages, stored, strict=True)
        }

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

    def _await_mirror(self, ends: Mapping[Place, int]) -> None:
        """Wait until the mirror has reached these offsets."""
        with self._mirrored:
            while any(self._offsets[place] < end for place, end in ends.items()):
                if not self._mirrored.wait(2 * TIMEOUT_MS / 1000):
                    why = self.trouble or "a transaction of another producer may still be open"
                    raise StorageError(f"Kafka has stored the messages, but they cannot be read back: {why}")

    def _open(self, path: Path) -> dict[Place, int]:
        """Open the mirror, or start afresh where it is unusable. Returns the offsets to catch up to."""
        saved = None
        with suppress(StorageError, msgspec.MsgspecError):
            super().__init__(path)
            stored = self.slot(_OFFSETS)
            saved = msgspec.msgpack.decode(stored, type=dict[Place, int]) if stored else {}
        ends = {(stream, n): end for stream in MIRRORED for n, end in self._topics.ends(stream).items()}
        if saved is None or any(offset > ends.get(place, 0) for place, offset in saved.items()):
            logger.warning("%s is damaged or ahead of Kafka, so it is built anew", path)
            super().close()
            for suffix in ("", "-wal", "-shm"):
                Path(f"{path}{suffix}").unlink(missing_ok=True)
            super().__init__(path)
            saved = {}
        self._offsets = dict.fromkeys(ends, 0) | saved
        return ends

    def _catch_up(self, ends: Mapping[Place, int], report: Report) -> None:
        """Mirror up to `ends`, merging a partition's topics by time so that readers meet them as if live."""
        before = sum(self._offsets.values())
        for partition in range(self._topics.layout.partitions):
            topics = [self._records(stream, partition, ends[stream, partition]) for stream in MIRRORED]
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
        streams = {self._settings.topic(stream): stream for stream in MIRRORED}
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
                    (streams[place.topic], Record.of(record))
                    for place, records in poll(consumer, 250).items()
                    for record in records
                ]
                if found:
                    self._mirror(sorted(found, key=_time_then_cause))
        finally:
            consumer.close(timeout_ms=500)

    def _mirror(self, found: Sequence[tuple[Stream, Record]]) -> None:
        """Store these records in the mirror, in one transaction with the offsets that they reach."""
        offsets = dict(self._offsets)
        events: dict[tuple[str, str], Message] = {}
        messages: list[Message] = []
        for stream, record in found:
            place = stream, record.partition
            offsets[place] = max(offsets[place], record.offset + 1)
            if stream != "events":
                messages.append(read_own(record, stream, "gateway"))
            elif event := self._valid_event(record):
                known = events.get((event.shop, event.id)) or self.find(event.shop, "events", event.id)
                first = known or event
                events[event.shop, event.id] = first
                messages.append(event if event == first else id_taken(event))
        super().store(messages, {_OFFSETS: msgspec.msgpack.encode(offsets)})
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


def _time_then_cause(found: tuple[Stream, Record]) -> tuple[int, int]:
    """The sort key of a record: its time, and within one millisecond, an event before its answer."""
    stream, record = found
    return record.milliseconds, MIRRORED.index(stream)
