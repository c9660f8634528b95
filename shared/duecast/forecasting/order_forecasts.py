"""The forecasts of one order, by all the forecasters that a shop has switched on."""

from collections.abc import Callable

import numpy as np

from duecast.errors import DuecastError
from duecast.forecasting import correction
from duecast.forecasting.case import Case
from duecast.forecasting.forecasters import Estimate, Forecaster, Land, TwinForecaster
from duecast.forecasting.learned import Distributions, Learned
from duecast.forecasting.models import Model
from duecast.forecasting.registry import NotReadyError, make_forecaster
from duecast.shop.snapshot import Floats

_NO_TRAITS = np.empty(0)


class OrderForecasts:
    """Each forecaster's calibrated forecast of one order, at each priority that is asked for.

    `twin` is None while the engine is not ready. `absent` says why a forecaster takes no part.
    `floor` gives the least quantiles that the known work allows at a priority.
    """

    def __init__(
        self,
        case: Case,
        names: tuple[str, ...],
        learned: Learned,
        models: dict[str, Model],
        twin: TwinForecaster | None,
        floor: Callable[[float], Floats],
    ) -> None:
        self.case, self._learned, self._floor = case, learned, floor
        self.members: dict[str, Forecaster] = {}
        self.absent: dict[str, str] = {}
        self._first: dict[str, Estimate] = {}
        for name in names:
            try:
                self._add(name, make_forecaster(name, case, models, twin))
            except NotReadyError as error:
                self.absent[name] = str(error)
        if not self.members:
            self._add("land", Land(case))
        self.first = self._calibrated(self._first, case.priority)
        self.by_priority = {case.priority: self.first}

    def _add(self, name: str, forecaster: Forecaster) -> None:
        """Let a forecaster take part, or note why it cannot."""
        try:
            estimate = forecaster.estimate(self.case.priority)
        except DuecastError as error:
            self.absent[name] = f"{name} cannot forecast this order: {error}"
            return
        if estimate is None:
            self.absent[name] = f"the model of {name} does not fit the shop as it is now"
        else:
            self.members[name], self._first[name] = forecaster, estimate

    @property
    def twin(self) -> TwinForecaster | None:
        """The twin, if it takes part."""
        member = self.members.get("twin")
        return member if isinstance(member, TwinForecaster) else None

    def at(self, priority: float) -> Distributions:
        """The forecasts if the order took its priority from this date."""
        if priority not in self.by_priority:
            estimates = dict(self._first)
            for name, member in self.members.items():
                if member.sees_priority:
                    estimates[name] = member.estimate(priority) or self._first[name]
            self.by_priority[priority] = self._calibrated(estimates, priority)
        return self.by_priority[priority]

    def unfinished(self, priority: float) -> float:
        """The share of the twin's futures that were stopped with the order still open."""
        self.at(priority)
        return float(self.twin.by_priority[priority].cut.mean()) if self.twin else 0.0

    def version(self, name: str) -> str:
        return self.members[name.removesuffix("_corrected")].version

    def _calibrated(self, estimates: dict[str, Estimate], priority: float) -> Distributions:
        case, learned, distributions = self.case, self._learned, {}
        least = self._floor(priority)
        if "twin" in estimates:
            least = np.minimum(least, estimates["twin"].quantiles)  # It knows the same work, and more.
            estimates = estimates | {"twin_corrected": estimates["twin"]}
        for name, estimate in estimates.items():
            columns = None
            if name == "twin_corrected":
                names = (case.shop.names[center] for center in case.centers)
                columns = [learned.columns[name] for name in names if name in learned.columns]
            traits = (
                _NO_TRAITS
                if name == "twin"
                else correction.traits(case, estimate.quantiles, priority, columns)
            )
            distributions[name] = learned.calibration(name).distribution(estimate, traits, case, least)
        return distributions
