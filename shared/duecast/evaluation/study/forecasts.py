"""How well each forecaster does on runs that none has seen: Table 4, the errors, and Figure 3's data."""

from collections.abc import Iterator
from math import nan
from typing import NamedTuple

import numpy as np

from duecast.evaluation.comparison import Comparison
from duecast.evaluation.study.lab import LEAN, MAIN, NAMES, SETTINGS, STRESSED, Lab
from duecast.evaluation.study.statistics import Interval, mean_of, of_resamples, resampled_means
from duecast.evaluation.study.tables import Cell, Column, Table

_BINS = 60


class Errors(NamedTuple):
    rmse: Interval
    r2: Interval  # Of the waiting time.
    bias: Interval
    gain: Interval  # Percent by which the RMSE is below the other forecaster's.


def errors(comparison: Comparison, name: str, against: str = "linear") -> Errors:
    """Both forecasters meet the same resampled runs, so the interval of the gain is a paired one."""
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


def training(lab: Lab) -> Iterator[Table]:
    for setting in lab.meter.over([*SETTINGS, STRESSED], [8, 3, 1, 1, 1]):
        lab.wlc(setting)
    yield from ()


def accuracy(lab: Lab) -> Iterator[Table]:
    rows: list[list[Cell]] = []
    for setting, masked in lab.meter.over(
        [(MAIN, True), (MAIN, False), (LEAN, True), (LEAN, False)], [0, 3, 0, 1]
    ):
        found = lab.comparison(setting, masked=masked)
        for name in found.forecasts:
            rmse, r2, bias, gain = errors(found, name)
            inputs = "own" if name in ("land", "rich_mlp", "twin") else "Eq. 8" if masked else "Eq. 9"
            labels = [lab.label(setting), NAMES[name], "" if inputs == "own" else inputs]
            rows.append([*labels, rmse, r2, bias, None if name == "linear" else gain])
    main = lab.comparison(MAIN)
    yield Table(
        "forecast_errors",
        "Forecast errors",
        f"With EDD, on {len(main.gtt):,} orders of {lab.scale.test_runs} runs that no model was trained on. "
        f"Eq. 8 and Eq. 9 both have the {2 * len(lab.given.names)} loads as inputs: Eq. 8 zeroes those off "
        f"the order's routing. The rich MLP and the twin, with {lab.scale.futures} futures, are Duecast's "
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
    yield _coefficients(lab)
    yield _densities(main)


def _coefficients(lab: Lab) -> Table:
    forms = [lab.comparison(LEAN, masked=masked).coefficients["linear"] for masked in (True, False)]
    cells: dict[str, list[Cell]] = {term.term: [None] * 4 for form in forms for term in form}
    for i, form in enumerate(forms):
        for term, value, low, high, p_value in form:
            interval = Interval(
                value, nan if low is None else low, nan if high is None else high, lab.scale.training_runs
            )
            cells[term][2 * i : 2 * i + 2] = interval, p_value
    return Table(
        "table_4",
        "Table 4. The linear model's coefficients",
        f"Hours of waiting per hour of load, with EDD and norm {lab.label(LEAN)}, from "
        f"{lab.scale.training_runs:,} runs. The intervals and p-values allow for the likeness of orders "
        "within a run.",
        [
            Column("term", "Term"),
            Column("routing_loads", "Eq. 8: the routing's loads", 3),
            Column("routing_p_value", "p", None),
            Column("all_loads", "Eq. 9: all loads", 3),
            Column("all_p_value", "p", None),
        ],
        [[term, *row] for term, row in cells.items()],
    )


def _densities(comparison: Comparison) -> Table:
    """One histogram per run, so that each bin has an interval."""
    edges = np.linspace(0, max(float(np.quantile(comparison.gtt, 0.99)), 1e-6), _BINS + 1)
    series = {"actual": comparison.gtt} | comparison.forecasts
    runs = [comparison.run == run for run in np.unique(comparison.run)]
    densities = [
        np.array([np.histogram(values[run], edges)[0] / run.sum() / edges[1] for run in runs])
        for values in series.values()
    ]
    return Table(
        "figure_3",
        "Figure 3. Actual and forecast throughput times",
        "The share of orders per hour, up to the 99th percentile of the actual times.",
        [Column("hours", "Hours"), *(Column(name, NAMES.get(name, name), 4) for name in series)],
        [
            [float(edges[i] + edges[1] / 2), *(mean_of(density[:, i]) for density in densities)]
            for i in range(_BINS)
        ],
    )
