"""Back-tests against the targets: `python -m benchmarks.backtest [NAME...] [--no-train] [--no-cut]`.

Five logs are back-tested as the command does it, with one set of settings. The synthetic ones are scored on
true completions, and the real ones on each order's last end in the file. Neither is capped. The real logs
are looked for in ../shared/data, or in DUECAST_LOGS. The synthetic ones are also exported as of an earlier
day, which must change no quote.

The shops in `benchmarks/shops` are played in the twin for a year, with 8% more orders in the last quarter,
and quoted over the last four months.
"True model" quotes the same orders from the shop's real definition, which shows what calibration costs.
"""

import argparse
import csv
import gzip
import os
import sys
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from duecast.evaluation.backtest import quotes_csv, replay, score
from duecast.evaluation.backtest.scores import METHODS
from duecast.evaluation.backtest.trainer import Trainer
from duecast.evaluation.backtest.verdicts import training_note
from duecast.importing import read_export
from duecast.shop.clock import to_hours
from duecast.shop.file import load_shop
from duecast.simulation.compiled.futures import warm_up
from duecast.simulation.runs import play_book
from duecast_services.cli.options import long_progress
from examples.make_machine_shop import export_rows, order_book, write_rows

ROOT = Path(__file__).parent.parent
REAL_LOGS = Path(os.environ.get("DUECAST_LOGS") or ROOT.parent / "shared" / "data")
SHOPS = {path.stem: path for path in sorted((ROOT / "benchmarks" / "shops").glob("*.toml"))}
CPU_SECONDS = 90  # For 1,000 orders, apart from compiling and training.
CUT = "2025-02-12 12:00"


class Target(NamedTuple):
    """The first day that is scored, and the figures to reach. Errors are in days."""

    since: str
    error: float
    pinball: float
    held: tuple[float, float]


TARGETS = {
    "loan_applications": Target("2016-07-01", 5.85, 2.28, (0.86, 0.94)),
    "credential_requests": Target("2016-04-01", 8.0, 3.4, (0.86, 0.96)),
    "production_log": Target("2012-02-06", 6.6, 2.05, (0.85, 0.96)),
    "model_plant": Target("2025-01-01", 1.9, 0.60, (0.86, 0.94)),
    "model_factory": Target("2025-01-01", 2.72, 0.95, (0.80, 0.94)),
}


def moment(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def rows_of(path):
    with gzip.open(path, "rt", newline="") as file:
        return list(csv.DictReader(file))


def show(name, dates, completed):
    """Print, and return, the median's error, the 90% date's pinball loss, and the share that held."""
    median, safe = np.array(dates).T
    over = (completed - safe) / 24
    error, pinball = np.abs(completed - median).mean() / 24, np.maximum(0.9 * over, -0.1 * over).mean()
    held = (over <= 0).mean()
    print(f"  {name:<16} error {error:5.2f} days, pinball loss {pinball:.2f}, held {held:.1%}", flush=True)
    return error, pinball, held


def judged(checks):
    """Print whether each target was met, and return whether all were."""
    print(
        "  " + "; ".join(f"{text}: {'met' if met else 'MISSED'}" for text, met in checks.items()), flush=True
    )
    return all(checks.values())


def backtest(export, since, *, train, trees):
    """The replay, the CPU seconds of the whole back-test, and how many of those went to training."""
    began, training, untimed = process_time(), [], Trainer.train

    def timed(*args):
        start, models = process_time(), list(untimed(*args))
        training.append(process_time() - start)
        return models

    events = read_export(export, timezone="UTC", starts=True).events
    with patch.object(Trainer, "train", timed), long_progress("Replaying orders") as progress:
        played = replay(events, "UTC", moment(since), progress, train=train, trees=trees)
    return played, process_time() - began, sum(training)


def scored_log(name, folder, train, cut):
    """Back-test one of the five logs, and return whether it met its targets."""
    target, synthetic = TARGETS[name], name.startswith("model_")
    export = ROOT / "tests" / "data" / f"{name}.csv.gz" if synthetic else REAL_LOGS / f"{name}.csv"
    if not export.exists():
        print(f"{name}: skipped, since this real log is not part of the repository, and not in {REAL_LOGS}")
        return True
    played, seconds, training = backtest(export, target.since, train=train, trees=True)
    if synthetic:
        truth = rows_of(export.with_name(f"{name}_truth.csv.gz"))
        ends = {row["order"]: to_hours(moment(row["completed"])) for row in truth}
    else:
        ends = {
            name: max(op.end or -np.inf for op in order.operations) for name, order in played.outcomes.items()
        }
    quotes, seconds = played.quotes, seconds - training
    print(f"{name}: {len(quotes):,} orders from {target.since}, after {played.warm_up:,} earlier ones")
    print(f"  {seconds:.0f} CPU s, and {training:.0f} in training. {training_note(score(played))}")
    completed = np.array([ends[quote.order] for quote in quotes])
    figures = {m: show(METHODS[m], [quote.dates[m] for quote in quotes], completed) for m in quotes[0].dates}
    (error, pinball, held), (least, most) = figures["duecast"], target.held
    best = (METHODS[min(figures, key=lambda method: figures[method][loss])] for loss in (0, 1))
    print("  Least error: {}. Least pinball loss: {}.".format(*best))
    allowed = CPU_SECONDS * max(1, len(quotes) / 1_000)
    checks = {
        f"error {target.error}": error <= target.error,
        f"pinball loss {target.pinball}": pinball <= target.pinball,
        f"{least:.0%} to {most:.0%} held": least <= held <= most,
        f"{allowed:.0f} CPU s": seconds <= allowed,
    }
    if synthetic and cut:
        write_rows(earlier := folder / f"{name}.csv", as_exported(rows_of(export), CUT))
        lines = quotes_csv(backtest(earlier, target.since, train=train, trees=False)[0]).splitlines()
        same = lines == quotes_csv(played).splitlines()[: len(lines)]
        checks[f"the same {len(lines) - 1} quotes when cut on {CUT}"] = same
    return judged(checks)


def as_exported(rows, day):
    """A synthetic log as it would have been exported at an earlier moment, with its header."""
    yield list(rows[0])
    ordered = {row["Order"] for row in rows if row["Order date"] <= day}
    for row in rows:
        begun = "" < row["Start"] <= day
        if row["Order"] not in ordered or (row.get("Rework") and not begun):
            continue
        unknown = (
            () if "" < row["End"] <= day else ("End",) if begun else ("Start", "End", "Machine", "Operator")
        )
        yield ["" if column in unknown else value for column, value in row.items()]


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
    quotes = replay(events, shop.timezone, since, trees=True).quotes
    completed = np.array([truth[quote.order] for quote in quotes])
    print(f"{name}: {len(quotes)} orders")
    for method in quotes[0].dates:
        show(METHODS[method], [quote.dates[method] for quote in quotes], completed)
    known = replay(events, shop.timezone, since, calibrator=lambda *_: shop).quotes
    show("True model", [quote.dates["duecast"] for quote in known], completed)


def main():
    parser = argparse.ArgumentParser(description="Back-tests against the targets.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Of {', '.join([*TARGETS, *SHOPS])}.")
    parser.add_argument("--no-train", action="store_true", help="Train no model, which is far quicker.")
    parser.add_argument("--no-cut", action="store_true", help="Leave out the export of an earlier day.")
    options, met = parser.parse_args(), True
    if unknown := set(options.names) - {*TARGETS, *SHOPS}:
        parser.error(f"there is no log or shop {min(unknown)!r}")
    warm_up()
    with TemporaryDirectory() as scratch:
        for name in options.names or [*TARGETS, *SHOPS]:
            if name in TARGETS:
                met &= scored_log(name, Path(scratch), not options.no_train, not options.no_cut)
            else:
                played_shop(name, Path(scratch))
    return met


if __name__ == "__main__":
    sys.exit(None if main() else "a target was missed")
