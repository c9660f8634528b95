"""Advice against the truth, and its speed: `python -m benchmarks.advice [least|holds|plant|large]`.

It exits non-zero if an option is not the least, or options do not hold as often as they say.
"""

import argparse
import gzip
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime, timedelta
from itertools import count, islice
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

import httpx
import msgspec
import numpy as np
import psutil
from msgspec.structs import replace

from benchmarks.serving import large_shop
from duecast.orders import events as ev
from duecast.orders.open_jobs import asked_jobs
from duecast.quoting.enquiry import Enquiry, read_enquiry, request_event
from duecast.shop.clock import SAME_INSTANT, to_hours, to_moment
from duecast.shop.file import load_shop
from duecast.shop.jobs import Job
from duecast.shop.shop import Shop
from duecast.simulation.arrivals import arrival_groups
from duecast.simulation.reference.checkpoint import Checkpoint
from duecast.simulation.reference.engine import ReferenceEngine
from duecast.simulation.reference.jobs import Happening
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.twin.simulated_shop import SimulatedShop
from tests.exact_overtime import needing_overtime
from tests.servers import Gateway, running
from tests.simulation.shops import WEEKDAYS
from tests.stories import configured
from tests.support import DUECAST, ROOT, eventually

Json = dict[str, Any]

EXAMPLES = ("machine_shop", "pump_plant")
START = to_hours(datetime.fromisoformat("2025-01-06T00:00:00Z"))
WEEK = 7 * 24.0
WARM_UP = 4 * WEEK
LEAD_IN = 2 * WEEK  # No operation lasts as long, so one that began before this ends before any overtime.
PLAYS = 6  # Of each option, each with other new orders and other times for the order itself.
PIECES = 40
LEVERS = {"alternative": {"work_centers": {"Mill": {"Lathe": 1.3}, "Lathe": {"Mill": 1.5}}}}


def least(cases: int) -> bool:
    """Advised overtime against the least that there is, in random shops with no chance in them."""
    extra = []
    for seed in range(cases):
        case, fewest = needing_overtime(seed)
        options = case.shop().advice(case.enquiry()).options
        hours = [o.overtime_hours for o in options if o.kind == "overtime" and o.reaches_service_level]
        extra.append(min(hours, default=np.inf) - len(fewest))
    within = sum(hours <= 2 for hours in extra)
    print(f"{cases} shops: the least in {sum(hours <= 0 for hours in extra)}, within two hours in {within}")
    return within == cases


def too_soon(http: httpx.Client, path: str, routing: Json, rng: random.Random) -> Json:
    """The routing with a date that is up to a third sooner than the first that holds at any priority."""
    now = datetime.fromisoformat(http.get(path).json()["as_of"])
    quote = (
        http.post(f"{path}/quotes", json=routing | {"requested": now.isoformat()}).raise_for_status().json()
    )
    first = datetime.fromisoformat(quote["earliest"])
    day = min(now + rng.uniform(2 / 3, 1) * (first - now), first - timedelta(days=1))
    return routing | {"requested": max(day, now).date().isoformat()}


class Outcome(NamedTuple):
    """An option's kind, the chance that it stated, and how often it held."""

    kind: str
    said: float
    held: float


class Truth:
    """The twin's shop once more, so that it can be played on with other changes than it had."""

    def __init__(self, shop: Shop, seed: int) -> None:
        self._shop, self._engine = shop, ReferenceEngine(shop, seed, start=START)

    def held(self, option: Json, now: float) -> float:
        """The share of plays in which the option, carried out at `now`, meets its dates."""
        play_until(self._engine, now - LEAD_IN)
        asked = read_enquiry(option["enquiry"], Enquiry, self._shop, "an option")
        event = request_event(asked, self._shop, "s", to_moment(now))
        shop = self._shop.with_changes(ev.changes_of(event, self._shop))
        engine = ReferenceEngine.restore(shop, self._engine.checkpoint())
        play_until(engine, now)
        present = replace(engine.checkpoint(), last_arrival=now)
        work_to = option["work_to"] and to_hours(datetime.fromisoformat(option["work_to"]))
        seeds = np.random.default_rng(round(now * 60)).integers(2**31, size=PLAYS).tolist()
        return mean(is_on_time(shop, replace(present, seed=seed), event, work_to) for seed in seeds)


def play_until(engine: ReferenceEngine, until: float) -> None:
    while engine.advance(until):
        engine.admit()


def is_on_time(shop: Shop, present: Checkpoint, event: ev.Asking, work_to: float | None) -> bool:
    """Whether each line of the enquiry is complete by its date, in one play of the SimPy twin."""
    heard: list[Happening] = []
    engine, dates = ReferenceEngine.restore(shop, present, listener=heard.append), {}
    for job in asked_jobs(event, present.now):
        name = f"new {job.line}"
        dates[name] = (job.promised or job.requested or 0.0) + SAME_INSTANT
        engine.add(job._replace(order=name, line=None, requested=job.promised or work_to or job.requested))
    play_until(engine, max(dates.values()))
    ends = {report.order: report.time for report in heard if report.kind == "completed"}
    return all(ends.get(name, np.inf) <= date for name, date in dates.items())


def routing_like(shop: Shop, job: Job, now: datetime, rng: random.Random) -> Json:
    """An enquiry for up to three times this job's work, by the piece. Some wait for material."""
    steps: list[Json] = []
    for step in job.steps:
        times = {"setup": 0.2 * step.planned, "minutes_per_piece": 0.8 * step.planned * 60 / PIECES}
        is_outside = shop.work_centers[step.work_center].machines == "unlimited"
        steps.append({"work_center": step.work_center} | ({"hours": step.planned} if is_outside else times))
    if rng.random() < 0.3:
        steps[0]["not_before"] = (now + timedelta(days=rng.randint(3, 9))).date().isoformat()
    return {"steps": steps, "quantity": rng.randint(1, 3) * PIECES}


def outcomes(folder: Path, example: str, seed: int) -> Generator[list[Outcome], None, None]:
    """The options of one refused enquiry after another. Between them the twin plays on for about a day."""
    shop = load_shop(ROOT / "examples" / f"{example}.toml").changed(levers=LEVERS)
    rng, truth, path, hours = random.Random(seed), Truth(shop, seed), "/v1/shops/twin", WARM_UP
    with Gateway(folder) as gateway:
        twin, http = SimulatedShop(gateway.log, "twin", shop, seed, start=to_moment(START)), gateway.http
        for job, *_ in arrival_groups(shop, seed + 1_000):
            hours += rng.randint(2, 40)
            twin.play(threading.Event(), speed=0, hours=hours)
            now = datetime.fromisoformat(http.get(path).json()["as_of"])
            enquiry = too_soon(http, path, routing_like(shop, job, now, rng), rng)
            advice = http.post(f"{path}/advice", json=enquiry).raise_for_status().json()
            if advice["on_time_probability"] < advice["service_level"]:
                yield [
                    Outcome(option["kind"], option["on_time_probability"], truth.held(option, to_hours(now)))
                    for option in advice["options"]
                ]


def report(advised: Sequence[list[Outcome]]) -> bool:
    """Print how often options held, by kind. True if all together are within five points."""
    every = [outcome for options in advised for outcome in options]
    safe = sum(any(outcome.said >= 0.9 for outcome in options) for options in advised)
    print(f"{len(advised)} refused enquiries: {sum(map(bool, advised))} have options, {safe} a safe one")
    groups = {"all": every, "the first": [options[0] for options in advised if options]}
    groups["under 90%"] = [outcome for outcome in every if outcome.said < 0.9]
    groups |= {kind: [o for o in every if o.kind == kind] for kind in sorted({o.kind for o in every})}
    print(f"{'':<12}{'options':>8}{'said':>8}{'held':>8}")
    for name, group in groups.items():
        if group:
            said, held = mean(o.said for o in group), mean(o.held for o in group)
            print(f"{name:<12}{len(group):>8}{said:>8.1%}{held:>8.1%}")
    return abs(mean(outcome.held - outcome.said for outcome in every)) <= 0.05


def holds(folder: Path, enquiries: int, seed: int) -> bool:
    """Carry advice out in the SimPy twin of both example shops."""
    advised = []
    for example in EXAMPLES:
        (folder / example).mkdir()
        with closing(outcomes(folder / example, example, seed)) as endless:
            advised += islice(endless, enquiries // len(EXAMPLES))
    return report(advised)


class Served:
    """A shop on a running server, whose answers are timed."""

    def __init__(self, process: subprocess.Popen[bytes], http: httpx.Client, shop: str) -> None:
        self._process, self.http, self.path = psutil.Process(process.pid), http, f"/v1/shops/{shop}"

    def timed(self, route: str, body: object = None) -> tuple[float, float, Json]:
        """The wall time, the server's CPU time, and the answer."""
        began, spent = time.perf_counter(), sum(self._process.cpu_times()[:2])
        answer = self.http.post(f"{self.path}/{route}", json=body).raise_for_status().json()
        return time.perf_counter() - began, sum(self._process.cpu_times()[:2]) - spent, answer

    def show(self, title: str, asks: Sequence[tuple[str, object]]) -> list[Json]:
        walls, cpus, answers = zip(*(self.timed(*ask) for ask in asks), strict=True)
        print(
            f"{title:<34}{len(asks):>4}{median(walls):>9.2f}{max(walls):>9.2f}{median(cpus):>9.2f}",
            flush=True,
        )
        return list(answers)

    def measure(self, routings: Iterator[Json], enquiries: int) -> None:
        """Each kind of advice alone, and then quotes and events while advice runs."""
        rng, first = random.Random(0), next(routings)
        eventually(lambda: "twin" in self.timed("quotes", first)[2]["forecasts"], 300)
        eventually(lambda: self.http.get(f"{self.path}/orders?limit=1").json()["orders"][0]["p50"], 300)
        asked = [too_soon(self.http, self.path, routing, rng) for routing in islice(routings, enquiries)]
        print(f"{'Seconds':<34}{'n':>4}{'median':>9}{'most':>9}{'CPU':>9}")
        answers = self.show("Advice for a refused enquiry", [("advice", enquiry) for enquiry in asked])
        orders = self.http.get(f"{self.path}/orders?limit=1000").json()["orders"]
        at_risk = [o["order"] for o in orders if 0.05 < (o["on_time_probability"] or 0) < 0.8]
        self.show("Advice for an order at risk", [(f"orders/{name}/advice", None) for name in at_risk[:3]])
        self.show("Advice for the shop", [("advice/overtime", None)])
        now, center = datetime.fromisoformat(answers[0]["as_of"]), first["steps"][0]["work_center"]
        down = {"work_center": center, "machines": 0, "start": str(now), "end": str(now + timedelta(days=3))}
        self.show("The effect of a change", [("advice/changes", {"changes": [down]})])
        self._beside_advice(asked, first, now)
        print(
            f"{sum(bool(answer['options']) for answer in answers)} of {len(answers)} enquiries have options"
        )

    def _beside_advice(self, asked: Sequence[Json], routing: Json, now: datetime) -> None:
        """A quote, and an event with the quote that follows it, first alone and then while advice runs."""
        done, numbers = threading.Event(), count()

        def probe(title: str) -> None:
            self.show(f"A plain quote, {title}", [("quotes", routing)] * 15)
            held = {"type": "order.held", "time": now.isoformat(), "order": "not yet known"}
            self.show(f"An event, {title}", [("events", held | {"id": str(next(numbers))}) for _ in range(5)])

        def advise() -> None:
            while not done.is_set():
                self.timed("advice", asked[next(numbers) % len(asked)])

        probe("alone")
        with ThreadPoolExecutor(1) as pool:
            advising = pool.submit(advise)
            try:
                probe("during advice")
            finally:
                done.set()
            advising.result()


def plant(folder: Path, enquiries: int) -> None:
    """The model plant, with enquiries like its open orders. A folder that has it already is used as it is."""
    if not (folder / "log.sqlite").exists():
        export = folder / "model_plant.csv"
        export.write_bytes(gzip.decompress((ROOT / "tests/data/model_plant.csv.gz").read_bytes()))
        subprocess.run([*DUECAST, "import", export, "--data", folder], check=True, capture_output=True)
    with SqliteLog(folder / "log.sqlite") as log:
        events = [entry.message for entry in log.read(["events"], limit=10**6)]
    latest = [event for event in events if isinstance(event, ev.OrderArrived)][-300:]

    def routings() -> Iterator[Json]:
        for order in random.Random(0).sample(latest, len(latest)):
            wait = order.steps[0].not_before and order.steps[0].not_before - order.time
            first = replace(order.steps[0], not_before=latest[-1].time + wait if wait else None)
            steps = msgspec.json.decode(msgspec.json.encode([first, *order.steps[1:]]))
            yield {"steps": steps, "quantity": order.quantity, "customer": order.customer, "part": order.part}

    with running("serve", "--data", folder, "--train-every", 0) as (process, http):
        eventually(lambda: http.get("/v1/shops/default/trust").json().get("learning") is False, 600)
        Served(process, http, "default").measure(routings(), enquiries)


def large(folder: Path, enquiries: int) -> None:
    """The 2,000 open orders of `benchmarks.serving`, on two shifts, so that there is overtime to search."""
    rng = random.Random(0)
    shop, backlog = large_shop(rng)
    shop = shop.changed(
        calendars={"shifts": dict.fromkeys(WEEKDAYS, ("06:00-20:00",))},
        work_centers={name: {"calendar": "shifts"} for name in shop.names},
        demand={"calendar": "shifts", "allowance": [120, 480]},
    )
    start = backlog[0].time
    backlog = [replace(order, requested=start + 2.4 * (order.requested - start)) for order in backlog]
    with SqliteLog(folder / "log.sqlite") as log:
        log.append([configured(shop), *backlog])

    def routings() -> Iterator[Json]:
        while True:
            centers = rng.sample(shop.names, rng.randint(2, 6))
            yield {"steps": [{"work_center": name, "hours": rng.gammavariate(2, 2)} for name in centers]}

    with running("serve", "--data", folder, "--train-every", 0) as (process, http):
        Served(process, http, "s").measure(routings(), enquiries)


def main() -> None:
    parts = {"least": 100, "holds": 200, "plant": 20, "large": 10}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--count", type=int, help="of shops or enquiries")
    parser.add_argument("--seed", type=int, default=1, help="for `holds`")
    parser.add_argument("--data", type=Path, help="for `plant`: a data folder that has it imported")
    args, met = parser.parse_args(), True
    if unknown := set(args.parts) - parts.keys():
        parser.error(f"there is no part {min(unknown)!r}")
    for part in args.parts or parts:
        print(f"-- {part}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            folder, size = Path(scratch), args.count or parts[part]
            if part == "least":
                met &= least(size)
            elif part == "holds":
                met &= holds(folder, size, args.seed)
            elif part == "plant":
                plant(args.data or folder, size)
            else:
                large(folder, size)
    sys.exit(not met)


if __name__ == "__main__":
    main()
