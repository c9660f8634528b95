"""A worker's partitions on the real log, with this test in Faust's place, doing the worst that Faust does."""

import asyncio

import pytest
from msgspec.structs import replace

from duecast.orders import events as ev
from duecast.quoting.quoter import Quoter
from duecast.storage.kafka_topics import partition_of
from duecast.storage.messages import Observed, decode
from duecast.storage.redis_store import RedisStore
from duecast_services.runtime import checkpointed
from duecast_services.runtime.kafka import partitions as partitions_module
from duecast_services.runtime.kafka.partitions import Partitions
from duecast_services.runtime.kafka.probes import Troubles
from duecast_services.runtime.kafka.redis_writer import RedisWriter
from duecast_services.runtime.kafka.stages import stage
from duecast_services.runtime.kafka.turns import Turns
from tests.stories import arrived


@pytest.fixture
def records(plant, story):
    plant.send(story.events[:300])
    return plant.topics.page("events", 0, 0, plant.topics.ends("events")[0])[0]


def worker(plant, name, send):
    troubles, store = Troubles(name), RedisStore.from_environment(plant.prefix, plant.env)
    partitions = Partitions(stage(name, troubles), plant.topics, store, troubles)
    partitions.assigned = {0}
    return partitions, Turns(partitions, send, RedisWriter(store, "log", troubles))


async def work(turns):
    while await turns.play_round():
        pass


def by_shop(events):
    return sorted(events, key=lambda event: event.shop)


def test_records_that_are_dropped_repeated_or_never_brought_are_each_handled_once(
    plant, records, monkeypatch
):
    monkeypatch.setattr(partitions_module, "_STALL_SECONDS", 0)
    sent = []

    async def send(outgoing):
        sent.extend(decode(each.value).event for each in outgoing if each.topic == "loads")

    async def deliver(partitions, turns):
        for batch in (records[:10], records[5:20], records[30:40], [records[40], records[45]], records[:3]):
            await partitions.take({0: batch})
            await work(turns)
        assert await partitions.measure_lag() == len(records) - 46 > 0
        await partitions.maintain()
        await work(turns)

    asyncio.run(deliver(*worker(plant, "workload", send)))
    assert by_shop(sent) == by_shop(decode(record.value) for record in records)


def test_nothing_is_saved_or_committed_past_an_output_that_kafka_did_not_take(plant, records):
    offered = set()

    async def refuse(outgoing):
        offered.update(each.topic for each in outgoing)
        raise ConnectionError

    async def deliver(partitions, turns):
        await partitions.take({0: records})
        with pytest.raises(ConnectionError):
            await work(turns)
        await partitions.maintain()
        await turns.leave()
        assert not any(partitions.committable_offsets().values())

    asyncio.run(deliver(*worker(plant, "workload", refuse)))
    assert offered == {"loads"}


def test_a_shops_backlog_does_not_hold_up_its_neighbour(plant):
    bulky, other = [name for name in map("shop-{}".format, range(20)) if partition_of(name, 2) == 0][:2]
    backlog = [replace(arrived(f"O{n}", 0, ("M1", 1.0), quote=False), shop=bulky) for n in range(4_000)]
    plant.send([*backlog, replace(arrived("asked", 0, ("M1", 1.0)), shop=other)])
    sent = []

    async def send(outgoing):
        sent.extend(decode(each.value).event for each in outgoing if each.topic == "loads")

    async def deliver(partitions, turns):
        await partitions.take({0: plant.topics.page("events", 0, len(backlog), len(backlog) + 1)[0]})
        await work(turns)

    asyncio.run(deliver(*worker(plant, "workload", send)))
    assert [event.shop for event in sent].index(other) <= 1_000
    assert [event for event in sent if event.shop == bulky] == backlog, "more than its queue holds, in order"


def test_without_checkpoints_nothing_is_forecast_again_and_the_shop_that_asks_is_first(
    plant, story, monkeypatch
):
    monkeypatch.setattr(checkpointed, "_RELEARNED_ENTRIES", 0)
    forecasts, forecast = [], Quoter.forecast
    monkeypatch.setattr(
        Quoter, "forecast", lambda *args, **more: forecasts.append(1) or forecast(*args, **more)
    )
    shops = [shop for shop in story.shops if partition_of(shop, 2) == partition_of("south", 2)]
    number, events = partition_of("south", 2), [event for event in story.events if event.shop in shops]
    asking = [event for event in events if event.shop == "south" and ev.wants_quote(event)][-1]
    events = events[: events.index(asking) + 1]
    plant.send([Observed(1, position, event, {}) for position, event in enumerate(events, 1)], "loads")
    progress, sent = [], []

    async def send(outgoing):
        for scored in (decode(each.value) for each in outgoing if each.topic == "forecasts"):
            sent.append(scored)
            progress.append(partitions.progress())

    partitions, turns = worker(plant, "forecasting", send)
    partitions.assigned = {number}
    monkeypatch.setattr(
        plant.topics, "committed", lambda *_: (len(events) - 1, partitions.checkpoints.identity)
    )

    async def deliver():
        await partitions.take({number: plant.topics.page("loads", number, len(events) - 1, len(events))[0]})
        await work(turns)

    asyncio.run(deliver())
    (scored,) = sent
    assert scored.open_orders == story.decisions["south", asking.id].quote.basis.open_orders
    assert len(forecasts) == 1
    assert "of 2 shops" in progress[0] and partitions.progress() is None
