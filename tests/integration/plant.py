"""Duecast's services as real processes on real servers, and an undisturbed run to hold them against."""

import threading
import time
import uuid
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import chain, zip_longest

import httpx
import redis
from kafka import KafkaAdminClient, KafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from deploy.local import servers
from duecast.storage.kafka_log import KafkaLog
from duecast.storage.kafka_settings import KafkaSettings
from duecast.storage.kafka_topics import Topics
from duecast.storage.messages import Decided, decode, encode
from duecast.storage.sqlite_log import StorageError
from duecast_services.workload.service import WorkloadService
from tests import support
from tests.forking import ForkedService
from tests.stories import play, quick_shop, said

WORKERS = ("workload", "forecasting", "negotiation")
TIMEOUT_SECONDS = 180


class Story:
    """Shops played in the embedded runtime. The usual three fall on both of a plant's partitions."""

    def __init__(self, folder, shops=("north", "south", "west"), hours=60):
        self.folder, self.shops = folder, shops
        for seed, shop in enumerate(self.shops):
            self.log = play(folder, quick_shop(), hours=hours, seed=seed, name=shop)
        by_shop = {shop: list(self.log.events(shop)) for shop in self.shops}
        self.events = [event for event in chain(*zip_longest(*by_shop.values())) if event]
        self.decisions = {(decided.shop, decided.id): decided for decided in said(self.log, "decisions")}
        self.loads = {shop: folded(events) for shop, events in by_shop.items()}


def folded(events):
    """The fields that Redis should hold after these events."""
    workload = WorkloadService()
    for event in events:
        workload.handle(event)
    loads = workload.loads().items()
    pool = {f"pool:{center}": load.pool_load for center, load in loads}
    return (
        pool | {f"shop:{center}": load.shop_load for center, load in loads} | {"position": workload.position}
    )


class Plant(ExitStack):
    """A test's own topics and Redis server on the shared broker, and the services that it starts."""

    def __init__(self, broker, folder, **env):
        super().__init__()
        self.broker, self.folder, self.prefix = broker, folder, f"t{uuid.uuid4().hex[:8]}"
        self.redis_server = self.enter_context(servers.redis(folder, *servers.free_ports(1))).listening()
        self.redis = self.enter_context(
            redis.Redis("127.0.0.1", self.redis_server.port, decode_responses=True)
        )
        self.http = self.enter_context(httpx.Client(timeout=60, trust_env=False))
        self.env = servers.inherited() | servers.environment(broker, self.redis_server, folder)
        self.env |= {"DUECAST_PREFIX": self.prefix, "DUECAST_KAFKA_PARTITIONS": "2"} | env
        self.settings = KafkaSettings.from_environment(self.env)
        self.services = []
        self.quiet = False
        self._expected = set()
        self._read = {}

    def __exit__(self, *failure):
        for service in self.services:
            service.kill()
            if not self.quiet:
                print(f"--- {service.output.name}\n{service.said()[-4000:]}")  # Shown if the test fails.
        return super().__exit__(*failure)

    @cached_property
    def topics(self):
        topics = self.eventually(lambda: Topics(self.settings))
        self.callback(topics.close)
        return topics

    @cached_property
    def admin(self):
        admin = KafkaAdminClient(**self.settings.client())
        self.callback(admin.close)
        return admin

    @cached_property
    def mes(self):
        """A producer as a MES would have it, with the client's own choice of partition."""
        assert self.topics
        producer = KafkaProducer(**self.settings.client(), reconnect_backoff_max_ms=500)
        self.callback(producer.close, 1)
        return producer

    def log(self, name="test"):
        assert self.topics
        return KafkaLog(self.settings, self.folder / "mirror", name)

    def start(self, name, *options, **env):
        service = servers.service(name, *servers.free_ports(1), self.folder, self.env | env, *options)
        return self.add(ForkedService.like(service))

    def add(self, process):
        self.services.append(process)
        return self.restart(process)

    def restart(self, process):
        self._expected.add(process)
        return process.start()

    def start_workers(self, **env):
        return self.ready(*[self.start(name, **env) for name in WORKERS])

    def kill(self, *processes):
        for process in processes:
            self._expected.remove(process)
            assert process.kill() == -9

    def stop(self, *processes):
        for process in processes:
            self._expected.remove(process)
            process.child.terminate()
        assert [process.child.wait(TIMEOUT_SECONDS) for process in processes] == [0] * len(processes)

    def expect_exit(self, process):
        self._expected.discard(process)

    def last_words(self, process):
        self.expect_exit(process)
        assert process.child.wait(TIMEOUT_SECONDS) == 1
        assert "Traceback" not in process.said()
        return process.said().splitlines()[-1]

    def eventually(self, check):
        """Fails at once if a service dies meanwhile."""

        def attempt():
            for process in self._expected:
                assert process.running, f"{process.output.stem} has exited"
            try:
                return check() or time.sleep(0.1)
            except (StorageError, httpx.TransportError):
                return None

        return support.eventually(attempt, TIMEOUT_SECONDS)

    def get(self, service, path):
        return self.http.get(f"http://127.0.0.1:{service.port}{path}")

    def ready(self, *services):
        for service in services:
            self.eventually(lambda service=service: self.get(service, "/readyz").is_success)
        return services

    def unready(self, service, why):
        """Wait until it gives this reason."""
        self.eventually(lambda: why in self.get(service, "/readyz").json().get("detail", ""))
        assert self.get(service, "/readyz").status_code == 503
        assert self.get(service, "/healthz").status_code == 200

    def metric(self, service, name):
        families = text_string_to_metric_families(self.get(service, "/metrics").text)
        return sum(sample.value for family in families for sample in family.samples if sample.name == name)

    def duecast(self, *args, **env):
        return support.duecast(*args, env=self.env | env)

    def send(self, events, stream="events"):
        topic = self.settings.topic(stream)
        for receipt in [self.mes.send(topic, encode(event), event.shop.encode()) for event in events]:
            receipt.get(TIMEOUT_SECONDS)

    def send_raw(self, value, key=None, partition=None, stream="events"):
        self.mes.send(self.settings.topic(stream), value, key, partition=partition).get(TIMEOUT_SECONDS)

    @contextmanager
    def streaming(self, events):
        """Events keep coming while the block runs, and some are left for after it."""
        left, over = list(events), threading.Event()

        def feed():
            while len(left) > len(events) // 5 and not over.wait(0.1):
                count = max(2, len(left) // 100)
                self.send(left[:count])
                del left[:count]

        thread = threading.Thread(target=feed, daemon=True)
        assert self.mes
        thread.start()
        try:
            yield
        finally:
            over.set()
        thread.join()
        self.send(left)

    def read(self, stream):
        """All the messages of a topic, repeats included."""
        self.eventually(lambda: self._read_on(stream))
        return [
            message for (name, _), (found, _) in self._read.items() if name == stream for message in found
        ]

    def _read_on(self, stream):
        for partition, end in self.topics.ends(stream).items():
            found, offset = self._read.get((stream, partition), ([], 0))
            while offset < end:
                records, offset = self.topics.page(stream, partition, offset, end)
                found = found + [decode(record.value) for record in records]
                self._read[stream, partition] = found, offset
        return True

    def decisions(self):
        return [message for message in self.read("decisions") if isinstance(message, Decided)]

    def loads(self, shop):
        held = self.redis.hgetall(f"{self.prefix}:loads:{shop}")
        return {name: float(value) for name, value in held.items() if ":" in name or name == "position"}

    def drained(self):
        """Wait until each worker has committed all that there is for it."""
        for name, stream in zip(WORKERS, ("events", "loads", "forecasts"), strict=True):
            group = f"{self.prefix}.{name}"
            self.eventually(
                lambda group=group, stream=stream: all(
                    self.topics.committed(group, stream, partition)[0] >= end
                    for partition, end in self.topics.ends(stream).items()
                )
            )

    def check_undisturbed(self, story, letters=0):
        """The loads are the story's, and each arrival has the story's decision and no other."""
        self.drained()
        made = self.decisions()
        assert {(decided.shop, decided.id) for decided in made} == story.decisions.keys()
        for decided in made:
            expected = story.decisions[decided.shop, decided.id]
            assert decided == expected, f"{decided}\nis not\n{expected}"
        for shop, loads in story.loads.items():
            self.eventually(
                lambda shop=shop, loads=loads: self.loads(shop).get("position", 0) >= loads["position"]
            )
            assert self.loads(shop) == loads, f"{self.loads(shop)}\nis not\n{loads}"
        assert len({letter.id for letter in self.read("dead_letters")}) == letters
