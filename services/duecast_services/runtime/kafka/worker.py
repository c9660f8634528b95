"""Carries one service as a Faust agent. Faust hands out the partitions and brings their records."""

import asyncio
import gc
import signal
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from tempfile import TemporaryDirectory
from time import time
from typing import Any

from aiokafka.errors import KafkaError
from prometheus_client import Gauge, Histogram

from duecast.errors import DuecastError
from duecast.storage.kafka_records import RECEIVED, Outgoing
from duecast.storage.kafka_topics import Topics
from duecast.storage.redis_store import RedisStore
from duecast.storage.sqlite_log import StorageError
from duecast_services.runtime import metrics
from duecast_services.runtime.kafka.faust_app import App
from duecast_services.runtime.kafka.partitions import Partitions
from duecast_services.runtime.kafka.probes import Troubles
from duecast_services.runtime.kafka.redis_writer import RedisWriter
from duecast_services.runtime.kafka.stages import Stage
from duecast_services.runtime.kafka.turns import Turns

PARTITIONS = Gauge("duecast_partitions", "Partitions that this worker serves", ["service"])
DECIDING = Histogram(
    "duecast_decision_seconds",
    "Time from Kafka taking a request to Kafka taking its decision",
    ["service"],
    buckets=(0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 60),
)

_LEAVING_SECONDS = 8


class Worker:
    """One member of a stage's consumer group: it handles its partitions' records, and commits them."""

    def __init__(self, stage: Stage, topics: Topics, store: RedisStore, troubles: Troubles) -> None:
        self._name, self._troubles = stage.name, troubles
        self._settings, self._reads_events = topics.settings, stage.reads == "events"
        self._topic = topics.settings.topic(stage.reads)
        self._partitions = Partitions(stage, topics, store, troubles)
        self._identity = self._partitions.checkpoints.identity
        self._redis_writer = RedisWriter(store, self._identity, troubles)
        self._turns = Turns(self._partitions, self._send, self._redis_writer)
        self._committed: dict[int, int] = {}
        self._joined = False
        self._stop = asyncio.Event()
        self._failure: Exception | None = None

    async def run(self) -> None:
        """Work until SIGINT, SIGTERM or a failure, then save and leave the group."""
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, self._stop.set)
        with TemporaryDirectory(prefix="duecast-") as scratch:
            app: Any = App(self._settings.group(self._name), self._settings, scratch)
            self._app: App = app
            app.agent(app.topic(self._topic, acks=False), name=self._name)(self._agent)
            app.on_partitions_assigned.connect(self._assigned)
            app.on_partitions_revoked.connect(self._revoked)
            gc.freeze()  # Or each full collection would pause decisions to walk the imported modules.
            jobs = [
                app.start,
                self._keep_measuring_lag,
                self._keep_maintaining,
                self._keep_reporting,
                self._turns.run,
                self._keep_committing,
            ]
            if self._reads_events:
                jobs += [self._keep_reading_past_transactions, self._redis_writer.run]
            tasks = [asyncio.create_task(self._guarded(job())) for job in jobs]
            await self._stop.wait()
            with suppress(TimeoutError):
                async with asyncio.timeout(_LEAVING_SECONDS):
                    await self._turns.leave()
                    await self._commit()
                    if self._reads_events:
                        await self._redis_writer.flush()
            for task in tasks:
                task.cancel()
            await app.leave()
        if isinstance(self._failure, KafkaError):
            raise DuecastError(f"{self._settings} cannot be used: {self._failure!r}")
        if self._failure:
            raise self._failure

    async def _agent(self, stream: Any) -> None:
        await self._guarded(self._consume(stream))

    async def _consume(self, stream: Any) -> None:
        """Share out each batch of records that Faust brings."""
        async for event in stream.events():
            await self._partitions.take({event.message.partition: event.message.value})

    async def _send(self, outgoing: Sequence[Outgoing]) -> None:
        """Send the records, and return once Kafka has acknowledged them all."""
        by_place: dict[tuple[str, int], list[Outgoing]] = {}
        for record in outgoing:
            by_place.setdefault((self._settings.topic(record.topic), record.partition), []).append(record)
        receipts = []
        for (topic, partition), records in by_place.items():
            receipts += await self._app.enqueue(topic, partition, records)
        for receipt in receipts:
            await receipt
        for record in outgoing:
            received = dict(record.headers).get(RECEIVED, b"") if record.topic == "decisions" else b""
            if received.isdigit():
                DECIDING.labels(self._name).observe(max(0.0, time() - int(received) / 1000))

    async def _keep_maintaining(self) -> None:
        while True:
            await asyncio.sleep(0.25)
            await self._partitions.maintain()
            self._redis_writer.keep_only(self._partitions.assigned)

    async def _keep_reporting(self) -> None:
        """Tell `/readyz` how far the shops have been taken over."""
        while True:
            await asyncio.sleep(0.25)
            if self._joined:
                self._troubles.note("start", self._partitions.progress())

    async def _keep_reading_past_transactions(self) -> None:
        while True:
            await asyncio.sleep(0.25)
            await self._partitions.read_past_transactions()

    async def _keep_measuring_lag(self) -> None:
        while not self._app.crashed:
            try:
                metrics.LAG.labels(self._name).set(await self._partitions.measure_lag())
                self._troubles.note("kafka", None)
            except StorageError as error:
                self._troubles.note("kafka", str(error))
            await asyncio.sleep(1)
        raise self._app.crash_reason or DuecastError("Faust has stopped")

    async def _keep_committing(self) -> None:
        while True:
            await asyncio.sleep(1)
            await self._commit()

    async def _commit(self) -> None:
        new = {
            n: offset
            for n, offset in self._partitions.committable_offsets().items()
            if offset > self._committed.get(n, 0)
        }
        if new and await self._app.commit_offsets(self._topic, new, self._identity):
            self._committed |= new

    async def _assigned(self, app: App, assigned: set[Any], **_: object) -> None:
        self._partitions.assigned = {place.partition for place in assigned}
        self._committed, self._joined = {}, True
        PARTITIONS.labels(self._name).set(len(assigned))
        self._troubles.note("start", "it is taking over its partitions")

    async def _revoked(self, app: App, revoked: set[Any], **_: object) -> None:
        await asyncio.wait([asyncio.create_task(self._commit())], timeout=_LEAVING_SECONDS)

    async def _guarded(self, job: Awaitable[object]) -> None:
        """Run a job whose failure ends the process. Faust would restart it, and skip the event."""
        try:
            await job
        except Exception as error:
            self._failure = self._failure or error
            self._stop.set()
