"""Times the whole `duecast import` command on synthetic exports of two sizes, with and without a plan.

python benchmarks/importing.py [ROWS]
"""

import json
import os
import random
import subprocess
import sys
import time
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

SECONDS, MEGABYTES = 90, 2000  # For a million rows.
GROWTH = 1.5  # The most that a row may cost in the large file, against the small one.
CENTERS, MACHINES = 30, 8


def stamp(hours: float) -> str:
    """From working hours: 06:00 to 22:00 on weekdays."""
    weeks, days = divmod(int(hours // 16), 5)
    moment = datetime(2016, 1, 4, 6) + timedelta(weeks=weeks, days=days, hours=hours % 16)
    return moment.isoformat(" ", "seconds")


def write_export(path: Path, rows: int, plan: bool) -> int:
    """A shop that gives each operation the machine that is free first. Returns the number of orders."""
    draw, free = random.Random(1), [[0.0] * MACHINES for _ in range(CENTERS)]
    arrival, orders = 0.0, 0
    with path.open("w") as file:
        extra = ",Operation,Order date,Due date,Planned hours" * plan
        file.write(f"Order,Part,Quantity,Work center,Machine,Start,End{extra}\n")
        while rows > 0:
            orders += 1
            ready = arrival = arrival + draw.expovariate(6)
            order = f"WO-{orders:07},Part {draw.randrange(500)},{draw.randint(1, 200)}"
            dates = f"{stamp(arrival)},{stamp(arrival + draw.uniform(80, 240))[:10]}"
            for step, center in enumerate(sorted(draw.sample(range(CENTERS), min(draw.randint(3, 8), rows)))):
                hours, machine = draw.uniform(0.2, 4), free[center].index(min(free[center]))
                start = max(ready + draw.random(), free[center][machine])
                ready = free[center][machine] = start + hours * draw.uniform(0.7, 1.4)
                extra = f",{10 * step + 10},{dates},{hours:.2f}" * plan
                file.write(f"{order},WC {center},M {center}-{machine},{stamp(start)},{stamp(ready)}{extra}\n")
                rows -= 1
    return orders


def measure(folder: Path, rows: int, plan: bool) -> tuple[float, float, float]:
    """Wall-clock seconds, CPU seconds and peak megabytes."""
    export, data = folder / "export.csv", folder / f"data-{rows}-{plan}"
    orders = write_export(export, rows, plan)
    command = [
        sys.executable,
        "-m",
        "duecast_services",
        "import",
        export,
        "--data",
        data,
        "--timezone",
        "Europe/Rome",
        "--learn-later",
        "--json",
    ]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        answer = json.load(child.stdout)
        usage = os.wait4(child.pid, 0)[2]
    assert (answer["orders"], answer["report"]["used"], answer["calibrated"]) == (orders, rows, True), answer
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, megabytes


def main(rows: int) -> bool:
    met = True
    for plan in (True, False):
        with TemporaryDirectory() as scratch:
            figures = {size: measure(Path(scratch), size, plan) for size in (rows // 4, rows)}
        for size, (wall, cpu, megabytes) in figures.items():
            kind = "with a plan" if plan else "reports only"
            print(
                f"{size:>9,} rows, {kind}: {wall:5.1f} s, {cpu:5.1f} CPU s, {megabytes:,.0f} MB", flush=True
            )
        growth = figures[rows][1] / (4 * figures[rows // 4][1])
        print(f"  CPU time per row, large over small: {growth:.2f}")
        met &= figures[rows][0] < SECONDS and figures[rows][2] < MEGABYTES and growth < GROWTH
    return met


if __name__ == "__main__":
    sys.exit(None if main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000) else "a target was missed")
