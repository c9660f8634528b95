"""For a service that needs no history: its state goes to Kafka, and its mirror forgets the past."""

import logging
import threading
from collections.abc import Callable
from zlib import crc32

import msgspec
from msgspec import Struct

from duecast.storage.kafka_log import MIRRORED, KafkaLog, Place
from duecast.storage.kafka_records import Outgoing, room
from duecast.storage.kafka_topics import Topics
from duecast.storage.sqlite_log import StorageError
from duecast_services.runtime import log_reader
from duecast_services.runtime.checkpoint_slots import CheckpointSlots
from duecast_services.runtime.checkpointed import Checkpoint
from duecast_services.runtime.kafka.checkpoint_topic import Latest, SavedShop, add_topic, latest_values
from duecast_services.runtime.service import Service

logger = logging.getLogger(__name__)

_EVERY_SECONDS = 30
_KEPT_ENTRIES = 50_000  # By which the mirror still knows an id that comes again.


class _Contents(Struct):
    """The shops of a snapshot. Each one's state covers at least the records before `offsets`."""

    log: str
    offsets: dict[Place, int]
    shops: list[str]


class Snapshots:
    """A reader's snapshot on the checkpoints topic. `offsets` is where a new mirror may begin."""

    def __init__(self, topics: Topics, reader: str, make: Callable[[str], Service]) -> None:
        self.offsets: dict[Place, int] = {}
        self._reader, self._identity = reader, topics.layout.identity(MIRRORED)
        self._partition = add_topic(topics) - 1
        self._room = room(topics.record_limits["checkpoints"])
        self._found: dict[str, Checkpoint] = {}
        self._sent: dict[str, int] = {}  # By shop, a digest of its state on the topic.
        self._positions: list[tuple[int, dict[Place, int]]] = []
        values = latest_values(topics, self._partition, self._key(""))
        if self._key("") in values:
            try:
                self._read(values, make)
            except Exception as error:
                logger.warning("%s cannot use its snapshot (%r), so it reads the whole log", reader, error)

    def install(self, log: KafkaLog) -> None:
        """Make the snapshot the reader's checkpoints, in a mirror that began at `offsets`."""
        found, self._found = self._found, {}
        CheckpointSlots(log, self._reader).store(found, 1, dict.fromkeys(found, 1))

    def keep(self, log: KafkaLog, stop: threading.Event) -> None:
        """Renew the snapshot now and then, until `stop` is set."""
        while not stop.wait(_EVERY_SECONDS):
            try:
                self.renew(log)
            except StorageError as error:
                logger.warning("%s has not renewed its snapshot: %s", self._reader, error)

    def renew(self, log: KafkaLog) -> None:
        """Send the reader's checkpoints that have changed, and forget the entries that they cover."""
        self._positions.append(log.position())
        slots = CheckpointSlots(log, self._reader)
        covered_until, ends = slots.index()
        changed: dict[str, Checkpoint] = {}
        for shop, end in ends.items():
            checkpoint = slots.checkpoint(shop)
            if checkpoint is None:
                return
            if checkpoint.place < end:
                covered_until = min(covered_until, checkpoint.place)
            if self._sent.get(shop) != crc32(checkpoint.state):
                changed[shop] = checkpoint
        covered = [offsets for head, offsets in self._positions if head < covered_until]
        if not covered or covered[-1] == self.offsets:
            return
        for shop, checkpoint in changed.items():
            self._send(log, shop, SavedShop.of(self._identity, shop, checkpoint, Latest()))
            self._sent[shop] = crc32(checkpoint.state)
        self._send(log, "", _Contents(self._identity, covered[-1], list(ends)))
        self.offsets, self._positions = covered[-1], self._positions[len(covered) :]
        log.forget_before(covered_until - _KEPT_ENTRIES)

    def _read(self, values: dict[bytes, bytes], make: Callable[[str], Service]) -> None:
        """Take the snapshot if it is of these topics. Raises unless every shop of it can be loaded."""
        contents = msgspec.msgpack.decode(values[self._key("")], type=_Contents)
        if contents.log != self._identity:
            return
        found = {}
        for shop in contents.shops:
            checkpoint = msgspec.msgpack.decode(values[self._key(shop)], type=SavedShop).checkpoint()
            if checkpoint.format != log_reader.CHECKPOINT_FORMAT:
                raise ValueError(f"it has format {checkpoint.format}")
            make(shop).load(checkpoint.state)
            found[shop] = checkpoint._replace(place=1)
        self.offsets, self._found = contents.offsets, found
        self._sent = {shop: crc32(checkpoint.state) for shop, checkpoint in found.items()}

    def _send(self, log: KafkaLog, shop: str, saved: SavedShop | _Contents) -> None:
        value = msgspec.msgpack.encode(saved)
        if len(value) > self._room:
            raise StorageError(f"{self._key(shop).decode()} has {len(value):,} bytes, too many for a record")
        log.write_records([Outgoing("checkpoints", self._partition, self._key(shop), value, ())])

    def _key(self, shop: str) -> bytes:
        return f"{self._reader}/{shop}".encode()
