"""`make soak`: seeded faults on three brokers and two of each worker, against an undisturbed run."""

import random
import shutil
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import typer
from kafka import KafkaProducer
from kafka.errors import KafkaError
from msgspec.structs import replace

from deploy.local import servers
from duecast.storage.messages import encode
from tests.integration.plant import TIMEOUT_SECONDS, WORKERS, Plant, Story

# How often each fault comes, in a hundred.
FAULTS = {
    "kill_worker": 18,
    "pause_worker": 14,
    "freeze_worker": 5,
    "rebalance": 14,
    "empty_redis": 8,
    "kill_redis": 7,
    "send_duplicates": 14,
    "abort_transaction": 5,
    "kill_gateway": 5,
    "lose_mirror": 2,
    "kill_broker": 5,
    "pause_broker": 3,
}
_SECONDS_APART = 1.5
_LONGER_THAN_A_SESSION = 12


def three_brokers(folder):
    """A cluster that notices a dead broker sooner than by default."""
    quick = {"broker.session.timeout.ms": "5000", "broker.heartbeat.interval.ms": "1000"}
    return servers.kafka_cluster(folder, 3, quick)


def plant_on(brokers, folder):
    addresses = ",".join(f"127.0.0.1:{broker.port}" for broker in brokers)
    return Plant(brokers[0], folder, DUECAST_KAFKA=addresses, DUECAST_KAFKA_PARTITIONS="4")


class Soak:
    """Sends a story while faults happen. Every other shop sends through the gateway, the rest to Kafka."""

    def __init__(self, plant, brokers, story, seed):
        self.plant, self.brokers, self.story = plant, brokers, story
        self.rng = random.Random(seed)
        self.workers = [plant.start(name) for name in WORKERS * 2]
        self.gateway = plant.start("gateway")
        self.acknowledged = []
        self.exits = 0  # Of services that stopped by themselves.
        self._allowed = 0  # How many of the story's events may have been sent by now.
        self._hurt = set()
        self._healing = []

    def run(self, faults, seconds_apart=_SECONDS_APART):
        """Inject these faults in turn, and then wait until all is sent and well."""
        plant, events = self.plant, self.story.events
        plant.ready(*self.workers, self.gateway)
        assert plant.mes
        for service in plant.services:
            plant.expect_exit(service)
        with ThreadPoolExecutor(len(faults) + 1) as self._threads:
            feeding = self._threads.submit(self._feed)
            try:
                for number, fault in enumerate(faults, 1):
                    self._allowed = len(events) * number // (len(faults) + 1)
                    self._wait(seconds_apart * self.rng.uniform(0.5, 1.5))
                    getattr(self, fault)()
                    print(f"{number:4} {fault:18} after {len(self.acknowledged):,} events", flush=True)
            finally:
                self._allowed = len(events)
            while not all(job.done() for job in (feeding, *self._healing)):
                self._wait(0.2)
        for job in (feeding, *self._healing):
            job.result()
        plant.ready(*map(plant.restart, plant.services))

    def check(self):
        """Every acknowledged event is there once, and loads and decisions are the undisturbed run's."""
        plant, story = self.plant, self.story
        assert self.acknowledged == story.events
        plant.check_undisturbed(story)
        with plant.eventually(plant.log) as log:
            for shop in story.shops:
                assert list(log.events(shop)) == [event for event in story.events if event.shop == shop]
        plant.eventually(lambda: plant.metric(self.gateway, "duecast_events_total") == len(story.events))
        for shop, loads in story.loads.items():
            centers = plant.get(self.gateway, f"/v1/shops/{shop}/workload").json()["work_centers"]
            for center, load in centers.items():
                assert (load["pool_load"], load["shop_load"]) == (
                    loads[f"pool:{center}"],
                    loads[f"shop:{center}"],
                )

    def kill_worker(self):
        self._take_down(self._healthy(self.workers), servers.Process.kill)

    def pause_worker(self):
        self._pause(self._healthy(self.workers), self.rng.uniform(0.5, 3))

    def freeze_worker(self):
        """For so long that it is replaced, and wakes with partitions that are no longer its own."""
        self._pause(self._healthy(self.workers), _LONGER_THAN_A_SESSION)

    def rebalance(self):
        self._take_down(self._healthy(self.workers), servers.Process.stop)

    def empty_redis(self):
        self._healthy([self.plant.redis_server])
        self.plant.redis.flushall()

    def kill_redis(self):
        self._take_down(self._healthy([self.plant.redis_server]), servers.Process.kill)

    def send_duplicates(self):
        start = int(self.rng.random() * len(self.acknowledged))
        self._healing.append(self._threads.submit(self.plant.send, self.acknowledged[start : start + 200]))

    def abort_transaction(self):
        """A MES keeps an arrival in an open transaction for some seconds, and takes it back."""
        arrival = self.rng.choice([event for event in self.story.events if event.type == "order.arrived"])
        name, seconds = f"aborted-{len(self._healing)}", self.rng.uniform(1, 5)

        def write():
            options = {"transactional_id": self.plant.prefix + name, "transaction_timeout_ms": 20_000}
            producer = KafkaProducer(**self.plant.settings.client(), **options)
            with suppress(KafkaError):  # The broker then aborts it, at its time-out.
                producer.init_transactions()
                producer.begin_transaction()
                value = encode(replace(arrival, id=name, order=name))
                producer.send(self.plant.settings.topic("events"), value, arrival.shop.encode()).get(30)
                time.sleep(seconds)
                producer.abort_transaction()
            producer.close(1)

        self._healing.append(self._threads.submit(write))

    def kill_gateway(self):
        self._take_down(self._healthy([self.gateway]), servers.Process.kill)

    def lose_mirror(self):
        def lose(gateway):
            gateway.kill()
            shutil.rmtree(self.plant.folder / "mirror", ignore_errors=True)

        self._take_down(self._healthy([self.gateway]), lose)

    def kill_broker(self):
        self._take_down(self._spare_broker(), servers.Process.kill)

    def pause_broker(self):
        self._pause(self._spare_broker(), self.rng.uniform(2, 8))

    def _healthy(self, processes):
        """One of these, once it is over its last fault. The choice depends on the seed alone."""
        process = self.rng.choice(processes)
        while process in self._hurt:
            self._wait(0.1)
        return process

    def _spare_broker(self):
        """A broker that the others can do without: no cluster of three outlasts the loss of two."""
        while self._hurt & set(self.brokers) or not self._in_sync():
            self._wait(0.5)
        return self.rng.choice(self.brokers)

    def _in_sync(self):
        try:
            topics = self.plant.admin.describe_topics()
        except KafkaError:
            return False
        return all(len(partition["isr_nodes"]) == 3 for topic in topics for partition in topic["partitions"])

    def _take_down(self, process, stop):
        seconds = self.rng.uniform(0, 2)
        self._hurt_for_a_while(
            process, lambda: (stop(process), time.sleep(seconds), process.start().listening())
        )

    def _pause(self, process, seconds):
        def pause():
            process.child.send_signal(signal.SIGSTOP)
            time.sleep(seconds)
            process.child.send_signal(signal.SIGCONT)

        self._hurt_for_a_while(process, pause)

    def _hurt_for_a_while(self, process, fault):
        self._hurt.add(process)
        self._healing.append(self._threads.submit(fault))
        self._healing[-1].add_done_callback(lambda _: self._hurt.remove(process))

    def _wait(self, seconds):
        """Let time pass, and start any service that has exited, as a supervisor would."""
        time.sleep(seconds)
        for service in self.plant.services:
            if service not in self._hurt and not service.running:
                print(f"{service.output.stem} has exited: {service.said().splitlines()[-1]}", flush=True)
                self.exits += 1
                service.start()

    def _feed(self):
        events, by_http = self.story.events, self.story.shops[::2]
        while (sent := len(self.acknowledged)) < len(events):
            # A small share of what is due, so that the events flow for as long as the faults do.
            batch = events[sent : sent + (self._allowed - sent + 3) // 4]
            self.plant.send([event for event in batch if event.shop not in by_http])
            for shop in by_http:
                if own := [event for event in batch if event.shop == shop]:
                    self._post(shop, own)
            self.acknowledged += batch
            time.sleep(0.1)

    def _post(self, shop, events):
        """As a MES should: try again until the gateway answers with anything but a 503."""
        url = f"http://127.0.0.1:{self.gateway.port}/v1/shops/{shop}/events"
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                answer = self.plant.http.post(url, content=encode(events))
                if answer.status_code != 503:
                    return answer.raise_for_status()
                assert answer.headers["Retry-After"] and answer.json()["detail"]
            time.sleep(0.3)
        raise TimeoutError(f"the gateway did not take the events of {shop}")


def soak(faults: int = 100, seed: int = 1, hours: int = 120) -> None:
    """Six simulated shops play for so many hours, while so many faults happen."""
    hundred = [fault for fault, count in FAULTS.items() for _ in range(count)]
    drawn = random.Random(seed).sample(hundred * ceil(faults / 100), faults)
    began = time.monotonic()
    with TemporaryDirectory() as scratch, ExitStack() as running:
        folder = Path(scratch)
        brokers = three_brokers(folder)
        for broker in brokers:
            running.callback(broker.start().kill)
        story = Story(folder / "story", [f"shop-{n}" for n in range(6)], hours)
        plant = running.enter_context(plant_on([broker.listening() for broker in brokers], folder))
        run = Soak(plant, brokers, story, seed)
        run.run(drawn)
        run.check()
        sent, decided = len(plant.read("events")), len(plant.decisions())
        plant.quiet = True
    print(", ".join(f"{fault} {count}" for fault, count in Counter(drawn).most_common()))
    print(
        f"Passed in {time.monotonic() - began:.0f} s with seed {seed}: {faults} faults;"
        f" {len(story.events):,} events in {sent:,} records;"
        f" {len(story.decisions):,} decisions in {decided:,} records; {run.exits} exits of services"
    )


if __name__ == "__main__":
    typer.run(soak)
