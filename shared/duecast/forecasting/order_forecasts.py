"""The forecasts of one order, by all the forecasters that a shop has switched on, and their blend."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from duecast.errors import DuecastError
from duecast.forecasting import forest, quantiles
from duecast.forecasting.calibration import CHECKED
from duecast.forecasting.case import Case
from duecast.forecasting.forecasters import Estimate, Forecaster, Land, TwinForecaster
from duecast.forecasting.learned import Learned
from duecast.forecasting.models import Model
from duecast.forecasting.outcomes import JUDGED, Rows, code, new_row
from duecast.forecasting.quantiles import LEVELS, P50
from duecast.forecasting.registry import LEARNERS, MEMBERS, NotReadyError, make_forecaster
from duecast.forecasting.twin_view import TwinView
from duecast.shop.snapshot import Floats

# No forecaster runs away: it stays within so many times the twin's usual lead time, plus so many hours.
_MOST_TIMES, _MOST_EXTRA = 2.0, 48.0
_LONGEST = np.expm1(quantiles.LONGEST)


class Blended(NamedTuple):
    """An order's forecast at one priority."""

    quantiles: Floats  # As `quantiles` describes them.
    mean: float  # Lead time.
    leads: dict[str, Floats]  # Each forecaster's lead times by level. The twin's are as it played them.
    row: Rows  # For `Outcomes`.


class OrderForecasts:
    """The blended forecast of one order, at each priority that is asked for.

    `twin` is None while the engine is not ready. `absent` says why a forecaster takes no part.
    `floor` gives the least quantiles that the known work allows at a priority.
    """

    def __init__(
        self,
        case: Case,
        names: tuple[str, ...],
        learned: Learned,
        models: dict[str, Model],
        twin: TwinForecaster | None,
        floor: Callable[[float], Floats],
    ) -> None:
        self.case, self._learned, self._floor = case, learned, floor
        self.members: dict[str, Forecaster] = {}
        self.absent: dict[str, str] = {}
        self._first: dict[str, Estimate] = {}
        for name in names:
            try:
                self._add(name, make_forecaster(name, case, models, twin))
            except NotReadyError as error:
                self.absent[name] = str(error)
        if not self.members:
            self._add("land", Land(case))
        if self.twin:
            self._by_handovers = learned.handovers.leads(case) if learned.forest.trees else None
            self._traits = forest.order_traits(case, learned.outcomes.rows, self._by_handovers)
        self.first = self._blended(self._first, case.priority)
        self.by_priority = {case.priority: self.first}

    def _add(self, name: str, forecaster: Forecaster) -> None:
        """Let a forecaster take part, or note why it cannot."""
        try:
            estimate = forecaster.estimate(self.case.priority)
        except DuecastError as error:
            self.absent[name] = f"{name} cannot forecast this order: {error}"
            return
        if estimate is None:
            self.absent[name] = f"the model of {name} does not fit the shop as it is now"
        else:
            self.members[name], self._first[name] = forecaster, estimate

    @property
    def twin(self) -> TwinForecaster | None:
        """The twin, if it takes part."""
        member = self.members.get("twin")
        return member if isinstance(member, TwinForecaster) else None

    def at(self, priority: float) -> Blended:
        """The forecast if the order took its priority from this date."""
        if priority not in self.by_priority:
            estimates = dict(self._first)
            for name, member in self.members.items():
                if member.sees_priority:
                    estimates[name] = member.estimate(priority) or self._first[name]
            self.by_priority[priority] = self._blended(estimates, priority)
        return self.by_priority[priority]

    def unfinished(self, priority: float) -> float:
        """The share of the twin's futures that were stopped with the order still open."""
        self.at(priority)
        return float(self.twin.by_priority[priority].cut.mean()) if self.twin else 0.0

    def weights(self) -> dict[str, float]:
        """Each forecaster's mean weight in the median and the 90% date, largest first."""
        names = sorted(self.first.leads, key=MEMBERS.index)
        shares = self._learned.blend.shares(names)[:, 1:].mean(axis=1).tolist()
        return dict(sorted(zip(names, shares, strict=True), key=lambda pair: -pair[1]))

    def version(self, name: str) -> str:
        return self.members["twin" if name in LEARNERS else name].version

    def _blended(self, estimates: dict[str, Estimate], priority: float) -> Blended:
        case, learned, row = self.case, self._learned, self._new_row()
        leads: dict[str, Floats] = {}
        known, most = np.zeros(len(LEVELS)), np.full(len(LEVELS), _LONGEST)
        if self.twin:
            leads["twin"] = np.expm1(estimates["twin"].quantiles)
            view = TwinView.of(self.twin, priority, leads["twin"], learned.usual_queue)
            known, most = view.known, _MOST_TIMES * learned.twin_ratio * view.usual + _MOST_EXTRA + view.delay
            leads |= self._learners(priority, view, row, most)
        for name in estimates.keys() - {"twin"}:
            own = np.expm1(learned.errors.allowed_for(name, estimates[name]).clip(0, quantiles.LONGEST))
            leads[name] = np.minimum(own + known, most)
            row["own"][0, MEMBERS.index(name)] = max(
                0.0, np.expm1(estimates[name].quantiles[P50]) + known[P50]
            )
        floor = np.expm1(self._floor(priority))
        if self.twin:  # New orders can hold back ones that are in this one's way, so it may be the sooner.
            floor = np.minimum(floor, leads["twin"].clip(max=leads["twin"][P50]))
        least = np.maximum(floor, case.least)
        bounded = {name: np.sort(np.maximum(leads[name], least)) for name in MEMBERS if name in leads}
        for name, values in bounded.items():
            row["members"][0, MEMBERS.index(name)] = values[JUDGED]
        mixed = learned.blend.mix(bounded)
        quoted = np.minimum(learned.feedback.shifted(mixed, len(case.centers) == 1), np.maximum(mixed, most))
        row["quoted"] = quoted = np.sort(np.maximum(quoted, least))
        as_played = {"twin": leads["twin"]} if self.twin else {}
        return Blended(np.log1p(quoted), self._mean(estimates, bounded), bounded | as_played, row)

    def _learners(self, priority: float, view: TwinView, row: Rows, most: Floats) -> dict[str, Floats]:
        """The lead times of those that learn from history, with what only the twin knows added.

        They may pass the `most` only as far as finished orders have: open ones alone could say anything.
        """
        learned = self._learned
        row["usual"], row["spread"], row["queue"] = view.usual[P50], view.spread, view.queue
        row["delay"], row["traits"] = (
            view.delay[P50],
            forest.traits_at(self.case, priority, view, self._traits),
        )
        learned.forest.place(row)
        found = learned.forest.forecasts(learned.outcomes.rows, row)
        found |= {"handovers": self._by_handovers} if self._by_handovers else {}
        return {
            name: np.minimum(past.leads + view.delay, np.maximum(most, past.finished + view.delay))
            for name, past in found.items()
        }

    def _mean(self, estimates: dict[str, Estimate], leads: dict[str, Floats]) -> float:
        """The blend of the forecasters' means. The twin's and the paper's forecasters' are their own."""

        def mean(name: str) -> float:
            own = estimates.get(name)
            if own is None:
                return float(quantiles.mean_lead(np.log1p(leads[name])))
            if name == "twin" or own.plain:
                return own.mean
            # Its own mean knows how far to trust its tail, and moves as its median was moved.
            return own.mean + float(leads[name][P50] - np.expm1(own.quantiles[P50]))

        shares = self._learned.blend.shares(list(leads))[:, JUDGED.index(P50)]
        return float(shares @ [mean(name) for name in leads])

    def _new_row(self) -> Rows:
        case, row = self.case, new_row()
        row["arrival"], row["one_step"] = case.now, len(case.centers) == 1
        row["last_center"], row["kinds"] = code(case.job.steps[-1].work_center), forest.kinds_of(case)
        row["binds"] = self._learned.feedback.outcomes >= CHECKED
        return row
