"""Composes one service's process. Its probes come first, so that it can say what it is waiting for."""

import asyncio
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TypeVar

from duecast.storage.kafka_log import MIRRORED, KafkaLog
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

    `compose` adds the service to its host. The gateway has probes of its own. A twin that `plays`
    a shop needs that shop's history; any other starts from its snapshot.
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
        snapshots = None
        if name == "twin" and not plays:
            snapshots = _retrying(troubles, lambda: _twin_snapshots(settings))
        opening = (
            settings,
            mirror_folder(),
            name,
            report,
            _STREAMS[name],
            snapshots.offsets if snapshots else None,
        )
        with _retrying(troubles, lambda: KafkaLog(*opening)) as log:
            host = Host(log, log.publish)
            if snapshots:
                snapshots.install(log)
                host.add("snapshots", lambda stop: snapshots.keep(log, stop))
            host.checks.append(lambda: log.trouble)
            host.add("mirror", lambda stop: _raise_mirror_failure(log, stop))
            if name == "gateway":
                probes.close()
            compose(host)
            checks.append(host.trouble)
            metrics.READY.labels(name).set_function(lambda: trouble() is None)
            troubles.note("start", None)
            host.run()


def _twin_snapshots(settings: KafkaSettings) -> Snapshots:
    with closing(Topics(settings)) as topics:
        return Snapshots(topics, RiskMonitor.name, lambda shop: RiskMonitor(shop, lambda: False))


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
