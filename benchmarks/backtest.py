"""Back-tests on synthetic shops, scored on true completions: `python -m benchmarks.backtest [SHOP...]`.

The model factory and the model plant run through the command, the first with an empty compile cache.
The shops in `benchmarks/shops` are played in the twin for a year, with 8% more orders in the last quarter,
and quoted over the last four months.
"True model" quotes the same orders from the shop's real definition, which shows what calibration costs.
"""

import csv
import gzip
import os
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from duecast.evaluation.backtest import replay
from duecast.importing import read_export
from duecast.shop.clock import to_hours
from duecast.shop.file import load_shop
from duecast.simulation.runs import play_book
from examples.make_machine_shop import export_rows, order_book, write_rows

ROOT = Path(__file__).parent.parent
MODELS = ("model_factory", "model_plant")
SHOPS = {path.stem: path for path in sorted((ROOT / "benchmarks" / "shops").glob("*.toml"))}


def show(name, dates, completed):
    median, safe = np.array(dates).T
    over = (completed - safe) / 24
    print(
        f"  {name:<11} mean absolute error {np.abs(completed - median).mean() / 24:5.2f} days, "
        f"pinball loss {np.maximum(0.9 * over, -0.1 * over).mean():.2f}, held {(over <= 0).mean():.1%}",
        flush=True,
    )


def model_shop(name, folder):
    def hours(text):
        return to_hours(datetime.fromisoformat(text).replace(tzinfo=UTC))

    data, out = ROOT / "tests" / "data", folder / "quotes.csv"
    command = [
        "backtest",
        data / f"{name}.csv.gz",
        "--from",
        "2025-01-01",
        "--out",
        out,
        "--timezone",
        "UTC",
    ]
    began, spent = time.perf_counter(), sum(os.times()[2:4])
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "numba")}
    subprocess.run([sys.executable, "-m", "duecast_services", *command], env=environment, check=True)
    seconds, cpu = time.perf_counter() - began, sum(os.times()[2:4]) - spent
    with gzip.open(data / f"{name}_truth.csv.gz", "rt") as file:
        truth = {row["order"]: hours(row["completed"]) for row in csv.DictReader(file)}
    quotes = list(csv.DictReader(out.read_text().splitlines()))
    print(f"{name}: {len(quotes)} orders in {seconds:.0f} s ({cpu:.0f} CPU s); on true completions:")
    completed = np.array([truth[quote["order"]] for quote in quotes])
    show("duecast", [(hours(quote["p50"]), hours(quote["p90"])) for quote in quotes], completed)


def played_shop(name, folder, seed=1):
    shop = load_shop(SHOPS[name])
    days = (2024, 1, 8), (2024, 9, 9), (2024, 10, 7), (2025, 1, 8), (2025, 6, 1)
    first, since, busier, end, last = (datetime(*day, tzinfo=shop.zone) for day in days)
    book = list(order_book(shop, seed, to_hours(first), to_hours(busier)))
    later = order_book(
        shop.changed(demand={"rate": 1.08 * shop.demand.rate}), seed + 1, to_hours(busier), to_hours(last)
    )
    book += [order._replace(order=f"{order.order}B") for order in later]
    truth = dict(
        zip((o.order for o in book), play_book(shop, book, seed, engine="simpy").completed, strict=True)
    )
    export = folder / f"{name}.csv"
    write_rows(export, export_rows(shop, [o for o in book if o.arrival < to_hours(end)], seed, to_hours(end)))
    events = read_export(export, timezone=shop.timezone, starts=True).events
    quotes = replay(events, shop.timezone, since).quotes
    completed = np.array([truth[quote.order] for quote in quotes])
    print(f"{name}: {len(quotes)} orders")
    for method in quotes[0].dates:
        show(method, [quote.dates[method] for quote in quotes], completed)
    known = replay(events, shop.timezone, since, calibrator=lambda *_: shop).quotes
    show("true model", [quote.dates["duecast"] for quote in known], completed)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or [*MODELS, *SHOPS]:
            (model_shop if name in MODELS else played_shop)(name, Path(scratch))
