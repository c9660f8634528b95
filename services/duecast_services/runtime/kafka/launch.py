"""Composes one service's process. Its probes come first, so that it can say what it is waiting for."""

import asyncio
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from duecast.storage.kafka_log import KafkaLog
from duecast.storage.kafka_mirror import MIRRORED
from duecast.storage.kafka_settings import KafkaSettings
from duecast.storage.kafka_topics import Topics
from duecast.storage.messages import Stream
from duecast.storage.redis_store import RedisStore
from duecast.storage.sqlite_log import StorageError
from duecast_services.runtime import metrics
from duecast_services.runtime.hosting import Host, ReadinessCheck, first_trouble, log_to_stderr
from duecast_services.runtime.kafka.connection import mirror_folder
from duecast_services.runtime.kafka.probes import Troubles, serving
from duecast_services.runtime.kafka.snapshots import Snapshots
from duecast_services.twin.risk_monitor import RiskMonitor

T = TypeVar("T")

_EXIT_SECONDS = 2
_STREAMS: dict[str, tuple[Stream, ...]] = {  # What each service's mirror holds.
    "gateway": MIRRORED,
    "twin": ("events", "decisions", "dead_letters"),
    "training": ("events", "dead_letters"),
}


def run_worker(name: str, address: str, port: int) -> None:
    """Run workload, forecasting or negotiation as a Faust worker."""
    from duecast_services.runtime.kafka.stages import stage
    from duecast_services.runtime.kafka.worker import Worker

    settings = KafkaSettings.from_environment()
    store = RedisStore.from_environment(settings.prefix)
    with _process(name) as troubles, serving(address, port, troubles):
        topics = _retrying(troubles, lambda: Topics(settings))
        worker = _retrying(troubles, lambda: Worker(stage(name, troubles), topics, store, troubles))
        troubles.note("start", "it is joining its consumer group")
        asyncio.new_event_loop().run_until_complete(worker.run())


def run_hosted(
    name: str, address: str, port: int, compose: Callable[[Host], object], *, plays: bool = False
) -> None:
    """Run the gateway, the twin service or training on a mirror of the log.

    `compose` adds the service to its host. The gateway has probes of its own. Without a mirror it starts from
    its snapshot, and reads the history meanwhile. A twin needs no history, unless it `plays` a shop.
    """
    settings = KafkaSettings.from_environment()
    with _process(name) as troubles, ExitStack() as probes:
        checks: list[ReadinessCheck] = [troubles]

        def trouble() -> str | None:
            return first_trouble(checks)

        def report(done: float, total: float) -> None:
            troubles.note(
                "start", f"it is reading the log from Kafka, and has {total - done:,} records to go"
            )

        probes.enter_context(serving(address, port, trouble))
        recent = name == "twin" and not plays
        snapshots = _snapshots(name) if recent or name == "gateway" else None

        def open_log() -> KafkaLog:
            where = settings, mirror_folder(), name, report, _STREAMS[name]
            return KafkaLog(*where, snapshot=snapshots.read, recent=recent) if snapshots else KafkaLog(*where)

        with _retrying(troubles, open_log) as log:
            host = Host(log, log.publish)
            host.checks.append(lambda: log.trouble)
            host.add("mirror", lambda stop: _raise_mirror_failure(log, stop))
            if name == "gateway":
                probes.close()
            compose(host)
            if snapshots:
                host.add(
                    "snapshots", lambda stop: snapshots.keep(log, host.readers[name], stop, forget=recent)
                )
            if not recent:
                host.add("history", lambda stop: _read_past(log, stop))
                host.checks.append(lambda: _past_left(log))
            checks.append(host.trouble)
            metrics.READY.labels(name).set_function(lambda: trouble() is None)
            troubles.note("start", None)
            host.run()


def _snapshots(name: str) -> Snapshots:
    if name == "twin":
        return Snapshots(RiskMonitor.name, lambda shop: RiskMonitor(shop, lambda: False))
    from duecast_services.gateway.shop_view import ShopView

    return Snapshots(ShopView.name, ShopView)


def _read_past(log: KafkaLog, stop: threading.Event) -> None:
    """A job that gives the mirror what came before its snapshot, and waits out any outage."""
    while log.past_left() and not stop.is_set():
        try:
            log.read_past(stop)
        except StorageError:  # The mirror's own thread says why.
            stop.wait(1)


def _past_left(log: KafkaLog) -> str | None:
    left = sum(map(len, log.past_left().values()))
    return f"it gives quotes, but has {left:,} records of the shops' histories to read" if left else None


def _raise_mirror_failure(log: KafkaLog, stop: threading.Event) -> None:
    """A job that ends the process if the mirror stops for good."""
    while not stop.wait(0.5):
        if log.failure:
            raise log.failure


def _retrying(troubles: Troubles, reach: Callable[[], T]) -> T:
    """Call `reach` until the storage answers, and meanwhile say why the service is not ready."""
    while True:
        try:
            reached = reach()
        except StorageError as error:
            troubles.note("waiting", str(error))
            time.sleep(1)
        else:
            troubles.note("waiting", None)
            return reached


@contextmanager
def _process(name: str) -> Iterator[Troubles]:
    """Set up a service's logging and signals, and make sure that the process exits afterwards."""
    log_to_stderr()
    for client in ("kafka", "aiokafka"):  # They would log each attempt to connect. The service says it once.
        logging.getLogger(client).propagate = False
        logging.getLogger(client).addHandler(logging.NullHandler())
    for framework in ("faust", "mode"):
        logging.getLogger(framework).setLevel(logging.ERROR)
    sys.setswitchinterval(0.001)  # A record passes through several threads, and waits for each turn.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    troubles = Troubles(name)
    metrics.READY.labels(name).set_function(lambda: troubles() is None)
    try:
        yield troubles
    finally:
        # A client's thread that waits for a dead server must not keep the process.
        status = 1 if isinstance(sys.exception(), Exception) else 0
        backstop = threading.Timer(_EXIT_SECONDS, os._exit, [status])
        backstop.daemon = True
        backstop.start()
