"""The rule by which a statement of the paper agrees with ours."""

from collections.abc import Sequence
from math import isfinite, sqrt
from typing import NamedTuple

from duecast.evaluation.study.statistics import Interval
from duecast.evaluation.study.tables import Cell

AGREES, DIFFERS, UNCLEAR, SAME, NOT_RUN = "agrees", "differs", "unclear", "same setting", "not run"
RULE = (
    "A measured number agrees if it is within the margin of ours: the 95% range for the difference between "
    "our mean and a mean of as many runs as the paper made, plus half of its last printed digit. A claim "
    "that one thing is below another agrees if our paired 95% interval lies on that side, differs if it "
    "lies on the other, and is unclear otherwise. A norm or a count must be equal. Nothing was tuned "
    "towards the paper."
)


class Finding(NamedTuple):
    what: str
    paper: str
    ours: Cell
    margin: float | None
    word: str


def number(what: str, printed: str, ours: Interval | None, paper_runs: float) -> Finding:
    """`printed` is as the paper has it, such as "4.20" or "16 to 19": its digits say how it was rounded."""
    if ours is None or not isfinite(ours.reach):
        return Finding(what, printed, None, None, NOT_RUN)
    ends = printed.replace(",", "").split(" to ")
    margin = ours.reach * sqrt(1 + ours.runs / paper_runs) + 0.5 * 10 ** -len(ends[0].partition(".")[2])
    lower, higher = ours.value < float(ends[0]) - margin, ours.value > float(ends[-1]) + margin
    return Finding(
        what,
        printed,
        ours,
        margin,
        f"{DIFFERS}: {'lower' if lower else 'higher'}" if lower or higher else AGREES,
    )


def below_zero(what: str, printed: str, change: Interval | None) -> Finding:
    if change is None or not isfinite(change.reach):
        return Finding(what, printed, None, None, NOT_RUN)
    return Finding(what, printed, change, None, {-1: AGREES, 0: UNCLEAR, 1: DIFFERS}[change.sign])


def all_below_zero(what: str, changes: Sequence[Interval]) -> Finding:
    """One case that is clearly against the claim refutes it."""
    signs = [change.sign for change in changes if isfinite(change.reach)]
    if not signs:
        return Finding(what, "always", None, None, NOT_RUN)
    word = DIFFERS if 1 in signs else UNCLEAR if 0 in signs else AGREES
    return Finding(
        what, "always", f"{signs.count(-1)} for, {signs.count(1)} against, of {len(signs)}", None, word
    )


def fact(what: str, printed: str, ours: Cell, holds: bool) -> Finding:
    return Finding(what, printed, ours, None, AGREES if holds else DIFFERS)


def setting(what: str, printed: str, ours: str) -> Finding:
    """A number that goes into the experiments, where the others come out of them."""
    return Finding(what, printed, ours, None, SAME if ours == printed else "other setting")
