"""Duecast's topics: setting them up, telling them from others of the same name, and reading them in bulk."""

import logging
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from time import monotonic
from typing import Any, NamedTuple, Self, get_args

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition, errors
from kafka.admin import ConfigResource
from kafka.partitioner.default import murmur2

from duecast.errors import DuecastError
from duecast.orders.events import content_id
from duecast.storage import kafka_topic_rules as rules
from duecast.storage.kafka_records import Record
from duecast.storage.kafka_settings import KafkaSettings, TopicName
from duecast.storage.kafka_transport import fetch_batches, forget_coordinators, keep_answers_before_a_close
from duecast.storage.messages import Stream
from duecast.storage.sqlite_log import StorageError

logger = logging.getLogger(__name__)

STREAMS: tuple[Stream, ...] = get_args(Stream)
TIMEOUT_MS = 10_000
_PAGE_BYTES = 400_000  # Small enough that a shop's queue takes a whole page of its records.

keep_answers_before_a_close()


class Layout(NamedTuple):
    """The topics as they were found: how many partitions each has, and their ids."""

    partitions: int
    ids: dict[TopicName, str]  # Kafka gives a topic that is made anew a new id.

    def identity(self, streams: Iterable[Stream]) -> str:
        """A digest of these topics' ids. What was derived from them holds while it stays the same."""
        return content_id(*(self.ids[stream] for stream in streams))


class Batch(NamedTuple):
    """Records as a producer wrote them, or else the marker that ends its transaction."""

    records: list[Record]
    end: int  # The offset after it.
    producer: int | None  # None outside a transaction.
    commits: bool | None  # Of a marker: whether the transaction was committed.

    @classmethod
    def of(cls, batch: Any, partition: int, start: int) -> Self:
        """From kafka-python's batch, without the records before `start`."""
        producer = batch.producer_id if batch.is_transactional else None
        if batch.is_control_batch:
            return cls([], batch.next_offset, producer, next(iter(batch)).commit)
        records = [Record.of(found, partition) for found in batch if found.offset >= start]
        return cls(records, batch.next_offset, producer, None)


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
        self.record_limits: dict[TopicName, int] = {}  # Each topic's `max.message.bytes`.
        self._reading = threading.Lock()
        with reaching(settings):
            self._admin = _connect_admin(settings)
            try:
                self.layout = self._set_up()
                self._reader = self.consumer(fetch_max_wait_ms=10, max_partition_fetch_bytes=_PAGE_BYTES)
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

    def ends(
        self, stream: TopicName, partitions: Iterable[int] = (), *, written: bool = False
    ) -> dict[int, int]:
        """For these partitions or all, the offset after the last record that can be read.

        `written` also counts the records from an open transaction on, which cannot be read yet.
        """
        numbers = partitions or range(self.layout.partitions)
        places = {TopicPartition(self.settings.topic(stream), n): -1 for n in numbers}
        isolation = "read_uncommitted" if written else "read_committed"
        with reaching(self.settings):
            found = self._admin.list_partition_offsets(places, isolation, TIMEOUT_MS)
        return {place.partition: end.offset for place, end in found.items()}

    def start(self, stream: TopicName, partition: int) -> int:
        """The first offset that a partition still holds."""
        place = TopicPartition(self.settings.topic(stream), partition)
        with reaching(self.settings):
            return int(self._admin.list_partition_offsets({place: -2}, timeout_ms=TIMEOUT_MS)[place].offset)

    def held_up(self) -> dict[int, range]:
        """By partition of the events topic, the offsets that an open transaction hides."""
        written, readable = self.ends("events", written=True), self.ends("events")
        return {n: range(readable[n], end) for n, end in written.items() if readable[n] < end}

    def committed(self, group: str, stream: Stream, partition: int) -> tuple[int, str]:
        """A group's offset, and the note that was committed with it."""
        place = TopicPartition(self.settings.topic(stream), partition)
        with reaching(self.settings):
            try:
                found = self._admin.list_group_offsets({group: [place]})[group].get(place)
            except errors.KafkaError:
                forget_coordinators(self._admin)
                raise
        return (found.offset, found.metadata) if found and found.offset > 0 else (0, "")

    def page(self, stream: TopicName, partition: int, start: int, end: int) -> tuple[list[Record], int]:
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
                    return [Record.of(each, partition) for each in found if each.offset < end], reached
            raise errors.KafkaTimeoutError(f"reading {place.topic}")

    def batches(self, stream: Stream, partition: int, start: int) -> list[Batch]:
        """The next batches from `start`, whether or not they are committed."""
        place = TopicPartition(self.settings.topic(stream), partition)
        with reaching(self.settings):
            return [Batch.of(batch, partition, start) for batch in fetch_batches(self._admin, place, start)]

    def add_checkpoints(self, partitions: int) -> int:
        """Create the topic for the workers' checkpoints if it is missing. Returns its count of partitions."""
        with reaching(self.settings):
            if not self._describe(["checkpoints"]):
                self._create(["checkpoints"], partitions, _copies(self._describe(["events"])["events"]))
            found = self._describe(["checkpoints"])
            if not found:
                raise StorageError(f"{self.settings} does not list the new topics yet")
            self._check_configuration(found)
        return len(found["checkpoints"]["partitions"])

    def _set_up(self) -> Layout:
        found = self._describe(STREAMS)
        if absent := [stream for stream in STREAMS if stream not in found]:
            counts = (len(topic["partitions"]) for topic in found.values())
            copies = self.settings.replication or self._usual_copies()
            self._create(absent, next(counts, self.settings.partitions), copies)
            found = self._describe(STREAMS)
        if len(found) < len(STREAMS):
            raise StorageError(f"{self.settings} does not list the new topics yet")
        sizes = {topic["name"]: len(topic["partitions"]) for topic in found.values()}
        if len(set(sizes.values())) > 1:
            listed = ", ".join(f"{name} has {size}" for name, size in sizes.items())
            raise DuecastError(f"the topics must all have the same number of partitions: {listed}")
        self._check_configuration(found)
        return Layout(max(sizes.values()), {stream: topic["topic_id"] for stream, topic in found.items()})

    def _describe(self, streams: Sequence[TopicName]) -> dict[TopicName, Any]:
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

    def _usual_copies(self) -> int:
        """One replica for each broker, up to three. Kafka lists only those that are up, so look further."""
        live = [str(broker["broker_id"]) for broker in self._admin.describe_cluster()["brokers"]]
        counts = [len(live), len(set(self.settings.servers))]
        keys = ["default.replication.factor", "offsets.topic.replication.factor"]
        with suppress(errors.ClusterAuthorizationFailedError):
            found = self._admin.describe_configs(
                [ConfigResource("broker", live[0], keys)], config_filter="all"
            )
            counts += [int(setting["value"]) for setting in found["broker"][live[0]].values()]
        return min(rules.MOST_COPIES, max(counts))

    def _create(self, streams: Sequence[TopicName], partitions: int, copies: int) -> None:
        wanted = {
            self.settings.topic(stream): {
                "num_partitions": partitions,
                "replication_factor": copies,
                "configs": rules.configuration(stream, copies),
            }
            for stream in streams
        }
        for topic in self._admin.create_topics(wanted, raise_errors=False)["topics"]:
            error = errors.for_code(topic["error_code"])
            if error is errors.InvalidReplicationFactorError:
                raise StorageError(
                    f"{self.settings} has too few brokers for {copies} replicas of {topic['name']}: start the"
                    " others, or set DUECAST_KAFKA_REPLICATION to make do with fewer"
                )
            # Services that start together all try.
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                raise StorageError(f"{self.settings} cannot create {topic['name']}: {topic['error_message']}")
        self._admin.wait_for_topics(list(wanted), TIMEOUT_MS)

    def _check_configuration(self, topics: Mapping[TopicName, Any]) -> None:
        """Raise if a topic's settings could lose records, warn of weak ones, and note its largest record."""
        asked = [ConfigResource("topic", topic["name"], list(rules.CHECKED)) for topic in topics.values()]
        described = self._admin.describe_configs(asked, config_filter="all")["topic"]
        for stream, topic in topics.items():
            name = topic["name"]
            found = {key: setting["value"] for key, setting in described.get(name, {}).items()}
            if "max.message.bytes" not in found:
                raise StorageError(f"{self.settings} does not tell the settings of {name}")
            if wrong := rules.faults(stream, found):
                raise DuecastError(f"the topic {name} cannot serve as a log as it is: {_alter(name, wrong)}")
            if weak := rules.weaknesses(stream, found, _copies(topic)):
                logger.warning(
                    "the topic %s would be safer with other settings: %s", name, _alter(name, weak)
                )
            self.record_limits[stream] = int(found["max.message.bytes"])
        self._check_copies(topics.values())

    def _check_copies(self, topics: Iterable[Any]) -> None:
        brokers = min(rules.MOST_COPIES, len(self._admin.describe_cluster()["brokers"]))
        wanted = self.settings.replication or brokers
        if thin := [topic["name"] for topic in topics if _copies(topic) < wanted]:
            logger.warning(
                "%s have fewer than %d replicas: add more with kafka-reassign-partitions.sh, or set"
                " DUECAST_KAFKA_REPLICATION to what they have",
                ", ".join(thin),
                wanted,
            )


def _copies(topic: Any) -> int:
    """The fewest replicas that any partition of a described topic has."""
    return min(len(partition["replica_nodes"]) for partition in topic["partitions"])


def _alter(topic: str, settings: Mapping[str, str]) -> str:
    """The advice to change these settings."""
    listed = ",".join(f"{key}={value}" for key, value in settings.items())
    return f"run `kafka-configs.sh --alter --topic {topic} --add-config {listed}`"


def poll(consumer: KafkaConsumer, milliseconds: int) -> dict[TopicPartition, list[Any]]:
    """The consumer's next records. An offset that Kafka no longer has raises `DuecastError`."""
    try:
        found: dict[TopicPartition, list[Any]] = consumer.poll(milliseconds)
    except errors.OffsetOutOfRangeError as error:
        raise DuecastError(f"Kafka has lost records that Duecast needs, at {error.args[0]}") from None
    return found
