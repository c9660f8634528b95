"""Why a date is what it is, and what the order would do to others. Both come from the twin's futures."""

from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from duecast.forecasting.case import Case
from duecast.shop.forecast import Endangered, Reason
from duecast.shop.snapshot import Snapshot

if TYPE_CHECKING:
    from duecast.simulation.compiled.futures import Futures

_FIRST_LOOK, _SECOND_LOOK = 16, 24  # Futures, each played with and without the order.
_EFFORT = 800_000  # Operations. In a large shop, the second look gets what the first has left of them.
_LEAST_DROP = 0.1
_FALSE_ALARM = 0.05  # The chance of naming any order that would not suffer.
_MOST_NAMED = 20
_NO_WAIT = 1e-6
_WEEKEND = 48.0  # Closed hours that surprise no one.


def reason(case: Case, played: "Futures") -> Reason:
    """What the order waits for, step by step, and which cause and work center hold it up most."""
    from duecast.simulation.compiled.waits import mean_waits

    shop, waits = case.shop, mean_waits(case.shop, case.jobs, played, case.now)
    by_cause, steps = waits.by_cause, [step for job in case.jobs for step in job.steps]
    centers = np.array([shop.index[step.work_center] for step in steps])
    # Waits for a machine or a person count working hours. The nights and weekends between belong to them.
    stretch = np.array([1 / shop.timetables[center].open_share for center in centers])
    queued = by_cause["machine"] + by_cause["person"]
    usually_closed = (queued + [step.planned for step in steps]) * (stretch - 1)
    blocked = played.blocked.mean(axis=0)
    weights = {
        "machine": (by_cause["machine"] * stretch).sum(),
        "person": (by_cause["person"] * stretch).sum(),
        "norm": blocked.sum(),
        "material": by_cause["material"].sum(),
        "component": by_cause["component"].sum() if len(case.jobs) == 1 else 0.0,  # Lines show their own.
        "closed": by_cause["closed"].sum() - usually_closed.sum() - _WEEKEND * (stretch.max() > 1),
    }
    main = max(weights, key=lambda cause: weights[cause])
    held_up = blocked + np.bincount(centers, queued * stretch, len(shop.names))
    at_a_center = main in ("machine", "person", "norm") and held_up.max() > _NO_WAIT
    causes = tuple({cause: float(hours[i]) for cause, hours in by_cause.items()} for i in range(len(steps)))
    return Reason(
        pool_wait=float(waits.pool.max()),
        step_waits=tuple(sum(step.values()) for step in causes),
        bottleneck=shop.names[held_up.argmax()] if at_a_center else None,
        causes=causes,
        main_cause=main if weights[main] > _NO_WAIT else None,
    )


def endangered(case: Case, without: Snapshot, priority: float, seed: int) -> tuple[Endangered, ...]:
    """The open orders whose chance of being on time would fall, by more than the futures' own noise.

    `without` is the shop as it stays if the order is not taken, and so without the order's changes.
    """
    from duecast.simulation.compiled.futures import play_futures

    snapshot = case.snapshot
    at_stake = (snapshot.promised > case.now) & ~snapshot.held
    if not at_stake.any():
        return ()
    # Past the last promise nothing more can be on time, so the futures stop there.
    horizon = min(float(snapshot.promised[at_stake].max()) - snapshot.now + 1, 3 * 365 * 24.0)

    def on_time(futures: int, seed: int) -> tuple[np.ndarray, int]:
        both = [
            play_futures(
                met_shop,
                request,
                futures=futures,
                seed=seed,
                priority=priority,
                open_orders=True,
                horizon=horizon,
            )
            for met_shop, request in ((without, None), (snapshot, case.request))
        ]
        count = min(played.count for played in both)
        met = [(played.others[:count] <= snapshot.promised) & at_stake for played in both]
        return np.array(met), sum(played.operations for played in both) // count

    met, effort = on_time(_FIRST_LOOK, seed)
    before, after = met.sum(axis=1)
    more = min(_SECOND_LOOK, _EFFORT // max(effort, 1) - _FIRST_LOOK)
    if more > 0 and (before - after).max() >= 3:
        met = np.concatenate([met, on_time(more, seed + 1)[0]], axis=1)
    before, after = met.mean(axis=1)
    # McNemar's test: one more order reshuffles the shop, and some others gain or lose by chance alone.
    noise = np.sqrt((met[0] != met[1]).sum(axis=0)) / met.shape[1]
    # The more orders waver, the further the worst falls by chance: so Bonferroni's correction.
    errors = NormalDist().inv_cdf(1 - _FALSE_ALARM / max(1, int(np.count_nonzero(noise))))
    errors = min(max(errors, 2.5), 3.9)  # One that is late in each future of the first look falls by 4.
    falling = np.flatnonzero(before - after >= np.maximum(_LEAST_DROP, errors * noise))
    worst = sorted(falling.tolist(), key=lambda i: after[i] - before[i])[:_MOST_NAMED]
    by_order = {snapshot.orders[i]: i for i in reversed(worst)}  # Of an order's lines, the worst.
    named = (i for i in worst if by_order[snapshot.orders[i]] == i)
    return tuple(Endangered(snapshot.orders[i], float(before[i]), float(after[i])) for i in named)
