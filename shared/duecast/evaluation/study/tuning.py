"""The stepwise search for one common norm (section 3.2)."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, floor, inf, log, log10
from typing import Literal, get_args

import numpy as np

from duecast.errors import DuecastError
from duecast.evaluation.study.statistics import LEVEL, p_above_zero, p_unpaired
from duecast.shop.load import load_share
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats
from duecast.simulation import capacity
from duecast.simulation.records import Results, Run
from duecast.simulation.runs import HOURS, WARM_UP, Progress, play_runs, simulate

Goal = Literal["tardiness", "wip"]

TOLERANCE = 0.001  # The share of push's throughput that a norm may lose; at least one order a run.
_MOST_TRIALS = 2_000


@dataclass(frozen=True)
class Trial:
    """The trial of one norm. It has no results if an order starved in the pool, and so never ended."""

    norm: float
    results: Results | None
    p_value: float | None = None  # That it loses no more throughput than the tolerance; paired by seed.
    unpaired_p_value: float | None = None  # Student's test against push. It decides nothing.

    @property
    def holds(self) -> bool:
        """Whether the norm keeps push's throughput."""
        return self.p_value is not None and self.p_value >= LEVEL


@dataclass(frozen=True)
class Tuning:
    """The result of a search: the norms that were tried, from the highest down."""

    searched: Shop
    goal: Goal
    push: Results
    highest_load: float
    trials: tuple[Trial, ...]

    @property
    def allowed(self) -> dict[float, Results]:
        """The norms above the first that failed."""
        failed = max((trial.norm for trial in self.trials if not trial.holds), default=0.0)
        return {trial.norm: trial.results for trial in self.trials if trial.results and trial.norm > failed}

    def best(self, goal: Goal) -> float:
        """The allowed norm that does best. The other goal breaks a tie, and then the higher norm wins."""
        figures = ("tardy_percent", "wip") if goal == "tardiness" else ("wip", "tardy_percent")
        allowed = self.allowed
        return min(allowed, key=lambda norm: [allowed[norm][figure].mean() for figure in figures])

    @property
    def norm(self) -> float:
        return self.best(self.goal)

    @property
    def shop(self) -> Shop:
        """The shop with that norm."""
        return self.searched.changed(release={"norm": self.norm})


def tune(
    shop: Shop,
    goal: Goal = "tardiness",
    *,
    runs: int = 100,
    seed: int = 0,
    step: float | None = None,
    beyond: int = 0,
    warm_up: float | None = None,
    hours: float | None = None,
    progress: Progress | None = None,
) -> Tuning:
    """Lower the norm from the highest load under push until throughput falls, and keep the best on the way.

    Every norm meets the same orders, with no negotiation. `beyond` goes on for that many norms after the
    first that fails, for a plot. See `searched_shop`, `norms_from` and `run_length` for the defaults.
    """
    if goal not in get_args(Goal):
        raise DuecastError(f"unknown goal {goal!r}: use 'tardiness' or 'wip'")
    if runs < 2:
        raise DuecastError("the t-test on throughput needs at least 2 runs")
    if step is not None and not 0 < step < inf:
        raise DuecastError(f"the step must be above 0 and finite, not {step:g}")
    searched = searched_shop(shop)
    usual_warm_up, usual_hours = run_length(shop)
    warm_up = usual_warm_up if warm_up is None else warm_up
    hours = usual_hours if hours is None else hours
    push, highest, operation = _under_push(searched, runs, seed, warm_up, hours)
    norms = list(norms_from(highest, step or _round(min(operation, highest / 20)), constant=step is not None))
    plain = searched.changed(negotiation={"rule": "none"})
    trials = []
    for norm in norms:
        trials.append(_try(plain.changed(release={"norm": norm}), push, seed, warm_up, hours))
        if progress:
            progress(len(trials), len(norms))
        if not all(trial.holds for trial in trials[: max(0, len(trials) - beyond)]):
            break
    if not trials[0].holds:
        raise DuecastError(
            f"even a norm of {norms[0]:g}, the highest load under push, costs throughput with "
            f"{searched.release.rule} release: shorten the period, or lengthen the warm-up"
        )
    return Tuning(searched, goal, push, highest, tuple(trials))


def searched_shop(shop: Shop) -> Shop:
    """The shop under one common norm: periodic release in place of push, and no center with its own."""
    rule = "periodic" if shop.release.rule == "push" else shop.release.rule
    return shop.changed(release={"rule": rule}, work_centers={name: {"norm": None} for name in shop.names})


def busiest(shop: Shop) -> str:
    """The name of the work center with the highest utilisation."""
    shares = capacity.utilisation(shop)
    if not shares:
        raise DuecastError("every work center is unlimited, so there is no load to set a norm for")
    return max(shares, key=shares.__getitem__)


def run_length(shop: Shop) -> tuple[float, float]:
    """Warm-up and measured hours: the paper's, stretched where orders come more slowly and take longer."""
    capacity.check_capacity(shop)
    slower = min(1.54 / capacity.orders_per_hour(shop), shop.demand.median_allowance / 42)
    stretch = min(max(1, floor(slower)), 18)  # At most ten years.
    return WARM_UP * stretch, HOURS * stretch


def norms_from(highest: float, step: float, *, constant: bool) -> Iterator[float]:
    """The norms to try, from the highest down, as multiples of the step.

    Unless `constant`, they fall by up to a tenth at a time: a high norm hardly ever binds.
    """
    if constant and highest / step > _MOST_TRIALS:
        raise DuecastError(
            f"a step of {step:g} from the highest load, {highest:.4g}, makes too many norms to try"
        )
    steps = ceil(highest / step)
    while steps > 0:
        yield float(f"{steps * step:.10g}")
        steps -= 1 if constant else max(1, steps // 10)


def _round(hours: float) -> float:
    """The nearest of 1, 2, 5, 10 and so on."""
    power = 10.0 ** floor(log10(hours))
    return min((power * digit for digit in (1, 2, 5, 10)), key=lambda step: abs(log(step / hours)))


def _under_push(
    shop: Shop, runs: int, seed: int, warm_up: float, hours: float
) -> tuple[Results, float, float]:
    """The figures, the highest load per machine that a norm would have met, and the mean operation."""
    machines = np.array([0 if c.machines == "unlimited" else c.machines for c in shop.work_centers.values()])
    if shop.release.scope == "bottleneck":
        machines *= np.array(shop.names) == shop.release.bottleneck
    limited = machines > 0
    pushed = shop.changed(release={"rule": "push"}, negotiation={"rule": "none"})
    figures, highest, work, operations = [], 0.0, 0.0, 0
    for run in play_runs(pushed, runs, seed, loads=True, warm_up=warm_up, hours=hours):
        loads = _loads_with_each_order(shop, run)[:, limited]
        if shop.release.scope == "total" and limited.any():
            highest = max(highest, float(loads.sum(axis=1).max() / machines.sum()))
        else:
            highest = max(highest, float((loads / machines[limited]).max(initial=0.0)))
        figures.append(run.figures)
        work += float(run.planned[limited[run.center]].sum())
        operations += int(limited[run.center].sum())
    if not work:
        raise DuecastError("no work reaches a work center that the norm applies to, so there is none to tune")
    return Results(tuple(figures)), highest, work / operations


def _loads_with_each_order(shop: Shop, run: Run) -> Floats:
    """The load of each center just after each arrival, which is when loads peak.

    Under push the pool holds only orders still being entered.
    """
    assert run.loads is not None
    loads = np.add(*np.hsplit(run.loads.astype(float), 2))
    order = np.repeat(np.arange(len(loads)), np.diff(run.first))
    position = np.arange(len(order)) - run.first[order]
    shares = load_share(run.planned, position, corrected=shop.release.load == "corrected")
    np.add.at(loads, (order, run.center), shares)
    return loads


def _try(shop: Shop, push: Results, seed: int, warm_up: float, hours: float) -> Trial:
    """Play one norm, and test whether it loses throughput against push.

    Shared seeds cancel the noise of the arrivals, so the paired test sees a loss of a few orders a run.

    Against a loss of exactly zero it would also stop at one harmless norm in twenty: hence the tolerance.
    """
    try:
        results = simulate(shop, len(push.runs), seed, warm_up=warm_up, hours=hours)
    except capacity.OverloadedError:
        return Trial(shop.release.norm, None)
    ours, base = results["throughput"], push["throughput"]
    tolerated = max(TOLERANCE * base.mean(), 1 / hours)
    return Trial(shop.release.norm, results, p_above_zero(base - ours - tolerated), p_unpaired(base, ours))
