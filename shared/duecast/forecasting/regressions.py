"""Waiting time from the loads by least squares: linear (Eq. 8 or 9), fully quadratic, and the lasso."""

import warnings
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV, LinearRegression
from sklearn.preprocessing import StandardScaler

from duecast.errors import DuecastError
from duecast.forecasting import features
from duecast.forecasting.examples import Examples
from duecast.forecasting.models import Model
from duecast.shop.snapshot import Floats

_MOST_TERMS = 2_200  # The full quadratic model of 32 work centers.
_MOST_CELLS = 25_000_000  # Orders times terms. Of more orders than that, an even sample is fitted.


class Coefficient(NamedTuple):
    """With its 95% interval. The lasso's have none: their terms were chosen on the same data."""

    term: str
    value: float
    low: float | None = None
    high: float | None = None
    p_value: float | None = None


def fit_regression(name: str, centers: tuple[str, ...], examples: Examples, *, masked: bool) -> Model:
    """The regression of this name, fitted to the examples' waiting times."""
    terms, examples = _design(name, len(centers), examples, masked)
    waiting, weight = examples.waiting, examples.weight
    if name == "lasso":
        scaler = StandardScaler(copy=False).fit(terms)
        with warnings.catch_warnings():  # The faintest penalties converge slowly, and are as good as none.
            warnings.simplefilter("ignore", ConvergenceWarning)
            # The folds are unbroken spells, since neighbouring orders are alike.
            penalties = np.geomspace(0.3, 3e-4, 13) * max(waiting.std(), 1e-9)
            fitted = LassoCV(cv=4, alphas=penalties, precompute=True, tol=1e-3, max_iter=300)
            fitted.fit(scaler.transform(terms), waiting, sample_weight=weight)
        slopes = fitted.coef_ / scaler.scale_
        intercept = fitted.intercept_ - slopes @ scaler.mean_
    else:
        fitted = LinearRegression(copy_X=False).fit(terms, waiting, sample_weight=weight)
        slopes, intercept = fitted.coef_, fitted.intercept_
    layer = slopes.astype(np.float32)[:, None], np.array([intercept], np.float32)
    return Model(name, (layer,), centers, masked, {"orders": len(examples)})


def coefficients(model: Model, examples: Examples) -> list[Coefficient]:
    """Those of a regression that was fitted to these examples.

    Orders of one run meet the same queues, so the errors are clustered by run (Liang and Zeger, 1986).
    Taking orders as independent would make the intervals several times too narrow.
    """
    slopes, intercept = model.layers[0]
    values, names = np.append(intercept, slopes).astype(np.float64), _term_names(model)
    terms, examples = _design(model.forecaster, len(model.centers), examples, model.masked)
    groups, group = np.unique(examples.group, return_inverse=True)
    if model.forecaster == "lasso" or len(groups) < 2:
        return [Coefficient(name, value) for name, value in zip(names, values.tolist(), strict=True) if value]
    design = np.column_stack([np.ones(len(terms)), terms])
    residual = examples.weight * (examples.waiting - design @ values)
    pulls = np.array([np.bincount(group, column * residual) for column in design.T])
    influence = np.linalg.pinv((design.T * examples.weight) @ design, hermitian=True) @ pulls
    freedom = len(groups) - 1
    error = np.sqrt((influence**2).sum(axis=1) * len(groups) / freedom)
    reach = stdtrit(freedom, 0.975) * error
    p_values = 2 * stdtr(freedom, -np.abs(values) / np.maximum(error, 1e-12))
    columns: Any = np.array([values, values - reach, values + reach, p_values]).tolist()
    return list(map(Coefficient, names, *columns))


def _design(name: str, centers: int, examples: Examples, masked: bool) -> tuple[Floats, Examples]:
    """The terms of the regression, and the examples that they are for."""
    count = 2 * centers if name == "linear" else centers * (2 * centers + 3)
    if count > _MOST_TERMS:
        raise DuecastError(f"{name} would have {count:,} terms for {centers} work centers: too many to fit")
    if len(examples) < 3 * (count + 1):
        raise DuecastError(f"{name} needs at least {3 * (count + 1):,} orders, and has {len(examples):,}")
    examples = examples[:: ceil(len(examples) * count / _MOST_CELLS)]
    inputs = features.load_inputs(examples.loads, examples.visited, masked=masked).astype(np.float64)
    return inputs if name == "linear" else features.quadratic_terms(inputs), examples


def _term_names(model: Model) -> list[str]:
    names = [f"{load}[{center}]" for load in ("pool", "shop") for center in model.centers]
    if model.forecaster != "linear":
        names += [f"{names[a]}*{names[b]}" for a, b in zip(*features.pairs(len(names)), strict=True)]
    return ["intercept", *names]
