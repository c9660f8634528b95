"""Gives a worker's shops their turns, so that none waits for another's backlog.

Outputs are sent before the checkpoint and the offset that cover them, so a crash at any point only makes a
service send something again.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from time import monotonic, process_time

from duecast.storage.kafka_records import Outgoing, Record
from duecast_services.runtime.kafka.partition import Partition
from duecast_services.runtime.kafka.partitions import Partitions
from duecast_services.runtime.kafka.redis_writer import RedisWriter
from duecast_services.runtime.kafka.served_shop import ServedShop

Send = Callable[[Sequence[Outgoing]], Awaitable[None]]
Placed = tuple[Partition, ServedShop]

_ROUND_SECONDS = 0.05  # Of CPU time: on a busy machine, shorter rounds would only add to the work.
_ROUND_RECORDS = 1_000


class Turns:
    """Works through the shops' queues in short rounds. Each round ends with its outputs in Kafka."""

    def __init__(self, partitions: Partitions, send: Send, redis_writer: RedisWriter) -> None:
        self._partitions, self._send, self._redis_writer = partitions, send, redis_writer
        self._working = asyncio.Lock()
        self._leaving = False

    async def run(self) -> None:
        """Work whenever there is something to do, until cancelled."""
        while True:
            await self._partitions.changed.wait()
            self._partitions.changed.clear()
            while await self.play_round():
                pass

    async def play_round(self) -> bool:
        """Serve the shops that are next. False means that there was nothing to do."""
        async with self._working:
            if self._leaving:
                return False
            try:
                served = await self._serve()
                await self._save(served or [])
            except BaseException:
                # The shops are ahead of their outputs: nothing of them may be kept.
                self._leaving = True
                self._partitions.assigned.clear()
                self._partitions.open.clear()
                raise
            return served is not None

    async def leave(self) -> None:
        """Finish the round in hand and save every shop, which spares the next owner a replay."""
        self._leaving = True
        async with self._working:
            await self._save(self._all_shops())

    async def _serve(self) -> list[Placed] | None:
        """Fold in records of the next shops and send the outputs. Returns those shops, or None if idle."""
        partitions = list(self._partitions.open.values())
        workable = [(partition, shop) for partition in partitions for shop in partition.workable()]
        if not workable:
            return [] if await self._search(partitions) else None
        workable.sort(key=lambda placed: placed[1].rank)
        # A shop that is only being rebuilt waits while any has new records.
        peers = [placed for placed in workable if placed[1].rank[0] == workable[0][1].rank[0]]
        await self._prepare(*peers[0])
        batches = _next_records([placed for placed in peers if placed[1].restored])
        # In a thread, since a rebalance needs the event loop however long a forecast takes.
        counts, outgoing = await asyncio.to_thread(_fold, batches)
        await self._send(outgoing)
        served = [placed for placed, _ in batches[: len(counts)]]
        for (_, shop), count in zip(served, counts, strict=True):
            shop.queue.drop(count)
            shop.queue.served_at = monotonic()
        return served

    async def _prepare(self, partition: Partition, shop: ServedShop) -> None:
        """Restore a shop, and read the records that its queue has passed over."""
        queue = shop.queue
        if not shop.restored:
            start = await asyncio.to_thread(shop.restore)
            if start is not None:
                queue.rewind(start)
        if not queue and queue.has_gap and queue.queued_until < partition.read_until:
            await self._partitions.read_page(partition, queue.queued_until, partition.read_until)

    async def _search(self, partitions: Sequence[Partition]) -> bool:
        """Read on where a partition may have shops that are not known yet. False if none has."""
        for partition in partitions:
            if unsearched := partition.unsearched:
                await self._partitions.read_page(partition, unsearched.start, unsearched.stop)
                return True
        return False

    async def _save(self, served: Sequence[Placed]) -> None:
        """Queue these shops' loads for Redis, and store the checkpoints and indexes that are due."""
        checkpoints, leaving = self._partitions.checkpoints, self._leaving
        for partition, shop in served:
            if not shop.rebuilding and (loads := shop.loads()):  # In a rebuild they would be old ones.
                self._redis_writer.put(partition.number, shop.name, loads)
        due = [placed for placed in served if placed[1].checkpoint_due(leaving=leaving)]
        if not served:
            due = [placed for placed in self._all_shops() if placed[1].checkpoint_due(leaving=leaving)][:1]
        for partition, shop in due:
            saved = await asyncio.to_thread(shop.checkpoint, checkpoints.identity, shop.queue.handled_until)
            await self._send(checkpoints.records(partition.number, saved))
        for partition in list(self._partitions.open.values()):
            partition.note_sent()
            if index := partition.due_index(checkpoints.identity, leaving=leaving):
                await self._send(checkpoints.records(partition.number, index))

    def _all_shops(self) -> list[Placed]:
        partitions = self._partitions.open.values()
        return [(partition, shop) for partition in partitions for shop in partition.shops.values()]


_Batch = tuple[Placed, list[tuple[int, Record]]]


def _next_records(shops: Sequence[Placed]) -> list[_Batch]:
    """The waiting records of the first of these shops, as many as a round might take."""
    batches, room = [], _ROUND_RECORDS
    for partition, shop in shops:
        records = shop.queue.first(room)
        batches.append(((partition, shop), records))
        room -= len(records)
        if not room:
            break
    return batches


def _fold(batches: Sequence[_Batch]) -> tuple[list[int], list[Outgoing]]:
    """Fold records in until the round is over. Returns how many each shop took, and what must be sent."""
    this_round, counts, outgoing = _Round(), [], []
    for (_, shop), records in batches:
        count, outputs = shop.take(records, this_round.is_over)
        counts.append(count)
        outgoing += outputs
        if this_round.is_over():
            break
    return counts, outgoing


class _Round:
    """A round's CPU time. That clock takes a system call, so it is read only once it could have run out."""

    def __init__(self) -> None:
        self._until, self._not_before = process_time() + _ROUND_SECONDS, monotonic() + _ROUND_SECONDS

    def is_over(self) -> bool:
        if monotonic() < self._not_before:
            return False
        left = self._until - process_time()
        self._not_before = monotonic() + left
        return left <= 0
