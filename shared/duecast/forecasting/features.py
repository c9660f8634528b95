"""The inputs of the trained models. Training and serving both call these."""

from functools import lru_cache
from math import log1p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from duecast.forecasting.case import Case
from duecast.shop.load import load_share
from duecast.shop.snapshot import IN_POOL, Floats, Ints

RICH_INPUTS = 42


def load_inputs(loads: NDArray[Any], visited: NDArray[np.bool_], *, masked: bool) -> NDArray[Any]:
    """Pool loads and then shop loads, for one order or many: on its routing (Eq. 8), or all (Eq. 9)."""
    return loads * np.concatenate([visited, visited], axis=-1) if masked else loads


def quadratic_terms(inputs: NDArray[Any]) -> NDArray[Any]:
    """The inputs, and then every square and product: 90 terms for 12 inputs."""
    left, right = pairs(inputs.shape[-1])
    return np.concatenate([inputs, inputs[..., left] * inputs[..., right]], axis=-1)


@lru_cache(maxsize=8)
def pairs(count: int) -> tuple[Ints, ...]:
    return np.triu_indices(count)


def rich_inputs(case: Case, priority: float) -> Floats:
    """The order and the work in its way, summed up over its routing so that any shop gives as many inputs."""
    snapshot, shop = case.snapshot, case.shop
    centers, planned = np.array(case.centers), np.array(case.job.planned)
    owner, count = snapshot.owner, len(shop.names)
    steps_off = snapshot.position - snapshot.step[owner]
    left = snapshot.planned * (steps_off >= 0)
    ahead = left * (snapshot.priority[owner] <= priority)
    released = snapshot.stage[owner] != IN_POOL
    works = left, ahead, ahead * released, ahead * released * (steps_off == 0)
    capacity = np.array(shop.capacities)
    hours = np.array([*snapshot.loads, *(np.bincount(snapshot.center, w, count) for w in works)]) / capacity

    share = load_share(planned, np.arange(len(planned)), shop.release.corrected)
    norms = np.array(shop.norms)[centers]
    fullness = np.array([share, share + snapshot.loads.shop[centers]]) / norms
    by_step = np.vstack([hours[:, centers], planned, 4 * fullness, hours[0, centers] * fullness[0]])
    whole = [len(planned), case.own, case.lead(priority), len(snapshot.orders), *hours.mean(axis=1)]
    inputs = np.log1p(np.concatenate([by_step.sum(axis=1), by_step.max(axis=1), by_step[:, 0], whole]))
    overdue = np.count_nonzero(snapshot.priority < case.now)
    return np.append(
        inputs, [log1p(overdue), (snapshot.priority <= priority).sum() / (len(snapshot.orders) + 1)]
    )
