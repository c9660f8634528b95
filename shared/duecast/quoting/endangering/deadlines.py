"""The promises that a new order could break, and by how much each future keeps them."""

import numpy as np

from duecast.quoting.adjustment import log_ratios
from duecast.quoting.risk import timetable_of
from duecast.quoting.track_record import TrackRecord
from duecast.shop.calendar import Timetable
from duecast.shop.clock import SAME_INSTANT
from duecast.shop.snapshot import Floats, Ints, Snapshot

_LEAST_RATIO = 1 / 3  # Of an adjustment, as far as it lengthens the futures.


class Deadlines:
    """The dates of the jobs in these `rows` of a snapshot. Hours are those of a lead time."""

    def __init__(self, snapshot: Snapshot, rows: Ints, record: TrackRecord) -> None:
        self.rows, self._now = rows, snapshot.now
        self._since = np.maximum(snapshot.arrival[rows], snapshot.now)
        self._adjustments = record.adjustments([snapshot.orders[row] for row in rows.tolist()])
        self._columns: dict[Timetable, list[int]] = {}
        for column, row in enumerate(rows.tolist()):
            self._columns.setdefault(timetable_of(snapshot, row), []).append(column)
        self._due = snapshot.promised[rows]
        self._allowed = self._leads(self._due[None] + SAME_INSTANT)[0]

    def margins(self, ends: Floats) -> Floats:
        """By future and job: how early it is, once stretched as the list of orders stretches it."""
        leads = self._leads(ends[:, self.rows])
        if any(self._adjustments):
            ranks = leads.argsort(axis=0, kind="stable").argsort(axis=0)
            stretch = np.take_along_axis(log_ratios(self._adjustments, len(leads)), ranks, axis=0)
            leads = np.expm1(np.log1p(leads) + stretch)
        return self._allowed - leads

    def horizon(self, columns: Ints, times: float) -> float:
        """The clock hours in which these jobs have had so many `times` the working hours to their dates."""
        chosen, last = set(columns.tolist()), float(self._due[columns].max())
        for timetable, its_columns in self._columns.items():
            if own := [column for column in its_columns if column in chosen]:
                ratio = max(min(min(self._adjustments[i], default=1.0) for i in own), _LEAST_RATIO)
                hours = times * self._allowed[own].max() * timetable.open_share / min(ratio, 1.0)
                last = max(last, timetable.finish(float(self._since[own].max()), float(hours) + 1))
        return last + 1 - self._now

    def _leads(self, dates: Floats) -> Floats:
        leads = np.empty_like(dates)
        for timetable, columns in self._columns.items():
            leads[:, columns] = timetable.worked_each(self._since[columns], dates[:, columns])
            leads[:, columns] /= timetable.open_share
        return np.maximum(leads, 0.0)
