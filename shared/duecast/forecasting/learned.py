"""All that a quoter has learned from outcomes, and its stored form."""

import zlib
from dataclasses import dataclass, field
from math import expm1, inf
from typing import Any, Literal

import msgspec
import numpy as np

from duecast.errors import DuecastError
from duecast.forecasting import correction
from duecast.forecasting.allowances import Allowances
from duecast.forecasting.calibration import Calibration, Distribution
from duecast.forecasting.case import Case
from duecast.forecasting.outcomes import ROWS, Outcomes
from duecast.forecasting.priorities import STEEPEST
from duecast.forecasting.quantiles import LEVELS, P50
from duecast.forecasting.ranking import Ranking
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats

Distributions = dict[str, Distribution]  # By forecaster.

_MOST_BETWEEN_UPDATES = 48  # Arrivals and outcomes.


@dataclass
class _Unagreed:
    """An order's records at each priority that it was forecast for, until its date is agreed."""

    priority: float
    priorities: Floats
    records: dict[str, np.ndarray]
    under_way: float  # From then on, a new date is news about the order rather than its priority.


@dataclass
class Learned:
    """The latest orders' forecasts and outcomes, and the calibrations and ranking that follow from them."""

    shop: Shop  # As of the latest order.
    format: Literal[3] = 3  # Raise it with any change to the levels, the traits or an array's shape.
    tracked: int = 0
    now: float = -inf  # Each order sets it anew, so that a mistyped date does not outlast its correction.
    news: int = 0  # Since the last update.
    outcomes: Outcomes = field(default_factory=Outcomes)
    calibrations: dict[str, Calibration] = field(default_factory=dict)
    ranking: Ranking = field(default_factory=Ranking)
    allowances: Allowances = field(default_factory=Allowances)
    columns: dict[str, int] = field(default_factory=dict)  # Of work centers, among the traits.
    unagreed: dict[str, _Unagreed] = field(default_factory=dict)
    models: dict[str, dict[str, Any]] = field(default_factory=dict)

    def calibration(self, name: str) -> Calibration:
        """The twin has only feedback, so that nothing blurs it where it is right."""
        traits = {"twin": 0, "twin_corrected": correction.ALL}.get(name, correction.COMMON)
        return self.calibrations.get(name) or Calibration.fresh(traits)

    def track(self, case: Case, by_priority: dict[float, Distributions], *, settled: bool) -> None:
        """Remember an order's forecasts, to judge them once it is complete.

        `settled` says that they are for the priority that it keeps, whatever date is agreed.
        """
        order, outcomes, row = case.job.order, self.outcomes, self.outcomes.next_row
        self.tracked, self.now, self.news = self.tracked + 1, case.now, self.news + 1
        self.shop = case.shop
        self.forget(order)
        moves = (
            not settled and case.job.requested is not None and case.shop.negotiation.priority == "promised"
        )
        if moves:
            self.allowances.add(order, case.now, sum(case.job.planned), case.priority)
        # A large shop is sampled, or its orders would leave the rows before they are complete.
        if self.tracked % (1 + 4 * len(case.snapshot.orders) // ROWS):
            return
        if outcomes.rows.get(outcomes.orders[row]) == row:
            self.unagreed.pop(outcomes.orders[row], None)
        outcomes.add(case)
        for center in case.centers:
            self.columns.setdefault(case.shop.names[center], len(self.columns) % correction.CENTER_COLUMNS)
        distributions = by_priority[case.priority]
        for name in distributions:
            self.calibrations[name] = self.calibration(name)
        for name, calibration in self.calibrations.items():
            calibration.enter(row, distributions.get(name))
        if moves:
            tried = sorted(by_priority)
            records = {
                name: np.array([by_priority[priority][name].record for priority in tried], np.float32)
                for name in (distributions if len(tried) > 1 else ())
            }
            soonest = min(expm1(distribution.quantiles[P50]) for distribution in distributions.values())
            self.unagreed[order] = _Unagreed(case.priority, np.array(tried), records, case.now + soonest / 2)

    def agree(self, order: str, promised: float) -> None:
        """Hold the order to the forecast for the priority that it got. Without one, it teaches nothing."""
        self.allowances.agree(order, promised)
        known = self.unagreed.get(order)
        if known is None or (abs(promised - known.priority) < 1e-6 and not known.records):
            return
        row, tried = self.outcomes.rows[order], known.priorities
        del self.unagreed[order]
        if known.records and promised >= tried[0] - 0.1 * (tried[0] - self.outcomes.arrival[row]):
            for name, records in known.records.items():
                self.calibrations[name].records[row] = _record_at(promised, tried, records)
        elif self.now < known.under_way:
            self.outcomes.drop(order)

    def complete(self, order: str, time: float) -> None:
        """Note when an order was complete."""
        if (row := self.outcomes.rows.get(order)) is not None:
            self.outcomes.completion[row] = time
            self.now, self.news = max(self.now, time), self.news + 1
            self.unagreed.pop(order, None)

    def forget(self, order: str) -> None:
        self.outcomes.drop(order)
        self.unagreed.pop(order, None)

    def learn(self) -> None:
        """After each piece of news at first, and less often once one more changes little."""
        if self.news > min(self.outcomes.added // 10, _MOST_BETWEEN_UPDATES):
            known, self.news = self.outcomes.known(self.shop, self.now), 0
            for calibration in self.calibrations.values():
                calibration.update(known)
            self.allowances.update()
            self.ranking = Ranking.of(self.calibrations, known)

    def save(self) -> bytes:
        return zlib.compress(msgspec.msgpack.encode(self, enc_hook=_pack), 1)

    @classmethod
    def load(cls, saved: bytes) -> "Learned":
        try:
            return msgspec.msgpack.decode(zlib.decompress(saved), type=cls, dec_hook=_unpack)
        except (zlib.error, ValueError, TypeError) as error:
            raise DuecastError(
                f"the quoter's saved state is damaged, or of another version: {error}"
            ) from None


def _record_at(priority: float, tried: Floats, records: np.ndarray) -> Floats:
    """Between and beyond the priorities that were tried, as `PrioritySearch` reads them."""
    weights = np.array([np.interp(priority, tried, one) for one in np.eye(len(tried))])
    record, leads = weights @ records, np.expm1(records[:, : len(LEVELS)])
    slope = ((leads[-1] - leads[-2]) / (tried[-1] - tried[-2])).clip(0, STEEPEST)
    found = weights @ leads + slope * max(0.0, priority - tried[-1])
    record[: len(LEVELS)] = np.log1p(np.maximum.accumulate(found))
    return record


def _pack(value: Any) -> Any:
    return (value.dtype.str, value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value.item()


def _unpack(_: type, packed: Any) -> np.ndarray:
    kind, shape, content = packed
    return np.frombuffer(content, kind).reshape(shape).copy()
