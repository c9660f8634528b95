"""The crews of a shop: groups of people who are too few to run all their machines at once."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from duecast import limits
from duecast.estimation.capacity import StepFunction
from duecast.estimation.centers import CenterHistory, CrewLoad
from duecast.estimation.crew_sizes import Attendance, find_sizes
from duecast.estimation.operators import Attended, find_attended, regulars, sharing_people
from duecast.estimation.recorded import joined_spans, within
from duecast.estimation.worktime import local
from duecast.shop.capacity import CapacityChange, Crew
from duecast.shop.capacity_steps import crew_steps
from duecast.shop.shop import Shop, WorkCenter
from duecast.shop.snapshot import Floats

_BRIEF = 0.25  # Hours. A person who is free for less than this is on the way to the next machine.


class CrewFindings(NamedTuple):
    """A crew, and the evidence for it."""

    crew: Crew
    attended: dict[str, float]  # By its work centers.
    people: int  # Who work there regularly, over all shifts.
    all_busy: float  # The share of its working hours in which a machine was free, and no one to run it.


def find_crews(
    outline: Shop, records: Sequence[CenterHistory], changes: Sequence[CapacityChange], current: Shop | None
) -> dict[str, CrewFindings]:
    """The crews by name. Each one's records are told when its people were all busy.

    `outline` has the work centers with their calendars. A crew of the `current` shop keeps its name.
    """
    attended = find_attended(records)
    found: dict[str, CrewFindings] = {}
    for group in sharing_people(records, list(attended)):
        centers = [outline.names[i] for i in group]
        name = _name(centers, current, used=list(found))
        away = [change for change in changes if change.crew == name]
        own, work = [records[i] for i in group], [attended[i] for i in group]
        times, attendance = _attendance(outline, own, work)
        overtime = [span for i in group for span in outline.timetables[i].opened]
        unusual = within(times, joined_spans([*overtime, *(change.span for change in away)]))
        crew = find_sizes(attendance.where(attendance.open.any(0) & ~unusual))
        if crew is None or (len(group) == 1 and not own[0].named and work[0].share == 1 and not crew.shifts):
            continue  # In the second case, nothing tells the people from as many machines.
        manned = {center: replace(outline.work_centers[center], crew=name) for center in centers}
        staffed = replace(
            outline,
            work_centers=outline.work_centers | manned,
            crews={name: crew},
            changes=(*outline.changes, *away),
        )
        sizes = _sizes(staffed, name, times)
        _tell(own, work, times, attendance, sizes)
        short = attendance.machine_free.any(0) & (attendance.at_work >= sizes)
        found[name] = CrewFindings(
            crew=crew,
            attended={center: one.share for center, one in zip(centers, work, strict=True)},
            people=regulars(own),
            all_busy=float(attendance.hours @ short / (attendance.hours @ attendance.open.any(0))),
        )
    return found


def _name(centers: list[str], current: Shop | None, used: list[str]) -> str:
    """The name that these centers' crew has already, or one made of theirs. Changes refer to it."""
    known = current.work_centers if current else {}
    crews = Counter(known.get(center, WorkCenter()).crew for center in centers)
    listed = ", ".join(centers[:-1]) + " and " + centers[-1] if centers[1:] else centers[0]
    names = [*(name for name, _ in crews.most_common() if name), listed[: limits.NAME_LENGTH].strip()]
    return next((name for name in names if name not in used), f"Crew {len(used) + 1}")


def _attendance(
    outline: Shop, records: Sequence[CenterHistory], work: Sequence[Attended]
) -> tuple[Floats, Attendance]:
    """The model times at which anything changes for a crew, and what holds from each on."""
    since, now = max(record.known_since for record in records), records[0].now
    edges = [np.arange(since // 1, now, 0.5)]
    for record, one in zip(records, work, strict=True):
        edges += [record.clock.edges, record.clock.last(np.append(record.busy.times, one.people.times))]
    times = np.unique(np.concatenate(edges).round(4))
    times = times[(since <= times) & (times < now)]
    hours = np.diff(times, append=now)
    middles = times + hours / 2
    at_work, rows = np.zeros(len(times), np.int64), []
    for record, one in zip(records, work, strict=True):
        is_open, readings = record.clock.is_open(middles), record.clock(middles)
        at_work += (one.people(readings) * is_open).astype(np.int64)
        free = is_open & (record.busy(readings) < record.machines_at(readings, record.all_machines))
        starts = np.histogram(record.clock.last(one.starts) + 1e-4, np.append(times, now))[0]
        rows.append((is_open, free, starts))
    columns = (np.array(column) for column in zip(*rows, strict=True))
    return times, Attendance(local(times, outline.zone), hours, at_work, *columns)


def _sizes(shop: Shop, crew: str, times: Floats) -> Floats:
    """How many of a crew were in at each time."""
    edges, sizes = np.array(crew_steps(shop, crew, times[0], times[-1])).T
    return sizes[np.searchsorted(edges, times + 1e-4) - 1]


def _tell(
    records: Sequence[CenterHistory],
    work: Sequence[Attended],
    times: Floats,
    attendance: Attendance,
    sizes: Floats,
) -> None:
    """Give each center's record the load on its crew."""
    ends = times + attendance.hours
    free = np.maximum(sizes - attendance.at_work, 0)
    stretch = np.cumsum(np.diff(free > 0, prepend=False))
    free[np.bincount(stretch, attendance.hours)[stretch] < _BRIEF] = 0
    visits = np.concatenate([record.visits for record in records])
    present = StepFunction(visits["ready"], np.fmin(visits["end"], records[0].now + 1))
    worked = [float(one.people.values @ one.people.lengths) for one in work]
    utilisation = (
        attendance.hours @ attendance.at_work / (attendance.hours @ (sizes * attendance.open.any(0)))
    )
    for record, hours in zip(records, worked, strict=True):
        ready = record.visits["ready"] - 1e-4
        record.share_people(
            CrewLoad(
                free=StepFunction(record.clock(times), record.clock(ends), free),
                queue=present(ready) + 1 - StepFunction(times, ends, sizes)(ready),
                share=hours / sum(worked),
                utilisation=float(utilisation),
            )
        )
