"""Sorts the orders at risk by whether action can still help them, without playing any future."""

from collections.abc import Mapping
from functools import cache
from typing import Literal, NamedTuple

from msgspec.structs import replace

from duecast.forecasting.case import own_end
from duecast.shop.jobs import Job
from duecast.shop.snapshot import Snapshot

Reach = Literal["within_reach", "long_shot", "out_of_reach"]

# Of the wait that is expected for it. An order that must be rid of more is a long shot.
_MOST_WAIT_SAVED = 0.5


class Triaged(NamedTuple):
    """An order at risk. `earliest` is when it would be complete with the shop to itself, in model time."""

    order: str
    reach: Reach
    earliest: float
    row: int  # Of its job in the snapshot; of its last line, if it has several.


def triage(snapshot: Snapshot, at_risk: Mapping[str, tuple[float, float]]) -> list[Triaged]:
    """Those within reach first, then the long shots, each by date. `at_risk` has (due, expected) by order."""

    @cache
    def earliest(row: int) -> float:
        start = max(map(earliest, snapshot.missing.get(row, ())), default=snapshot.now)
        return own_end(snapshot.shop, start, _left(snapshot.job(row)))

    found = []
    for name, (due, expected) in at_risk.items():
        row = max(snapshot.rows[name], key=earliest)
        found.append(Triaged(name, _reach(earliest(row), due, expected), earliest(row), row))
    return sorted(found, key=lambda one: (one.reach != "within_reach", at_risk[one.order][0], one.order))


def _reach(earliest: float, due: float, expected: float) -> Reach:
    if earliest > due:
        return "out_of_reach"
    return "within_reach" if expected - due <= _MOST_WAIT_SAVED * (expected - earliest) else "long_shot"


def _left(job: Job) -> Job:
    """The job with only the work that it has left."""
    current, *later = job.steps[job.step :]
    return job._replace(steps=(replace(current, hours=max(current.planned - job.worked, 0.0)), *later))
