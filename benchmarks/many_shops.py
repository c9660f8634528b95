"""A hundred shops on Kafka: `python -m benchmarks.many_shops [--events N] [--data DIR] [--precomputed]`.

It sends the shops' synthetic histories through the services, and then measures the first quote after a
restart, a quote beside a neighbour's bulk import, and each service's peak memory. The shops are those of
`benchmarks/pipeline.py`. Only the last twentieth of a history asks for quotes, as after an import.
With `--data`, a run that was stopped goes on where it was.
"""

import asyncio
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from itertools import count, cycle, islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import httpx
import psutil
import typer
from aiokafka import AIOKafkaProducer
from kafka import KafkaProducer
from msgspec.structs import replace

from benchmarks.pipeline import shop_events
from benchmarks.precomputed import precompute
from deploy.local import servers
from duecast.orders import events as ev
from duecast.storage.kafka_records import RECORD_BYTES, Outgoing
from duecast.storage.kafka_settings import KafkaSettings
from duecast.storage.kafka_topics import Topics, partition_of
from duecast.storage.messages import encode
from duecast_services.runtime.kafka.faust_app import batches

SHOPS = [f"shop-{n}" for n in range(100)]
SERVICES = ("workload", "forecasting", "negotiation", "gateway", "twin", "training")
HISTORIES = 4  # Different ones, which the shops share.
BULK_EVENTS = 22_000
ENQUIRY = {"steps": [{"work_center": "M1", "hours": 1.5}, {"work_center": "M4", "hours": 1.0}]}
FIRST_QUOTE_SECONDS, MEGABYTES, ADDED_SECONDS = 15, 600, 2


def history(seed, length, quoted):
    """The records of a shop named SHOP. Only the last `quoted` ask for quotes."""
    return [
        encode(replace(event, quote=False) if ev.wants_quote(event) and n < length - quoted else event)
        for n, event in enumerate(islice(shop_events("SHOP", seed), length))
    ]


def renamed(records, shop):
    return [record.replace(b'"shop":"SHOP"', f'"shop":"{shop}"'.encode()) for record in records]


class Cluster(ExitStack):
    """One broker, Redis, and the services, with the peak memory of each."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.services, self.peaks = folder, {}, {}

    def __enter__(self):
        broker = self.enter_context(servers.kafka(self.folder, *servers.free_ports(1))).listening()
        self.redis_server = self.enter_context(servers.redis(self.folder, *servers.free_ports(1))).listening()
        self.env = servers.inherited() | servers.environment(broker, self.redis_server, self.folder)
        self.topics = Topics(KafkaSettings.from_environment(self.env))
        self.callback(self.topics.close)
        self.producer = KafkaProducer(
            **self.topics.settings.client(),
            max_request_size=RECORD_BYTES,
            batch_size=2**17,
            linger_ms=20,
            metrics_enabled=False,
        )
        self.callback(self.producer.close)
        self.http = self.enter_context(httpx.Client(timeout=90, trust_env=False))
        self.callback(self.stop)
        threading.Thread(target=self._watch_memory, daemon=True).start()
        return self

    def start(self, *names):
        for name in names:
            if name not in self.services:
                options = self.folder, self.env, "--train-every", "0"
                self.services[name] = servers.service(name, *servers.free_ports(1), *options)
            self.services[name].start()

    def stop(self, how=signal.SIGTERM):
        running = [service for service in self.services.values() if service.running]
        for service in running:
            service.child.send_signal(how)
        for service in running:
            service.child.wait()

    def send(self, shop, records):
        """Send records one by one, as a MES would."""
        for value in renamed(records, shop):
            self.producer.send(self.topics.settings.topic("events"), value, shop.encode())
        self.producer.flush()

    async def send_in_batches(self, shop, records):
        """Send records at a tenth of the cost."""
        settings, partition = self.topics.settings, partition_of(shop, self.topics.layout.partitions)
        outgoing = [
            Outgoing("events", partition, shop.encode(), value, ()) for value in renamed(records, shop)
        ]
        async with AIOKafkaProducer(**settings.client(), max_batch_size=2**19) as producer:
            for batch in batches(producer, outgoing):
                await (await producer.send_batch(batch, settings.topic("events"), partition=partition))

    def left(self):
        """By worker, how many records it has yet to commit."""
        topics = self.topics
        return {
            name: sum(
                end - topics.committed(topics.settings.group(name), stream, n)[0]
                for n, end in topics.ends(stream).items()
            )
            for name, stream in (
                ("workload", "events"),
                ("forecasting", "loads"),
                ("negotiation", "forecasts"),
            )
        }

    def quote(self, shop):
        """The seconds until a quote has come, trying again as a client should."""
        began, url = (
            time.monotonic(),
            f"http://127.0.0.1:{self.services['gateway'].port}/v1/shops/{shop}/quotes",
        )
        while True:
            with suppress(httpx.TransportError):
                answer = self.http.post(url, json=ENQUIRY)
                if answer.status_code != 503:
                    answer.raise_for_status()
                    return time.monotonic() - began
            time.sleep(0.2)

    def ready(self):
        for service in self.services.values():
            service.ready()

    def _watch_memory(self):
        while True:
            for name, service in list(self.services.items()):
                with suppress(psutil.Error, AttributeError):
                    process = psutil.Process(service.child.pid)
                    self._note(name, process)
                    for child in process.children() if name == "training" else ():
                        self._note("training's child", child)
            time.sleep(0.5)

    def _note(self, name, process):
        self.peaks[name] = max(self.peaks.get(name, 0), process.memory_info().rss / 2**20)


def load(cluster, events, precomputed):
    """Send the histories that Kafka lacks, and wait until the services have taken them all."""
    length, sent = events // len(SHOPS), cluster.folder / "shops-sent"
    began, done = time.monotonic(), int(sent.read_text()) if sent.exists() else 0
    distinct = [history(seed, length, length // 20) for seed in range(HISTORIES)]
    histories = dict(zip(SHOPS, cycle(distinct)))
    for number in range(done, len(SHOPS)):
        asyncio.run(cluster.send_in_batches(SHOPS[number], histories[SHOPS[number]]))
        sent.write_text(str(number + 1))
    if precomputed and not (cluster.folder / "mirror").exists():
        precompute(cluster, histories)
        began = time.monotonic()
        cluster.start(*SERVICES)
        print(f"With no mirror: first quote in {cluster.quote(SHOPS[5]):.1f} s", flush=True)
        cluster.services["gateway"].ready()
        print(f"The gateway has the whole history after {time.monotonic() - began:.0f} s", flush=True)
    cluster.start(*SERVICES)
    while any((left := cluster.left()).values()):
        print(f"{time.monotonic() - began:5.0f} s, records left: {left}; {memory(cluster)}", flush=True)
        time.sleep(10)
    cluster.ready()
    for shop in SHOPS[::10]:
        cluster.quote(shop)
    print(f"Loaded {sum(cluster.topics.ends('events').values()):,} events; {memory(cluster)}", flush=True)


def restart(cluster, how, shop):
    """The seconds from starting every service, with Redis empty, to the first quote."""
    cluster.stop(how)
    cluster.redis_server.kill()
    cluster.redis_server.start().listening()
    began = time.monotonic()
    cluster.start(*SERVICES)
    first = cluster.quote(shop)
    cluster.ready()
    print(
        f"After {how.name}: first quote in {first:.1f} s, all ready in {time.monotonic() - began:.1f} s",
        flush=True,
    )
    return first


def beside_bulk_import(cluster):
    """The most seconds that a new shop's import, with a quote for each order, adds to a neighbour's quote."""
    shop, partitions = SHOPS[0], cluster.topics.layout.partitions
    names = (f"bulk-{int(time.time())}-{n}" for n in count())
    bulky = next(name for name in names if partition_of(name, partitions) == partition_of(shop, partitions))
    records = history(HISTORIES, BULK_EVENTS, BULK_EVENTS)
    alone = median(cluster.quote(shop) for _ in range(9))
    sending = threading.Thread(target=cluster.send, args=[bulky, records])
    sending.start()
    beside = []
    while sending.is_alive() or sum(cluster.left().values()) > 100:
        beside.append(cluster.quote(shop))
    print(
        f"A quote alone takes {alone:.2f} s; {len(beside)} beside an import of {BULK_EVENTS:,} events:"
        f" median {median(beside):.2f} s, worst {max(beside):.2f} s",
        flush=True,
    )
    return max(beside) - alone


def train(cluster):
    """Let training refit one shop's models, which it does in a child process."""
    training = cluster.services["training"]
    training.stop()
    training.command = [*training.command[:-1], "360"]
    training.start().ready()
    url = f"http://127.0.0.1:{training.port}/metrics"
    while 'duecast_training_runs_total{result="ok"} 0.0' in (metrics := cluster.http.get(url).text):
        assert 'duecast_training_runs_total{result="failed"} 0.0' in metrics, training.said()
        time.sleep(1)


def memory(cluster):
    return "peak MB: " + ", ".join(f"{name} {size:.0f}" for name, size in cluster.peaks.items())


def main(events: int = 1_000_000, data: Path | None = None, precomputed: bool = False) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with TemporaryDirectory() as scratch, Cluster(data or Path(scratch)) as cluster:
        load(cluster, events, precomputed)
        first = restart(cluster, signal.SIGTERM, SHOPS[37])
        added = beside_bulk_import(cluster)
        restart(cluster, signal.SIGKILL, SHOPS[74])
        print(memory(cluster), flush=True)
        for mirror in sorted((cluster.folder / "mirror").glob("*.sqlite")):
            print(f"The mirror of {mirror.name.split('-')[1]} has {mirror.stat().st_size / 2**20:,.0f} MB")
        train(cluster)
        print(f"After a round of training, {memory(cluster)}")
    met = first <= FIRST_QUOTE_SECONDS and added <= ADDED_SECONDS and max(cluster.peaks.values()) <= MEGABYTES
    print("Every target is met" if met else "A target is missed")
    sys.exit(not met)


if __name__ == "__main__":
    typer.run(main)
