"""How often a planted cause is named first, for orders that it has made late in the SimPy twin.

python -m benchmarks.slips [CASES_OF_EACH_KIND] [SEED] [KIND...] [HISTORY...]

Each case draws a synthetic shop, plays it until it is busy, and promises a new order for the twin's 90% date.
The shop is then played on with and without one cause. A case counts if only the cause makes the order late.
Every second case is asked about on its due date, and the others once they are finished.
"""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any, NamedTuple, get_args

import numpy as np
from msgspec.structs import replace

from benchmarks.slip_histories import HISTORIES, ORDER, UNTOLD
from duecast.orders import events as ev
from duecast.quoting.promise import Promise
from duecast.quoting.risk import prospects
from duecast.quoting.slips.explaining import Standing
from duecast.quoting.slips.slip import CauseKind, Slip
from duecast.quoting.track_record import TrackRecord
from duecast.shop.clock import to_moment
from duecast.shop.jobs import Job, Step
from duecast.shop.rules import on_tick
from duecast.shop.settings import convert
from duecast.shop.shop import Shop
from duecast.simulation.compiled.futures import play_futures, warm_up
from duecast.simulation.reference.checkpoint import Checkpoint
from duecast.simulation.reference.engine import ReferenceEngine
from duecast.simulation.reference.jobs import Happening, JobState
from duecast.storage.messages import Decided
from duecast.storage.slips import Present, read_slip
from duecast.storage.sqlite_log import SqliteLog

KINDS: tuple[CauseKind, ...] = get_args(CauseKind)
COMPONENT = "C"
WARM_UP_ORDERS = 120
WEEK = {day: ["06:00-22:00"] for day in ("mon", "tue", "wed", "thu", "fri")}


def random_shop(rng: np.random.Generator) -> Shop:
    """Four to seven work centers, the busiest at 80 to 92%, with noisy times, any rules, and a crew."""
    names = [f"W{i}" for i in range(rng.integers(4, 8))]
    routings = []
    for _ in range(10):
        visited = rng.choice(names, rng.integers(3, min(6, len(names) + 1)), replace=False).tolist()
        hours = rng.uniform(1, 5, len(visited)).tolist()
        routings.append({"work_centers": visited, "hours": hours, "size_spread": 0.4, "step_spread": 0.2})
    work = Counter[str]()
    for routing in routings:
        work.update({name: hours / 10 for name, hours in zip(*list(routing.values())[:2], strict=True)})
    machines = {name: max(1, round(3 * work[name] / max(work.values()))) for name in names}
    calendar, rework = "week" if rng.random() < 0.5 else None, rng.choice([0, 0.02])
    centers = {
        name: {
            "machines": machines[name],
            "calendar": calendar,
            "actual_spread": rng.uniform(0.2, 0.5),
            "move": {"hours": rng.uniform(0, 3), "spread": 0.6},
            "rework_chance": float(rework),
            "crew": "Crew" if name in names[:2] else None,
        }
        for name in names
    }
    people = machines["W0"] + machines["W1"]
    stretch = 2.1 if calendar else 1.0
    shop = {
        "format": 1,
        "calendars": {"week": WEEK},
        "work_centers": centers,
        "crews": {"Crew": {"size": people}},
        "material": {"late_chance": 0.1, "late": {"hours": 6.0, "spread": 0.5}},
        "dispatch": {"rule": str(rng.choice(["edd", "edd", "odd", "modd", "fcfs", "slack_spt"]))},
        "release": {"rule": str(rng.choice(["push", "push", "periodic", "lums_cor"])), "norm": 16.0},
        "forecasting": {"futures": 50},
        "demand": {
            "rate": rng.uniform(0.8, 0.92) / max(work[name] / machines[name] for name in names),
            "calendar": calendar,
            "allowance": [40 * stretch, 110 * stretch],
            "routings": routings,
        },
    }
    return convert(shop, Shop, "the random shop")


@dataclass
class Plant:
    """What goes wrong. Steps are an order's name and a position from 0."""

    jobs: list[Job]  # As they really are. The last is the order that is asked about.
    longer: dict[tuple[str, int], float] = field(default_factory=dict)  # Working hours.
    delayed: dict[tuple[str, int], float] = field(default_factory=dict)  # Clock hours before the step.
    hold: bool = False  # The delay is reported as one.
    remakes: int = 0  # How often the order is made again before its last step.
    extra: list[Job] = field(default_factory=list)  # Later orders.
    events: list[ev.ShopEvent] = field(default_factory=list)


class PlantedShop(ReferenceEngine):
    """The SimPy twin with something going wrong in it. It writes the events that an MES would send."""

    def __init__(self, shop: Shop, seed: int, plant: Plant, saved: Checkpoint | None = None) -> None:
        self.plant = plant
        self.completed: float | None = None
        self.events: list[ev.ShopEvent] = []
        super().__init__(shop, seed, start=saved.now if saved else 0.0, listener=self._hear, _from=saved)

    def play(self, until: float) -> None:
        """Play to this time, or until the order is complete."""
        while self.completed is None and (new := self.advance(until)):
            self.events.append(arrival(new))
            self.admit()

    def _hear(self, report: Happening) -> None:
        fields = envelope(report.time, report.order, report.kind, report.step) | {"order": report.order}
        if report.kind == "released":
            self.events.append(ev.OrderReleased(**fields))
        elif report.kind == "completed":
            self.completed = report.time if report.order == ORDER else self.completed
        else:
            kind = ev.OperationStarted if report.kind == "started" else ev.OperationFinished
            center, number = self.shop.names[report.center], None if report.rework else report.step + 1
            self.events.append(kind(**fields, work_center=center, operation=number, rework=report.rework))

    def _take_in(self, state: JobState) -> None:
        state.until += self.plant.delayed.get((state.job.order, 0), 0.0)
        super()._take_in(state)

    def _start(self, state: JobState, ready: Any) -> None:
        planned, more = state.planned, self.plant.longer.get((state.job.order, state.step), 0.0)
        if more and not state.redo:
            state.planned = tuple(hours + more * (i == state.step) for i, hours in enumerate(planned))
        super()._start(state, ready)
        state.planned = planned

    def _finish(self, state: JobState) -> None:
        super()._finish(state)
        name, plant = state.job.order, self.plant
        if state.redo or state.phase == "complete":
            return
        if hours := plant.delayed.pop((name, state.step), 0.0):
            state.until = on_tick(state.until + hours)
            for kind, time in (
                ((ev.OrderHeld, self.now), (ev.OrderResumed, state.until)) if plant.hold else ()
            ):
                self.events.append(kind(**envelope(time, "hold"), order=name))
        if name == ORDER and plant.remakes and state.step == len(state.centers) - 1:
            plant.remakes, state.redo, state.center = plant.remakes - 1, state.step, state.centers[0]


def envelope(time: float, *content: object) -> dict[str, Any]:
    return {"v": 1, "id": ev.content_id(time, *content), "shop": "s", "time": to_moment(time)}


def arrival(job: Job) -> ev.OrderArrived:
    fields = {"steps": job.steps, "rush": job.rush, "needs": job.needs, "quote": False}
    due = to_moment(job.requested or 0.0)
    return ev.OrderArrived(**envelope(job.arrival, job.order), order=job.order, requested=due, **fields)


def planted(kind: CauseKind, engine: ReferenceEngine, jobs: list[Job], rng: np.random.Generator) -> Plant:
    """One cause, which by itself is worth a half to one and a half times the promised lead time."""
    shop, now, job, plant = engine.shop, engine.now, jobs[-1], Plant(jobs)
    assert job.requested is not None
    lead, step = job.requested - now, int(rng.integers(len(job.steps)))
    hours, center = on_tick(rng.uniform(0.5, 1.5) * lead), job.steps[step].work_center
    working = hours * shop.timetables[0].open_share
    soon = {"start": to_moment(now + 0.1 * lead), "end": to_moment(now + 0.1 * lead + hours)}
    news = envelope(now + 0.1 * lead, "news")
    if kind == "overrun":
        plant.longer[ORDER, step] = working
    elif kind == "overrun_ahead":  # As many long steps as the center has machines.
        snapshot = engine.snapshot()
        others = sorted(map(snapshot.job, range(len(snapshot.orders))), key=lambda other: other.priority)
        ahead = [
            (o.order, i)
            for o in others
            for i, s in enumerate(o.steps)
            if i > o.step and s.work_center == center
        ]
        plant.longer = dict.fromkeys(ahead[: int(shop.work_centers[center].machines)], working)
    elif kind == "machine":
        plant.events.append(ev.CapacityChanged(**news, **soon, work_center=center, machines=0))
    elif kind == "people":
        plant.events.append(ev.CapacityChanged(**news, **soon, crew="Crew", size=int(rng.integers(2))))
    elif kind == "material":
        plant.delayed[ORDER, 0] = hours
    elif kind == "component":
        (plant.longer if rng.random() < 0.5 else plant.delayed)[COMPONENT, 1] = on_tick(working)
    elif kind == "urgent_orders":
        many = int(working * int(shop.work_centers[center].machines) / 4) + 1
        for i, time in enumerate(np.sort(rng.uniform(now, now + 0.2 * lead, many)).tolist()):
            rush = shop.dispatch.rule == "fcfs" or rng.random() < 0.5
            plant.extra.append(Job(f"U{i}", (Step(center, 4.0),), time + 8, on_tick(time), rush=rush))
    elif kind in ("held", "hand_over"):
        plant.delayed[ORDER, max(step, 1)], plant.hold = hours, kind == "held"
    elif kind == "rework":
        plant.remakes = int(working / sum(job.planned[:-1])) + 1
    elif kind == "changed":
        steps = tuple(replace(one, hours=one.planned * (1 + working / sum(job.planned))) for one in job.steps)
        plant.jobs = [job._replace(steps=steps)]
        plant.events.append(ev.OrderChanged(**envelope(now + 0.01, "news"), order=ORDER, steps=steps))
    elif kind == "redated":
        plant.jobs = [job._replace(requested=now + lead * rng.uniform(0.2, 0.5))]
        due = to_moment(plant.jobs[0].requested or 0.0)
        plant.events.append(ev.OrderChanged(**envelope(now + 0.01, "news"), order=ORDER, requested=due))
    return plant


def promised(kind: CauseKind, engine: ReferenceEngine, rng: np.random.Generator) -> tuple[list[Job], Promise]:
    """A new order after any component, due on the date that the twin gives a chance of 90% or more."""
    shop, now, jobs = engine.shop, engine.now, []
    for name in (COMPONENT, ORDER) if kind == "component" else (ORDER,):
        routing = shop.demand.routings[rng.integers(len(shop.demand.routings))]
        steps = list(map(Step, routing.work_centers, routing.hours))
        if kind == "material" or rng.random() < 0.2:
            steps[0] = replace(steps[0], not_before=to_moment(now + 8))
        jobs.append(Job(name, tuple(steps), arrival=now, needs=tuple(job.order for job in jobs)))
    due, snapshot = now + shop.demand.allowance[0], engine.snapshot()
    for _ in range(4):
        ends = play_futures(snapshot, jobs, futures=40, seed=1, priority=due, threads=1).completion
        p50, p90 = np.quantile(ends, [0.5, 0.9]).tolist()
        if p90 <= due:
            break
        due = on_tick(p90)
    promise = Promise(order=ORDER, quoted=now, promised=due, p50=p50, p90=p90, medians={}, replayed=True)
    return [job._replace(requested=due) for job in jobs], promise


def played_on(shop: Shop, saved: Checkpoint, plant: Plant, until: float) -> PlantedShop:
    changes = [event.change for event in plant.events if isinstance(event, ev.CapacityChanged)]
    engine = PlantedShop(shop.with_changes(changes), saved.seed, plant, saved)
    for job in (*plant.jobs, *plant.extra):
        engine.play(job.arrival)
        engine.add(job)
    engine.events += [*map(arrival, plant.extra), *plant.events]
    engine.play(until)
    return engine


class Case(NamedTuple):
    """A shop's events up to when its late order is asked about."""

    events: list[ev.ShopEvent]
    promise: Promise


def cases(kind: CauseKind, seed: int) -> Iterator[Case]:
    """Orders that are late for this kind of cause, each in a shop of its own."""
    for number in count():
        rng = np.random.default_rng([seed, KINDS.index(kind), number])
        shop = random_shop(rng)
        before = PlantedShop(shop, number, Plant([]))
        before.play(WARM_UP_ORDERS / shop.demand.rate / shop.timetables[0].open_share + rng.uniform(0, 24))
        jobs, promise = promised(kind, before, rng)
        saved, due = before.checkpoint(), promise.promised
        if (played_on(shop, saved, Plant(jobs), due).completed or np.inf) > due:
            continue
        plant = planted(kind, before, jobs, rng)
        after = played_on(shop, saved, plant, due + 10 * (due - saved.now))
        due = plant.jobs[-1].requested or due
        if after.completed is None or after.completed <= due:
            continue
        asked = to_moment(due if number % 2 else after.completed)
        configured = ev.ShopConfigured(**envelope(0.0, "shop"), definition=shop)
        events = [configured, *before.events, *map(arrival, jobs), *after.events]
        yield Case(sorted((e for e in events if e.time <= asked), key=lambda e: e.time), promise)


def answer(case: Case, history: str = "live") -> tuple[Slip, float]:
    """The answer from a log of the case's events, and the CPU seconds that it took."""
    record, messages = TrackRecord(), HISTORIES[history](case.events)
    for message in messages:
        if isinstance(message, Decided):
            record.record(message.quote)
        elif isinstance(message, ev.ShopEvent):
            record.apply(message)
    if history not in ("quoted", "imported"):
        record.by_order[ORDER] = case.promise
    shown = prospects(record, record.state.clock or 0.0).get(ORDER) if ORDER in record.state.open else None
    with TemporaryDirectory() as folder, SqliteLog(Path(folder) / "log") as log:
        log.append(messages)
        began, standing = process_time(), Standing(shown.p50, shown.chance) if shown else None
        return read_slip(log, "s", ORDER, Present.of(record, ORDER), standing), process_time() - began


def main(each: int, seed: int, kinds: Sequence[CauseKind], histories: Sequence[str]) -> None:
    warm_up()
    print("| History | Named first | Otherwise | CPU seconds: median, most |\n| --- | --- | --- | --- |")
    for number, history in enumerate(histories):
        wrong, seconds = Counter[str](), []
        for kind in (kind for kind in kinds if kind not in UNTOLD.get(history, ())):
            for case in islice(cases(kind, seed + number), each):
                slip, took = answer(case, history)
                seconds.append(took)
                if (first := slip.causes[0].kind if slip.causes else "none") != kind:
                    wrong[f"{kind} as {first}"] += 1
        others = ", ".join(f"{name}: {times}" for name, times in wrong.items())
        right, times = len(seconds) - wrong.total(), f"{np.median(seconds):.2f}, {max(seconds):.2f}"
        print(f"| {history} | {right} of {len(seconds)} | {others} | {times} |", flush=True)


if __name__ == "__main__":
    given = sys.argv[1:]
    main(
        int(given[0]) if given else 10,
        int(given[1]) if given[1:] else 2,
        [kind for kind in KINDS if kind in given] or KINDS,
        [history for history in HISTORIES if history in given] or list(HISTORIES),
    )
