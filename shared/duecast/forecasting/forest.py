"""Two forecasters that look at the past orders most like this one: those that share its leaves in a forest.

`forest` gives their lead times, and `twin_corrected` adds the twin's errors on them to the twin's forecast.
Both are quantile forests (Meinshausen, 2006), with the open orders censored.
"""

from dataclasses import dataclass

import numpy as np

from duecast.forecasting import survival
from duecast.forecasting.case import Case
from duecast.forecasting.outcomes import ROWS, TRAITS, Outcomes, PastLeads, Rows, code, recency
from duecast.forecasting.quantiles import LEVELS, P50, P90
from duecast.forecasting.trees import Trees
from duecast.forecasting.twin_view import TwinView
from duecast.shop.snapshot import Floats

_HALF_LIFE = 1_000  # Orders.
_RECENCY = recency(2 * ROWS, _HALF_LIFE)
_FEWEST_DONE = 15
_REGROWN_AFTER, _MOST_BETWEEN_GROWINGS = 0.25, 400  # A share of the orders, and a number.
_CENTER_TRAITS = 40
_KIND_PRIOR = 4.0  # Orders with no surprise, in the mean of a customer, a part or a routing.
_DAY = 24.0


def kinds_of(case: Case) -> list[int]:
    """The codes of the order's customer, part and routing."""
    job = case.job
    return [code(job.customer), code(job.part), code("\x1f".join(step.work_center for step in job.steps))]


def order_traits(case: Case, rows: Rows, by_handovers: PastLeads | None) -> Floats:
    """What the forest sees of an order at any priority."""
    snapshot, job, surprises = case.snapshot, case.job, []
    for column, kind in enumerate(kinds_of(case)):
        same = np.flatnonzero((rows["kinds"][:, column] == kind) & (kind > 0))
        weights = _weights(rows)[same] * rows["counts"][same]
        surprises.append(weights @ rows["surprise"][same] / (weights.sum() + _KIND_PRIOR))
    pool, released = snapshot.loads
    load = ((pool + released) / case.shop.capacities)[list(case.centers)]
    work = np.divide(job.planned, [case.shop.timetables[center].open_share for center in case.centers]).sum()
    sizes = [len(job.steps), work, job.quantity or 0.0, load.max(), len(snapshot.orders)]
    sizes += [0.0, 0.0] if by_handovers is None else by_handovers.leads[[P50, P90]].tolist()
    visits = np.zeros(_CENTER_TRAITS)
    for step in job.steps:  # Each center counts in two columns, so that few share both with another.
        visits[list(divmod(code(step.work_center) % _CENTER_TRAITS**2, _CENTER_TRAITS))] += 1
    return np.concatenate([surprises, np.log1p(sizes), visits])


def traits_at(case: Case, priority: float, view: TwinView, of_order: Floats) -> Floats:
    """All that the forest sees. It sees the date only in a shop whose rules go by it."""
    allowance = case.lead(priority) if case.priority_matters else 0.0
    traits = np.append(np.log1p([view.usual[P50], view.spread, view.queue, allowance]), of_order)
    assert len(traits) == TRAITS
    return traits


@dataclass
class Forest:
    """The trees, which are grown again as orders come. Between, new outcomes count through their leaves."""

    trees: Trees | None = None
    grown_at: int = 0  # Orders added.

    def update(self, outcomes: Outcomes, *, regrow: bool = False) -> None:
        rows = outcomes.rows
        seen = np.flatnonzero(rows["counts"] & ~np.isnan(rows["usual"]))
        done, weights = rows["done"][seen], _weights(rows)[seen]
        if np.count_nonzero(done) < _FEWEST_DONE:
            self.trees = None
            return
        targets = np.column_stack(
            [_standardised(values, done, weights) for values in _errors_and_lengths(rows, seen)]
        )
        # An order that has only just come says little, whatever is expected of it.
        weights = weights * np.where(
            done, 1.0, (rows["lead"][seen] / (rows["usual"][seen] + 1)).clip(1e-3, 1)
        )
        rows["surprise"][seen] = targets[:, 0]
        due = min(_REGROWN_AFTER * self.grown_at, _MOST_BETWEEN_GROWINGS)
        if regrow or self.trees is None or outcomes.added - self.grown_at > due:
            self.trees, self.grown_at = Trees.grown(rows["traits"][seen], targets, weights), outcomes.added
            rows["leaves"][seen] = self.trees.leaves(rows["traits"][seen])

    def place(self, row: Rows) -> None:
        """Give a new row its leaves."""
        if self.trees:
            row["leaves"] = self.trees.leaves(row["traits"])

    def forecasts(self, rows: Rows, row: Rows) -> dict[str, PastLeads]:
        """Both forecasters' usual lead times for a row that has its leaves; none before there are trees."""
        if self.trees is None:
            return {}
        shared = (rows["leaves"] == row["leaves"]) & rows["counts"][:, None]
        near = np.flatnonzero(shared.any(axis=1))
        near = near[~np.isnan(rows["usual"][near])]
        if not len(near):
            return {}
        shared, done = shared[near], rows["done"][near]
        weights = shared @ (1 / np.maximum(shared.sum(axis=0), 1)) * _weights(rows)[near]

        def quantiles(values: Floats) -> Floats:
            """With the open orders censored, and without them."""
            censored = survival.quantiles(values, done, weights, LEVELS)
            if not done.any():
                return np.array([censored, np.full(len(LEVELS), -np.inf)])
            return np.array([censored, survival.quantiles(values[done], done[done], weights[done], LEVELS)])

        errors, lengths = _errors_and_lengths(rows, near)
        corrected = row["usual"] + quantiles(errors) * _scale(row["spread"])
        return {
            "twin_corrected": PastLeads(*corrected.clip(0)),
            "forest": PastLeads(*(_DAY * np.expm1(quantiles(lengths))).clip(0)),
        }


def _weights(rows: Rows) -> Floats:
    return _RECENCY[len(_RECENCY) - len(rows) :]


def _errors_and_lengths(rows: Rows, which: np.ndarray) -> tuple[Floats, Floats]:
    """What the two forecasters learn: the twin's scaled error, and the usual lead time in log days."""
    usual_lead = rows["lead"][which].astype(np.float64) - rows["delay"][which]
    errors = (usual_lead - rows["usual"][which]) / _scale(rows["spread"][which])
    return errors, np.log1p(usual_lead.clip(0) / _DAY)


def _scale(spread: Floats) -> Floats:
    """Errors grow with the twin's own spread, though not in proportion: it does not know all causes."""
    return np.sqrt(spread + _DAY)


def _standardised(values: Floats, done: survival.Flags, weights: Floats) -> Floats:
    """Values to split on: the open orders' expected ones, with no strays, centred and of unit variance."""
    values = survival.expected(values, done, weights)
    values = values.clip(*np.quantile(values, [0.02, 0.98]))
    values -= np.average(values, weights=weights)
    return values / (np.sqrt(np.average(values**2, weights=weights)) + 1e-6)
