"""What operator ids show: which work centers share people, and when each operation had its person."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from duecast.estimation.capacity import StepFunction
from duecast.estimation.centers import CenterHistory
from duecast.shop.snapshot import Floats

_FEW = 20
_SHARED = 1 / 3  # Of two centers' bookings, that the same people must have made.
_LONGEST_STAY = 9.0  # Clock hours. After that, another shift may have taken the operation over.
_SLOPPY = 1 / 6  # Hours by which a person's bookings may overlap through carelessness.
_LEAST_ATTENDED = 0.1  # Below this, the id is that of someone who books for others.
_STEP = 0.05  # To which a share is rounded.


class Attended(NamedTuple):
    """How much of its operations a center needs a person for."""

    share: float
    people: StepFunction  # At work there, in its working time.
    starts: Floats  # In its working time.


def find_attended(records: Sequence[CenterHistory]) -> dict[int, Attended]:
    """By center, for those whose bookings say who did the work, and when."""
    usable = {i: record for i, record in enumerate(records) if _names_people(record)}
    everyone = np.concatenate([record.bookings for record in usable.values()]) if usable else None
    found = {}
    for i, record in usable.items():
        assert everyone is not None
        bookings = record.bookings
        manned = np.isin(bookings["visit"], bookings["visit"][bookings["operator"] >= 0])
        alone = manned & (bookings["operator"] < 0)  # The machine's own time, booked apart from the person's.
        hours = bookings["end"] - bookings["start"]
        booked_share = 1 - hours[alone].sum() / hours[manned].sum()
        bookings = bookings[~alone]
        moved_on = _next_starts(bookings, everyone)
        share = _share_before_leaving(record, bookings, moved_on)
        if share >= _LEAST_ATTENDED:
            people = StepFunction(bookings["start"], _left(bookings, record.clock(moved_on), share))
            found[i] = Attended(max(_rounded(share * booked_share), _STEP), people, bookings["start"])
    return found


def sharing_people(records: Sequence[CenterHistory], centers: Sequence[int]) -> list[list[int]]:
    """These centers, in groups that have their people in common. Helping out now and then joins none."""
    if not centers:
        return []
    operators = [own[own >= 0] for own in (records[i].bookings["operator"] for i in centers)]
    people = max(own.max() for own in operators) + 1
    shares = np.array([np.bincount(own, minlength=people) / len(own) for own in operators])
    common = np.array([np.minimum(own, shares).sum(1) for own in shares])
    count, groups = connected_components(common >= _SHARED, directed=False)
    return [np.array(centers)[groups == group].tolist() for group in range(count)]


def regulars(records: Sequence[CenterHistory]) -> int:
    """How many people work at these centers, without those who only helped out."""
    operators = np.concatenate([record.bookings["operator"] for record in records])
    counts = np.bincount(operators[operators >= 0])
    return int((counts >= 0.1 * (counts @ counts) / counts.sum()).sum())


def _names_people(record: CenterHistory) -> bool:
    if not record.timed or record.dated or record.machines == "unlimited":
        return False
    return len(np.unique(record.bookings["visit"][record.bookings["operator"] >= 0])) >= _FEW


def _next_starts(bookings: np.ndarray, everyone: np.ndarray) -> Floats:
    """For each booking, when its person next began one anywhere, in model time. Infinite if never."""
    known = everyone[everyone["operator"] >= 0]
    known = known[np.lexsort((known["number"], known["began"], known["operator"]))]
    following = np.full(everyone["number"].max() + 1, np.inf)
    same_person = np.diff(known["operator"]) == 0
    following[known["number"][:-1][same_person]] = known["began"][1:][same_person]
    return following[bookings["number"]]


def _share_before_leaving(record: CenterHistory, bookings: np.ndarray, moved_on: Floats) -> float:
    """The share of a booking before which its person hardly ever begins another."""
    hours, stayed = bookings["end"] - bookings["start"], record.clock(moved_on) - bookings["start"]
    # Work that stands while its center is closed keeps no one.
    telling = (hours >= 3 * _SLOPPY) & record.clock.is_open(moved_on)
    same_stay = telling & (moved_on - bookings["began"] <= _LONGEST_STAY)
    if same_stay.sum() >= _FEW:
        telling = same_stay
    early = telling & (stayed < hours - _SLOPPY)
    if early.sum() < max(_FEW / 2, 0.1 * telling.sum()):
        return 1.0
    return _rounded(float(np.quantile(stayed[early] / hours[early], 0.05)))


def _left(bookings: np.ndarray, moved_on: Floats, share: float) -> Floats:
    """When each booking's person was free again. A next start at about that time tells it exactly."""
    hours = bookings["end"] - bookings["start"]
    expected = bookings["start"] + share * hours
    exact = moved_on <= np.minimum(expected + _STEP * hours, bookings["end"])
    return np.where(exact, moved_on, expected)


def _rounded(share: float) -> float:
    return round(round(share / _STEP) * _STEP, 2)
