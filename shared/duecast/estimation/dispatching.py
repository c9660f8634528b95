"""The dispatch rule that best explains which waiting order each free machine took."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duecast.estimation.centers import CenterHistory
from duecast.shop.policy import Dispatch
from duecast.shop.snapshot import Floats

_CHOICES = 2_000  # About as many are sampled.
_RIVALS = 300  # The most orders that a chosen one is compared with.
_FEW = 30
_MARGINS = {"odd": 1, "modd": 1.5}  # By how many margins each must beat a rule that has no setting.
_ALLOWANCES = (2.0, 4.0, 8.0, 12.0, 16.0, 24.0, 36.0, 48.0, 72.0, 96.0, 144.0)


class DispatchAgreement(NamedTuple):
    """The share of real choices that each rule would have made, and that a blind pick would have."""

    choices: int
    rules: dict[str, float]
    blind: float


def find_dispatch(
    records: Sequence[CenterHistory], moves: Sequence[float], entry: float, allowance: float, late: bool
) -> tuple[Dispatch, DispatchAgreement]:
    """The dispatch rule that would have made most of the real choices, and how each rule did.

    An order is in a queue after its center's move, or `entry`. One with no date gets `allowance`.
    If suppliers are `late`, no one knows when an order that awaited material joined its queue.
    """
    stride = sum(len(record.rows) for record in records) // _CHOICES + 1
    queues = []
    for record, move in zip(records, moves, strict=True):
        if record.machines != "unlimited":
            delays = np.where(record.visits["first"], entry, move)
            delays[record.orders["rush"] | (record.visits["awaits_material"] & late)] = np.inf
            queues += _queues(record, delays, allowance, stride)
    if len(queues) < _FEW:
        dated = any((record.orders["due"] > -np.inf).any() for record in records)
        return Dispatch(rule="edd" if dated else "fcfs"), DispatchAgreement(len(queues), {}, 0.0)
    scores = _agreements(queues)
    # A rule with a fitted allowance must be clearly better than one without, and any better than chance.
    margin = 0.5 / len(queues) ** 0.5
    blind = float(np.mean([1 / queue.shape[1] for queue in queues]))
    best = max(scores, key=lambda rule: scores[rule] - margin * _MARGINS.get(rule.rule, 0))
    if scores[best] < blind + 3 * margin:
        best = Dispatch(rule="fcfs")
    by_rule: dict[str, float] = {}
    for rule in sorted(scores, key=lambda rule: -scores[rule]):
        by_rule.setdefault(rule.rule, round(scores[rule], 3))
    return best, DispatchAgreement(len(queues), by_rule, round(blind, 3))


def _agreements(queues: list[Floats]) -> dict[Dispatch, float]:
    """For each candidate rule, the share of the queues in which it takes the order that was chosen."""
    sizes = np.array([queue.shape[1] for queue in queues])
    chosen = np.cumsum(sizes) - sizes
    due, after, planned, ready, arrival, now = np.concatenate(queues, axis=1)

    def least(values: Floats) -> np.ndarray:
        return values <= np.repeat(np.minimum.reduceat(values, chosen), sizes) + 1e-6

    def agreement(urgency: Floats) -> float:
        top = least(np.where(least(urgency), arrival, np.inf))  # Of equals, the twin takes the oldest.
        return float(np.mean(top[chosen] / np.add.reduceat(top * 1.0, chosen)))

    urgencies = {Dispatch(rule="fcfs"): ready, Dispatch(rule="edd"): due, Dispatch(rule="spt"): planned}
    for hours in _ALLOWANCES:
        urgencies[Dispatch(rule="odd", allowance=hours)] = due - after * hours
        urgencies[Dispatch(rule="modd", allowance=hours)] = np.maximum(due - after * hours, now + planned)
    return {rule: agreement(urgency) for rule, urgency in urgencies.items()}


def _queues(record: CenterHistory, delays: Floats, allowance: float, stride: int) -> list[Floats]:
    """For each choice, the facts about the orders that waited, with the chosen one first."""
    visits, orders, started = record.visits, record.orders, record.started
    due = np.where(np.isnan(orders["due"]), orders["arrival"] + allowance, orders["due"])
    planned = np.where(np.isnan(visits["planned"]), record.typical_hours, visits["planned"])
    facts = np.array([due, visits["steps_after"], planned, visits["ready"], orders["arrival"], started])
    # It was not there yet while a machine idled, nor still there after longer than any order has waited.
    joins = visits["ready"] + np.maximum(delays, record.waits.least)
    waited = started - visits["ready"]
    leaves = np.minimum(started, visits["ready"] + np.max(waited, initial=0.0, where=waited < np.inf))
    queues = []
    for i in np.flatnonzero((joins <= started + 1e-4) & (started < np.inf))[::-stride].tolist():
        rivals = np.flatnonzero((joins <= started[i] + 1e-4) & (leaves > started[i] + 1e-4))
        if len(rivals):
            queues.append(facts[:, np.append(i, rivals[:_RIVALS])])
            queues[-1][-1] = started[i]
    return queues
