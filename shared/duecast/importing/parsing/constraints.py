"""Reads what an order or a step waits for, and what lets it go sooner: material, rush and alternatives."""

import re
from collections.abc import Iterable
from typing import Any

from duecast import limits
from duecast.importing.parsing.amounts import read_flag, read_hours
from duecast.importing.parsing.dates import BLANKS
from duecast.importing.parsing.fields import letters
from duecast.importing.parsing.names import read_name
from duecast.importing.travelers import NO_DATE, Alternatives, Traveler

_RUSH = re.compile(
    "(very|sehr|tres|muy|molto)?(rush|urgente?|urgentissim[oa]|hot|high(est)?|top|critical|expedited?|express"
    "|emergency|asap|aog|eil(t|ig|auftrag)?|dringend|hoch(ste)?|kritisch|sofort|alt[oa]|altissima|massima"
    "|maxima|critic[oa]|haute?|elevee?|critique|prioritaire|prioritari[oa])"
)
_NO_RUSH = re.compile(
    "(very|sehr|tres|muy|molto)?(normale?|standard|estandar|regular|routine|medium|low(est)?|mittel|niedrig"
    "|gering|medi[oa]|bass[oae]|baj[oa]|moyenne?|faible|ordinari[oa])|(not|non|no|nicht)(urgente?|dringend)"
)


def read_priority(text: str) -> bool:
    """Whether a priority in words, such as "High" or "1 - Urgent", means rush; else `ValueError`."""
    word = re.sub(r"^p?\d+|priorit(y|at|a|e)$|prioridad", "", letters(text))
    if not _RUSH.fullmatch(word) and not _NO_RUSH.fullmatch(word):
        raise ValueError(text)
    return bool(_RUSH.fullmatch(word))


def read_rush(text: str) -> bool:
    """Whether a flag or a priority means rush; else `ValueError`."""
    try:
        return read_priority(text)
    except ValueError:
        return read_flag(text)


def read_alternatives(text: str, decimal: str | None, unit: str) -> Alternatives:
    """The work centers in a cell such as `Mill 2; Mill 3=4.5`, with their hours if it gives them."""
    if text.lower() in BLANKS:
        return ()
    found = []
    for item in re.split(r"[;|]|,(?!\d)", text):
        name, _, time = item.partition("=")
        hours = read_hours(time.strip(), decimal, unit)
        if hours is not None and hours > limits.STEP_HOURS:
            raise ValueError(text)
        if center := read_name(name.strip()):
            found.append((center, hours and round(hours, 6)))
    if len(found) > limits.ALTERNATIVES:
        raise ValueError(text)
    return tuple(found)


def lift_material_dates(travelers: Iterable[Traveler]) -> None:
    """Make a material date the order's where all of its steps repeat it.

    An order of which the table shows one step follows the others: a date may stand on single steps.
    """
    agreeing: list[Traveler] = []
    by_step = False
    for traveler in travelers:
        if len({row.not_before for row in traveler.rows}) == 1:
            agreeing.append(traveler)
        else:
            by_step = True
    repeated = any(_has_steps(one) and one.rows[0].not_before != NO_DATE for one in agreeing)
    for traveler in agreeing:
        if _has_steps(traveler) or (repeated and not by_step):
            traveler.not_before = traveler.rows[0].not_before
            for row in traveler.rows:
                row.not_before = row.not_before and NO_DATE


def _has_steps(traveler: Traveler) -> bool:
    """Whether its rows are about several operations."""
    first: Any = traveler.rows[0]
    return not all(map(first.same_operation, traveler.rows))
