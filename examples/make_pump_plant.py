"""Makes the synthetic export `pump_plant.csv`, by playing `pump_plant.toml` in the reference engine."""

import csv
import random
from datetime import datetime
from itertools import takewhile
from pathlib import Path

from duecast.shop.clock import to_hours, to_moment
from duecast.shop.file import load_shop
from duecast.simulation.arrivals import arrivals
from duecast.simulation.reference.engine import ReferenceEngine

HEADER = (
    "Order,Parent order,Customer,Part,Quantity,Order date,Due date,Material date,Rush,"
    "Operation,Work center,Operator,Setup hours,Minutes per piece,Start,End"
)
SETUP_SHARE = 0.25  # Of a step's hours, but for an outside process, which is all set-up.


def played(shop, book, until):
    """The start and end of each operation that has begun, by order and step, in order of their starts."""
    times = {}

    def note(happening):
        if happening.kind == "started":
            times[happening.order, happening.step] = [happening.center, happening.time, None]
        elif happening.kind == "finished":
            times[happening.order, happening.step][2] = happening.time

    engine = ReferenceEngine(shop, 1, start=book[0].arrival, book=book, listener=note)
    while engine.advance(until):
        engine.admit()
    return times


def operators(shop, times, until):
    """Who did each operation at a center with a crew: the one who has been free for longest."""
    free = {
        name: {f"{name[0]}{n + 1:02}": 0.0 for n in range(crew.size)} for name, crew in shop.crews.items()
    }
    names = {}
    for operation, (index, start, end) in times.items():
        center, timetable = shop.work_centers[shop.names[index]], shop.timetables[index]
        if center.crew:
            people = free[center.crew]
            names[operation] = min(people, key=people.get)
            attended = center.attended * timetable.worked(start, end or until)
            people[names[operation]] = timetable.finish(start, attended)
    return names


def example_rows():
    shop = load_shop(Path(__file__).with_name("pump_plant.toml"))
    since, until = (to_hours(datetime(2025, *day, tzinfo=shop.zone)) for day in ((1, 6), (6, 30, 12)))
    book = list(takewhile(lambda job: job.arrival < until, arrivals(shop, 1, after=since)))
    times = played(shop, book, until)
    people, rng = operators(shop, times, until), random.Random(1)
    parents = {component: job.order for job in book for component in job.needs}
    customers = {job.order: f"Customer {rng.randint(1, 8)}" for job in book}

    def stamp(hours):
        return "" if hours is None else f"{to_moment(hours, shop.zone):%Y-%m-%d %H:%M}"

    def number(order):
        return f"MO-{int(order[1:]):04}" if order else ""

    yield HEADER.split(",")
    for job in book:
        parent, quantity = parents.get(job.order), rng.choice([5, 10, 20, 50])
        material = job.steps[0].not_before
        head = [
            number(job.order),
            number(parent),
            customers[parent or job.order],
            shop.demand.part_name([step.work_center for step in job.steps]),
            quantity,
        ]
        head += [stamp(job.arrival), stamp(job.requested)[:10], f"{material:%Y-%m-%d}" if material else ""]
        for i, step in enumerate(job.steps):
            outside = shop.work_centers[step.work_center].machines == "unlimited"
            setup = step.planned * (1 if outside else SETUP_SHARE)
            plan = [round(setup, 2), round((step.planned - setup) * 60 / quantity, 2)]
            _, start, end = times.get((job.order, i), [None] * 3)
            work = [10 * i + 10, step.work_center, people.get((job.order, i), "")]
            yield [*head, "yes" if job.rush else "", *work, *plan, stamp(start), stamp(end)]


if __name__ == "__main__":
    with Path(__file__).with_name("pump_plant.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(example_rows())
