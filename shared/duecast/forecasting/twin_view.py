"""The twin's forecast, split into what history can speak of and what only the twin knows.

A shutdown, overtime, a material date, a component, a rush or a rare backlog may be new to a shop's history.
So the twin also plays the order without them. The learners forecast that usual order, and what the twin
adds to it is added to theirs.
"""

from dataclasses import replace
from math import isnan
from typing import NamedTuple

import numpy as np
from msgspec import structs

from duecast.forecasting.case import Case
from duecast.forecasting.forecasters import TwinForecaster
from duecast.forecasting.known_work import ShopVariants
from duecast.forecasting.quantiles import LEVELS, P10, P50, P90
from duecast.shop.snapshot import Floats

_PAIRED_FUTURES = 40
_PAIRED_LEVELS = LEVELS.clip(0.1, 0.95)  # So few futures say too little of the tails.
_unchanged = ShopVariants(lambda shop: structs.replace(shop, changes=()))


class TwinView(NamedTuple):
    """Lead times in hours, by level. `usual`, `known` and `backlog` add up to the twin's forecast."""

    usual: Floats
    known: Floats  # What capacity changes, dates to wait for, components, other lines and a rush add.
    backlog: float  # Its waits in queues, beyond those that the shop's history is used to.
    queue: float  # Those waits in all, per step.

    @property
    def delay(self) -> Floats:
        return self.known + self.backlog

    @property
    def spread(self) -> float:
        return float(self.usual[P90] - self.usual[P10])

    @classmethod
    def of(cls, twin: TwinForecaster, priority: float, leads: Floats, usual_queue: float) -> "TwinView":
        """The view of the twin's `leads` at this priority. `usual_queue` is per step, or NaN if not known."""
        played, known, case = twin.by_priority[priority], np.zeros(len(LEVELS)), twin.case
        if plain := _usual_case(case):
            actual = played
            played = twin.play(plain, priority, min(actual.count, _PAIRED_FUTURES))
            moved = np.sort(case.leads(actual.completion[: played.count]))
            moved -= np.sort(plain.leads(played.completion))
            known = np.interp(_PAIRED_LEVELS, (np.arange(len(moved)) + 0.5) / len(moved), moved)
        usual, steps = np.maximum.accumulate((leads - known).clip(0)), len(case.centers)
        queued = (
            case.timetable.worked_each(played.ready, played.start).sum(axis=1) / case.timetable.open_share
        )
        queue = float(np.median(queued + played.blocked.max(axis=1, initial=0.0)))
        backlog = 0.0 if isnan(usual_queue) else min(max(0.0, queue - steps * usual_queue), float(usual[P50]))
        usual = (usual - backlog).clip(0)
        return cls(usual, leads - usual - backlog, backlog, queue / steps)


def _usual_case(case: Case) -> Case | None:
    """The longest line with nothing to wait for, in a shop with no changes; None if the case is just that."""
    job, snapshot = case.job, case.snapshot
    changes = any(change.span[1] > snapshot.now for change in case.shop.changes)
    waits = job.needs or any(step.not_before for step in job.steps)
    if not (changes or waits or job.rush or len(case.jobs) > 1):
        return None
    steps = tuple(structs.replace(step, not_before=None) for step in job.steps)
    snapshot = replace(snapshot, shop=_unchanged(case.shop)) if changes else snapshot
    return Case(snapshot, job._replace(steps=steps, needs=(), rush=False))
