"""Why a date is what it is, by the twin's futures."""

from typing import TYPE_CHECKING

import numpy as np

from duecast.forecasting.case import Case
from duecast.shop.forecast import Reason

if TYPE_CHECKING:
    from duecast.simulation.compiled.futures import Futures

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
