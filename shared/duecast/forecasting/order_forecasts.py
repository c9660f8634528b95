"""The forecasters that a shop has switched on, brought to bear on one order."""

import numpy as np

from duecast.errors import DuecastError
from duecast.forecasting import correction
from duecast.forecasting.case import Case
from duecast.forecasting.forecasters import Estimate, Forecaster, Land, LoadModel, RichNetwork, TwinForecaster
from duecast.forecasting.learned import Distributions, Learned
from duecast.forecasting.models import Model

_NO_TRAITS = np.empty(0)


class OrderForecasts:
    """`twin` is None while the engine is not ready. `absent` says why a forecaster takes no part."""

    def __init__(
        self,
        case: Case,
        names: tuple[str, ...],
        experience: Learned,
        models: dict[str, Model],
        twin: TwinForecaster | None,
    ) -> None:
        self.case, self._experience = case, experience
        self.members: dict[str, Forecaster] = {}
        self.absent: dict[str, str] = {}
        self._first: dict[str, Estimate] = {}
        for name in names:
            if name == "land":
                self._seat(name, Land(case))
            elif name == "twin" and twin:
                self._seat(name, twin)
            elif name == "twin":
                self.absent[name] = "the twin's engine is still compiling"
            elif name in models:
                self._seat(name, (RichNetwork if name == "rich_mlp" else LoadModel)(case, models[name]))
            else:
                self.absent[name] = f"{name} has no trained model yet"
        if not self.members:
            self._seat("land", Land(case))
        self.first = self._calibrated(self._first, case.priority)
        self.by_priority = {case.priority: self.first}

    def _seat(self, name: str, forecaster: Forecaster) -> None:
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
        seated = self.members.get("twin")
        return seated if isinstance(seated, TwinForecaster) else None

    def at(self, priority: float) -> Distributions:
        if priority not in self.by_priority:
            estimates = {
                name: (member.sees_priority and member.estimate(priority)) or self._first[name]
                for name, member in self.members.items()
            }
            self.by_priority[priority] = self._calibrated(estimates, priority)
        return self.by_priority[priority]

    def version(self, name: str) -> str:
        return self.members[name.removesuffix("_corrected")].version

    def _calibrated(self, estimates: dict[str, Estimate], priority: float) -> Distributions:
        case, experience, outlooks = self.case, self._experience, {}
        if "twin" in estimates:
            estimates = estimates | {"twin_corrected": estimates["twin"]}
        for name, estimate in estimates.items():
            columns = None
            if name == "twin_corrected":
                names = (case.shop.names[center] for center in case.request.centers)
                columns = [experience.columns[name] for name in names if name in experience.columns]
            traits = (
                _NO_TRAITS
                if name == "twin"
                else correction.traits(case, estimate.quantiles, priority, columns)
            )
            outlooks[name] = experience.calibration(name).outlook(estimate, traits, case)
        return outlooks
