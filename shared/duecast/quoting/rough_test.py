"""A quick test of whether a priority would do for a date, which spares the futures of a whole forecast."""

import numpy as np

from duecast.forecasting.forecasters import TwinForecaster
from duecast.shop.snapshot import Floats

_FUTURES, _BATCH = 32, 8
_COSTLY = 2_000  # Operations in a future, from which it pays to play a batch at a time.
_BEYOND = 1.25  # A future that has taken so many times the lead time allowed is late enough to stop.


class RoughTest:
    """Compares a priority's first futures with those of a `known` one, which has `slack` hours to spare.

    `level` is the service level, or None where dates are set by the mean.
    """

    def __init__(self, twin: TwinForecaster, known: float, slack: float, level: float | None) -> None:
        self._twin, self._level, played = twin, level, twin.by_priority[known]
        self._count = min(_FUTURES, played.count)
        self.operations = played.operations * self._count // played.count  # Of one test, roughly.
        self.costly = self.operations >= _COSTLY * self._count
        self._most = self._lead(twin.case.leads(played.completion[: self._count])) + slack

    def __call__(self, priority: float) -> bool:
        if self._level is None or not self.costly:
            played = self._twin.play(self._twin.case, priority, self._count)
            return self._lead(self._twin.case.leads(played.completion)) <= self._most
        leads, may_be_late = np.empty(0), (1 - self._level) * (self._count + 1)
        while len(leads) < self._count:
            leads = np.append(leads, self._next_batch(priority, len(leads)))
            late = np.count_nonzero(leads > self._most)
            if late > may_be_late:
                return False
            if not late and len(leads) >= self._count / 2:
                return True
        return self._lead(leads) <= self._most

    def _next_batch(self, priority: float, skip: int) -> Floats:
        from duecast.simulation.compiled.futures import play_futures  # Numba takes a second to load.

        case = self._twin.case
        played = play_futures(
            case.snapshot,
            case.request,
            futures=min(skip + _BATCH, self._count),
            skip=skip,
            seed=self._twin.seed,
            priority=priority,
            horizon=case.date(_BEYOND * max(self._most, 0.0) + 1) - case.snapshot.now,
        )
        return case.leads(played.completion)

    def _lead(self, leads: Floats) -> float:
        return float(
            leads.mean() if self._level is None else np.quantile(leads, self._level, method="weibull")
        )
