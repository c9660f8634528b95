"""For `many_shops --precomputed`: what the services would have saved after the histories, without the wait.

Each distinct history is folded once, by the services' own code, and its checkpoints and snapshots are stored
for every shop that shares it. The topics after `events` stay without these histories; a restart does not
read them.
"""

import zlib

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition
from msgspec.msgpack import encode

from duecast.storage.kafka_mirror import LOGGED, MIRRORED
from duecast.storage.kafka_topics import partition_of
from duecast.storage.messages import decode
from duecast_services.gateway.shop_view import ShopView
from duecast_services.runtime.checkpointed import Checkpoint
from duecast_services.runtime.kafka.checkpoint_topic import (
    CheckpointTopic,
    Latest,
    SavedIndex,
    SavedShop,
    add_topic,
)
from duecast_services.runtime.kafka.probes import Troubles
from duecast_services.runtime.kafka.snapshots import SnapshotIndex, SnapshotPart
from duecast_services.runtime.kafka.stages import STAGES, stage
from duecast_services.runtime.log_reader import CHECKPOINT_FORMAT
from duecast_services.twin.risk_monitor import RiskMonitor

WORKERS = [stage(name, Troubles(name)) for name in STAGES]


def states_after(history):
    """By service, its saved state after these records."""
    workers = [worker.make() for worker in WORKERS]
    readers = ShopView("SHOP"), RiskMonitor("SHOP", lambda: False)
    for event in map(decode, history):
        messages = [event]
        for worker in workers:
            messages = [output for message in messages for output in worker.handle(message)]
        for reader in readers:
            for message in (event, *messages):
                reader.handle(message)
    return {service.name: service.save() for service in (*workers, *readers)}


def precompute(cluster, histories):
    """Store the checkpoints, offsets and snapshots that cover these histories, by shop."""
    folded = {id(history): history for history in histories.values()}
    folded = {key: states_after(history) for key, history in folded.items()}

    def states_of(service):
        return {shop: folded[id(history)][service] for shop, history in histories.items()}

    for worker in WORKERS:
        _store_checkpoints(cluster, worker, states_of(worker.name))
    for reader in (ShopView.name, RiskMonitor.name):
        _store_snapshot(cluster, reader, states_of(reader))


def _store_snapshot(cluster, reader, states):
    topics = cluster.topics
    log, partition = topics.layout.identity(MIRRORED), add_topic(topics) - 1
    ends = {(stream, n): end for stream in LOGGED for n, end in topics.ends(stream).items()}
    saved = {"": SnapshotIndex(log, ends, list(states))}
    for shop, state in states.items():
        own = {
            place: ends[place] for place in ends if place[1] == partition_of(shop, topics.layout.partitions)
        }
        saved[shop] = SnapshotPart(log, own, CHECKPOINT_FORMAT, zlib.compress(state, 1))
    for shop, value in saved.items():
        key = f"{reader}/{shop}".encode()
        cluster.producer.send(topics.settings.topic("checkpoints"), encode(value), key, None, partition)
    cluster.producer.flush()


def _store_checkpoints(cluster, worker, states):
    topics, settings = cluster.topics, cluster.topics.settings
    checkpoints, ends = CheckpointTopic(worker, topics), topics.ends(worker.reads)
    log = checkpoints.identity
    for number, end in ends.items():
        shops = [shop for shop in states if partition_of(shop, len(ends)) == number]
        saved = [
            SavedShop.of(log, shop, Checkpoint(CHECKPOINT_FORMAT, end, states[shop]), Latest())
            for shop in shops
        ]
        for each in (*saved, SavedIndex(log, end, dict.fromkeys(shops, (0, end)))):
            (record,) = checkpoints.records(number, each)
            cluster.producer.send(
                settings.topic("checkpoints"), record.value, record.key, None, record.partition
            )
    cluster.producer.flush()
    group, topic = (
        KafkaConsumer(**settings.client(), group_id=settings.group(worker.name)),
        settings.topic(worker.reads),
    )
    group.commit({TopicPartition(topic, n): OffsetAndMetadata(end, log, -1) for n, end in ends.items()})
    group.close(autocommit=False)
