"""What a run leaves behind: a record of each order, and the figures drawn from them."""

import csv
from dataclasses import dataclass
from math import isnan, nan, sqrt
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from duecast.shop.snapshot import Floats, Ints


class StepEnd(NamedTuple):
    """An order has finished its next step, at this work center."""

    time: float
    order: str
    work_center: str


@dataclass(frozen=True, kw_only=True)
class PlayedOrders:
    """PlayedOrders as columns, oldest first. Order i's routing is `center[first[i]:first[i + 1]]`."""

    number: Ints  # Its place in the book, or among the generated orders: 0 is "J1".
    arrival: Floats
    requested: Floats  # NaN where there is none, as in `promised`.
    promised: Floats
    released: Floats
    completed: Floats
    first: Ints
    center: Ints
    planned: Floats
    loads: NDArray[np.float32] | None = None  # Just before it arrived: pool loads, then shop loads.

    @property
    def work(self) -> Floats:
        """Each order's planned hours."""
        return np.add.reduceat(self.planned, self.first[:-1]) if len(self.number) else np.empty(0)

    def between(self, start: int, stop: int) -> dict[str, NDArray]:
        """Copies of the columns for these rows."""
        steps = slice(self.first[start], self.first[stop])
        by_order = ("number", "arrival", "requested", "promised", "released", "completed", "loads")
        columns = {name: getattr(self, name) for name in by_order}
        return {name: column[start:stop].copy() for name, column in columns.items() if column is not None} | {
            "first": self.first[start : stop + 1] - steps.start,
            "center": self.center[steps].copy(),
            "planned": self.planned[steps].copy(),
        }


class Figures(NamedTuple):
    """Means over the measured orders of one run. Times are clock hours; tardy is later than promised."""

    orders: float
    tardy_percent: float
    negotiated_percent: float  # Asked for a later date.
    earlier_percent: float  # Offered an earlier one.
    gtt: float  # Gross throughput time: from arrival to completion.
    sftt: float  # Shop floor throughput time: from release to completion.
    mean_tardiness: float
    max_tardiness: float
    mean_earliness: float
    throughput: float  # Completions per hour.
    wip: float  # Released orders that are not complete.
    pool: float  # PlayedOrders that are not yet released.
    utilisation: float  # Of all machines' open hours.
    forecast_rmse: float = nan  # Of the mean that was forecast on arrival.
    p90_held_percent: float = nan


@dataclass(frozen=True, kw_only=True)
class Run(PlayedOrders):
    """The measured orders of one run."""

    seed: int
    figures: Figures
    utilisation: dict[str, float]  # By work center, without the outside ones.
    mean: Floats | None = None  # The completion that was forecast on arrival,
    p90: Floats | None = None  # and its 90% date.


def measure(
    orders: PlayedOrders, rows: slice, since: float, until: float, negotiated: int, utilisation: float
) -> Figures:
    """The figures of these rows. Throughput and work in progress are those from `since` to `until`."""
    arrival, promised, completed = orders.arrival[rows], orders.promised[rows], orders.completed[rows]
    count, hours = len(arrival), (until - since) or nan
    lateness = completed - promised
    tardiness = np.fmax(lateness, 0.0)  # An order without a date is neither late nor early.
    entered, left, done = (
        times.clip(since, until).sum() for times in (orders.arrival, orders.released, orders.completed)
    )
    figures = Figures(
        orders=count,
        tardy_percent=100 * np.count_nonzero(tardiness) / count,
        negotiated_percent=100 * negotiated / count,
        earlier_percent=100 * np.count_nonzero(promised < orders.requested[rows]) / count,
        gtt=(completed - arrival).mean(),
        sftt=(completed - orders.released[rows]).mean(),
        mean_tardiness=tardiness.mean(),
        max_tardiness=tardiness.max(),
        mean_earliness=np.fmax(-lateness, 0.0).mean(),
        throughput=np.count_nonzero((orders.completed > since) & (orders.completed <= until)) / hours,
        wip=(done - left) / hours,
        pool=(left - entered) / hours,
        utilisation=utilisation,
    )
    return Figures._make(map(float, figures))


def scored(figures: Figures, completed: Floats, mean: Floats, p90: Floats) -> Figures:
    rmse, held = sqrt(np.mean((completed - mean) ** 2)), 100 * float(np.mean(completed <= p90))
    return figures._replace(forecast_rmse=rmse, p90_held_percent=held)


@dataclass(frozen=True)
class Results:
    """The figures of several runs. `results["gtt"]` has one value per run."""

    runs: tuple[Figures, ...]

    def __getitem__(self, figure: str) -> Floats:
        return np.array([getattr(run, figure) for run in self.runs])

    @property
    def mean(self) -> Figures:
        return Figures._make(np.mean(self.runs, axis=0).tolist())

    @property
    def standard_error(self) -> Figures:
        """Of the mean; NaN for one run."""
        if len(self.runs) < 2:
            return Figures._make([nan] * len(Figures._fields))
        return Figures._make((np.std(self.runs, axis=0, ddof=1) / sqrt(len(self.runs))).tolist())

    def write_csv(self, path: str | Path) -> None:
        with Path(path).open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["run", *Figures._fields])
            for run, figures in enumerate(self.runs):
                writer.writerow([run, *("" if isnan(value) else f"{value:.8g}" for value in figures)])
