"""Makes the synthetic export `machine_shop.csv`, by playing `machine_shop.toml` in the twin."""

import csv
from collections import defaultdict
from datetime import datetime
from itertools import takewhile
from pathlib import Path

from msgspec.structs import replace

from duecast.shop.clock import end_of_day, to_hours, to_moment
from duecast.shop.file import load_shop
from duecast.simulation.arrivals import arrivals
from duecast.simulation.reference.engine import ReferenceEngine

HEADER = "Order,Order date,Due date,Operation,Work center,Machine,Planned hours,Start,End,Rework"


def order_book(shop, seed, since, until):
    """The shop's demand as an office would enter it: to the minute, and due at the end of a day."""
    for order in takewhile(lambda order: order.arrival < until, arrivals(shop, seed, after=since)):
        due = end_of_day(to_moment(order.requested, shop.zone).date(), shop.zone)
        steps = tuple(replace(step, hours=max(round(step.hours, 2), 0.05)) for step in order.steps)
        name = f"WO-{int(order.order[1:]):04}"
        yield order._replace(
            order=name, arrival=order.arrival * 60 // 1 / 60, requested=to_hours(due), steps=steps
        )


def export_rows(shop, book, seed, until):
    """What a MES would export at `until`: a row per planned operation, and one per rework that has begun."""

    def stamp(hours):
        return f"{to_moment(hours, shop.zone):%Y-%m-%d %H:%M}"

    work, running, reached = {}, {}, {}
    free = {}
    for i, (name, center) in enumerate(shop.work_centers.items()):
        free[i] = (
            [] if center.machines == "unlimited" else [f"{name} {n + 1}" for n in range(center.machines)]
        )
    reworks = defaultdict(list)

    def note(report):
        if report.kind == "started":
            machine = free[report.center].pop(0) if free[report.center] else ""
            row = running[report.order, report.step] = [machine, stamp(report.time), ""]
            if report.rework:
                reworks[report.order, reached[report.order]].append((report.center, row))
            else:
                reached[report.order], work[report.order, report.step] = report.step, row
        elif report.kind == "finished":
            row = running.pop((report.order, report.step))
            row[2] = stamp(report.time)
            free[report.center] += [row[0]] if row[0] else []

    twin = ReferenceEngine(shop, seed, start=book[0].arrival, book=book, listener=note)
    while twin.advance(until):
        twin.admit()
    yield HEADER.split(",")
    for order in book:
        head = [order.order, stamp(order.arrival), stamp(order.requested)[:10]]
        for step, (center, hours) in enumerate(zip(order.centers(shop), order.planned, strict=True)):
            machine, *times = work.get((order.order, step), ["", "", ""])
            yield [*head, 10 * step + 10, shop.names[center], machine, hours, *times, ""]
            for i, (again, (machine, *times)) in enumerate(reworks[order.order, step]):
                yield [*head, 10 * step + 11 + i, shop.names[again], machine, "", *times, "yes"]


def write_rows(path, rows):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def example_rows():
    shop = load_shop(Path(__file__).with_name("machine_shop.toml"))
    since, until = (to_hours(datetime(2025, *day, tzinfo=shop.zone)) for day in ((1, 6), (6, 30, 12)))
    return export_rows(shop, list(order_book(shop, 1, since, until)), 1, until)


if __name__ == "__main__":
    write_rows(Path(__file__).with_name("machine_shop.csv"), example_rows())
