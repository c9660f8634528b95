"""Runs services as threads of this process, on any log. Both runtimes are composed from these parts."""

import gc
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import uvicorn

from duecast.errors import DuecastError
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.gateway.access import Access
from duecast_services.runtime.log_reader import LogReader, Send

ReadinessCheck = Callable[[], str | None]  # Says why the process is not ready, if it is not.

_STOP_SECONDS = 15


class Host:
    """A process's services, each run as a thread.

    Add services, then `run`. If one of them fails, all stop, and the process exits with its reason.
    `send` stores what the log's readers say, where that is not the log's own `append`.
    """

    def __init__(self, log: SqliteLog, send: Send | None = None) -> None:
        self.log, self._send = log, send
        self.stop = threading.Event()
        self.engine_ready = threading.Event()
        self.checks: list[ReadinessCheck] = []
        self.readers: dict[str, LogReader[Any]] = {}
        self._jobs: dict[str, Callable[[threading.Event], None]] = {}
        self._failure: BaseException | None = None
        self._began = time.monotonic()

    def add(self, name: str, job: Callable[[threading.Event], None]) -> None:
        """Add a job, which runs until the event that it is given is set."""
        self._jobs[name] = job

    def follow(self, reader: LogReader[Any]) -> None:
        """Add a reader of the log. The process is ready only while the reader keeps up."""
        self.readers[reader.name] = reader
        self.add(reader.name, reader.run)
        self.checks.append(reader.unready)

    def add_gateway(self, access: Access, port: int, data: Path | None) -> str:
        """Add the HTTP gateway, and return the page's address."""
        from duecast_services.gateway.app import build_app
        from duecast_services.gateway.context import CONNECTIONS, Context
        from duecast_services.gateway.shop_view import ShopView
        from duecast_services.runtime.retry_after import RetryAfter

        listener = _listen(access.host, port)
        views = LogReader(self.log, ShopView.name, ShopView.streams, ShopView, self._send)
        self.follow(views)
        app = build_app(Context(self.log, views, data), access, self.trouble)
        app.add_middleware(RetryAfter)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            lifespan="off",
            limit_concurrency=CONNECTIONS,
            timeout_graceful_shutdown=3,
        )
        server = uvicorn.Server(config)

        def close(stop: threading.Event) -> None:
            stop.wait()
            server.should_exit = True

        self.add("http", lambda stop: server.run([listener]))
        self.add("http-close", close)
        host = f"[{access.host}]" if ":" in access.host else access.host
        return f"http://{host}:{listener.getsockname()[1]}"

    def add_risk_monitor(self) -> None:
        """Add the compiled engine, and each shop's monitor of risk, drift and orders to release."""
        from duecast_services.runtime.compiling import prepare_engine
        from duecast_services.twin.risk_monitor import RiskMonitor

        self.add("engine", lambda stop: prepare_engine(self.engine_ready, stop))
        self.follow(
            LogReader(
                self.log,
                RiskMonitor.name,
                RiskMonitor.streams,
                lambda shop: RiskMonitor(shop, self.engine_ready.is_set),
                self._send,
            )
        )

    def add_simulated_shop(
        self, shop: str, *, speed: float, seed: int, shop_file: Path | None = None
    ) -> None:
        """Add a simulated shop in a real one's place. `speed` is shop hours a second; 0 is flat out."""
        from duecast.shop.file import load_shop
        from duecast.shop.paper import paper_shop
        from duecast_services.twin.simulated_shop import SimulatedShop

        simulated = SimulatedShop(self.log, shop, load_shop(shop_file) if shop_file else paper_shop(), seed)
        self.add(f"simulated-shop-{shop}", lambda stop: simulated.play(stop, speed=speed))
        self.checks.append(lambda: None if simulated.ended else simulated.trouble)

    def add_training(self, every_minutes: float) -> None:
        """Add the refitting of each shop's models on a schedule."""
        from duecast_services.training.schedule import train_on_schedule

        self.add("training", lambda stop: train_on_schedule(self.log, every_minutes * 60, stop))

    def has_engine(self, timeout: float) -> bool:
        """Whether the compiled engine is ready, waiting until `timeout` seconds after the host was made."""
        while time.monotonic() < self._began + timeout and not self.stop.is_set():
            if self.engine_ready.wait(0.1):
                break
        return self.engine_ready.is_set()

    def trouble(self) -> str | None:
        """Why the process is not ready, or None if it is."""
        return first_trouble(self.checks)

    def run(self) -> None:
        """Run every job until Ctrl-C, SIGTERM or a failure."""
        sys.setswitchinterval(0.001)  # A quote passes through several threads, and waits for each turn.
        if threading.current_thread() is threading.main_thread():
            gc.freeze()  # Or each full collection would pause quotes to walk the imported modules.
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: self.stop.set())
        threads = [
            threading.Thread(target=self._work, args=[name], name=name, daemon=True) for name in self._jobs
        ]
        for thread in threads:
            thread.start()
        while not self.stop.is_set():
            time.sleep(0.1)
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in threads:
            thread.join(max(0, deadline - time.monotonic()))
        if self._failure:
            raise self._failure

    def _work(self, name: str) -> None:
        try:
            self._jobs[name](self.stop)
        except BaseException as error:
            self._failure = self._failure or error
            self.stop.set()


def first_trouble(checks: Iterable[ReadinessCheck]) -> str | None:
    """The reason of the first check that fails, or None if all pass."""
    for check in checks:
        if why := check():
            return why
    return None


def log_to_stderr() -> None:
    """Log warnings, and the services' own notices, to standard error."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("duecast_services").setLevel(logging.INFO)


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise DuecastError(
            f"cannot listen on {host}:{port}: {reason}; choose another --port or --host"
        ) from None
    # Accepted connections inherit this; without it each answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
