"""When an open order's steps are expected, in keeping with the date that is shown for the order."""

from datetime import datetime

import numpy as np
from msgspec import Struct

from duecast.quoting.ahead.expected_work import ExpectedWork
from duecast.shop.calendar import either
from duecast.shop.clock import to_moment

_MOST_STRETCH = 100.0  # For an order whose work is all but done.


class ExpectedStep(Struct):
    """An unfinished step: where it is most often done, its planned hours still to do, and its usual times."""

    work_center: str
    hours: float
    start: datetime
    end: datetime


def expected_steps(work: ExpectedWork, order: str, p50: float) -> list[ExpectedStep]:
    """The order's steps at their median times, stretched so that the last one ends at `p50`.

    That date allows for how such orders have fared, so it is not the twin's own. The first start stays.
    """
    shop, columns = work.snapshot.shop, work.columns_of(order)
    if not columns:
        return []
    starts, ends = (times[columns] for times in work.usual_times)
    first, last = float(starts.min()), float(ends.max())
    anchor = first if first < p50 else work.snapshot.now
    centers = [int(np.bincount(work.center[:, column]).argmax()) for column in columns]
    inside = [center for center in shop.work_centers.values() if center.machines != "unlimited"]
    clock = either(
        frozenset(shop.timetable(center.calendar) for center in inside) or frozenset(shop.timetables)
    )
    stretch = clock.worked(anchor, p50) / max(clock.worked(anchor, last), 1e-9)
    stretch = min(max(stretch, 0.0), _MOST_STRETCH)

    def moved(center: int, time: float) -> float:
        timetable = shop.timetables[center]
        return min(timetable.finish(anchor, stretch * timetable.worked(anchor, time)), p50)

    steps = []
    for column, center, start, end in zip(columns, centers, starts.tolist(), ends.tolist(), strict=True):
        until = p50 if end == last else moved(center, end)
        since = min(shop.timetables[center].next_open(moved(center, start)), until)
        hours = float(work.hours[work.center[:, column] == center, column][0])
        steps.append(
            ExpectedStep(
                shop.names[center], round(hours, 2), to_moment(since, shop.zone), to_moment(until, shop.zone)
            )
        )
    return steps
