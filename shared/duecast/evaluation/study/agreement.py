"""The rule by which a statement of the paper agrees with ours."""

from collections.abc import Sequence
from math import isfinite, sqrt
from typing import NamedTuple

from duecast.evaluation.study.statistics import Interval
from duecast.evaluation.study.tables import Cell

AGREES, DIFFERS, UNCLEAR, SAME, NOT_RUN = "agrees", "differs", "unclear", "same setting", "not run"
_WORD_BY_SIGN = {-1: AGREES, 0: UNCLEAR, 1: DIFFERS}  # For a claim that a change is below zero.
RULE = (
    "A measured number agrees if it is within the margin of ours: the 95% range for the difference between "
    "our mean and a mean of as many runs as the paper made, plus half of its last printed digit. A claim "
    "that one thing is below another agrees if our paired 95% interval lies on that side, differs if it "
    "lies on the other, and is unclear otherwise. A norm or a count must be equal."
)


class PaperCheck(NamedTuple):
    """A statement of the paper, our figure for it, and a word for whether they agree."""

    what: str
    paper: str
    ours: Cell
    margin: float | None
    word: str


def number(what: str, printed: str, ours: Interval | None, paper_runs: float) -> PaperCheck:
    """Check a number that the paper measured.

    `printed` is as the paper has it, such as "4.20" or "16 to 19": its digits say how it was rounded.
    """
    if ours is None or not isfinite(ours.reach):
        return PaperCheck(what, printed, None, None, NOT_RUN)
    ends = printed.replace(",", "").split(" to ")
    decimals = len(ends[0].partition(".")[2])
    margin = ours.reach * sqrt(1 + ours.runs / paper_runs) + 0.5 * 10**-decimals
    if ours.value < float(ends[0]) - margin:
        word = f"{DIFFERS}: lower"
    elif ours.value > float(ends[-1]) + margin:
        word = f"{DIFFERS}: higher"
    else:
        word = AGREES
    return PaperCheck(what, printed, ours, margin, word)


def below_zero(what: str, printed: str, change: Interval | None) -> PaperCheck:
    """Check a claim that a change is below zero."""
    if change is None or not isfinite(change.reach):
        return PaperCheck(what, printed, None, None, NOT_RUN)
    return PaperCheck(what, printed, change, None, _WORD_BY_SIGN[change.sign])


def all_below_zero(what: str, changes: Sequence[Interval]) -> PaperCheck:
    """Check a claim that every change is below zero.

    One case that is clearly against the claim refutes it.
    """
    signs = [change.sign for change in changes if isfinite(change.reach)]
    if not signs:
        return PaperCheck(what, "always", None, None, NOT_RUN)
    word = _WORD_BY_SIGN[max(signs)]
    return PaperCheck(
        what, "always", f"{signs.count(-1)} for, {signs.count(1)} against, of {len(signs)}", None, word
    )


def fact(what: str, printed: str, ours: Cell, holds: bool) -> PaperCheck:
    """Check a statement that simply holds or does not."""
    return PaperCheck(what, printed, ours, None, AGREES if holds else DIFFERS)


def setting(what: str, printed: str, ours: str) -> PaperCheck:
    """Check a number that goes into the experiments, where the others come out of them."""
    return PaperCheck(what, printed, ours, None, SAME if ours == printed else "other setting")
