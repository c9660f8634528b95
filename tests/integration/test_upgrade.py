"""Today's workers on the topics and Redis keys that release 0.1.0 wrote."""

import gzip
import json
from base64 import b64decode

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition

from duecast.orders import events as ev
from duecast.storage.messages import decode
from tests.integration.plant import WORKERS, folded
from tests.support import ROOT

RELEASED = ROOT / "tests" / "data" / "released" / "0.1.0-kafka" / "cluster.json.gz"
ROAD = ("events", "loads", "forecasts", "decisions")


def load(plant, released):
    """Put the release's data on the plant's servers. Only the topics' identity is new."""
    name = plant.settings.topic
    plant.admin.create_topics(
        {
            name(stream): {"num_partitions": 2, "replication_factor": 1, "configs": topic["configs"]}
            for stream, topic in released["topics"].items()
        },
        wait_for_metadata=True,
    )
    for stream, topic in released["topics"].items():
        for partition, records in enumerate(topic["partitions"]):
            for key, value, headers in records:
                sent = [(header, text.encode()) for header, text in headers.items()]
                plant.mes.send(name(stream), value.encode(), key.encode(), sent, partition)
    plant.mes.flush()
    identities = {worker: plant.topics.layout.identity(ROAD[n : n + 2]) for n, worker in enumerate(WORKERS)}
    for worker, stream in zip(WORKERS, ROAD, strict=False):
        group = KafkaConsumer(**plant.settings.client(), group_id=plant.settings.group(worker))
        group.commit(
            {
                TopicPartition(name(stream), n): OffsetAndMetadata(offset, identities[worker], -1)
                for n, offset in enumerate(released["groups"][worker])
            }
        )
        group.close(autocommit=False)
    for key, fields in released["redis"].items():
        worker = key.split(":")[1] if key.startswith("checkpoint") else "workload"
        values = {field: b64decode(value) for field, value in fields.items()} | {"log": identities[worker]}
        plant.redis.hset(f"{plant.prefix}:{key}", mapping=values)


def refuse_some(released, count):
    """Spoil some of north's past records, as if today's checks refused what the release took."""
    records = [record for partition in released["topics"]["events"]["partitions"] for record in partition]
    for record in [record for record in records if record[0] == "north" and "order.released" in record[1]][
        :count
    ]:
        record[1] = "{"
    return [decode(value.encode()) for _, value, _ in records if value != "{"]


def test_an_upgrade_keeps_all_that_was_learned_and_drops_no_arrival_though_positions_change(plant):
    released = json.loads(gzip.decompress(RELEASED.read_bytes()))
    earlier = refuse_some(released, 60)
    later = [decode(value.encode()) for value in released["later_events"]]
    load(plant, released)
    before = plant.decisions()

    plant.start_workers()
    plant.send(later)
    plant.drained()

    new = [decided for decided in plant.decisions() if decided not in before]
    assert len(plant.decisions()) == len(before) + len(new), "nothing was decided again"
    assert sorted(decided.id for decided in new) == sorted(e.id for e in later if ev.wants_quote(e))
    last_old = [decided.quote.basis for decided in before if decided.shop == "north"][-1]
    first_new = next(decided.quote.basis for decided in new if decided.shop == "north")
    assert first_new.position < last_old.position
    assert first_new.pinball_loss_hours.keys() == {"land"}, "it was ranked on orders from before the upgrade"
    for shop in {event.shop for event in later}:
        loads = folded(event for event in earlier + later if event.shop == shop)
        plant.eventually(lambda shop=shop, loads=loads: plant.loads(shop) == loads)
    assert len(plant.read("dead_letters")) == 1
