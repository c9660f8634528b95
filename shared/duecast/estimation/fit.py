"""How well the twin reproduces the real shop, when it is given the same orders."""

from collections.abc import Callable, Sequence
from math import nan

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from duecast.estimation.findings import Findings
from duecast.estimation.history import WEEK, taken
from duecast.estimation.recorded import applying
from duecast.forecasting.survival import observed_quantiles
from duecast.orders.operations import Operation
from duecast.orders.order import Order
from duecast.shop.jobs import Job, Step
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats
from duecast.simulation.reference.engine import ReferenceEngine
from duecast.simulation.reference.jobs import Happening

_LEAD_IN = 12 * WEEK  # The twin starts empty, this long before the orders that are compared.
_STEPS = 100_000  # Played in all, over the runs.
_CLOSE = 0.2


class RealAndTwin(Struct):
    """One figure, in the real shop and in the twin."""

    real: float
    twin: float


class Fit(Struct):
    """The real shop beside the twin. Its fields are the keys of `fit` in `duecast calibrate --json`."""

    orders: int
    runs: int
    lead_time_days: dict[str, RealAndTwin]  # By quantile, with open orders as lower bounds on both sides.
    correlation: float | None  # Between a finished order's lead time and its mean in the twin.
    utilisation: dict[str, RealAndTwin]
    verdict: str


def check_fit(
    findings: Findings, orders: Sequence[Order], progress: Callable[[float, float], object] | None = None
) -> Fit | None:
    """Play the real orders in the estimated shop, and compare the two. None if there are no orders."""
    changes = applying(findings.changes, findings.shop)
    shop, since, now = findings.shop.with_changes(changes), findings.since, findings.as_of
    orders = [o for o in taken(orders, now) if o.arrival >= since - _LEAD_IN and o.status != "cancelled"]
    played = {order.name for order in orders if any(op.work_center in shop.index for op in order.operations)}
    book, compared = [], []
    for order in orders:
        job = _job(shop, order, played)
        if job:
            book.append(job)
            if order.arrival >= since:
                compared.append(order)
    if not compared:
        return None
    runs = min(max(_STEPS // sum(len(job.steps) for job in book), 1), 10)
    completions, busy = np.empty((runs, len(compared))), np.zeros(len(shop.names))
    for seed in range(runs):
        completed, hours = _play(shop, book, seed, since, now)
        completions[seed] = [completed.get(order.name, nan) for order in compared]
        busy += hours / runs
        if progress:
            progress(seed + 1, runs)
    arrivals = np.array([order.arrival for order in compared])
    # A routing from hindsight ends with the last report, whether or not the order does.
    real = np.array([o.last if o.hindsight and o.open else o.completed for o in compared], float)
    # So such an order cannot outlast the history, and is cut there in the twin too.
    cut = np.array([order.hindsight for order in compared]) & (real <= now)
    completions[:, cut] = np.fmin(completions[:, cut], now)
    leads = _lead_times(arrivals, real, completions, now)
    correlation = _correlation(real - arrivals, np.fmin(completions, now).mean(0) - arrivals)
    return Fit(
        orders=len(compared),
        runs=runs,
        lead_time_days=leads,
        correlation=correlation,
        utilisation=_utilisation(findings, shop, busy),
        verdict=_verdict(leads, finished=int((real <= now).sum())),
    )


def _utilisation(findings: Findings, shop: Shop, busy_hours: Floats) -> dict[str, RealAndTwin]:
    """The utilisation of each center that has machines. `busy_hours` are the twin's."""
    found = {}
    for i, (name, center) in enumerate(shop.work_centers.items()):
        real = findings.centers[name].utilisation
        if real is not None and center.machines != "unlimited":
            open_hours = shop.timetables[i].worked(findings.since, findings.as_of)
            twin = float(busy_hours[i]) / open_hours / center.machines
            found[name] = RealAndTwin(round(real, 3), round(twin, 3))
    return found


def _job(shop: Shop, order: Order, played: set[str]) -> Job | None:
    """The order as the twin plays it, or None if the shop has none of its work centers.

    It waits for those of its components that are `played`.
    """
    planned = [op for op in order.operations if not op.added] or order.operations
    if order.hindsight:  # Its hours were the typical ones of its day, and the ratios are to today's.
        planned = [replace(op, planned=None) for op in planned]
    steps = tuple(_step(shop, op) for op in planned if op.work_center in shop.index)
    needs = tuple(name for name in order.needs if name in played)
    return Job(order.name, steps, order.due, order.arrival, rush=order.rush, needs=needs) if steps else None


def _step(shop: Shop, operation: Operation) -> Step:
    """The operation as it was planned. Where it had alternatives, the twin chooses among them again."""
    step, center = operation.step, operation.work_center
    if step and step.alternatives and all(name in shop.index for name in step.work_centers()):
        return step
    hours = shop.work_centers[center].typical_hours if operation.planned is None else operation.planned
    return Step(center, hours, not_before=step.not_before if step else None)


def _play(
    shop: Shop, book: list[Job], seed: int, since: float, now: float
) -> tuple[dict[str, float], Floats]:
    """One run's completion times by order, and each center's busy hours from `since` until `now`."""
    completed = {}

    def note(report: Happening) -> None:
        if report.kind == "completed":
            completed[report.order] = report.time

    twin = ReferenceEngine(shop, seed, start=min(book[0].arrival, since), book=book, listener=note)
    busy = []
    for until in (since, now):
        while twin.advance(until):
            twin.admit()
        busy.append(twin.busy_hours())
    return completed, np.subtract(busy[1], busy[0])


def _lead_times(arrivals: Floats, real: Floats, twin: Floats, now: float) -> dict[str, RealAndTwin]:
    levels = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
    sides = (
        observed_quantiles(
            (np.fmin(ends, now) - arrivals).ravel() / 24, (ends <= now).ravel(), list(levels.values())
        )
        for ends in (real, twin)
    )
    return {name: RealAndTwin(round(a, 2), round(b, 2)) for name, a, b in zip(levels, *sides, strict=True)}


def _correlation(real: Floats, twin: Floats) -> float | None:
    real, twin = real[~np.isnan(real)], twin[~np.isnan(real)]
    varied = len(real) >= 10 and real.std() > 1e-6 and twin.std() > 1e-6
    return round(float(np.corrcoef(real, twin)[0, 1]), 2) if varied else None


def _verdict(leads: dict[str, RealAndTwin], finished: int) -> str:
    if finished < 30 or not leads["p50"].real:
        return "Too few orders have finished to judge the twin."
    errors = {name: leads[name].twin / leads[name].real - 1 for name in ("p50", "p90")}
    worst = max(errors, key=lambda name: abs(errors[name]))
    if abs(errors[worst]) <= _CLOSE:
        return f"The twin's median and 90% lead times are within {_CLOSE:.0%} of the real ones."
    return (
        f"The twin's {'median' if worst == 'p50' else '90%'} lead time is {abs(errors[worst]):.0%} too "
        f"{'long' if errors[worst] > 0 else 'short'}. Quotes correct for this from outcomes, but check the "
        "machines and shifts of the busiest work centers."
    )
