"""The embedded runtime as its users meet it: `python -m benchmarks.serving [start|quotes|soak]`."""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import httpx
import numpy as np
import psutil

from duecast.shop.file import shop_text
from duecast.shop.paper import paper_shop
from duecast.shop.shop import Shop
from duecast.storage.sqlite_log import SqliteLog
from tests.servers import running
from tests.stories import arrived, configured, play, quick_shop
from tests.support import DUECAST, eventually

ENQUIRY = {"steps": [{"work_center": "M1", "hours": 1.5}]}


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


def latencies(http: httpx.Client, shop: str, count: int, rng: random.Random) -> list[float]:
    """The milliseconds that enquiries like the shop's own orders take, half of them with a date."""
    status = http.get(f"/v1/shops/{shop}").json()
    took, fewer = [], 0
    for _ in range(count):
        centers = rng.sample(status["work_centers"], rng.randint(1, 6))
        enquiry: dict = {"steps": [{"work_center": c, "hours": rng.gammavariate(2, 0.5)} for c in centers]}
        if rng.random() < 0.5:
            now = np.datetime64(http.get(f"/v1/shops/{shop}").json()["as_of"][:19])
            enquiry["requested"] = f"{now + np.timedelta64(rng.randint(28, 56), 'h')}Z"
        began = time.perf_counter()
        quote = http.post(f"/v1/shops/{shop}/quotes", json=enquiry).raise_for_status().json()
        took.append(1000 * (time.perf_counter() - began))
        assert "twin" in quote["forecasts"]
        fewer += "in time" in (quote["basis"].get("note") or "")
    if fewer:
        print(f"{fewer} of {count} quotes stopped short of their futures")
    return took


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


def quotes(folder: Path) -> None:
    """Quotes from 200 futures over HTTP, with their reasons and endangered orders."""
    rng = random.Random(0)
    play(folder / "paper", paper_shop(), 300).close()
    with running("demo", "--data", folder / "paper", "--speed", 2, "--train-every", 0) as (_, http):
        eventually(lambda: has_twin(http, "demo"))
        took = []
        for _ in range(200):  # Spread over the states of a shop that moves.
            took += latencies(http, "demo", 10, rng)
            time.sleep(0.1)
    print(f"paper's shop, running: median {median(took):.1f} ms, p99 {np.percentile(took, 99):.1f} ms")
    shop, backlog = large_shop(rng)
    with SqliteLog(folder / "log.sqlite") as log:
        log.append([configured(shop), *backlog])
    with running("serve", "--data", folder, "--train-every", 0) as (process, http):
        eventually(lambda: has_twin(http, "s"))
        took = latencies(http, "s", 100, rng)
        print(
            f"50 centers, 2,000 open orders: median {median(took):.0f} ms,"
            f" p99 {np.percentile(took, 99):.0f} ms, {megabytes(process):.0f} MB"
        )


def soak(folder: Path, events: int = 1_000_000) -> None:
    """The demo flat out, with every forecaster (20 futures) and retraining every three minutes."""
    (folder / "shop.toml").write_text(shop_text(quick_shop(*paper_shop().forecasting.forecasters)))
    demo = ["demo", "--data", folder, "--shop", folder / "shop.toml", "--speed", 0, "--train-every", 3]
    rng, began = random.Random(0), time.perf_counter()
    with running(*demo) as (process, http):
        eventually(lambda: has_twin(http, "demo"))
        for tenth in range(1, 11):
            took = []
            while http.get("/v1/shops/demo").json()["events"] < events * tenth / 10:
                took += latencies(http, "demo", 1, rng)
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
    for part in sys.argv[1:] or ["start", "quotes", "soak"]:
        with tempfile.TemporaryDirectory() as scratch:
            {"start": start, "quotes": quotes, "soak": soak}[part](Path(scratch))
