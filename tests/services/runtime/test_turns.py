"""A worker through random crashes, lost checkpoints and open transactions, on topics in memory."""

import asyncio
import random
from collections import defaultdict
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from duecast.storage.kafka_records import RECORD_BYTES, Record
from duecast.storage.kafka_settings import KafkaSettings
from duecast.storage.kafka_topics import STREAMS, Batch, Layout
from duecast.storage.messages import decode, encode
from duecast_services.runtime import checkpointed, log_reader, shop_queue
from duecast_services.runtime.kafka import partition as partition_module
from duecast_services.runtime.kafka import partitions as partitions_module
from duecast_services.runtime.kafka import turns as turns_module
from duecast_services.runtime.kafka.partitions import Partitions
from duecast_services.runtime.kafka.probes import Troubles
from duecast_services.runtime.kafka.stages import stage
from duecast_services.runtime.kafka.turns import Turns
from tests.stories import arrived

MES = 7  # The producer that writes in transactions.


class MemoryTopics:
    """One partition of each topic, with what `Topics` offers a worker. Each batch is a record or a marker."""

    settings = KafkaSettings(("127.0.0.1:1",))
    layout = Layout(1, {stream: stream for stream in STREAMS})

    def __init__(self):
        self.record_limits = defaultdict(lambda: RECORD_BYTES)
        self.written, self.aborted, self.open_from = [], set(), None
        self.loads, self.checkpoints, self.commit = [], {}, (0, "")

    def write(self, value, key, producer=None):
        offset = len(self.written)
        self.written.append(Batch([Record(0, offset, 0, key, value, ())], offset + 1, producer, None))
        if producer and self.open_from is None:
            self.open_from = offset

    def end_transaction(self, commits):
        if self.open_from is not None:
            if not commits:
                self.aborted |= {batch.end - 1 for batch in self.written[self.open_from :] if batch.producer}
            self.written.append(Batch([], len(self.written) + 1, MES, commits))
            self.open_from = None

    def readable(self):
        return len(self.written) if self.open_from is None else self.open_from

    def ends(self, stream, partitions=(), *, written=False):
        if stream == "checkpoints":
            return {0: len(self.checkpoints)}
        return {0: len(self.written) if written else self.readable()}

    def page(self, stream, partition, start, end):
        if stream == "checkpoints":
            return [Record(0, 0, 0, key, value, ()) for key, value in self.checkpoints.items()], end
        assert end <= self.readable()
        end = min(end, start + 7)
        records = [record for batch in self.written[start:end] for record in batch.records]
        return [record for record in records if record.offset not in self.aborted], end

    def batches(self, stream, partition, start):
        return self.written[start : start + 5]

    def held_up(self):
        return {} if self.open_from is None else {0: range(self.open_from, len(self.written))}

    def committed(self, *_):
        return self.commit

    def start(self, *_):
        return 0

    def add_checkpoints(self, partitions):
        return 1

    def check_same(self, streams):
        pass

    async def send(self, outgoing):
        for each in outgoing:
            if each.topic == "checkpoints":
                self.checkpoints[each.key] = each.value
            elif each.topic == "loads":
                self.loads.append(decode(each.value))


def worker(topics):
    no_redis = SimpleNamespace(checkpoint=lambda *_: None, checkpoint_key=lambda *_: "", put=lambda *_: None)
    partitions = Partitions(stage("workload", Troubles("workload")), topics, no_redis, Troubles("workload"))
    partitions.assigned = {0}
    return partitions, Turns(partitions, topics.send, no_redis)


def write_some(topics, rng):
    shop, producer = rng.choice("abcd"), rng.choice([None, None, None, MES])
    for _ in range(rng.choice([1, 1, 15])):
        event = replace(arrived(f"O{len(topics.written)}", 0, ("M1", 1.0), quote=False), shop=shop)
        topics.write(encode(event), shop.encode(), producer)
    if rng.random() < 0.1:
        topics.write(b"{", rng.choice([b"a", b"nobody"]))
    if rng.random() < 0.2:
        topics.end_transaction(commits=rng.random() < 0.7)


async def read(partitions):
    await partitions.measure_lag()
    await partitions.maintain()
    await partitions.read_past_transactions()


async def disturbed_run(topics, rng, monkeypatch):
    partitions, turns = worker(topics)
    for _ in range(60):
        write_some(topics, rng)
        if rng.random() < 0.8:
            await read(partitions)
        for _ in range(rng.randrange(6)):
            await turns.play_round()
        if rng.random() < 0.5 and partitions.open:
            topics.commit = partitions.committable_offsets()[0], partitions.checkpoints.identity
        if rng.random() < 0.2:
            topics.checkpoints = {
                key: value for key, value in topics.checkpoints.items() if rng.random() < 0.8
            }
            if rng.random() < 0.2:
                monkeypatch.setattr(log_reader, "CHECKPOINT_FORMAT", log_reader.CHECKPOINT_FORMAT + 1)
            partitions, turns = worker(topics)
    topics.end_transaction(commits=True)
    for _ in range(2):
        await read(partitions)
    while await turns.play_round():
        pass
    assert partitions.progress() is None
    assert partitions.committable_offsets() == {0: len(topics.written)}


@pytest.mark.parametrize("seed", range(8))
def test_each_committed_event_is_passed_on_in_its_shops_order_with_one_position(seed, monkeypatch):
    monkeypatch.setattr(shop_queue, "_ROOM_BYTES", 2_000)
    monkeypatch.setattr(turns_module, "_ROUND_RECORDS", 5)
    monkeypatch.setattr(checkpointed, "_CHECKPOINT_ENTRIES", 8)
    monkeypatch.setattr(checkpointed, "_RELEARNED_ENTRIES", 8)
    monkeypatch.setattr(partition_module, "_INDEX_RECORDS", 20)
    monkeypatch.setattr(partitions_module, "_STALL_SECONDS", -1)
    topics = MemoryTopics()
    asyncio.run(disturbed_run(topics, random.Random(seed), monkeypatch))

    records = [record for batch in topics.written for record in batch.records if record.value != b"{"]
    committed = [decode(record.value) for record in records if record.offset not in topics.aborted]
    for shop in "abcd":
        sent = dict.fromkeys((each.position, each.event.id) for each in topics.loads if each.shop == shop)
        assert list(sent) == list(enumerate((event.id for event in committed if event.shop == shop), 1))
