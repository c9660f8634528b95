"""The paper's point forecasts, without the quantiles and calibration that a quote to a customer needs."""

from typing import NamedTuple, Self, cast

import numpy as np

from duecast.errors import DuecastError
from duecast.forecasting import features
from duecast.forecasting.case import Case
from duecast.forecasting.forecasters import Land, LoadModel
from duecast.forecasting.models import Model
from duecast.shop.forecast import Forecast
from duecast.shop.rules import on_tick
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Loads, Request, Snapshot


class _Glimpse(NamedTuple):
    """All of a snapshot that these forecasters read."""

    shop: Shop
    now: float
    loads: Loads


class PointQuoter:
    """Under the `mean` rule it decides as `Quoter` does. Without a model it uses Land's rule.

    A study makes millions of these forecasts, and NumPy's cost per call is most of each. So where no calendar
    bends time, `_quick_lead` does the same sums on plain numbers.
    """

    def __init__(self, shop: Shop, model: Model | None = None) -> None:
        if model and (model.centers != shop.names or model.forecaster == "rich_mlp"):
            raise DuecastError("a point forecast needs a model of the loads of this shop's work centers")
        self._shop, self._model, self._step = shop, model, shop.forecasting.step_hours
        self._name, self._version = (model.forecaster, model.version) if model else ("land", Land.version)
        self._capacities = features.capacities(shop).tolist()
        self._quick = not shop.calendars and (
            model.masked and self._name in ("linear", "mlp") if model else self._step is not None
        )
        if model:
            self._slopes, self._intercept = model.layers[0][0][:, 0].tolist(), float(model.layers[0][1][0])

    def __call__(self, seed: int) -> Self:
        """It learns nothing, so one serves every run."""
        return self

    def glance(self, now: float, request: Request, loads: Loads) -> Forecast:
        own = sum(request.planned)
        if self._quick and (lead := self._quick_lead(request.centers, own, loads)) >= own:
            date = on_tick(now + lead)
        else:
            case = Case(cast(Snapshot, _Glimpse(self._shop, now, loads)), request)
            estimate = (LoadModel(case, self._model) if self._model else Land(case)).estimate(case.priority)
            assert estimate is not None
            date = case.date(estimate.mean)
        return Forecast(
            as_of=now,
            forecaster=self._name,
            model_version=self._version,
            mean=date,
            p50=date,
            p90=date,
            service_level=0.5,
            earliest=date,
            requested_chance=None,
            chances=(),
            medians={},
        )

    def _quick_lead(self, centers: tuple[int, ...], own: float, loads: Loads) -> float:
        pool, released, count = loads.pool.tolist(), loads.shop.tolist(), len(self._capacities)
        if self._model is None:
            norms = self._shop.norms
            over = max([(pool[c] + released[c] - norms[c]) / self._capacities[c] for c in centers])
            return max(over, 0.0) + (self._step or 0.0) * len(centers)
        if self._name == "linear":
            slopes = self._slopes
            parts = [slopes[c] * pool[c] + slopes[count + c] * released[c] for c in set(centers)]
            return max(self._intercept + sum(parts), 0.0) + own
        inputs = np.zeros(2 * count, np.float32)
        for c in centers:
            inputs[c], inputs[count + c] = pool[c], released[c]
        return max(float(self._model.predict(inputs)[0]), 0.0) + own

    def forecast(self, snapshot: Snapshot, request: Request, *, track: bool) -> Forecast:
        return self.glance(snapshot.now, request, snapshot.loads)

    def agreed(self, order: str, promised: float) -> None: ...

    def completed(self, order: str, time: float) -> None: ...
