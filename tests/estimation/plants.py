"""Synthetic plants with people, suppliers and assemblies, and the events of playing them."""

from collections import defaultdict
from itertools import takewhile

import msgspec

from duecast.orders import events as ev
from duecast.shop.clock import to_moment
from duecast.shop.shop import Shop
from duecast.simulation.arrivals import arrivals
from duecast.simulation.reference.engine import ReferenceEngine

WEEK = 168.0
START = 5 * WEEK  # A Monday in February 2024.
MOVE = {"hours": 0.5, "spread": 0.5}


def week(hours):
    return dict.fromkeys(("mon", "tue", "wed", "thu", "fri"), (hours,))


def plant(material_share=0.0, **tables):
    """A saw, three lathes, three mills and a bench, on one shift, with these settings changed."""
    machines = {"Saw": 1, "Lathe": 3, "Mill": 3, "Bench": 2}
    usual = {"calendar": "days", "actual_spread": 0.3, "move": MOVE}
    part = {"size_spread": 0.4, "material_share": material_share, "material_lead": (48, 300)}
    shaft = part | {"work_centers": ("Saw", "Lathe", "Bench"), "hours": (0.8, 4, 0.6)}
    housing = part | {"work_centers": ("Mill", "Bench"), "hours": (4, 0.6)}
    unit = {"work_centers": ("Bench",), "hours": (2,), "share": 0.5, "components": (shaft, housing)}
    definition = {
        "format": 1,
        "work_centers": {name: usual | {"machines": count} for name, count in machines.items()},
        "calendars": {"days": week("07:00-15:00")},
        "entry": {"hours": 1.0, "spread": 0.5},
        "demand": {"rate": 0.5, "calendar": "days", "routings": (shaft, housing, unit)},
    }
    return msgspec.convert(definition, Shop).changed(**tables)


def machinists(size, shifts=None, **settings):
    """The settings of one crew at the lathes and mills."""
    centers = {name: {"crew": "Machinists"} | settings for name in ("Lathe", "Mill")}
    return {"crews": {"Machinists": {"size": size, "shifts": shifts or {}}}, "work_centers": centers}


def played(shop, weeks=20, seed=1, names_machines=True):
    """The plant's events, with a machine and an operator in each report, to the minute."""
    until = START + weeks * WEEK
    book = list(takewhile(lambda job: job.arrival < until, arrivals(shop, seed, after=START)))
    reports = []
    twin = ReferenceEngine(shop, seed, start=START, book=book, listener=reports.append)
    while twin.advance(until):
        twin.admit()
    events = [
        event(ev.OrderArrived, job.order, job.arrival, order=job.order, steps=job.steps, needs=job.needs,
              rush=job.rush, requested=to_moment(job.requested))
        for job in book
    ]  # fmt: skip
    ends = {(r.order, r.step): r.time for r in reports if r.kind == "finished"}
    machines, people = defaultdict(list), defaultdict(list)
    for report in (report for report in reports if report.kind == "started"):
        name, hours = shop.names[report.center], shop.timetables[report.center]
        center, end = shop.work_centers[name], ends.get((report.order, report.step), until + WEEK)
        left = hours.finish(report.time, center.attended * hours.worked(report.time, end))
        team = center.crew or name
        shift = int(report.time % 24 >= 14) if center.calendar == "long" else 0
        where = {"order": report.order, "work_center": name, "operation": report.step + 1}
        where["operator"] = f"{team} {shift}-{take(people[team, shift], report.time, left)}"
        where["machine"] = f"{name} {take(machines[name], report.time, end)}" if names_machines else None
        id = f"{report.order}-{report.step}"
        events.append(event(ev.OperationStarted, f"{id}-start", report.time, **where))
        if end <= until:
            events.append(event(ev.OperationFinished, f"{id}-end", end, **where))
    return sorted(events, key=lambda event: event.time)


def take(busy_until, start, end):
    """The number of the first machine or person that is free, which is then busy until `end`."""
    free = next((i for i, time in enumerate(busy_until) if time <= start + 1e-4), len(busy_until))
    busy_until[free : free + 1] = [end]
    return free + 1


def event(kind, id, time, **fields):
    return kind(v=1, id=id, shop="default", time=to_moment(round(time * 60) / 60), **fields)


def change(start, hours, **fields):
    """The event of a change that begins so many hours into the history."""
    span = {"start": to_moment(START + start), "end": to_moment(START + start + hours)}
    return event(ev.CapacityChanged, f"change-{start}-{fields}", START + start, **span, **fields)
