"""Runs services as threads of this process, on any log. Both runtimes are composed from these parts."""

import gc
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import uvicorn

from duecast.errors import DuecastError
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.gateway.access import Access
from duecast_services.runtime.log_reader import LogReader

_STOP_SECONDS = 15


class Host:
    """Add services, then `run`. If one of them fails, all stop, and the process exits with its reason."""

    def __init__(self, log: SqliteLog) -> None:
        self.log = log
        self.stop = threading.Event()
        self.engine_ready = threading.Event()
        self.checks: list[Callable[[], str | None]] = []  # Each says why the process is not ready, if so.
        self._jobs: dict[str, Callable[[threading.Event], None]] = {}
        self._failure: BaseException | None = None
        self._began = time.monotonic()

    def add(self, name: str, job: Callable[[threading.Event], None]) -> None:
        """`job` runs until the event that it is given is set."""
        self._jobs[name] = job

    def follow(self, follower: LogReader[Any]) -> None:
        self.add(follower.name, follower.run)
        self.checks.append(follower.unready)

    def add_gateway(self, access: Access, port: int, data: Path | None) -> str:
        """Returns the page's address."""
        from duecast_services.gateway.app import build_app
        from duecast_services.gateway.context import Context
        from duecast_services.gateway.shop_view import ShopView

        listener = _listen(access.host, port)
        boards = LogReader(self.log, ShopView.name, ShopView.streams, ShopView)
        self.follow(boards)
        app = build_app(Context(self.log, boards, data), access, self.trouble)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            lifespan="off",
            limit_concurrency=512,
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

    def add_shadow(self) -> None:
        """The twin beside every shop: risk, drift and advice to release."""
        from duecast_services.runtime.compiling import prepare_engine
        from duecast_services.twin.risk_monitor import RiskMonitor

        self.add("engine", lambda stop: prepare_engine(self.engine_ready, stop))
        self.follow(
            LogReader(
                self.log,
                RiskMonitor.name,
                RiskMonitor.streams,
                lambda shop: RiskMonitor(shop, self.engine_ready.is_set),
            )
        )

    def add_player(self, shop: str, *, speed: float, seed: int, shop_file: Path | None = None) -> None:
        """The twin in a real shop's place. `speed` is in shop hours a second; 0 is flat out."""
        from duecast.shop.file import load_shop
        from duecast.shop.paper import paper_shop
        from duecast_services.twin.simulated_shop import SimulatedShop

        player = SimulatedShop(self.log, shop, load_shop(shop_file) if shop_file else paper_shop(), seed)
        self.add(f"player-{shop}", lambda stop: player.play(stop, speed=speed))

    def add_training(self, every_minutes: float) -> None:
        from duecast_services.training import train_on_schedule

        self.add("training", lambda stop: train_on_schedule(self.log, every_minutes * 60, stop))

    def has_engine(self, patience: float) -> bool:
        while time.monotonic() < self._began + patience and not self.stop.is_set():
            if self.engine_ready.wait(0.1):
                break
        return self.engine_ready.is_set()

    def trouble(self) -> str | None:
        return next((why for check in self.checks if (why := check())), None)

    def run(self) -> None:
        """Until Ctrl-C, SIGTERM or a failure."""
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


def log_to_stderr() -> None:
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
