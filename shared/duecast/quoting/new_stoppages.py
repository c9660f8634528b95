"""Keeps a stoppage at an order's last work center from making the order look sooner.

An adjustment stretches the twin's lead time, which counts that center's working hours. A stoppage takes hours
out of the count, and their stretch with them, though the order's other work goes on meanwhile. So that
stretch is given back, for the stoppages that the order's quote did not know.
"""

from math import inf

import numpy as np
from numpy.typing import ArrayLike

from duecast.forecasting.case import LeadClock, lead_times
from duecast.quoting.shop_time import SAME_ANSWER_HOURS
from duecast.quoting.track_record import TrackRecord
from duecast.shop.calendar import Span, joined
from duecast.shop.snapshot import Floats, Snapshot


class NewStoppages:
    """The stoppages of single work centers. A shutdown stops all of an order's work, and so is not one."""

    def __init__(self, snapshot: Snapshot, record: TrackRecord) -> None:
        self._snapshot, self._record = snapshot, record
        self._by_center: dict[str, list[tuple[float, Span]]] = {}  # With the time at which each was made.
        for made, change in record.state.changes_made():
            stops = change.machines == 0 or change.open is False
            if stops and change.work_center and change.span[1] > snapshot.now:
                self._by_center.setdefault(change.work_center, []).append((made, change.span))

    def allowed_for(
        self, row: int, clock: LeadClock, dates: ArrayLike, twin: Floats, adjusted: Floats
    ) -> Floats:
        """The `adjusted` quantiles of the job in this row, with their stretch of the stopped hours.

        `twin` are the quantiles before the adjustment, and `dates` the same as dates.
        """
        snapshot, shop = self._snapshot, self._snapshot.shop
        center = shop.names[snapshot.center[snapshot.first[row + 1] - 1]]
        if center not in self._by_center:
            return adjusted
        promise = self._record.by_order.get(snapshot.orders[row])
        known_until = promise.quoted + SAME_ANSWER_HOURS if promise and promise.adjustment else -inf
        spans = joined([span for made, span in self._by_center[center] if made > known_until])
        usual = shop.timetable(shop.work_centers[center].calendar)
        stopped = sum(
            lead_times(usual, max(start, clock.now), np.minimum(end, dates)) for start, end in spans
        )
        stretch = np.expm1(adjusted - twin).clip(0)
        return np.maximum.accumulate(np.log1p(np.expm1(adjusted) + stretch * stopped))
