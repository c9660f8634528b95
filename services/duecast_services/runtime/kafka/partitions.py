"""The partitions that a worker serves.

Each takes every offset once and in order: it skips what comes twice, and reads from the log itself whatever
Faust did not deliver. Outputs are sent before the checkpoint and the offset that cover them, so a crash at
any point only makes a service send something again.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence
from time import monotonic
from typing import TypeVar

from duecast.errors import DuecastError
from duecast.storage.kafka_records import Record
from duecast.storage.kafka_topics import Topics
from duecast.storage.redis_store import Derived, RedisStore
from duecast.storage.sqlite_log import StorageError
from duecast_services.runtime.kafka.partition import Outgoing, Partition
from duecast_services.runtime.kafka.probes import Troubles
from duecast_services.runtime.kafka.redis_writer import RedisWriter
from duecast_services.runtime.kafka.stages import Stage

T = TypeVar("T")
Batch = tuple[Partition, Sequence[Record], int]  # A partition's next records, and the offset that they reach.
Send = Callable[[Sequence[Outgoing]], Awaitable[None]]

logger = logging.getLogger(__name__)

_STALL_SECONDS = 10


class Partitions:
    """Opens, advances and saves the partitions that are `assigned` to one worker."""

    def __init__(
        self, stage: Stage, topics: Topics, store: RedisStore, troubles: Troubles, send: Send
    ) -> None:
        self._stage = stage
        self._topics = topics
        self._store = store
        self._troubles = troubles
        self._send = send
        self.identity = topics.layout.identity([stage.reads, stage.writes])
        self.redis_writer = RedisWriter(store, self.identity, troubles)
        self.assigned: set[int] = set()
        self._open: dict[int, Partition] = {}
        self._ends: dict[int, int] = {}
        self._lock = asyncio.Lock()  # Whoever holds it may move partitions.
        self._leaving = False

    def committable_offsets(self) -> dict[int, int]:
        """By partition, the offset before which Kafka has every output."""
        return {n: partition.sent_until for n, partition in self._open.items() if n in self.assigned}

    async def take(self, delivered: Mapping[int, Sequence[Record]]) -> None:
        """Handle records by partition. Where they have a gap or a repeat, read the log instead."""
        async with self._lock:
            batches: list[Batch] = []
            for number, records in delivered.items():
                if partition := await self._open_partition(number):
                    end = records[-1].offset + 1
                    if all(record.offset == partition.offset + n for n, record in enumerate(records)):
                        batches.append((partition, records, end))
                    else:
                        await self._read_up_to(partition, end)
            await self._advance(batches)

    async def maintain(self) -> bool:
        """Follow the assignment, and fetch what was dropped at a log's end. True once all are open."""
        async with self._lock:
            for number in self._open.keys() - self.assigned:
                del self._open[number]
                self.redis_writer.forget(number)
            for number in sorted(self.assigned):
                if partition := await self._open_partition(number):
                    end = self._ends.get(number, 0)
                    if partition.offset >= end:
                        partition.moved_at = monotonic()
                    elif monotonic() - partition.moved_at > _STALL_SECONDS:
                        await self._read_up_to(partition, end)
                    await self._save(partition)
            return self.assigned <= self._open.keys()

    async def measure_lag(self) -> int:
        """How many records wait. Raises if the log is not the one that the partitions were made from."""
        stage, reached = self._stage, {n: partition.offset for n, partition in self._open.items()}
        await asyncio.to_thread(self._topics.check_same, [stage.reads, stage.writes])
        ends = await asyncio.to_thread(self._topics.ends, stage.reads)
        self._ends = ends
        if any(offset > ends[n] for n, offset in reached.items()):
            raise DuecastError(
                f"Kafka has lost the latest records of {self._topics.settings.topic(stage.reads)}"
            )
        return sum(ends[n] - reached.get(n, 0) for n in self.assigned)

    async def leave(self) -> None:
        """Finish the work in hand and save it, which spares the next owner a replay."""
        self._leaving = True
        async with self._lock:
            for partition in self._open.values():
                await self._save(partition)
            await self.redis_writer.flush()

    async def _advance(self, batches: Sequence[Batch]) -> None:
        """Fold the batches in, send their outputs, and only then save."""

        def fold() -> list[Outgoing]:
            return [
                each for partition, records, reached in batches for each in partition.take(records, reached)
            ]

        if batches and not self._leaving:
            try:
                # In a thread, since a rebalance needs the event loop however long a forecast takes.
                await self._send(await asyncio.to_thread(fold))
            except BaseException:
                # These partitions are ahead of their outputs: nothing of them may be kept.
                self._leaving = True
                self._open.clear()
                raise
            for partition, _, reached in batches:
                partition.sent_until = max(partition.sent_until, reached)
                await self._save(partition)

    async def _save(self, partition: Partition) -> None:
        """Queue a partition's changed loads for Redis, and its checkpoint if one is due."""
        values = {self._store.loads_key(shop): loads for shop, loads in partition.changed_loads().items()}
        if partition.checkpoint_due(self._ends.get(partition.number, 0), leaving=self._leaving):
            key = self._store.checkpoint_key(self._stage.name, partition.number)
            values[key] = await asyncio.to_thread(partition.checkpoint)
        self.redis_writer.put(partition.number, values)

    async def _open_partition(self, number: int) -> Partition | None:
        """An assigned partition, restored and caught up on first use. None if it is not to be served."""
        if number not in self.assigned or self._leaving:
            return None
        if number not in self._open:
            partition, saved = await self._retrying(self._restore, number)
            self._open[number] = partition
            self.redis_writer.put(number, saved)
            await self._read_up_to(partition, partition.sent_until)
        return self._open[number]

    def _restore(self, number: int) -> tuple[Partition, dict[str, Derived]]:
        """A partition from its checkpoint, if Redis has one that fits, and the values that Redis holds."""
        stage, topics = self._stage, self._topics
        key = self._store.checkpoint_key(stage.name, number)
        saved = self._store.checkpoint(self.identity, key)
        committed, identity = topics.committed(topics.settings.group(stage.name), stage.reads, number)
        end = topics.ends(stage.reads)[number]
        # What was sent to a topic that has since been made anew must be sent again.
        sent_until = min(committed, end) if identity == self.identity else 0
        partition = Partition(stage, number, topics.layout.partitions, sent_until)
        if saved:
            offset, state = saved
            try:
                if offset > end:
                    raise ValueError("it is ahead of the log")
                partition.restore(offset, state)
                return partition, {key: Derived(offset, {"state": state})}
            except Exception as error:
                logger.warning("%s cannot be used (%s), so it is rebuilt from the log", key, error)
                self._store.discard(key)
        return partition, {}

    async def _read_up_to(self, partition: Partition, end: int) -> None:
        """Advance a partition to `end` with records read straight from the log."""
        while partition.offset < end and partition.number in self.assigned and not self._leaving:
            place = self._stage.reads, partition.number, partition.offset, end
            records, reached = await self._retrying(self._topics.page, *place)
            await self._advance([(partition, records, reached)])

    async def _retrying(self, read: Callable[..., T], *args: object) -> T:
        """Call `read` in a thread until the storage answers, and meanwhile say why it is waiting."""
        while True:
            try:
                found = await asyncio.to_thread(read, *args)
            except StorageError as error:
                self._troubles.note("reading", str(error))
                await asyncio.sleep(0.5)
            else:
                self._troubles.note("reading", None)
                return found
