"""The embedded runtime as its users meet it: `python -m benchmarks.serving [start|quotes|soak]`."""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from math import ceil
from pathlib import Path
from statistics import median

import httpx
import numpy as np
import psutil

from duecast.shop.file import shop_text
from duecast.shop.paper import paper_shop
from duecast.shop.shop import Shop
from tests.servers import running
from tests.stories import arrived, quick_shop
from tests.support import DUECAST, ROOT, eventually

ENQUIRY = {"steps": [{"work_center": "M1", "hours": 1.5}]}
# A program that writes a shop's log into a folder. It uses only what every release's checkout has.
WRITE_LOG = """
import pathlib, random, sys
from benchmarks.serving import large_shop, paper_shop
from duecast.storage.sqlite_log import SqliteLog
from tests.stories import configured, play
folder = pathlib.Path(sys.argv[2])
if sys.argv[1] == "demo":
    play(folder, paper_shop(), 300).close()
else:
    shop, backlog = large_shop(random.Random(0))
    SqliteLog(folder / "log.sqlite").append([configured(shop), *backlog])
"""


def megabytes(process: subprocess.Popen[bytes]) -> float:
    return psutil.Process(process.pid).memory_info().rss / 2**20


def start(folder: Path) -> None:
    """A newcomer's first demo, with nothing compiled and nothing trained."""
    took = []
    for _ in range(5):
        began = time.perf_counter()
        subprocess.run([*DUECAST, "--help"], capture_output=True, check=True)
        took.append(time.perf_counter() - began)
    print(f"duecast --help: {median(took):.2f} s")
    cold = os.environ | {"NUMBA_CACHE_DIR": str(folder / "empty")}
    began, seen, most = time.perf_counter(), set(), 0.0
    with running("demo", "--data", folder, env=cold) as (process, http):
        while not seen >= {"twin", "mlp", "rich_mlp"} and time.perf_counter() - began < 400:
            for name in http.post("/v1/shops/demo/quotes", json=ENQUIRY).json()["forecasts"].keys() - seen:
                seen.add(name)
                print(f"first quote scored by {name}: {time.perf_counter() - began:.1f} s", flush=True)
            most = max(most, megabytes(process))
            time.sleep(0.5)
    print(f"serving process, at most: {most:.0f} MB")


class Server:
    """A running checkout, and the milliseconds that its quotes have taken."""

    def __init__(self, process: subprocess.Popen[bytes], http: httpx.Client, shop: str) -> None:
        self.process, self.http, self.shop = process, http, shop
        self.wall: list[float] = []
        self.cpu: list[float] = []  # Of all its threads. The system counts it in hundredths of a second.
        self.stopped_short = 0
        self._rng = random.Random(0)
        eventually(lambda: has_twin(http, shop))

    def ask(self) -> None:
        """An enquiry like the shop's own orders. Half have a date. Each server gets the same ones."""
        rng, status = self._rng, self.http.get(f"/v1/shops/{self.shop}").json()
        centers = rng.sample(status["work_centers"], rng.randint(1, 6))
        enquiry: dict = {"steps": [{"work_center": c, "hours": rng.gammavariate(2, 0.5)} for c in centers]}
        if rng.random() < 0.5:
            now = np.datetime64(status["as_of"][:19])
            enquiry["requested"] = f"{now + np.timedelta64(rng.randint(28, 56), 'h')}Z"
        used, began = self._cpu_seconds(), time.perf_counter()
        quote = self.http.post(f"/v1/shops/{self.shop}/quotes", json=enquiry).raise_for_status().json()
        self.wall.append(1000 * (time.perf_counter() - began))
        self.cpu.append(1000 * (self._cpu_seconds() - used))
        assert "twin" in quote["forecasts"]
        self.stopped_short += "in time" in (quote["basis"].get("note") or "")

    def take_order(self, number: int) -> None:
        """Change the shop, so that the next quote can share no work with the last."""
        now = self.http.get(f"/v1/shops/{self.shop}").json()["as_of"]
        order = {"type": "order.arrived", "time": now, "order": f"N{number}", "quote": False, **ENQUIRY}
        self.http.post(f"/v1/shops/{self.shop}/events", json=order).raise_for_status()

    def _cpu_seconds(self) -> float:
        return sum(psutil.Process(self.process.pid).cpu_times()[:2])


def has_twin(http: httpx.Client, shop: str) -> bool:
    return "twin" in http.post(f"/v1/shops/{shop}/quotes", json=ENQUIRY).json().get("forecasts", ())


def large_shop(rng: random.Random) -> tuple[Shop, list]:
    """50 work centers at 90% utilisation, and a backlog of 2,000 orders."""
    centers = {f"M{n}": {} for n in range(1, 51)}
    shop = paper_shop().changed(work_centers=centers, demand={"rate": 1.54 * 50 / 6})
    routings = [rng.sample(shop.names, rng.randint(1, 6)) for _ in range(2_000)]
    return shop, [
        arrived(
            f"O{n}",
            0,
            *((c, rng.gammavariate(2, 0.5)) for c in routing),
            requested=rng.uniform(10, 200),
            quote=False,
        )
        for n, routing in enumerate(routings)
    ]


@contextmanager
def serving(checkouts: Sequence[Path], folder: Path, shop: str, *args: object) -> Iterator[list[Server]]:
    """A server of each checkout, on a log that it has written itself."""
    with ExitStack() as stack:
        servers = []
        for number, checkout in enumerate(checkouts):
            roots = os.pathsep.join(str(checkout / root) for root in ("shared", "services", "."))
            within = {"cwd": checkout, "env": os.environ | {"PYTHONPATH": roots}}
            data = folder / f"{shop}-{number}"
            data.mkdir()
            subprocess.run([sys.executable, "-c", WRITE_LOG, shop, data], check=True, **within)
            process, http = stack.enter_context(running(*args, "--data", data, "--train-every", 0, **within))
            servers.append(Server(process, http, shop))
        yield servers


def report(name: str, servers: Sequence[Server]) -> None:
    """A row for each server, and their ratio. Then they begin afresh."""
    rows = [np.array([*np.percentile(one.wall, [50, 99]), np.mean(one.cpu)]) for one in servers]
    for label, one, row in zip((name, "...the other checkout"), servers, rows, strict=False):
        times = " | ".join(f"{took:.1f} ms" for took in row)
        print(f"| {label} | {times} | {one.stopped_short} of {len(one.wall)} |", flush=True)
        one.wall, one.cpu, one.stopped_short = [], [], 0
    if len(rows) > 1:
        print("| ...ratio |", " | ".join(f"{ratio:.2f}" for ratio in rows[0] / rows[1]), "| |", flush=True)


def quotes(folder: Path, against: Path | None = None, share: float = 1.0) -> None:
    """Quotes over HTTP, with their reasons and endangered orders. Two checkouts take turns."""
    checkouts = [ROOT, *filter(None, [against])]
    print("| Shop | Median | 99th percentile | The server's CPU, mean | Stopped short of their futures |")
    print("| --- | --- | --- | --- | --- |")
    with serving(checkouts, folder, "demo", "demo", "--speed", 2) as servers:
        for _ in range(ceil(200 * share)):  # Spread over the states of a shop that moves.
            for server in servers:
                for _ in range(10):
                    server.ask()
            time.sleep(0.1)
        report("The paper's, running", servers)
    with serving(checkouts, folder, "s", "serve") as servers:
        for _ in range(ceil(100 * share)):
            for server in servers:
                server.ask()
        report("2,000 open orders", servers)
        for number in range(ceil(40 * share)):
            for server in servers:
                server.take_order(number)
                server.ask()
        report("2,000, with news before each quote", servers)
        print(f"\nserving process: {megabytes(servers[0].process):.0f} MB")


def soak(folder: Path, events: int = 1_000_000) -> None:
    """The demo flat out, with every forecaster (20 futures) and retraining every three minutes."""
    (folder / "shop.toml").write_text(shop_text(quick_shop(*paper_shop().forecasting.forecasters)))
    demo = ["demo", "--data", folder, "--shop", folder / "shop.toml", "--speed", 0, "--train-every", 3]
    began = time.perf_counter()
    with running(*demo) as (process, http):
        server = Server(process, http, "demo")
        for tenth in range(1, 11):
            took = server.wall = []
            while http.get("/v1/shops/demo").json()["events"] < events * tenth / 10:
                server.ask()
                time.sleep(0.25)
            print(
                f"{events * tenth // 10:>9,} events, {time.perf_counter() - began:4.0f} s:"
                f" {megabytes(process):.0f} MB,"
                f" quote median {median(took):.0f} ms, p95 {np.percentile(took, 95):.0f} ms",
                flush=True,
            )
        print(
            *(
                line
                for line in http.get("/metrics").text.splitlines()
                if line.startswith("duecast_training_runs")
            )
        )
    for name, data in (("that log, after a kill", folder), ("an empty log", folder / "empty")):
        began = time.perf_counter()
        with running("demo", "--data", data, "--train-every", 0) as (_, http):
            http.post("/v1/shops/demo/quotes", json=ENQUIRY).raise_for_status()
            print(f"start to first quote on {name}: {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="start|quotes|soak", default=["start", "quotes", "soak"])
    parser.add_argument("--against", type=Path, metavar="DIR", help="a checkout to time quotes side by side")
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of quotes")
    given = parser.parse_args()
    compared = partial(quotes, against=given.against and given.against.resolve(), share=given.share)
    parts = {"start": start, "quotes": compared, "soak": soak}
    if unknown := set(given.parts) - parts.keys():
        parser.error(f"there is no part {min(unknown)!r}")
    for part in given.parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch))
