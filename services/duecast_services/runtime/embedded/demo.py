"""The demo: a simulated shop in a data folder, which starts afresh at its bound and can be removed."""

import logging
import select
import signal
import socket
import threading
from collections.abc import Callable
from pathlib import Path

from duecast.errors import DuecastError
from duecast.shop.file import load_shop
from duecast.shop.paper import paper_shop
from duecast_services.runtime.embedded.folder import deciding, open_folder
from duecast_services.runtime.hosting import Host
from duecast_services.twin.simulated_shop import SimulatedShop

logger = logging.getLogger(__name__)

DEMO = "demo"


def watch_signals() -> Callable[[], bool]:
    """A check of whether Ctrl-C or SIGTERM has come since, whichever host's handler has taken it."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach())
    return lambda: bool(select.select([reader], [], [], 0)[0])


def add_demo(
    runtime: Host,
    interrupted: Callable[[], bool],
    *,
    speed: float,
    seed: int,
    shop_file: Path | None,
    orders: int,
) -> SimulatedShop:
    """Add the demo's shop. The host stops when that has ended, and is not ready while it cannot go on."""
    simulated = SimulatedShop(runtime.log, DEMO, load_shop(shop_file) if shop_file else paper_shop(), seed)
    if runtime.log.shops() != [DEMO]:
        logger.warning("this data folder holds other shops too: `duecast demo --remove` takes the demo out")

    def play(stop: threading.Event) -> None:
        if not interrupted():  # As it may have been between one host and the next.
            simulated.play(stop, speed=speed, orders=orders)
        stop.set()

    runtime.add(f"simulated-shop-{DEMO}", play)
    runtime.checks.append(lambda: simulated.trouble)
    return simulated


def remove_demo(data: Path) -> bool:
    """Delete all of the demo's shop from a data folder, and nothing of any other. False if it has none."""
    with open_folder(data, create=False) as log, deciding(log, timeout=3) as has_lock:
        if not has_lock:
            raise DuecastError(f"stop the Duecast process that is at work on {data} first")
        configured = log.configured(DEMO)
        if DEMO not in log.shops():
            return False
        if configured is None or configured.source != "twin":
            raise DuecastError(f"the shop {DEMO!r} in {data} is a real one, so it stays")
        log.delete_shop(DEMO)
    return True
