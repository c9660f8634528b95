"""What happens between two work centers: waits of its own, and operations that overlap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duecast.estimation.centers import CenterHistory
from duecast.estimation.delays import DelayDistribution
from duecast.estimation.history import History
from duecast.shop.shop import HandOver
from duecast.shop.snapshot import Floats, Ints

_HALF_LIFE = 60 * 24.0  # Of a wait's weight, in hours.
_CENTER_WEIGHT = 8  # What all hand-overs to a center count for beside those from one other, in orders.
_FEW = 3
_WORTH_LISTING = 2.0  # Hours by which waits must differ from the center's move, on average.
_OVERLAP_HOURS = 0.1  # Less is a matter of how the clock was read.
_LEAST_OVERLAP_SHARE = 0.05  # Of the hand-overs to a center. Fewer are mistakes in reporting.


class HandOverFindings(NamedTuple):
    """The settings of one hand-over, and the evidence for them."""

    hand_over: HandOver
    seen: int
    waiting: int  # Of those, the orders that still wait,
    overlapped: int  # and those that began before the earlier operation had ended.


class HandOvers:
    """The hand-overs to one work center. Each column has a row for each of its visits."""

    def __init__(self, history: History, record: CenterHistory, hours: Floats, timed: np.ndarray) -> None:
        """`hours` are those of all the history's visits, and `timed` says where the center reports them."""
        self._names, self._record = history.centers, record
        visits = record.visits
        self._known = ~visits["first"] & record.unhindered
        self._previous: Ints = history.visits["center"][record.rows - 1]
        # A routing in hindsight shows a wait only once it is over, so the long ones are older by their start.
        dated = np.where(record.orders["hindsight"], np.fmin(record.started, history.now), visits["ready"])
        latest = dated[self._known].max(initial=-np.inf)
        self._weights = np.where(self._known, 0.5 ** (np.fmax(latest - dated, 0) / _HALF_LIFE), 0.0)

        early = record.clock(visits["ready"]) - record.begin
        shorter = np.minimum(record.hours, hours[record.rows - 1])
        measured = self._known & record.done & timed[record.rows] & timed[record.rows - 1]
        self.overlapped = measured & (early > _OVERLAP_HOURS) & (shorter > _OVERLAP_HOURS)
        if self.overlapped.sum() < max(_FEW, _LEAST_OVERLAP_SHARE * measured.sum()):
            self.overlapped[:] = False
        self._shorter = np.where(self.overlapped, shorter, 0.0)
        self._saved = np.where(self.overlapped, np.minimum(early, shorter), 0.0)
        self._pairs = {
            previous: own
            for previous in np.unique(self._previous[self._known]).tolist()
            if (own := self._known & (self._previous == previous)).sum() >= _FEW
        }
        self.overlapped &= np.isin(self._previous, list(self._pairs))

    def find(self, move: DelayDistribution, scale: float) -> dict[str, HandOverFindings]:
        """Those that the center's `move` does not describe, by the earlier center. `scale` cuts the waits."""
        bounds = self._record.waits
        waited = self._known & ~self.overlapped & (bounds.congestion <= move.most_congestion)
        usual = DelayDistribution(bounds.where(waited), self._weights[waited], prior=(move, _FEW))
        all_differ = usual.differs_from(move.delay(), self._weights[waited].sum(), _WORTH_LISTING)
        found = {}
        for previous, own in self._pairs.items():
            weights = self._weights[own & waited]
            waits = DelayDistribution(bounds.where(own & waited), weights, prior=(usual, _CENTER_WEIGHT))
            overlapped = int(self.overlapped[own].sum())
            listed = all_differ or waits.differs_from(move.delay(), weights.sum(), _WORTH_LISTING)
            if listed or overlapped:
                chance, share = self._overlap(own) if overlapped else (0.0, HandOver().overlap)
                hand_over = HandOver(waits=waits.waits(scale), overlap_chance=chance, overlap=share)
                waiting = int(np.isinf(bounds.most[own]).sum())
                found[self._names[previous]] = HandOverFindings(
                    hand_over, int(own.sum()), waiting, overlapped
                )
        return found

    def _overlap(self, own: np.ndarray) -> tuple[float, float]:
        """The chance that these hand-overs overlap, and by what share. Both lean on the center's."""
        weights = self._weights * (own + _CENTER_WEIGHT / max(self._weights.sum(), _CENTER_WEIGHT))
        chance = weights @ self.overlapped / weights.sum()
        share = weights @ self._saved / (weights @ self._shorter)
        return round(float(chance), 2), round(float(share), 2)


def gather_hand_overs(history: History, records: Sequence[CenterHistory]) -> list[HandOvers]:
    """The hand-overs to each work center."""
    hours, timed = np.full(len(history.visits), np.nan), np.zeros(len(history.visits), bool)
    for record in records:
        hours[record.rows], timed[record.rows] = record.hours, record.timed and not record.dated
    return [HandOvers(history, record, hours, timed) for record in records]


def overlap_left_out(records: Sequence[CenterHistory], hand_overs: Sequence[HandOvers]) -> float:
    """The factor by which delays are cut, to give back the time of overlaps that the twin does not play."""
    saved = waited = 0.0
    for record, own in zip(records, hand_overs, strict=True):
        gaps = record.started - record.visits["ready"]
        waited += gaps[np.isfinite(gaps) & (gaps > 0)].sum()
        early = np.fmin(record.visits["ready"], record.visits["end"]) - record.started
        saved += early[(early > 0) & ~own.overlapped].sum()
    return max(1 - float(saved / waited), 0.0) if waited else 1.0
