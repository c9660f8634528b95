"""A reader's state on the checkpoints topic, from which a service starts without reading the whole log."""

import logging
import threading
import zlib
from collections.abc import Callable
from typing import Any

import msgspec
from msgspec import Struct

from duecast.storage.kafka_log import Beginning, KafkaLog
from duecast.storage.kafka_mirror import LOGGED, MIRRORED, Past, Place
from duecast.storage.kafka_records import Outgoing, room
from duecast.storage.kafka_topics import Topics
from duecast.storage.sqlite_log import StorageError
from duecast_services.runtime import log_reader
from duecast_services.runtime.checkpoint_slots import slots_of
from duecast_services.runtime.checkpointed import Checkpoint
from duecast_services.runtime.kafka.checkpoint_topic import add_topic, latest_values
from duecast_services.runtime.log_reader import LogReader
from duecast_services.runtime.service import Service

logger = logging.getLogger(__name__)

_EVERY_SECONDS = 60
_PATIENCE_SECONDS = 0.5
_STALE_RECORDS = 10_000  # A start reads on from the oldest part, so that of an idle shop is renewed too.
_KEPT_ENTRIES = 50_000  # By which a mirror that forgets still knows an id that comes again.


class SnapshotIndex(Struct, tag="index/2"):
    """The shops that have records before `offsets`. `log` is the identity of the topics."""

    log: str
    offsets: dict[Place, int]
    shops: list[str]


class SnapshotPart(Struct, tag="part/2"):
    """A shop's state after exactly its records before `offsets`. It holds whichever replica sent it."""

    log: str
    offsets: dict[Place, int]
    format: int
    packed: bytes


class Snapshots:
    """Reads and renews one reader's snapshot. `make` gives the reader's service for a shop."""

    def __init__(self, reader: str, make: Callable[[str], Service]) -> None:
        self._reader, self._make = reader, make
        self._sent: dict[str, tuple[int, int]] = {}  # By shop: a digest of its state, and its offsets' sum.

    def read(self, topics: Topics) -> Beginning | None:
        """The snapshot, as the beginning of a new mirror. None unless every shop of it can be loaded."""
        values = latest_values(topics, add_topic(topics) - 1, self._key(""))
        if self._key("") not in values:
            return None
        try:
            return self._beginning(values, topics.layout.identity(MIRRORED))
        except Exception as error:
            logger.warning("%s cannot use its snapshot (%r), so it reads the whole log", self._reader, error)
            return None

    def keep(self, log: KafkaLog, reader: LogReader[Any], stop: threading.Event, *, forget: bool) -> None:
        """Renew the snapshot now and then, until `stop` is set. With `forget` the mirror stays small."""
        while not stop.wait(_EVERY_SECONDS):
            try:
                self.renew(log, reader, forget=forget)
            except StorageError as error:
                logger.warning("%s has not renewed its snapshot: %s", self._reader, error)

    def renew(self, log: KafkaLog, reader: LogReader[Any], *, forget: bool = False) -> None:
        """Send the state of each shop that has changed, unless it is in the middle of a backlog."""
        identity, partition = log.topics.layout.identity(MIRRORED), add_topic(log.topics) - 1
        offsets = _logged(log.offsets)
        shops = reader.known_shops(timeout=5)
        if shops is None or reader.unready():
            return
        for shop in shops:
            with reader.shop(shop, _PATIENCE_SECONDS) as service:
                own = _logged(log.stored_until(shop))
                state = service.save() if service and reader.is_settled(shop) else None
            if state is not None and self._is_due(shop, state, own):
                part = SnapshotPart(identity, own, log_reader.CHECKPOINT_FORMAT, zlib.compress(state, 1))
                self._send(log, partition, shop, part)
                self._sent[shop] = zlib.crc32(state), sum(own.values())
        if self._sent.keys() >= set(shops):
            self._send(log, partition, "", SnapshotIndex(identity, offsets, shops))
        if forget:
            log.forget_before(reader.handled_until() - _KEPT_ENTRIES)

    def _is_due(self, shop: str, state: bytes, offsets: dict[Place, int]) -> bool:
        digest, sent_at = self._sent.get(shop, (None, 0))
        return zlib.crc32(state) != digest or sum(offsets.values()) - sent_at > _STALE_RECORDS

    def _beginning(self, values: dict[bytes, bytes], identity: str) -> Beginning | None:
        index = msgspec.msgpack.decode(values[self._key("")], type=SnapshotIndex)
        if index.log != identity:
            return None
        past, states = Past(index.offsets, {}), {}
        for shop in index.shops:
            part = msgspec.msgpack.decode(values[self._key(shop)], type=SnapshotPart)
            if (part.log, part.format) != (identity, log_reader.CHECKPOINT_FORMAT):
                raise ValueError(f"shop {shop} has format {part.format}, or is of other topics")
            states[shop] = zlib.decompress(part.packed)
            self._make(shop).load(states[shop])  # A trial, so that a failure is known before it is relied on.
            past.shops[shop] = part.offsets
            past.offsets |= {place: min(at, past.offsets[place]) for place, at in part.offsets.items()}
        self._sent = {shop: (zlib.crc32(states[shop]), sum(past.shops[shop].values())) for shop in states}
        first = past.last_seq + 1
        checkpoints = {shop: Checkpoint(log_reader.CHECKPOINT_FORMAT, first, states[shop]) for shop in states}
        return Beginning(past, slots_of(self._reader, checkpoints, (first, dict.fromkeys(states, first))))

    def _send(self, log: KafkaLog, partition: int, shop: str, saved: SnapshotPart | SnapshotIndex) -> None:
        value = msgspec.msgpack.encode(saved)
        if len(value) > room(log.topics.record_limits["checkpoints"]):
            raise StorageError(f"{self._key(shop).decode()} has {len(value):,} bytes, too many for a record")
        log.write_records([Outgoing("checkpoints", partition, self._key(shop), value, ())])

    def _key(self, shop: str) -> bytes:
        return f"{self._reader}/{shop}".encode()


def _logged(offsets: dict[Place, int]) -> dict[Place, int]:
    return {place: offset for place, offset in offsets.items() if place[0] in LOGGED}
