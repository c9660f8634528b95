"""A Faust app that loses nothing. All that depends on the inside of Faust is in this file.

Faust commits past events that failed, and past some that it drops in a rebalance. So its acknowledgements
are off, and the worker commits what it knows to be done. Its work on a record costs about as much as a
service's, so records pass through it in batches, both ways.
"""

import asyncio
import logging
from collections.abc import Awaitable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any, cast

import aiokafka
import faust
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.errors import ConsumerStoppedError, KafkaError, KafkaTimeoutError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from duecast.storage.kafka_records import RECORD_BYTES, Outgoing, Record
from duecast.storage.kafka_settings import KafkaSettings

logger = logging.getLogger("faust")  # Its classes would otherwise chatter under this module's name.

_SESSION_MS = 10_000  # A worker that is killed holds its partitions for this long.


class App(faust.App):
    """A Faust app whose events are lists of `Record`s, and whose worker commits the offsets."""

    logger = logger

    def __init__(self, group: str, settings: KafkaSettings, scratch: str) -> None:
        super().__init__(
            group,
            datadir=scratch,
            key_serializer="raw",
            value_serializer="raw",
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_buffer_maxsize=16,
            stream_recovery_delay=0,
            stream_wait_empty=False,
        )
        self.kafka = settings
        self.transport = self.producer_transport = _Transport(self.conf.broker, self)

    async def on_start(self) -> None:
        await super().on_start()
        self.sensors.remove(self.monitor)  # It times each record, for figures that no one reads.

    async def leave(self) -> None:
        """Leave the group, so that others take over at once. With the broker away it waits only briefly."""
        for name in ("faust", "mode", "asyncio"):  # They would report each request that is cut short.
            logging.getLogger(name).setLevel(logging.CRITICAL)
        await asyncio.wait([asyncio.create_task(self.stop())], timeout=5)

    async def enqueue(
        self, topic: str, partition: int, records: Sequence[Outgoing]
    ) -> list[Awaitable[object]]:
        """Queue records for one partition. What this returns is done once Kafka has acknowledged them."""
        producer, receipts = cast(_Producer, self.producer)._ensure_producer(), []
        for batch in batches(producer, records):
            receipt = None
            while receipt is None:
                with suppress(KafkaTimeoutError):  # The batch before it waits, while the broker is away.
                    receipt = await producer.send_batch(batch, topic, partition=partition)
            receipts.append(receipt)
        return receipts

    async def commit_offsets(self, topic: str, offsets: Mapping[int, int], note: str) -> bool:
        """Commit offsets by partition, each with `note`.

        False means that the group was changing just then. The next owner then sends a few records again.
        """
        thread = cast(_Consumer, self.consumer)._thread
        places = {aiokafka.TopicPartition(topic, n): (offset, note) for n, offset in offsets.items()}
        committed: bool = await thread.call_thread(_commit, thread._ensure_consumer(), places)
        return committed


async def _commit(consumer: aiokafka.AIOKafkaConsumer, places: Mapping[Any, tuple[int, str]]) -> bool:
    try:
        await consumer.commit(places)
    except KafkaError as error:
        logger.debug("offsets not committed: %r", error)
        return False
    return True


def batches(producer: aiokafka.AIOKafkaProducer, records: Sequence[Outgoing]) -> Iterator[Any]:
    """The records in as few batches as hold them. An empty batch takes a record of any size."""
    batch = producer.create_batch()
    for record in records:
        fields = {
            "key": record.key,
            "value": record.value,
            "headers": list(record.headers),
            "timestamp": None,
        }
        if batch.append(**fields) is None:
            yield batch
            batch = producer.create_batch()
            batch.append(**fields)
    yield batch


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    """Faust's consumer thread, with Duecast's settings."""

    logger = logger

    def _create_worker_consumer(self, transport: driver.Transport) -> aiokafka.AIOKafkaConsumer:
        app: Any = self.app
        return aiokafka.AIOKafkaConsumer(
            **app.kafka.client(),
            group_id=app.conf.id,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",  # Faust would also read what a producer has taken back.
            max_partition_fetch_bytes=2**17,  # So that one shop's backlog does not starve the others.
            max_poll_interval_ms=2**31 - 1,  # A long rebuild is not a dead worker.
            session_timeout_ms=_SESSION_MS,
            heartbeat_interval_ms=1_000,
            rebalance_timeout_ms=3 * _SESSION_MS,
        )


class _Consumer(driver.Consumer):
    """Faust's consumer, without its pauses and its own tracking of offsets."""

    logger = logger

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    def on_buffer_full(self, tp: TP) -> None:
        """A full buffer holds the fetcher up anyway. Faust would also pause, then sleep for a second."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would report that it never commits."""

    async def _getmany(self, active_partitions: Any, timeout: float) -> Any:
        """What was fetched of each partition, as one record whose value is them all."""
        fetched = await super()._getmany(active_partitions, timeout)
        return {
            place: [replace(records[-1], value=[Record.of(each, place.partition) for each in records])]
            for place, records in fetched.items()
            if records
        }

    async def _drain_messages(self, fetcher: Any) -> None:
        """Faust's own loop starts four tasks for each record, and keeps books for its commits."""
        with suppress(ConsumerStoppedError):
            while not (self.should_stop or fetcher.should_stop):
                await asyncio.sleep(0)
                async for _, message in self.getmany(timeout=1.0):
                    await self.callback(message)


class _Producer(driver.Producer):
    """Faust's producer, made idempotent."""

    logger = logger

    def _new_producer(self, transactional_id: str | None = None) -> aiokafka.AIOKafkaProducer:
        app: Any = self.app
        # An idempotent producer keeps the order, and tries for as long as the broker is away.
        producer = aiokafka.AIOKafkaProducer(
            **app.kafka.client(), enable_idempotence=True, max_batch_size=2**17, max_request_size=RECORD_BYTES
        )
        # It would still give up a batch whose partition has no leader, and could then deliver the next one.
        producer._message_accumulator._batch_ttl = inf
        return producer


class _Transport(driver.Transport):
    """Faust's aiokafka transport, with the consumer and producer above."""

    Consumer = _Consumer
    Producer = _Producer
