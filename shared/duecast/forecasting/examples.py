"""Orders to learn from: what was known when each arrived, and how long it then took."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from duecast.forecasting import features
from duecast.forecasting.case import Case
from duecast.shop.snapshot import Floats, Ints


class Seen(NamedTuple):
    """One order's inputs."""

    loads: NDArray[np.float32]
    visited: NDArray[np.bool_]
    rich: NDArray[np.float32]
    own: float

    @classmethod
    def of(cls, case: Case) -> "Seen":
        visited = np.zeros(len(case.shop.names), np.bool_)
        visited[list(case.centers)] = True
        rich = features.rich_inputs(case, case.priority).astype(np.float32)
        return cls(np.concatenate(case.snapshot.loads, dtype=np.float32), visited, rich, case.own)


@dataclass(frozen=True)
class Examples:
    """Columns, oldest order first. Times are lead times, on the clock of `case.lead_time`."""

    loads: NDArray[np.float32]
    visited: NDArray[np.bool_]
    rich: NDArray[np.float32]  # No columns where only the loads were recorded.
    own: Floats
    lead: Floats  # For an order that is still open, an estimate: see `observed`.
    elapsed: Floats  # From its arrival to the end of the record.
    weight: Floats
    group: Ints  # A run, or a spell of history. Orders within one are not independent.

    def __len__(self) -> int:
        return len(self.lead)

    def __getitem__(self, rows: Any) -> "Examples":
        return Examples(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def waiting(self) -> Floats:
        """The paper's target: throughput time less the order's own work."""
        return self.lead - self.own

    def split(self, later: float) -> tuple["Examples", "Examples"]:
        """The earlier orders, and this share of later ones."""
        cut = len(self) - round(later * len(self))
        return self[:cut], self[cut:]

    @staticmethod
    def join(parts: Sequence["Examples"]) -> "Examples":
        return Examples(*(np.concatenate([getattr(p, c.name) for p in parts]) for c in fields(Examples)))


def observed(seen: Sequence[Seen], lead: Floats, elapsed: Floats, group: Ints | int) -> Examples:
    """Examples from a record that ends while some orders are open: their `lead` is infinite.

    Complete orders alone would make quotes too short. So the last arrivals, most of which cannot be
    complete yet, are all left out, and each other open order gets the lead time that it can expect.
    """
    loads, visited, rich, own = map(np.array, zip(*seen, strict=True))
    done, known = np.isfinite(lead), np.minimum(lead, elapsed)
    examples = Examples(
        loads, visited, rich, own, known, elapsed, np.ones(len(own)), np.full(len(own), group)
    )
    if done.all() or not done.any():
        return examples[done]
    examples = replace(examples, lead=_expected(own, known, done))
    return examples[elapsed >= min(np.quantile(examples.lead, 0.75), np.median(elapsed))]


def _expected(own: Floats, known: Floats, done: NDArray[np.bool_]) -> Floats:
    """Buckley and James (1979): the Kaplan-Meier mean of the residuals beyond each open order's own."""
    design, lead = np.column_stack([np.ones(len(own)), own]), known
    at_risk = np.arange(len(own), 0.0, -1)
    for _ in range(4):
        fitted = design @ np.linalg.lstsq(design, lead)[0]
        order = np.lexsort((~done, known - fitted))
        residual = (known - fitted)[order]
        surviving = np.cumprod(1 - done[order] / at_risk)
        area = np.append(np.cumsum((surviving[:-1] * np.diff(residual))[::-1])[::-1], 0.0)
        lead = known.copy()
        lead[order] += ~done[order] * area / np.maximum(surviving, 1e-12)
    return lead
