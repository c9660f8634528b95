"""Three brokers: the first start with one of them down, and a short soak."""

from dataclasses import replace

import pytest
from kafka.admin import ConfigResource

from duecast.storage.kafka_topics import Topics
from duecast.storage.sqlite_log import StorageError
from tests.integration.soak import Soak, plant_on, three_brokers
from tests.support import eventually

pytestmark = pytest.mark.xdist_group("three-brokers")


@pytest.fixture(scope="module")
def brokers(tmp_path_factory, secure):
    cluster = three_brokers(tmp_path_factory.mktemp("cluster"))
    yield cluster
    for broker in cluster:
        broker.kill()


def test_topics_wait_for_the_third_broker_rather_than_keep_two_replicas(brokers, tmp_path):
    for broker in [broker.start() for broker in brokers[:2]]:
        broker.listening()
    with plant_on(brokers, tmp_path) as plant:
        eventually(lambda: len(plant.admin.describe_cluster()["brokers"]) == 2)
        only_one_listed = replace(plant.settings, servers=plant.settings.servers[:1])
        with pytest.raises(StorageError, match="too few brokers for 3 replicas"):
            Topics(only_one_listed)
        assert plant.admin.list_topics() == []

        brokers[2].start()
        name = plant.topics.settings.topic("events")
        (events,) = plant.admin.describe_topics([name])
        assert {len(partition["replica_nodes"]) for partition in events["partitions"]} == {3}
        settings = plant.admin.describe_configs([ConfigResource("topic", name)])["topic"][name]
        assert settings["min.insync.replicas"]["value"] == "2"


def test_a_short_soak_ends_as_an_undisturbed_run_does(brokers, story, tmp_path):
    for broker in [broker.start() for broker in brokers]:
        broker.listening()
    faults = ["pause_worker", "kill_worker", "kill_broker", "send_duplicates", "kill_redis", "rebalance"]
    with plant_on(brokers, tmp_path) as plant:
        soak = Soak(plant, brokers, story, seed=1)
        soak.run(faults, seconds_apart=0.7)
        soak.check()
