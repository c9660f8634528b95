"""Refits a shop's models from its log."""

from collections.abc import Iterator, Sequence

from duecast.events import ShopEvent
from duecast.forecasting.models import Model
from duecast.model.shop import Shop


def retrain(
    shop: Shop, events: Sequence[ShopEvent], incumbents: dict[str, Model], seed: int = 0
) -> Iterator[Model]:
    yield from ()
