"""Alternatives and components as the kernel's records."""

from collections.abc import Mapping, Sequence

import numpy as np

from duecast.shop.jobs import Alternative, Job
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats, Ints, rows_by_key
from duecast.simulation.compiled.kernel import state

Alternatives = dict[int, tuple[Alternative, ...]]  # By the row of a step.
Needs = Mapping[int, Sequence[int]]  # By the row of an order: the rows of its components.


def alternatives_of(jobs: Sequence[Job], first_step: int = 0) -> Alternatives:
    """The alternatives of jobs whose steps begin at this row."""
    steps = (step for job in jobs for step in job.steps)
    return {row: step.alternatives for row, step in enumerate(steps, first_step) if step.alternatives}


def needs_of(jobs: Sequence[Job], earlier: Mapping[str, Sequence[int]], first: int = 0) -> Needs:
    """The components of jobs that begin at this row, among them and the `earlier` orders."""
    own = rows_by_key([job.order for job in jobs], [job.line for job in jobs])
    rows = {**earlier, **{key: [first + i for i in places] for key, places in own.items()}}
    return {
        row: [component for key in job.needs for component in rows.get(key, ())]
        for row, job in enumerate(jobs, first)
        if job.needs
    }


class Linking:
    """The `options` and `links` of a `State`, and what its orders and steps must say of them."""

    def __init__(
        self, shop: Shop, center: Ints, planned: Floats, alternatives: Alternatives, needs: Needs
    ) -> None:
        options: list[tuple[int, float]] = []
        for step, others in alternatives.items():
            options.append((center[step], planned[step]))
            options += [(shop.index[other.work_center], other.hours) for other in others]
        self.options = np.array(options, state.OPTION)
        self._steps = np.array(list(alternatives), np.int64)
        self._lengths = np.array([1 + len(others) for others in alternatives.values()], np.int64)
        pairs = sorted({(component, row) for row, components in needs.items() for component in components})
        self._components, self.links = np.array(pairs, np.int64).reshape(-1, 2).T.copy()

    def write(self, orders: state.Records, steps: state.Records) -> None:
        """Point these orders and steps at their links and options."""
        steps["end_option"][self._steps] = self._lengths.cumsum()
        steps["first_option"][self._steps] = self._lengths.cumsum() - self._lengths
        rows = np.unique(self._components)
        orders["first_link"][rows] = self._components.searchsorted(rows)
        orders["end_link"][rows] = self._components.searchsorted(rows, "right")
        orders["missing"] = orders["components"] = np.bincount(self.links, minlength=len(orders))
