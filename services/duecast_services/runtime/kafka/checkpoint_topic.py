"""A worker's checkpoints, on a compacted topic: one for each shop, and an index for each partition."""

import logging
import zlib
from typing import Self

import msgspec
from msgspec import Struct

from duecast.storage.kafka_records import Outgoing, room
from duecast.storage.kafka_topics import Topics
from duecast.storage.redis_store import RedisStore
from duecast_services.runtime.checkpointed import Checkpoint
from duecast_services.runtime.kafka.stages import STAGES, Stage

logger = logging.getLogger(__name__)

_RELEASED_FORMAT = 0  # No service loads it: what release 0.1.0 kept in Redis lacks the `Latest`.


class Latest(Struct):
    """The latest of a shop's events that a stage has taken, by which it knows a record that comes again."""

    source: int = -1
    position: int = 0  # Of those without a source, which release 0.1.0 wrote.


class SavedShop(Struct, tag="shop"):
    """A shop's checkpoint. `log` is the identity of the topics that it was made from."""

    log: str
    shop: str
    format: int
    offset: int
    packed: bytes
    latest: Latest

    @classmethod
    def of(cls, log: str, shop: str, checkpoint: Checkpoint, latest: Latest) -> Self:
        return cls(log, shop, checkpoint.format, checkpoint.place, zlib.compress(checkpoint.state, 1), latest)

    def checkpoint(self) -> Checkpoint:
        try:
            state = zlib.decompress(self.packed)
        except zlib.error:
            state = b"damaged"  # The service then refuses it, as it does any other that it cannot load.
        return Checkpoint(self.format, self.offset, state)


class SavedIndex(Struct, tag="index"):
    """The shops that have records before `offset`, each with its first offset and the one after its last."""

    log: str
    offset: int
    shops: dict[str, tuple[int, int]]


class Saved(Struct):
    """All that is saved of a partition. Each part holds by itself, whichever others are lost or older."""

    index: SavedIndex | None
    shops: dict[str, SavedShop]


_DECODER = msgspec.msgpack.Decoder(SavedShop | SavedIndex)


class CheckpointTopic:
    """One stage's share of the topic. Each partition of each stage has a partition of it."""

    def __init__(self, stage: Stage, topics: Topics) -> None:
        self.identity = topics.layout.identity([stage.reads, stage.writes])
        self._stage, self._topics = stage, topics
        self._count = add_topic(topics)

    def read(self, partition: int, log_end: int) -> Saved:
        """The latest that was saved of a partition, whose records go up to `log_end`."""
        values = latest_values(self._topics, self._place(partition), self._key(partition, ""))
        found = [each for each in map(_decode, values.values()) if each and each.log == self.identity]
        usable = [each for each in found if each.offset <= log_end]
        index = next((each for each in usable if isinstance(each, SavedIndex)), None)
        return Saved(index, {each.shop: each for each in usable if isinstance(each, SavedShop)})

    def released(self, store: RedisStore, partition: int, log_end: int) -> dict[str, SavedShop]:
        """By shop, what release 0.1.0 saved of a partition in Redis."""
        held = store.checkpoint(self.identity, store.checkpoint_key(self._stage.name, partition))
        offset, value = held or (0, b"")
        try:
            _, states = msgspec.msgpack.decode(value, type=tuple[int, dict[str, bytes]])
        except msgspec.DecodeError:
            return {}
        return {
            shop: SavedShop.of(self.identity, shop, Checkpoint(_RELEASED_FORMAT, offset, state), Latest())
            for shop, state in states.items()
            if offset <= log_end
        }

    def records(self, partition: int, saved: SavedShop | SavedIndex) -> list[Outgoing]:
        """The record that stores this; none if it is too large."""
        key = self._key(partition, saved.shop if isinstance(saved, SavedShop) else "")
        value = msgspec.msgpack.encode(saved)
        if len(value) > room(self._topics.record_limits["checkpoints"]):
            logger.warning("the checkpoint %s is not kept: it has %d bytes", key.decode(), len(value))
            return []
        return [Outgoing("checkpoints", self._place(partition), key, value, ())]

    def _key(self, partition: int, shop: str) -> bytes:
        return f"{self._stage.name}/{partition}/{shop}".encode()

    def _place(self, partition: int) -> int:
        return (STAGES.index(self._stage.name) * self._topics.layout.partitions + partition) % self._count


def add_topic(topics: Topics) -> int:
    """Create the topic if it is missing, and return its count of partitions. The last is the twin's."""
    return topics.add_checkpoints(len(STAGES) * topics.layout.partitions + 1)


def latest_values(topics: Topics, partition: int, prefix: bytes) -> dict[bytes, bytes]:
    """The latest value of each key with this prefix, in one partition of the topic."""
    values: dict[bytes, bytes] = {}
    end = topics.ends("checkpoints", [partition])[partition]
    offset = topics.start("checkpoints", partition) if end else 0
    while offset < end:
        records, offset = topics.page("checkpoints", partition, offset, end)
        values |= {record.key: record.value for record in records if record.key.startswith(prefix)}
    return values


def _decode(value: bytes) -> SavedShop | SavedIndex | None:
    try:
        saved: SavedShop | SavedIndex = _DECODER.decode(value)
    except (msgspec.DecodeError, ValueError) as error:
        logger.warning("a checkpoint cannot be used (%s), so its shop is rebuilt from the log", error)
        return None
    return saved
