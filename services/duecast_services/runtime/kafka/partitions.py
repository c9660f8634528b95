"""The partitions that a worker serves, and the reading of their records.

Each takes every offset once and in order: it skips what comes twice, and reads from the log itself whatever
Faust did not deliver, or an open transaction hides from it.
"""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from time import monotonic
from typing import TypeVar

from duecast.errors import DuecastError
from duecast.storage.kafka_records import Record
from duecast.storage.kafka_topics import Topics
from duecast.storage.redis_store import RedisStore
from duecast.storage.sqlite_log import StorageError
from duecast_services.runtime.kafka.checkpoint_topic import CheckpointTopic
from duecast_services.runtime.kafka.partition import Partition
from duecast_services.runtime.kafka.probes import Troubles
from duecast_services.runtime.kafka.stages import Stage

T = TypeVar("T")

_STALL_SECONDS = 1
_NEAR_RECORDS = 1_000


class Partitions:
    """Opens the partitions that are `assigned` to one worker, and fills their shops' queues.

    `changed` is set whenever there may be new work.
    """

    def __init__(self, stage: Stage, topics: Topics, store: RedisStore, troubles: Troubles) -> None:
        self.checkpoints = CheckpointTopic(stage, topics)
        self.assigned: set[int] = set()
        self.open: dict[int, Partition] = {}
        self.changed = asyncio.Event()
        self._stage, self._topics, self._store, self._troubles = stage, topics, store, troubles
        self._ends: dict[int, int] = {}
        self._opening = asyncio.Lock()

    def committable_offsets(self) -> dict[int, int]:
        """By partition, the offset before which Kafka has every output."""
        return {n: partition.sent_until for n, partition in self.open.items() if n in self.assigned}

    async def take(self, delivered: Mapping[int, Sequence[Record]]) -> None:
        """Share records out, by partition. Where they have a gap or a repeat, read the log instead."""
        for number, records in delivered.items():
            if partition := await self._open_partition(number):
                start, end = records[0].offset, records[-1].offset + 1
                if all(record.offset == start + n for n, record in enumerate(records)):
                    await self._read_up_to(partition, start)
                    if start <= partition.read_until < end:
                        partition.share_out(
                            records[partition.read_until - start :], partition.read_until, end
                        )
                await self._read_up_to(partition, end)
        self.changed.set()

    async def maintain(self) -> None:
        """Follow the assignment, and fetch what Faust has not brought."""
        for number in self.open.keys() - self.assigned:
            del self.open[number]
        for number in sorted(self.assigned):
            if partition := await self._open_partition(number):
                end = self._ends.get(number, 0)
                if partition.read_until >= end:
                    partition.moved_at = monotonic()
                elif monotonic() - partition.moved_at > _STALL_SECONDS:
                    await self._read_up_to(partition, end)
        self.changed.set()

    async def read_past_transactions(self) -> None:
        """Share out the events that an open transaction hides, of the shops that have no part in it."""
        for number, hidden in (await self._retrying(self._topics.held_up)).items():
            partition = self.open.get(number)
            if partition and hidden.start - partition.read_until < _NEAR_RECORDS:
                records = await self._retrying(partition.read_ahead.read, partition.read_until, hidden.stop)
                partition.share_out_ahead(records)
                self.changed.set()

    async def read_page(self, partition: Partition, start: int, end: int) -> None:
        """Share out some of the records from `start` up to `end`, read straight from the log."""
        place = self._stage.reads, partition.number, start, end
        records, reached = await self._retrying(self._topics.page, *place)
        partition.share_out(records, start, reached)
        self.changed.set()

    def progress(self) -> str | None:
        """How far the shops have been taken over; None once all are served."""
        if closed := self.assigned - self.open.keys():
            return f"it has yet to take over {len(closed)} of its {len(self.assigned)} partitions"
        shops = [shop for partition in self.open.values() for shop in partition.shops.values()]
        rebuilding = [
            shop for shop in shops if shop.rebuilding and (shop.has_state or shop.first < shop.sent_until)
        ]
        if not rebuilding and not any(partition.unsearched for partition in self.open.values()):
            return None
        left = sum(
            max(len(partition.unsearched), partition.sent_until - partition.handled_until())
            for partition in self.open.values()
        )
        return (
            f"it serves {len(shops) - len(rebuilding)} of {len(shops)} shops, and has {left:,} records to go"
        )

    async def measure_lag(self) -> int:
        """How many records wait. Raises if the log is not the one that the partitions were made from."""
        stage, reached = self._stage, {n: partition.read_until for n, partition in self.open.items()}
        await asyncio.to_thread(self._topics.check_same, [stage.reads, stage.writes])
        ends = await asyncio.to_thread(self._topics.ends, stage.reads)
        self._ends = ends
        if any(offset > ends[n] for n, offset in reached.items()):
            raise DuecastError(
                f"Kafka has lost the latest records of {self._topics.settings.topic(stage.reads)}"
            )
        handled = {n: partition.handled_until() for n, partition in self.open.items()}
        return sum(max(0, ends[n] - handled.get(n, 0)) for n in self.assigned)

    async def _open_partition(self, number: int) -> Partition | None:
        """An assigned partition, made from what is saved on first use. None if it is not to be served."""
        if number in self.assigned and number not in self.open:
            async with self._opening:
                if number not in self.open:
                    self.open[number] = await self._retrying(self._restore, number)
                    self.changed.set()
        return self.open.get(number) if number in self.assigned else None

    def _restore(self, number: int) -> Partition:
        stage, topics = self._stage, self._topics
        committed, identity = topics.committed(topics.settings.group(stage.name), stage.reads, number)
        end = topics.ends(stage.reads, [number], written=True)[number]
        # What was sent to a topic that has since been made anew must be sent again.
        sent_until = min(committed, end) if identity == self.checkpoints.identity else 0
        saved = self.checkpoints.read(number, end)
        if sent_until and not saved.index:
            saved.shops = self.checkpoints.released(self._store, number, end) | saved.shops
        return Partition(stage, topics, number, sent_until, saved)

    async def _read_up_to(self, partition: Partition, end: int) -> None:
        while partition.read_until < end and partition.number in self.assigned:
            await self.read_page(partition, partition.read_until, end)

    async def _retrying(self, read: Callable[..., T], *args: object) -> T:
        """Call `read` in a thread until the storage answers, and meanwhile say why it is waiting."""
        while True:
            try:
                found = await asyncio.to_thread(read, *args)
            except StorageError as error:
                self._troubles.note(read.__name__, str(error))
                await asyncio.sleep(0.5)
            else:
                self._troubles.note(read.__name__, None)
                return found
