"""The one list of forecasters: what each needs, and how it is made for an order."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, get_args

from duecast.errors import DuecastError
from duecast.forecasting.case import Case
from duecast.forecasting.forecasters import Forecaster, Land, LoadModel, RichNetwork, TwinForecaster
from duecast.forecasting.models import Model
from duecast.shop.policy import ForecasterName


class ForecasterKind(NamedTuple):
    """One kind of forecaster. With neither `rule` nor `learner`, it is the twin."""

    rule: Callable[[Case], Forecaster] | None = None  # Makes one that needs no model.
    learner: Callable[[Case, Model], Forecaster] | None = None  # Makes one from its trained model.
    network: bool = False  # Training it needs TensorFlow.
    loads_only: bool = False  # Of the shop's state it reads only the loads, which are quick to record.
    training_turn: int = 0  # The most useful are trained first, so that they are in force soonest.


# Best first: without outcomes to judge by, the first that can forecast an order gets the most weight.
REGISTRY: dict[str, ForecasterKind] = {
    "twin": ForecasterKind(),
    "rich_mlp": ForecasterKind(learner=RichNetwork, network=True, training_turn=3),
    "mlp": ForecasterKind(learner=LoadModel, network=True, loads_only=True, training_turn=2),
    "quadratic": ForecasterKind(learner=LoadModel, loads_only=True, training_turn=4),
    "lasso": ForecasterKind(learner=LoadModel, loads_only=True, training_turn=5),
    "linear": ForecasterKind(learner=LoadModel, loads_only=True, training_turn=1),
    "land": ForecasterKind(rule=Land, loads_only=True),
}

FORECASTERS: tuple[str, ...] = get_args(ForecasterName)
TRAINED = sorted(
    (name for name in REGISTRY if REGISTRY[name].learner), key=lambda n: REGISTRY[n].training_turn
)
# These come with the twin, whose forecast they see, and learn from the shop's outcomes as they come.
LEARNERS = ("twin_corrected", "forest", "handovers")
MEMBERS = ("twin", *LEARNERS, *list(REGISTRY)[1:])  # Of the blend. Stored rows have them in this order.


class NotReadyError(DuecastError):
    """A forecaster lacks its model, or its engine."""


def check_forecasters(names: Iterable[str]) -> None:
    """Raise `DuecastError` for a name that is no forecaster's."""
    for name in names:
        if name not in REGISTRY:
            raise DuecastError(f"unknown forecaster {name!r}: choose from {', '.join(FORECASTERS)}")


def make_forecaster(
    name: str, case: Case, models: dict[str, Model], twin: TwinForecaster | None
) -> Forecaster:
    """The forecaster of this name, for one order."""
    entry = REGISTRY[name]
    if entry.rule:
        return entry.rule(case)
    if entry.learner:
        if name not in models:
            raise NotReadyError(f"{name} has no trained model yet")
        return entry.learner(case, models[name])
    if twin is None:
        raise NotReadyError("the twin's engine is still compiling")
    return twin
