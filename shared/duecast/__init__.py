"""Which delivery date a job shop can promise, and how sure that date is.

The names in `__all__` are the public API; the modules behind them may change. Each is imported on first use,
so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from duecast.errors import DuecastError
    from duecast.estimation import calibrate
    from duecast.evaluation.comparison import compare
    from duecast.evaluation.study.plan import run_study
    from duecast.evaluation.study.tuning import tune
    from duecast.importing import read_export
    from duecast.orders.order import derive_orders
    from duecast.quoting.offline import quoters
    from duecast.quoting.one_quote import quote_order
    from duecast.shop.file import load_shop, shop_text
    from duecast.shop.paper import paper_shop
    from duecast.shop.presets import recommended
    from duecast.shop.shop import Shop
    from duecast.simulation.runs import play_runs, simulate

_HOMES = {
    "DuecastError": "errors",
    "Shop": "shop.shop",
    "calibrate": "estimation",
    "compare": "evaluation.comparison",
    "derive_orders": "orders.order",
    "load_shop": "shop.file",
    "paper_shop": "shop.paper",
    "play_runs": "simulation.runs",
    "quote_order": "quoting.one_quote",
    "quoters": "quoting.offline",
    "read_export": "importing",
    "recommended": "shop.presets",
    "run_study": "evaluation.study.plan",
    "shop_text": "shop.file",
    "simulate": "simulation.runs",
    "tune": "evaluation.study.tuning",
}

__all__ = [
    "DuecastError",
    "Shop",
    "calibrate",
    "compare",
    "derive_orders",
    "load_shop",
    "paper_shop",
    "play_runs",
    "quote_order",
    "quoters",
    "read_export",
    "recommended",
    "run_study",
    "shop_text",
    "simulate",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'duecast' has no attribute {name!r}")
    return getattr(import_module(f"duecast.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
