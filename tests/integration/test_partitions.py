"""A worker's partitions on the real log, with this test in Faust's place, doing the worst that Faust does."""

import asyncio

import pytest

from duecast.storage.messages import decode
from duecast.storage.redis_store import RedisStore
from duecast_services.runtime.kafka import partitions as partitions_module
from duecast_services.runtime.kafka.partitions import Partitions
from duecast_services.runtime.kafka.probes import Troubles
from duecast_services.runtime.kafka.stages import stage


@pytest.fixture
def records(plant, story):
    plant.send(story.events[:300])
    return plant.topics.page("events", 0, 0, plant.topics.ends("events")[0])[0]


def workload(plant, send):
    troubles, store = Troubles("workload"), RedisStore.from_environment(plant.prefix, plant.env)
    partitions = Partitions(stage("workload", troubles), plant.topics, store, troubles, send)
    partitions.assigned = {0}
    return partitions


def test_records_that_are_dropped_repeated_or_never_brought_are_each_handled_once(
    plant, records, monkeypatch
):
    monkeypatch.setattr(partitions_module, "_STALL_SECONDS", 0)
    sent = []

    async def send(outgoing):
        sent.extend(decode(each.value).event for each in outgoing)

    async def deliver(partitions):
        for batch in (records[:10], records[5:20], records[30:40], [records[40], records[45]], records[:3]):
            await partitions.take({0: batch})
        assert await partitions.measure_lag() == len(records) - 46 > 0
        await partitions.maintain()

    asyncio.run(deliver(workload(plant, send)))
    assert sent == [decode(record.value) for record in records]


def test_nothing_is_saved_or_committed_past_an_output_that_kafka_did_not_take(plant, records):
    async def refuse(outgoing):
        raise ConnectionError

    async def deliver(partitions):
        with pytest.raises(ConnectionError):
            await partitions.take({0: records})
        await partitions.maintain()
        await partitions.leave()
        assert not any(partitions.committable_offsets().values())

    asyncio.run(deliver(workload(plant, refuse)))
    assert plant.redis.keys() == []
