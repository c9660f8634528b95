"""Throughput, memory and latency on Kafka: `python benchmarks/pipeline.py [EVENTS [SECONDS [CHECKOUT]]]`.

Eight simulated shops send their events to Kafka. Workload, forecasting and negotiation decide on them,
and the gateway follows. The only forecaster is the paper's MLP. Its weights are random, which costs as much
as trained ones. To compare with another release, name a checkout of it: its services are then run.
"""

import random
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from itertools import count, islice, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import psutil
from kafka import KafkaProducer, TopicPartition

sys.path.insert(0, str(Path(__file__).parent.parent))

from deploy.local import servers
from duecast.forecasting.models import Model
from duecast.orders import events as ev
from duecast.shop.clock import EPOCH, to_moment
from duecast.shop.paper import paper_shop
from duecast.simulation.reference.engine import ReferenceEngine
from duecast.storage.kafka_settings import KafkaSettings
from duecast.storage.kafka_topics import Topics
from duecast.storage.messages import decode, encode
from duecast.storage.models import publication

SHOP = paper_shop().changed(forecasting={"forecasters": ["mlp"]})
SHOPS = [f"shop-{n}" for n in range(1, 9)]
SERVICES = ("workload", "forecasting", "negotiation", "gateway")
PACED_RATE, PACED_SECONDS = 50, 120
AHEAD = 1_000  # Arrivals that may be undecided, so that memory is sampled in step with the work.


def shop_events(shop, seed):
    """A simulated shop's events, without end, after its definition and its model."""
    rng, widths = np.random.default_rng(seed), (2 * len(SHOP.names), 128, 128, 128, 1)
    layers = [(rng.normal(0, 0.1, shape), np.full(shape[1], 0.1)) for shape in pairwise(widths)]
    yield ev.ShopConfigured(v=1, id="shop", shop=shop, time=EPOCH, definition=SHOP)
    yield publication(shop, Model("mlp", tuple(layers), SHOP.names))
    reports, ids = [], map(str, count())
    engine = ReferenceEngine(SHOP, seed, listener=reports.append)

    def event(kind, hours, order, **fields):
        return kind(v=1, id=next(ids), shop=shop, time=to_moment(hours), order=order, **fields)

    while new := engine.advance():
        for kind, order, hours, center, step, _ in reports:
            place = {"work_center": SHOP.names[center], "operation": step + 1} if step >= 0 else {}
            yield event(_KINDS[kind], hours, order, **place)
        reports.clear()
        yield event(
            ev.OrderArrived, new.arrival, new.order, steps=new.steps, requested=to_moment(new.requested)
        )
        engine.admit()


_KINDS = {
    "released": ev.OrderReleased,
    "started": ev.OperationStarted,
    "finished": ev.OperationFinished,
    "completed": ev.OrderCompleted,
}


class Mes:
    """Sends events, and times each arrival until its decision has been read back."""

    def __init__(self, topics):
        self.waiting, self.seconds, self.forecasters = {}, [], set()
        self._topic = topics.settings.topic("events")
        self._producer = KafkaProducer(**topics.settings.client(), metrics_enabled=False)
        self._consumer = topics.consumer()
        decisions = topics.settings.topic("decisions")
        self._consumer.assign([TopicPartition(decisions, n) for n in range(topics.layout.partitions)])
        self._consumer.seek_to_beginning()
        self._closing = threading.Event()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def send(self, shop, arrival, value):
        if arrival:
            self.waiting[shop, arrival] = time.perf_counter()
        self._producer.send(self._topic, value, shop.encode())

    def wait(self, undecided=0):
        deadline = time.monotonic() + 300
        while len(self.waiting) > undecided:
            assert time.monotonic() < deadline, f"{len(self.waiting)} arrivals got no decision"
            time.sleep(0.02)

    def close(self):
        self._closing.set()
        self._reader.join()
        self._producer.close()
        self._consumer.close()

    def _read(self):
        while not self._closing.is_set():
            for records in self._consumer.poll(200).values():
                for decided in (decode(record.value) for record in records):
                    self.seconds.append(time.perf_counter() - self.waiting.pop((decided.shop, decided.id)))
                    self.forecasters.add(decided.quote.basis.forecaster)


@contextmanager
def cpu_per_event(processes, events):
    """Print each process's CPU time per event over the block."""

    def cpu():
        return np.array([sum(process.cpu_times()[:2]) for process in processes.values()])

    before = cpu()
    yield
    used = (cpu() - before) / events * 1000
    print(f"{'CPU ms':>10}" + "".join(f"{each:>13.2f}" for each in used) + f"   {used.sum():.2f} per event")


def flat_out(mes, records, processes):
    """Send as fast as the services decide, and print their memory and the throughput."""
    print(f"{'MB after':>10}" + "".join(f"{name:>13}" for name in processes))
    began, tenth = time.perf_counter(), len(records) // 10
    for sent, record in enumerate(records, 1):
        mes.send(*record)
        if sent % 1_000 == 0:
            mes.wait(AHEAD)
        if sent % tenth == 0:
            sizes = (process.memory_info().rss / 2**20 for process in processes.values())
            print(f"{sent:>10,}" + "".join(f"{size:>13.0f}" for size in sizes), flush=True)
    mes.wait()
    seconds = time.perf_counter() - began
    print(f"Throughput: {len(records) / seconds:,.0f} events/s, with {len(mes.seconds):,} decisions")


def paced(mes, records):
    """Send at a steady random rate, and print the time from arrival to decision."""
    mes.seconds.clear()
    due, gaps = time.perf_counter(), random.Random(0)
    for record in records:
        due += gaps.expovariate(PACED_RATE)
        time.sleep(max(0, due - time.perf_counter()))
        mes.send(*record)
    mes.wait()
    median, p99, worst = np.percentile(mes.seconds, [50, 99, 100]) * 1000
    print(
        f"Arrival to decision at {PACED_RATE} events/s, over {len(mes.seconds)} arrivals:"
        f" median {median:.0f} ms, 99th percentile {p99:.0f} ms, worst {worst:.0f} ms"
    )


def await_gateway(port):
    """Wait for the gateway to catch up, so that the backlog does not count as latency."""
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as gateway:
        while 'duecast_lag_messages{service="gateway"} 0.0' not in gateway.get("/metrics").text:
            time.sleep(0.5)


def main(events=500_000, paced_seconds=PACED_SECONDS, checkout=None):
    streams = zip(*(shop_events(shop, seed) for seed, shop in enumerate(SHOPS)), strict=True)
    wanted = islice((event for each in streams for event in each), events + PACED_RATE * paced_seconds)
    records = [(event.shop, ev.wants_quote(event) and event.id, encode(event)) for event in wanted]
    with TemporaryDirectory() as scratch, ExitStack() as running:
        folder, ports = Path(scratch), iter(servers.free_ports(2 + len(SERVICES)))
        broker = running.enter_context(servers.kafka(folder, next(ports))).listening()
        redis = running.enter_context(servers.redis(folder, next(ports))).listening()
        env = servers.inherited() | servers.environment(broker, redis, folder)
        if checkout:
            env["PYTHONPATH"] = f"{checkout}/shared:{checkout}/services"
        started = {n: running.enter_context(servers.service(n, next(ports), folder, env)) for n in SERVICES}
        for service in started.values():
            service.ready()
        topics = Topics(KafkaSettings.from_environment(env))
        running.callback(topics.close)
        mes = Mes(topics)
        running.callback(mes.close)
        everything = started | {"kafka": broker, "redis": redis}
        processes = {name: psutil.Process(process.child.pid) for name, process in everything.items()}
        processes["sender"] = psutil.Process()
        with cpu_per_event(processes, events):
            flat_out(mes, records[:events], processes)
            await_gateway(started["gateway"].port)
        with cpu_per_event(processes, len(records) - events):
            paced(mes, records[events:])
        assert mes.forecasters == {"mlp"}, f"quoted by {mes.forecasters}"
        assert not any(topics.ends("dead_letters").values()), "some events were refused"


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
