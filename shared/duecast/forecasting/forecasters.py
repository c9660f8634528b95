"""Each forecaster's own view of an order, before any calibration."""

from functools import partial
from math import ceil, inf, isfinite, log1p, pi, sqrt
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from duecast.forecasting import features, quantiles
from duecast.forecasting.case import Case
from duecast.forecasting.models import Model
from duecast.shop.snapshot import Floats

if TYPE_CHECKING:
    from duecast.simulation.compiled.futures import Futures


# Before outcomes say otherwise, a single number's 90% date is about twice as far off as its median.
POINT_SPREAD = 0.3 * quantiles.SCORES
_STEP_WAIT = 3.0  # In typical operations, where the shop gives no time per step: the paper's ratio.
# Operations for up to 200 futures, and at least so many per open step. Long waits get fewer futures.
_EFFORT, _EFFORT_PER_STEP = 600_000, 85
# In a shop with this many open steps, the twin stops once its 90% lead time is sure to within this share.
_LARGE_SHOP, _CLEAR = 200, 0.025
# A further priority gets a few futures at least, unless they take more operations than this.
_FEW, _FURTHER_EFFORT, _FEWEST = 30, 400_000, 8


class Estimate(NamedTuple):
    """A forecaster's distribution of the lead time, as `quantiles` describes it."""

    quantiles: Floats
    mean: float  # Lead time.
    plain: bool = False  # The mean is the paper's own number, which calibration leaves alone.
    point: bool = False  # It is one number, and its range only a first guess.


class Forecaster(Protocol):
    """One way to estimate an order's lead time. It is made anew for each order."""

    version: str
    sees_priority: bool

    def estimate(self, priority: float) -> Estimate | None:
        """None where it cannot forecast this order."""


def _around(lead: float, *, plain: bool = True) -> Estimate | None:
    return Estimate(log1p(lead) + POINT_SPREAD, lead, plain, point=True) if isfinite(lead) else None


class Land:
    """Land's rule: the wait in the pool (Eq. 11, floored at 0), plus a fixed time per step (Eq. 10)."""

    version, sees_priority = "rule", False

    def __init__(self, case: Case) -> None:
        self._case = case

    def estimate(self, priority: float) -> Estimate | None:
        shop, centers = self._case.shop, self._case.centers
        pool, released = self._case.snapshot.loads
        over = ((pool[c] + released[c] - shop.norms[c]) / shop.capacities[c] for c in centers)
        wait = max(0.0, float(max(over)))
        if (step := shop.forecasting.step_hours) is not None:
            return _around(wait + step * len(centers))
        typical = sum(shop.work_centers[shop.names[center]].typical_hours for center in centers)
        return _around(wait + self._case.own + _STEP_WAIT * typical, plain=False)


class LoadModel:
    """The order's own work, plus its waiting time from the loads: a regression, or the paper's MLP."""

    sees_priority = False

    def __init__(self, case: Case, model: Model) -> None:
        self._case, self._model, self.version = case, model, model.version

    def estimate(self, priority: float) -> Estimate | None:
        case, model, shop = self._case, self._model, self._case.shop
        loads, visited = np.array(case.snapshot.loads), np.zeros(len(shop.names), np.bool_)
        visited[list(case.centers)] = True
        if model.centers != shop.names:
            if sorted(model.centers) != sorted(shop.names):
                return None
            columns = [shop.index[name] for name in model.centers]
            loads, visited = loads[:, columns], visited[columns]
        inputs = load_terms(model, loads.ravel(), visited)
        if len(inputs) != len(model.layers[0][0]):
            return None
        return _around(max(float(model.predict(inputs)[0]), 0.0) + case.own)


def load_terms(model: Model, loads: np.ndarray, visited: np.ndarray) -> np.ndarray:
    inputs = features.load_inputs(loads, visited, masked=model.masked)
    return features.quadratic_terms(inputs) if model.forecaster in ("quadratic", "lasso") else inputs


class RichNetwork:
    """A network that also sees the order's routing, hours and date, and gives quantiles."""

    sees_priority = True

    def __init__(self, case: Case, model: Model) -> None:
        self._case, self._model, self.version = case, model, model.version

    def estimate(self, priority: float) -> Estimate | None:
        if not is_rich(self._model):
            return None
        found = rich_quantiles(self._model, features.rich_inputs(self._case, priority))
        return Estimate(found, float(rich_mean(self._model, found))) if np.isfinite(found).all() else None


def is_rich(model: Model) -> bool:
    """Whether the model has the inputs and outputs of today's rich network."""
    return (len(model.layers[0][0]), len(model.layers[-1][1])) == (
        features.RICH_INPUTS,
        len(quantiles.LEVELS),
    )


def rich_quantiles(model: Model, inputs: np.ndarray) -> Floats:
    return np.sort(model.predict(inputs)).clip(0, quantiles.LONGEST)


def rich_mean(model: Model, found: Floats) -> Floats:
    """A tail counts only up to the longest lead time in training: beyond that, it is a guess in log space."""
    longest = log1p(model.about.get("longest_lead", inf))
    return quantiles.mean_lead(np.minimum(found, np.maximum(found[..., [quantiles.P50]], longest)))


def _futures_needed(case: Case, completions: Floats) -> int:
    """How many futures make the standard error of the 90% lead time `_CLEAR`, going by these."""
    scale = np.log1p(case.leads(completions)).std() * sqrt(3) / pi  # As of a logistic distribution.
    return ceil((scale / _CLEAR) ** 2 / (0.9 * 0.1))


class TwinForecaster:
    """The shop played forward many times from its state, with new arrivals drawn from its own demand."""

    version, sees_priority = "futures", True

    def __init__(self, case: Case, futures: int, seed: int, *, thorough: bool = False) -> None:
        """`thorough` gives each further priority all the futures, as if it had been the first."""
        self.case, self.futures, self.seed, self._thorough = case, futures, seed, thorough
        self._effort = max(_EFFORT, _EFFORT_PER_STEP * len(case.snapshot.center))
        self.played: Futures | None = None  # At the first priority.
        self.by_priority: dict[float, Futures] = {}

    def estimate(self, priority: float) -> Estimate | None:
        first = self.played
        count = self._further(first, priority) if first and not self._thorough else self.futures
        played = self.play(self.case, priority, count)
        self.played, self.by_priority[priority] = first or played, played
        leads = self.case.leads(played.completion)
        return Estimate(quantiles.of_samples(np.log1p(leads)), float(leads.mean()))

    def play(self, case: Case, priority: float, count: int) -> "Futures":
        """The first so many of this twin's futures, for its own case or a variant of it."""
        from duecast.simulation.compiled.futures import play_futures  # Numba takes a second to load.

        effort = self._effort * max(count, 200) // 200
        return play_futures(
            case.snapshot,
            case.request,
            futures=count,
            seed=self.seed,
            priority=priority,
            effort=effort,
            enough=partial(self._needed, case, priority)
            if len(case.snapshot.center) >= _LARGE_SHOP
            else None,
        )

    def _needed(self, case: Case, priority: float, completions: Floats) -> int:
        """No more, where an enquiry clearly misses its date at that priority: it will get another one."""
        hurries = self._thorough and case.priority_matters and case.shop.negotiation.rule == "service_level"
        if hurries and case.now < priority == case.job.requested and np.median(completions) > priority:
            return len(completions)
        return _futures_needed(case, completions)

    @property
    def ran_out_of_time(self) -> bool:
        """Whether the bound on effort ended the first priority's futures."""
        played = self.played
        return played is not None and played.count < self.futures and played.operations >= self._effort

    def _further(self, first: "Futures", priority: float) -> int:
        """Futures for another priority: a third of the first's effort. Those of a later one run longer."""
        now = self.case.now
        longer = max(1, (priority - now) / max(self.case.priority - now, first.completion.mean() - now, 1e-6))
        affordable = max(_FEWEST, _FURTHER_EFFORT * first.count / (first.operations * longer))
        return int(min(first.count, affordable, max(_FEW, first.count / 3 / longer)))
