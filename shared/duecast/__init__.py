"""Which delivery date a job shop can promise, and how sure that date is.

The names in `__all__` are the public API; the modules behind them may change. Each is imported on first use,
so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from duecast.calibration import calibrate
    from duecast.desk import quote_order
    from duecast.errors import DuecastError
    from duecast.forecasting.comparison import compare
    from duecast.forecasting.offline import quoters
    from duecast.mes import read_export
    from duecast.model.paper import paper_shop
    from duecast.model.presets import recommended
    from duecast.model.shop import Shop
    from duecast.orders import derive_orders
    from duecast.shopfile import load_shop, shop_text
    from duecast.simulation.runs import play_runs, simulate
    from duecast.study.plan import run_study
    from duecast.study.tuning import tune

_HOMES = {
    "DuecastError": "errors",
    "Shop": "model.shop",
    "calibrate": "calibration",
    "compare": "forecasting.comparison",
    "derive_orders": "orders",
    "load_shop": "shopfile",
    "paper_shop": "model.paper",
    "play_runs": "simulation.runs",
    "quote_order": "desk",
    "quoters": "forecasting.offline",
    "read_export": "mes",
    "recommended": "model.presets",
    "run_study": "study.plan",
    "shop_text": "shopfile",
    "simulate": "simulation.runs",
    "tune": "study.tuning",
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
