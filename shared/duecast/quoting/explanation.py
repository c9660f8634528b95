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
    """A step's wait runs from the end of the one before, so it includes moving and closed hours."""
    began = np.column_stack([played.released, played.end[:, :-1]])
    step_waits = (played.start - began).clip(0).mean(axis=0)
    queued = (played.start - played.ready).clip(0).mean(axis=0)
    held_up = played.blocked.mean(axis=0) + np.bincount(case.centers, queued, len(case.shop.names))
    return Reason(
        pool_wait=max(0.0, float(played.released.mean()) - case.now),
        step_waits=tuple(step_waits.tolist()),
        bottleneck=case.shop.names[held_up.argmax()] if held_up.max() > 1e-6 else None,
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
