"""The dispatch rule that best explains which waiting order each free machine took."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duecast.calibration.centers import CenterRecord
from duecast.model.policy import Dispatch
from duecast.model.snapshot import Floats

_CHOICES = 2_000
_FEW = 30
_ALLOWANCES = (2.0, 4.0, 8.0, 12.0, 16.0, 24.0, 36.0, 48.0, 72.0, 96.0, 144.0)


class Agreement(NamedTuple):
    """The share of real choices that each rule would have made, and that a blind pick would have."""

    choices: int
    rules: dict[str, float]
    blind: float


def find_dispatch(
    records: Sequence[CenterRecord], delays: Sequence[float], allowance: float, pooled: bool
) -> tuple[Dispatch, Agreement]:
    """With a pool, an order that has not started may not be in the queue at all, so it is left out."""
    total = sum(len(record.rows) for record in records)
    queues = [
        queue
        for record, delay in zip(records, delays, strict=True)
        for queue in _queues(record, delay, allowance, pooled, total // _CHOICES + 1)
    ]
    if len(queues) < _FEW:
        dated = any((record.orders["due"] > -np.inf).any() for record in records)
        return Dispatch(rule="edd" if dated else "fcfs"), Agreement(len(queues), {}, 0.0)
    sizes = np.array([queue.shape[1] for queue in queues])
    chosen = np.cumsum(sizes) - sizes
    due, after, planned, ready, now = np.concatenate(queues, axis=1)

    def agreement(urgency: Floats) -> float:
        top = urgency <= np.repeat(np.minimum.reduceat(urgency, chosen), sizes) + 1e-6
        return float(np.mean(top[chosen] / np.add.reduceat(top * 1.0, chosen)))

    scores = {
        Dispatch(rule="fcfs"): agreement(ready),
        Dispatch(rule="edd"): agreement(due),
        Dispatch(rule="spt"): agreement(planned),
    }
    for hours in _ALLOWANCES:
        scores[Dispatch(rule="odd", allowance=hours)] = agreement(due - after * hours)
        scores[Dispatch(rule="modd", allowance=hours)] = agreement(
            np.maximum(due - after * hours, now + planned)
        )
    # A rule with a fitted allowance must be clearly better than one without.
    margin = 0.5 / len(queues) ** 0.5
    best = max(scores, key=lambda rule: scores[rule] - margin * {"odd": 1, "modd": 1.5}.get(rule.rule, 0))
    by_rule = {rule.rule: round(score, 3) for rule, score in sorted(scores.items(), key=lambda item: item[1])}
    blind = float(np.mean(1 / sizes))
    if scores[best] < blind + 4 * margin:
        best = Dispatch(rule="fcfs")
    return best, Agreement(len(queues), dict(reversed(by_rule.items())), round(blind, 3))


def _queues(record: CenterRecord, delay: float, allowance: float, pooled: bool, stride: int) -> list[Floats]:
    """For each choice, the facts about the orders that waited, with the chosen one first."""
    if record.machines == "unlimited":
        return []
    visits, started = record.visits, record.started
    due = np.where(np.isnan(record.orders["due"]), record.orders["arrival"] + allowance, record.orders["due"])
    planned = np.where(np.isnan(visits["planned"]), record.typical_hours, visits["planned"])
    facts = np.array([due, visits["steps_after"], planned, visits["ready"], started])
    # One that has waited longer than any order that was ever taken is not really in the queue.
    longest = np.max(started - visits["ready"], initial=0.0, where=started - visits["ready"] < np.inf)
    leaves = np.minimum(started, visits["ready"] + longest + 1e-6)
    counted = ~np.isnan(visits["ready"]) & ~(pooled & visits["first"])
    queues = []
    for i in np.flatnonzero(counted & (started < np.inf))[::-stride].tolist():
        rivals = np.flatnonzero(
            counted & (visits["ready"] + delay <= started[i]) & (leaves > started[i] + 1e-4)
        )
        if len(rivals):
            queue = facts[:, np.append(i, rivals[:500])]
            queue[-1] = started[i]
            queues.append(queue)
    return queues
