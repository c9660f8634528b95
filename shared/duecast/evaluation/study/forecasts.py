"""How well each forecaster does on runs that none has seen: Table 4, the errors, and Figure 3's data."""

from collections.abc import Iterator
from math import nan
from typing import NamedTuple

import numpy as np

from duecast.evaluation.comparison import Comparison
from duecast.evaluation.study.experiments import LEAN, MAIN, NAMES, SETTINGS, STRESSED, Experiments
from duecast.evaluation.study.statistics import Interval, mean_of, of_resamples, resampled_means
from duecast.evaluation.study.tables import Cell, Column, ResultTable

_BINS = 60


class Errors(NamedTuple):
    """A forecaster's errors on unseen runs, each with its interval."""

    rmse: Interval
    r2: Interval  # Of the waiting time.
    bias: Interval
    gain: Interval  # Percent by which the RMSE is below the other forecaster's.


def errors(comparison: Comparison, name: str, against: str = "linear") -> Errors:
    """The errors of the forecaster `name`, and its gain over `against`.

    Both forecasters meet the same resampled runs, so the interval of the gain is a paired one.
    """
    error, other = (comparison.forecasts[each] - comparison.gtt for each in (name, against))
    waiting = comparison.gtt - comparison.own
    means, runs = resampled_means([error, error**2, other**2, waiting, waiting**2], comparison.run)
    bias, square, other_square, wait, wait_square = means
    with np.errstate(divide="ignore", invalid="ignore"):  # In an idle shop no order waits.
        figures = (
            square**0.5,
            1 - square / (wait_square - wait**2),
            bias,
            100 - 100 * (square / other_square) ** 0.5,
        )
        return Errors(*(of_resamples(figure, runs) for figure in figures))


def training(experiments: Experiments) -> Iterator[ResultTable]:
    """Tune each setting and train its models. It gives no table: the later stages use the models."""
    for setting in experiments.progress.over([*SETTINGS, STRESSED], [8, 3, 1, 1, 1]):
        experiments.wlc(setting)
    yield from ()


def accuracy(experiments: Experiments) -> Iterator[ResultTable]:
    """The table of forecast errors, Table 4 and Figure 3."""
    rows: list[list[Cell]] = []
    for setting, masked in experiments.progress.over(
        [(MAIN, True), (MAIN, False), (LEAN, True), (LEAN, False)], [0, 3, 0, 1]
    ):
        found = experiments.comparison(setting, masked=masked)
        for name in found.forecasts:
            rmse, r2, bias, gain = errors(found, name)
            equation = "Eq. 8" if masked else "Eq. 9"
            labels = [
                experiments.label(setting),
                NAMES[name],
                "" if name in ("land", "rich_mlp", "twin") else equation,
            ]
            rows.append([*labels, rmse, r2, bias, None if name == "linear" else gain])
    main, scale = experiments.comparison(MAIN), experiments.scale
    loads = 2 * len(experiments.given.names)
    yield ResultTable(
        "forecast_errors",
        "Forecast errors",
        f"With EDD, on {len(main.gtt):,} orders of {scale.test_runs} runs that no model was trained on. "
        f"Eq. 8 and Eq. 9 both have the {loads} loads as inputs: Eq. 8 zeroes those off "
        f"the order's routing. The rich MLP and the twin, with {scale.futures} futures, are Duecast's "
        "own. The gain is against the linear model of the same group.",
        [
            *(Column(key, key.title()) for key in ("norm", "forecaster", "inputs")),
            Column("rmse", "RMSE"),
            Column("r2", "R² of waiting time"),
            Column("bias", "Bias"),
            Column("gain_percent", "% below linear", 1),
        ],
        rows,
        labels=3,
    )
    yield _coefficients(experiments)
    yield _densities(main)


def _coefficients(experiments: Experiments) -> ResultTable:
    forms = [experiments.comparison(LEAN, masked=masked).coefficients["linear"] for masked in (True, False)]
    cells: dict[str, list[Cell]] = {term.term: [None] * 4 for form in forms for term in form}
    for i, form in enumerate(forms):
        for term, value, low, high, p_value in form:
            interval = Interval(
                value,
                nan if low is None else low,
                nan if high is None else high,
                experiments.scale.training_runs,
            )
            cells[term][2 * i : 2 * i + 2] = interval, p_value
    return ResultTable(
        "table_4",
        "Table 4. The linear model's coefficients",
        f"Hours of waiting per hour of load, with EDD and norm {experiments.label(LEAN)}, from "
        f"{experiments.scale.training_runs:,} runs. The intervals and p-values allow for the likeness "
        "of orders within a run.",
        [
            Column("term", "Term"),
            Column("routing_loads", "Eq. 8: the routing's loads", 3),
            Column("routing_p_value", "p", None),
            Column("all_loads", "Eq. 9: all loads", 3),
            Column("all_p_value", "p", None),
        ],
        [[term, *row] for term, row in cells.items()],
    )


def _densities(comparison: Comparison) -> ResultTable:
    """Figure 3's data. One histogram per run, so that each bin has an interval."""
    edges = np.linspace(0, max(float(np.quantile(comparison.gtt, 0.99)), 1e-6), _BINS + 1)
    series = {"actual": comparison.gtt} | comparison.forecasts
    runs = [comparison.run == run for run in np.unique(comparison.run)]
    densities = [
        np.array([np.histogram(values[run], edges)[0] / run.sum() / edges[1] for run in runs])
        for values in series.values()
    ]
    return ResultTable(
        "figure_3",
        "Figure 3. Actual and forecast throughput times",
        "The share of orders per hour, up to the 99th percentile of the actual times.",
        [Column("hours", "Hours"), *(Column(name, NAMES.get(name, name), 4) for name in series)],
        [
            [float(edges[i] + edges[1] / 2), *(mean_of(density[:, i]) for density in densities)]
            for i in range(_BINS)
        ],
    )
