"""A strong rival: boosted quantile trees, told what Duecast is told and fitted to the same past."""

from collections import Counter
from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np

from duecast import limits
from duecast.estimation.history import WEEK
from duecast.evaluation.backtest.order_table import OrderRow, OrderTable
from duecast.forecasting.survival import observed_quantiles
from duecast.shop.snapshot import Floats

_LEVELS = (0.5, 0.9)
_REFIT_HOURS = 2 * WEEK
_SETTINGS = {
    "max_iter": 50,
    "learning_rate": 0.2,
    "max_leaf_nodes": 8,
    "min_samples_leaf": 10,
    "max_bins": 63,
}
_FEWEST_FINISHED = 30
_MOST_CENTERS = 40  # With columns of their own.
_MOST_NAMES, _FEWEST_PER_NAME = 60, 8  # Of customers, or of parts.


class _Fortnight(NamedTuple):
    """The orders from row `first` on are quoted by trees that are fitted at `now`, to these completions."""

    first: int
    now: float
    completions: Floats  # Of the earlier rows: infinite for an open order, and NaN for a withdrawn one.


class BoostedTrees:
    """Quotes the orders of a table. The fitting is put off to the end, but sees only what was known."""

    def __init__(self, table: OrderTable) -> None:
        self._table = table
        self._fortnights: list[_Fortnight] = []

    def before_quote(self, now: float) -> None:
        """Note what is known as an order arrives, if it is time to refit."""
        if not self._fortnights or now >= self._fortnights[-1].now + _REFIT_HOURS:
            self._fortnights.append(_Fortnight(len(self._table.rows), now, self._table.completions()))

    def dates(self) -> dict[str, tuple[float, float]]:
        """The median and the 90% date by order. Those before enough had finished have none."""
        rows, found = self._table.rows, {}
        ends = [fortnight.first for fortnight in self._fortnights[1:]] + [len(rows)]
        for (first, now, completions), end in zip(self._fortnights, ends, strict=True):
            known = np.flatnonzero(~np.isnan(completions))[-limits.LEARNED_ORDERS :]
            if np.isfinite(completions[known]).sum() < _FEWEST_FINISHED:
                continue
            past, new = [rows[i] for i in known], rows[first:end]
            leads = _predicted(past, _leads(past, completions[known], now), new)
            for row, (median, safe) in zip(new, leads.tolist(), strict=True):
                found[row.order] = row.arrival + median, row.arrival + safe
        return found


def _leads(rows: Sequence[OrderRow], completions: Floats, now: float) -> Floats:
    """Each order's lead time. Finished orders alone would make the quotes too short.

    So the orders that are younger than most lead times are left out, as NaN, but never more than half. An
    older one that is still open gets the median lead time of the orders that reached its age (Kaplan-Meier).
    """
    arrivals, ended = np.array([row.arrival for row in rows]), np.isfinite(completions)
    ages, known = now - arrivals, (np.minimum(completions, now) - arrivals).clip(0)
    youngest = min(observed_quantiles(known, ended, [0.9])[0], float(np.median(ages)))
    grid = np.linspace(0, 1, 201)
    curve = np.array(observed_quantiles(known, ended, grid.tolist()))
    reached = grid[np.minimum(curve.searchsorted(known), len(grid) - 1)]
    leads = np.where(ended, known, np.maximum(known, np.interp((1 + reached) / 2, grid, curve)))
    return np.where(ages >= youngest, leads, nan)


def _predicted(past: Sequence[OrderRow], leads: Floats, new: Sequence[OrderRow]) -> Floats:
    """The new orders' lead times at both levels, from trees that are fitted to the past ones."""
    from sklearn.ensemble import HistGradientBoostingRegressor
    from threadpoolctl import threadpool_limits

    usable = ~np.isnan(leads)
    inputs = _inputs([*past, *new], past)
    learned, asked = inputs[: len(past)][usable], inputs[len(past) :]
    varies = (np.nan_to_num(learned, nan=-1) != np.nan_to_num(learned[0], nan=-1)).any(axis=0)
    varies[-1] = True  # The trees need a column.
    named = np.arange(inputs.shape[1])[varies] < 2
    found = []
    with threadpool_limits(1):  # More threads only wait for each other on so few rows.
        for level in _LEVELS:
            trees = HistGradientBoostingRegressor(
                loss="quantile", quantile=level, categorical_features=named, early_stopping=False, **_SETTINGS
            )
            found.append(
                trees.fit(learned[:, varies], np.log1p(leads[usable] / 24)).predict(asked[:, varies])
            )
    return 24 * np.expm1(np.sort(np.column_stack(found).clip(0)))


def _inputs(rows: Sequence[OrderRow], past: Sequence[OrderRow]) -> Floats:
    """The customer and the part as categories, the routing by work center, and then the rows' figures."""
    customers = _codes([row.customer for row in past])
    parts = _codes([row.part for row in past])
    visits = Counter(center for row in past for center in row.hours)
    centers = [center for center, _ in visits.most_common(_MOST_CENTERS)]
    return np.array(
        [
            [
                customers.get(row.customer, 0),
                parts.get(row.part, 0),
                *(row.hours.get(center, -1.0) for center in centers),
                *(row.loads.get(center, -1.0) for center in centers),
                *row.figures,
            ]
            for row in rows
        ]
    )


def _codes(names: Sequence[str | None]) -> dict[str | None, int]:
    """A number from 1 for each of the frequent names."""
    frequent = Counter(filter(None, names)).most_common(_MOST_NAMES)
    return {name: code for code, (name, count) in enumerate(frequent, 1) if count >= _FEWEST_PER_NAME}
