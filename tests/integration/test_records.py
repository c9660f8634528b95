"""What a MES may put on the events topic, good and bad."""

import json
from zlib import crc32

from aiokafka.partitioner import DefaultPartitioner
from kafka import KafkaProducer
from msgspec.structs import replace

from duecast.orders import events as ev
from duecast.storage.kafka_topics import partition_of
from duecast.storage.messages import encode
from tests.stories import arrived, configured, quick_shop, said


def test_every_event_twice_and_some_malformed_change_nothing(plant, story):
    arrival = next(event for event in story.events if isinstance(event, ev.OrderArrived))
    fields, key = json.loads(encode(arrival)), arrival.shop.encode()
    bad = {
        "not valid JSON": b'{"type": "order.arrived", ',
        "nested more than": b"[" * 50_000,
        "not list": b"[]",
        "Expected `float` >= 0": encode(fields | {"id": "a", "steps": [{"work_center": "M1", "hours": -1}]}),
        "unknown work center 'M9'": encode(replace(arrival, id="b", steps=(ev.Step("M9", 1.0),))),
        "belongs to another event": encode(replace(arrival, order="another")),
        "`$.shop`": encode(fields | {"shop": "../x"}),
        "(byte 0)": b"\0" * 1_000_000,
    }
    plant.start_workers()
    plant.send(event for event in story.events[:900] for _ in range(2))
    for value in bad.values():
        plant.send_raw(value, key)
    plant.send_raw(b"\xff\xfe", b"\xff")
    plant.send_raw(b"not ours", key, stream="loads")
    plant.send(story.events[900:])
    plant.send(story.events[900:])

    plant.check_undisturbed(story, letters=len(bad) + 2)
    assert len(plant.decisions()) == len(story.decisions)
    reasons = {letter.payload: letter.reason for letter in plant.read("dead_letters")}
    for reason, value in bad.items():
        assert reason in reasons[value.decode()]
    with plant.log() as log:
        assert len(said(log, "dead_letters")) == len(bad) + 2
        assert log.find(arrival.shop, "events", arrival.id) == arrival


def test_an_event_finds_its_shop_whatever_its_key_and_only_if_its_transaction_commits(plant):
    home, topic = partition_of("s", 2), plant.settings.topic("events")
    plant.send([configured(quick_shop())])
    plant.start_workers()

    def order(name, **more):
        steps = [{"work_center": "M1", "hours": 1}]
        return encode(
            {"type": "order.arrived", "time": "2025-07-01T08:00:00Z", "order": name, "steps": steps} | more
        )

    plant.send_raw(order("by key"), b"s")
    plant.send_raw(order("no key", shop="s"), None, 1 - home)
    plant.send_raw(order("other key", shop="s"), b"WO-1", 1 - home)
    plant.send_raw(order("other hash"), b"s", 1 - home)
    plant.send_raw(order("no shop"), None, home)
    producer = KafkaProducer(
        **plant.settings.client(), transactional_id=plant.prefix, compression_type="gzip"
    )
    plant.callback(producer.close)
    producer.init_transactions()
    for name, end in (("aborted", producer.abort_transaction), ("committed", producer.commit_transaction)):
        producer.begin_transaction()
        producer.send(topic, order(name), b"s").get(60)
        end()
    plant.send([arrived("last", 0, ("M1", 1.0))])

    taken = {"by key", "no key", "other key", "other hash", "committed", "last"}
    plant.eventually(lambda: {decided.order for decided in plant.decisions()} >= taken)
    plant.drained()
    assert sorted(decided.order for decided in plant.decisions()) == sorted(taken)
    plant.eventually(lambda: plant.loads("s")["pool:M1"] == len(taken))
    assert ["names no shop" in letter.reason for letter in plant.read("dead_letters")] == [True]
    with plant.log() as log:
        # The mirror has them in the order in which workload took them.
        assert list(log.events("s")) == [observed.event for observed in plant.read("loads")]


def test_faust_and_kafka_python_put_a_key_on_the_shops_partition(plant):
    names = [f"shop-{crc32(bytes(n))}"[: 6 + n % 9] for n in range(40)]
    for name in names:
        sent = plant.mes.send(plant.settings.topic("events"), b"", name.encode()).get(60)
        assert sent.partition == partition_of(name, 2)
        assert DefaultPartitioner()(name.encode(), list(range(7)), []) == partition_of(name, 7)
