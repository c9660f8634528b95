"""The lanes of the partitions that a worker serves.

Each lane insists on every offset once and in order: it skips what comes twice, and reads from the log itself
whatever it was not brought. Outputs are sent before the checkpoint and the offset that cover them, so a crash
at any point only makes a service say something again.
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
from duecast_services.runtime.kafka.redis_keeper import RedisKeeper
from duecast_services.runtime.kafka.stages import Stage

T = TypeVar("T")
Run = tuple[Partition, Sequence[Record], int]  # A lane's next records, and the offset that they reach.
Send = Callable[[Sequence[Outgoing]], Awaitable[None]]

logger = logging.getLogger(__name__)

_STALL_SECONDS = 10


class Partitions:
    def __init__(
        self, stage: Stage, topics: Topics, store: RedisStore, troubles: Troubles, send: Send
    ) -> None:
        self._stage, self._topics, self._store, self._troubles, self._send = (
            stage,
            topics,
            store,
            troubles,
            send,
        )
        self.identity = topics.layout.identity([stage.reads, stage.writes])
        self.keeper = RedisKeeper(store, self.identity, troubles)
        self.assigned: set[int] = set()
        self._open: dict[int, Partition] = {}
        self._ends: dict[int, int] = {}
        self._turn = asyncio.Lock()  # Whoever holds it may move lanes.
        self._leaving = False

    def said(self) -> dict[int, int]:
        """The offsets that may be committed."""
        return {n: lane.said for n, lane in self._open.items() if n in self.assigned}

    async def take(self, batch: Mapping[int, Sequence[Record]]) -> None:
        async with self._turn:
            runs: list[Run] = []
            for partition, records in batch.items():
                if lane := await self._lane(partition):
                    end = records[-1].offset + 1
                    if all(record.offset == lane.offset + n for n, record in enumerate(records)):
                        runs.append((lane, records, end))
                    else:
                        await self._read_up_to(lane, end)
            await self._advance(runs)

    async def tend(self) -> bool:
        """Follow the assignment, and fetch what was dropped at a log's end. True if every lane is open."""
        async with self._turn:
            for partition in self._open.keys() - self.assigned:
                del self._open[partition]
                self.keeper.forget(partition)
            for partition in sorted(self.assigned):
                if lane := await self._lane(partition):
                    end = self._ends.get(partition, 0)
                    if lane.offset >= end:
                        lane.moved = monotonic()
                    elif monotonic() - lane.moved > _STALL_SECONDS:
                        await self._read_up_to(lane, end)
                    await self._keep(lane)
            return self.assigned <= self._open.keys()

    async def measure_lag(self) -> int:
        """Raises if the log is no longer the one that the lanes were made from."""
        stage, reached = self._stage, {n: lane.offset for n, lane in self._open.items()}
        await asyncio.to_thread(self._topics.check_same, [stage.reads, stage.writes])
        self._ends = ends = await asyncio.to_thread(self._topics.ends, stage.reads)
        if any(offset > ends[n] for n, offset in reached.items()):
            raise DuecastError(
                f"Kafka has lost the latest records of {self._topics.settings.topic(stage.reads)}"
            )
        return sum(ends[n] - reached.get(n, 0) for n in self.assigned)

    async def leave(self) -> None:
        """Finish the work in hand and save it, which spares the next owner a replay."""
        self._leaving = True
        async with self._turn:
            for lane in self._open.values():
                await self._keep(lane)
            await self.keeper.flush()

    async def _advance(self, runs: Sequence[Run]) -> None:
        def fold() -> list[Outgoing]:
            return [each for lane, records, reached in runs for each in lane.take(records, reached)]

        if runs and not self._leaving:
            try:
                # In a thread, since a rebalance needs the event loop however long a forecast takes.
                await self._send(await asyncio.to_thread(fold))
            except BaseException:
                self._leaving = True  # These lanes are ahead of their outputs: nothing of them may be kept.
                self._open.clear()
                raise
            for lane, _, reached in runs:
                lane.said = max(lane.said, reached)
                await self._keep(lane)

    async def _keep(self, lane: Partition) -> None:
        values = {self._store.loads_key(shop): loads for shop, loads in lane.loads().items()}
        if lane.checkpoint_due(self._ends.get(lane.partition, 0), leaving=self._leaving):
            key = self._store.checkpoint_key(self._stage.name, lane.partition)
            values[key] = await asyncio.to_thread(lane.checkpoint)
        self.keeper.put(lane.partition, values)

    async def _lane(self, partition: int) -> Partition | None:
        if partition not in self.assigned or self._leaving:
            return None
        if partition not in self._open:
            lane, saved = await self._patiently(self._restore, partition)
            self._open[partition] = lane
            self.keeper.put(partition, saved)
            await self._read_up_to(lane, lane.said)
        return self._open[partition]

    def _restore(self, partition: int) -> tuple[Partition, dict[str, Derived]]:
        """From the checkpoint, if Redis has one that fits; else from nothing."""
        stage, topics = self._stage, self._topics
        key = self._store.checkpoint_key(stage.name, partition)
        saved = self._store.checkpoint(self.identity, key)
        committed, identity = topics.committed(topics.settings.group(stage.name), stage.reads, partition)
        end = topics.ends(stage.reads)[partition]
        # What was said into a topic that has since been made anew must be said again.
        said = min(committed, end) if identity == self.identity else 0
        lane = Partition(stage, partition, topics.layout.partitions, said)
        if saved:
            try:
                if saved[0] > end:
                    raise ValueError("it is ahead of the log")
                lane.restore(*saved)
                return lane, {key: Derived(saved[0], {"state": saved[1]})}
            except Exception as error:
                logger.warning("%s cannot be used (%s), so it is rebuilt from the log", key, error)
                self._store.discard(key)
        return lane, {}

    async def _read_up_to(self, lane: Partition, end: int) -> None:
        while lane.offset < end and lane.partition in self.assigned and not self._leaving:
            place = self._stage.reads, lane.partition, lane.offset, end
            records, reached = await self._patiently(self._topics.page, *place)
            await self._advance([(lane, records, reached)])

    async def _patiently(self, read: Callable[..., T], *args: object) -> T:
        while True:
            try:
                found = await asyncio.to_thread(read, *args)
            except StorageError as error:
                self._troubles.note("reading", str(error))
                await asyncio.sleep(0.5)
            else:
                self._troubles.note("reading", None)
                return found
