"""Duecast's topics: setting them up, telling them from others of the same name, and reading them in bulk."""

import logging
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from time import monotonic
from typing import Any, NamedTuple, get_args

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition, errors
from kafka.admin import ConfigResource
from kafka.partitioner.default import murmur2

from duecast.errors import DuecastError
from duecast.orders.events import content_id
from duecast.storage.kafka_records import RECORD_BYTES, Record
from duecast.storage.kafka_settings import KafkaSettings
from duecast.storage.kafka_transport import keep_answers_before_a_close
from duecast.storage.messages import Stream
from duecast.storage.sqlite_log import StorageError

STREAMS: tuple[Stream, ...] = get_args(Stream)
TIMEOUT_MS = 10_000

keep_answers_before_a_close()


class Layout(NamedTuple):
    """The topics as they were found: how many partitions each has, and their ids."""

    partitions: int
    ids: dict[Stream, str]  # Kafka gives a topic that is made anew a new id.

    def identity(self, streams: Iterable[Stream]) -> str:
        """A digest of these topics' ids. What was derived from them holds while it stays the same."""
        return content_id(*(self.ids[stream] for stream in streams))


@lru_cache(maxsize=4096)
def partition_of(shop: str, partitions: int) -> int:
    """A shop's partition in every topic. Java's clients, kafka-python and Faust all put its key there."""
    return int(murmur2(shop.encode()) & 0x7FFFFFFF) % partitions


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """kafka-python's options: give up soon enough to say why, and come back soon after the broker."""
    return settings.client() | {
        "bootstrap_timeout_ms": TIMEOUT_MS // 2,
        "request_timeout_ms": TIMEOUT_MS,
        "reconnect_backoff_max_ms": 1_000,
    }


@contextmanager
def reaching(settings: KafkaSettings) -> Iterator[None]:
    """Turn the client's errors into a `StorageError` that says where to look."""
    try:
        yield
    except errors.KafkaError as error:
        raise StorageError(f"{settings} cannot be used: {error}") from None


class _ConnectionFailure(logging.Handler):
    """A log handler that keeps the most telling cause of a failure to connect.

    kafka-python raises a time-out whatever kept it from connecting, and only logs the cause.
    """

    cause: Exception | None = None

    def emit(self, record: logging.LogRecord) -> None:
        for arg in record.args or ():
            # These also follow any other cause: the deadline may cut the last attempt short.
            if isinstance(arg, errors.KafkaConnectionError | errors.RequestTimedOutError | TimeoutError):
                self.cause = self.cause or arg
            elif isinstance(arg, Exception) and not isinstance(arg, errors.KafkaTimeoutError):
                self.cause = arg


def _connect_admin(settings: KafkaSettings) -> KafkaAdminClient:
    """Connect, or raise a `StorageError` that says what the broker answered."""
    connecting, refusal = logging.getLogger("kafka.net.manager"), _ConnectionFailure()
    connecting.addHandler(refusal)
    try:
        return KafkaAdminClient(**client_options(settings))
    except errors.KafkaTimeoutError:
        hint = "is it running, and do the TLS and SASL settings match its listener?"
        raise StorageError(f"{settings} cannot be reached ({refusal.cause or 'no answer'}): {hint}") from None
    finally:
        connecting.removeHandler(refusal)


class Topics:
    """Duecast's topics on one cluster.

    Creates the topics that are missing, and checks that those in place can serve as a log.
    """

    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        self._reading = threading.Lock()
        with reaching(settings):
            self._admin = _connect_admin(settings)
            try:
                self.layout = self._set_up()
                self._reader = self.consumer(fetch_max_wait_ms=10)
            except BaseException:
                self._admin.close()
                raise

    def close(self) -> None:
        self._admin.close()
        self._reader.close(timeout_ms=1_000)

    def consumer(self, **options: object) -> KafkaConsumer:
        """A new consumer that belongs to no group, and reads only what was committed."""
        return KafkaConsumer(
            **client_options(self.settings),
            **options,
            enable_auto_commit=False,
            allow_auto_create_topics=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            max_poll_records=20_000,
            metrics_enabled=False,
        )

    def check_same(self, streams: Sequence[Stream]) -> None:
        """Raise `DuecastError` if one of these topics is no longer the one that was found at the start."""
        with reaching(self.settings):
            found = self._describe(streams)
        for stream, topic in found.items():
            replaced = topic["topic_id"] != self.layout.ids[stream]
            resized = len(topic["partitions"]) != self.layout.partitions
            if replaced or resized:
                raise DuecastError(f"the topic {topic['name']} was replaced or resized while in use")
        if absent := [self.settings.topic(stream) for stream in streams if stream not in found]:
            raise StorageError(f"{self.settings} has no topic {absent[0]} any more: restart to make it anew")

    def ends(self, stream: Stream) -> dict[int, int]:
        """By partition, the offset after the last record that can be read."""
        places = {TopicPartition(self.settings.topic(stream), n): -1 for n in range(self.layout.partitions)}
        with reaching(self.settings):
            found = self._admin.list_partition_offsets(places, "read_committed", TIMEOUT_MS)
        return {place.partition: end.offset for place, end in found.items()}

    def committed(self, group: str, stream: Stream, partition: int) -> tuple[int, str]:
        """A group's offset, and the note that was committed with it."""
        place = TopicPartition(self.settings.topic(stream), partition)
        with reaching(self.settings):
            found = self._admin.list_group_offsets({group: [place]})[group].get(place)
        return (found.offset, found.metadata) if found and found.offset > 0 else (0, "")

    def page(self, stream: Stream, partition: int, start: int, end: int) -> tuple[list[Record], int]:
        """Some of the records from `start` up to `end`, and the offset to go on from."""
        place = TopicPartition(self.settings.topic(stream), partition)
        deadline = monotonic() + TIMEOUT_MS / 1000
        with self._reading, reaching(self.settings):
            if self._reader.assignment() != {place}:
                self._reader.assign([place])
            self._reader.seek(place, start)
            while monotonic() < deadline:
                found = poll(self._reader, 50).get(place, ())
                # Transactions leave offsets that hold no record.
                reached = min(end, self._reader.position(place, TIMEOUT_MS))
                if reached > start:
                    return [Record.of(each) for each in found if each.offset < end], reached
            raise errors.KafkaTimeoutError(f"reading {place.topic}")

    def _set_up(self) -> Layout:
        found = self._describe(STREAMS)
        if absent := [stream for stream in STREAMS if stream not in found]:
            counts = (len(topic["partitions"]) for topic in found.values())
            self._create(absent, next(counts, self.settings.partitions))
            found = self._describe(STREAMS)
        if len(found) < len(STREAMS):
            raise StorageError(f"{self.settings} does not list the new topics yet")
        sizes = {topic["name"]: len(topic["partitions"]) for topic in found.values()}
        if len(set(sizes.values())) > 1:
            listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
            raise DuecastError(f"the topics must all have the same number of partitions: {listed}")
        self._check_configuration()
        return Layout(max(sizes.values()), {stream: topic["topic_id"] for stream, topic in found.items()})

    def _describe(self, streams: Sequence[Stream]) -> dict[Stream, Any]:
        """Kafka's description of each of these topics that exists."""
        wanted = {self.settings.topic(stream): stream for stream in streams}
        found = {}
        for topic in self._admin.describe_topics(list(wanted)):
            error = errors.for_code(topic["error_code"])
            if error is errors.NoError:
                found[wanted[topic["name"]]] = topic
            elif error is not errors.UnknownTopicOrPartitionError:
                raise error(topic["name"])
        return found

    def _create(self, streams: Sequence[Stream], partitions: int) -> None:
        copies = self.settings.replication or min(3, len(self._admin.describe_cluster()["brokers"]))
        wanted = {
            self.settings.topic(stream): {
                "num_partitions": partitions,
                "replication_factor": copies,
                "configs": _configuration(stream, copies),
            }
            for stream in streams
        }
        for topic in self._admin.create_topics(wanted, raise_errors=False)["topics"]:
            # Services that start together all try.
            if errors.for_code(topic["error_code"]) not in (errors.NoError, errors.TopicAlreadyExistsError):
                raise StorageError(f"{self.settings} cannot create {topic['name']}: {topic['error_message']}")
        self._admin.wait_for_topics(list(wanted), TIMEOUT_MS)

    def _check_configuration(self) -> None:
        """Raise if a topic's settings could lose records, and give the command that puts them right."""
        needs = {self.settings.topic(stream): _needed(stream) for stream in STREAMS if stream != "outlooks"}
        asked = [ConfigResource("topic", name, list(needed)) for name, needed in needs.items()]
        for name, found in self._admin.describe_configs(asked, config_filter="all")["topic"].items():
            wrong = [
                f"{key}={value}"
                for key, value in needs[name].items()
                if key in found and found[key]["value"] != value
            ]
            if wrong:
                raise DuecastError(
                    f"the topic {name} cannot serve as a log as it is: run"
                    f" `kafka-configs.sh --alter --topic {name} --add-config {','.join(wrong)}`"
                )


def _needed(stream: Stream) -> dict[str, str]:
    """The settings without which a topic cannot do its job."""
    if stream == "outlooks":
        return {"cleanup.policy": "compact", "segment.bytes": str(2 * RECORD_BYTES)}
    needed = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
    # The broker unpacks what a MES sends, so that no record has a codec that a reader lacks.
    if stream == "events":
        needed["compression.type"] = "uncompressed"
    return needed


def _configuration(stream: Stream, copies: int) -> dict[str, str]:
    """All the settings of a new topic that has this many replicas."""
    configuration = _needed(stream) | {
        "message.timestamp.type": "LogAppendTime",  # One clock puts the topics in order with each other.
        "min.insync.replicas": str(max(1, copies - 1)),
        # Room for the dead letter of the largest event, however much of it must be escaped.
        "max.message.bytes": str(RECORD_BYTES // 8 if stream == "events" else RECORD_BYTES),
    }
    # With no second copy, only the disk keeps an acknowledged record through a power cut.
    if copies == 1 and stream != "outlooks":
        configuration["flush.messages"] = "1"
    return configuration


def poll(consumer: KafkaConsumer, milliseconds: int) -> dict[TopicPartition, list[Any]]:
    """The consumer's next records. An offset that Kafka no longer has raises `DuecastError`."""
    try:
        found: dict[TopicPartition, list[Any]] = consumer.poll(milliseconds)
    except errors.OffsetOutOfRangeError as error:
        raise DuecastError(f"Kafka has lost records that Duecast needs, at {error.args[0]}") from None
    return found
