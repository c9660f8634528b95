"""Trains a shop's models in a back-test as the training service would, but less often."""

from collections.abc import Iterator, Sequence
from math import inf

from msgspec import Struct

from duecast.estimation.history import WEEK
from duecast.forecasting.models import Model
from duecast.forecasting.training import retrain, trainable
from duecast.orders import events as ev
from duecast.shop.shop import Shop

EVERY_WEEKS = 13
_FEWEST_NEW_ORDERS = 100  # For a round before its time.


class Training(Struct):
    """What a back-test trained."""

    rounds: int = 0
    published: dict[str, int] = {}  # By forecaster: in how many rounds its model beat the one in force.
    not_trained: dict[str, str] = {}  # By forecaster: why it never had a model.


class Trainer:
    """Trains on the first day, and then every quarter, or sooner once the history has doubled."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._models: dict[str, Model] = {}
        self._training = Training()
        self._due, self._due_at_orders = -inf, 0

    def is_due(self, now: float, orders: int) -> bool:
        return self._enabled and (now >= self._due or orders >= self._due_at_orders)

    def train(self, shop: Shop, past: Sequence[ev.ShopEvent], now: float, orders: int) -> Iterator[Model]:
        """The models that are to be put into force."""
        training = self._training
        training.rounds += 1
        self._due, self._due_at_orders = now + EVERY_WEEKS * WEEK, orders + max(orders, _FEWEST_NEW_ORDERS)
        for model in retrain(
            shop, past, dict(self._models), len(past), failed=training.not_trained.__setitem__
        ):
            self._models[model.forecaster] = model
            training.published[model.forecaster] = training.published.get(model.forecaster, 0) + 1
            yield model

    def summary(self, shop: Shop) -> Training:
        """What was trained for this shop's forecasters, and why the others have no model."""
        training, lacking = self._training, (name for name in trainable(shop) if name not in self._models)
        otherwise = "no model of it could be judged" if self._enabled else "training was switched off"
        reasons = {name: training.not_trained.get(name, otherwise) for name in lacking}
        return Training(training.rounds, training.published, reasons)
