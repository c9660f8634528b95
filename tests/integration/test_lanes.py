"""A worker's lanes on the real log, with this test in Faust's place, doing the worst that Faust does."""

import asyncio

import pytest

from duecast.storage.messages import decode
from duecast.storage.redis_store import RedisStore
from duecast_services.runtime.kafka import partitions as lanes_module
from duecast_services.runtime.kafka.partitions import Partitions
from duecast_services.runtime.kafka.probes import Troubles
from duecast_services.runtime.kafka.stages import stage


@pytest.fixture
def records(plant, story):
    plant.send(story.events[:300])
    return plant.topics.page("events", 0, 0, plant.topics.ends("events")[0])[0]


def workload(plant, send):
    troubles, store = Troubles("workload"), RedisStore.from_environment(plant.prefix, plant.env)
    lanes = Partitions(stage("workload", troubles), plant.topics, store, troubles, send)
    lanes.assigned = {0}
    return lanes


def test_records_that_are_dropped_repeated_or_never_brought_are_each_handled_once(
    plant, records, monkeypatch
):
    monkeypatch.setattr(lanes_module, "_STALL_SECONDS", 0)
    sent = []

    async def send(outgoing):
        sent.extend(decode(each.value).event for each in outgoing)

    async def deliver(lanes):
        for batch in (records[:10], records[5:20], records[30:40], [records[40], records[45]], records[:3]):
            await lanes.take({0: batch})
        assert await lanes.measure_lag() == len(records) - 46 > 0
        await lanes.tend()

    asyncio.run(deliver(workload(plant, send)))
    assert sent == [decode(record.value) for record in records]


def test_nothing_is_saved_or_committed_past_an_output_that_kafka_did_not_take(plant, records):
    async def refuse(outgoing):
        raise ConnectionError

    async def deliver(lanes):
        with pytest.raises(ConnectionError):
            await lanes.take({0: records})
        await lanes.tend()
        await lanes.leave()
        assert not any(lanes.said().values())

    asyncio.run(deliver(workload(plant, refuse)))
    assert plant.redis.keys() == []
