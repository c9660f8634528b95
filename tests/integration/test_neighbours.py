"""Shops that share a partition do not wait for each other."""

import httpx
from kafka import KafkaProducer
from msgspec.structs import replace

from duecast.storage.kafka_topics import partition_of
from duecast.storage.messages import encode
from tests.stories import arrived, configured, quick_shop

HELD, PLAIN, COMMITTING = [name for name in map("shop-{}".format, range(20)) if partition_of(name, 2) == 0][
    :3
]


def order(shop, name):
    return replace(arrived(name, 1, ("M1", 1.0)), shop=shop)


def begin(plant, *events):
    """A MES that has written these events in a transaction, which is still open."""
    producer = KafkaProducer(**plant.settings.client(), transactional_id=plant.prefix + events[0].id)
    plant.callback(producer.close, 1)
    producer.init_transactions()
    producer.begin_transaction()
    for event in events:
        producer.send(plant.settings.topic("events"), encode(event), event.shop.encode()).get(60)
    return producer


def test_an_open_transaction_holds_up_only_its_own_shop(plant):
    plant.send([replace(configured(quick_shop()), shop=shop) for shop in (HELD, PLAIN, COMMITTING)])
    gateway = plant.start("gateway")
    plant.start_workers()
    plant.ready(gateway)

    def decided(shop):
        return [decided.order for decided in plant.decisions() if decided.shop == shop]

    def post(shop, path, body):
        url = f"http://127.0.0.1:{gateway.port}/v1/shops/{shop}/{path}"
        return httpx.post(url, content=encode(body), timeout=60, trust_env=False).raise_for_status().json()

    still_open = begin(plant, order(HELD, "first"))
    plant.send([order(HELD, "second")])
    begin(plant, order(COMMITTING, "aborted")).abort_transaction()
    begin(plant, order(COMMITTING, "committed")).commit_transaction()
    assert post(PLAIN, "events", order(PLAIN, "posted"))["accepted"] == 1
    plant.eventually(lambda: (decided(PLAIN), decided(COMMITTING)) == (["posted"], ["committed"]))
    assert decided(HELD) == []

    still_open.commit_transaction()
    plant.eventually(lambda: decided(HELD) == ["first", "second"])
    plant.drained()
    assert len(plant.decisions()) == 4 and plant.read("dead_letters") == []
    plant.eventually(lambda: plant.metric(gateway, "duecast_events_total") == 3 + 4)
