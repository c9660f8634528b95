"""The one piece of code that quotes: live, offline and in back-tests."""

from collections.abc import Sequence
from dataclasses import replace
from math import expm1
from typing import TYPE_CHECKING

import numpy as np
from msgspec import structs

from duecast.errors import DuecastError
from duecast.forecasting import stored
from duecast.forecasting.allowances import with_allowance
from duecast.forecasting.calibration import CHECKED
from duecast.forecasting.case import Case
from duecast.forecasting.forecasters import TwinForecaster
from duecast.forecasting.known_work import played_floor, queue_floor
from duecast.forecasting.learned import Learned
from duecast.forecasting.models import Model
from duecast.forecasting.order_forecasts import OrderForecasts
from duecast.forecasting.quantiles import LEVELS, P50, P90
from duecast.forecasting.registry import MEMBERS, check_forecasters, make_forecaster
from duecast.orders.order import Order
from duecast.orders.state import ShopState
from duecast.quoting import explanation
from duecast.quoting.adjustment import adjustment
from duecast.quoting.chance_curve import chance_curve
from duecast.quoting.line_forecasts import LineForecasts, with_lines
from duecast.quoting.terms import Terms, TermsFinder
from duecast.quoting.track_record import TrackRecord
from duecast.shop.capacity import CapacityChange
from duecast.shop.forecast import Forecast
from duecast.shop.jobs import Job, check_job
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats, Snapshot
from duecast.simulation.streams import stream_seed

if TYPE_CHECKING:
    from duecast.quoting.endangering.baseline import OpenFutures

_EXPLAINING_FUTURES = 40
_YEAR = 365 * 24.0


class Quoter:
    """Forecasts orders, and learns from what becomes of them. The same calls always give the same answers."""

    def __init__(
        self,
        shop: Shop,
        seed: int = 0,
        *,
        forecasters: tuple[str, ...] | None = None,
        mean_only: bool = False,
    ) -> None:
        """`forecasters` take the place of those that the shop has switched on.

        `mean_only` asks an offline run to call `forecast_mean`, which is far quicker than `forecast`.
        """
        self.mean_only = mean_only
        check_forecasters(forecasters or ())
        self._seed, self._forecasters = seed, forecasters
        self._learned = Learned(shop)
        self._models: dict[str, Model] = {}
        self._expected: tuple[Shop, tuple[float, float], Shop] | None = None  # Only saves work,
        self._baseline: OpenFutures | None = None  # like this.

    def forecast(
        self,
        snapshot: Snapshot,
        job: Job | Sequence[Job],
        *,
        track: bool,
        explain: bool = False,
        service_level: float | None = None,
        twin: bool = True,
        most_futures: int | None = None,
        changes: Sequence[CapacityChange] = (),
        record: TrackRecord | None = None,
    ) -> Forecast:
        """When the order would be complete, and on which terms.

        `job` may be several lines, and `changes` hold for this answer only.
        `track` says that its outcome will be told; without it the quoter stays as it was. `explain` is for an
        enquiry or an offer: its priority can still be chosen, and it gets the reason, the endangered orders
        and the whole curve of chances. `twin` is false while the engine compiles. `record` has the open
        orders' own quotes, by which their chances are adjusted.
        """
        level = snapshot.shop.negotiation.service_level if service_level is None else service_level
        if not LEVELS[0] <= level <= LEVELS[-1]:
            raise DuecastError(f"the service level must be from {LEVELS[0]} to {LEVELS[-1]}, not {level}")
        futures = snapshot.shop.forecasting.futures if twin else 0
        if not explain:
            futures = self._learned.blend.futures_worth(futures)
        changed = replace(snapshot, shop=snapshot.shop.with_changes(changes)) if changes else snapshot
        forecasts = self._forecasts(changed, job, min(futures, most_futures or futures), explain)
        finder = TermsFinder(forecasts, level)
        terms = finder.for_enquiry() if explain else finder.for_arrival()
        forecast = self._answer(forecasts, terms, level, explain)
        if explain and twin:
            forecast = self._explained(forecast, forecasts, terms.priority)
            forecast = self._with_endangered(forecast, forecasts.case, terms.priority, snapshot, record)
        if track:
            self._track(forecasts, terms)
        return forecast

    def forecast_mean(self, snapshot: Snapshot, job: Job) -> Forecast:
        """The first forecaster's mean alone, as the paper forecasts. It needs only the snapshot's loads."""
        case = Case(snapshot, job)
        name = (self._forecasters or case.shop.forecasting.forecasters)[0]
        forecaster = make_forecaster(name, case, self._models, twin=None)
        estimate = forecaster.estimate(case.priority)
        if estimate is None:
            raise DuecastError(f"the model of {name} does not fit the shop")
        date = case.date(estimate.mean)
        return Forecast(
            as_of=case.now,
            forecaster=name,
            model_version=forecaster.version,
            mean=date,
            p50=date,
            p90=date,
            service_level=0.5,
            earliest=date,
            requested_chance=None,
            chances=(),
            medians={},
        )

    def agreed(self, order: str, promised: float) -> None:
        """Note the date that the customer agreed to, which may set the priority."""
        self._learned.agree(order, promised)

    def completed(self, order: str, time: float) -> None:
        """Learn from an order's completion. A second call for the order corrects the time."""
        self._learned.complete(order, time)
        self._learned.learn()

    def withdrawn(self, order: str) -> None:
        """Forget an order that will not be made."""
        self._learned.forget(order)

    def progressed(self, job: Job, ends: Sequence[float]) -> None:
        """Learn from the `ends` of a job's first steps, and from the step that it waits for."""
        self._learned.follow(job, ends)

    def reported(self, order: Order) -> None:
        """The same, from what the shop has reported of an order."""
        self._learned.follow_order(order)

    def adopt(self, model: Model) -> None:
        """Put a trained model into force."""
        self._models[model.forecaster], self._learned.models[model.forecaster] = model, model.to_dict()

    def history(self) -> bytes:
        """The orders that it has learned from, for another quoter's `adopt_history`."""
        return stored.history(self._learned)

    def adopt_history(self, saved: bytes, state: ShopState) -> None:
        """Learn from these orders too. `state` says what has become of them since."""
        stored.adopt_history(self._learned, saved)
        self._learned.catch_up(state)
        self._learned.settle()

    def save(self) -> bytes:
        return stored.save(self._learned)

    def load(self, saved: bytes) -> None:
        learned = stored.load(saved)
        self._models = {name: Model.from_dict(model) for name, model in learned.models.items()}
        self._learned = learned

    def _forecasts(
        self, snapshot: Snapshot, job: Job | Sequence[Job], futures: int, explain: bool
    ) -> OrderForecasts:
        """Each forecaster's view of the job. Without `futures` no engine is used."""
        for line in [job] if isinstance(job, Job) else job:
            check_job(snapshot.shop, line)
            _check_opens(snapshot.shop, line, max(snapshot.now, line.arrival))
        case = Case(snapshot, job)
        names = self._forecasters or case.shop.forecasting.forecasters
        twin = self._twin(case, futures, explain) if futures and "twin" in names else None

        def floor(priority: float) -> Floats:
            if twin or (futures and explain):
                return played_floor(case, priority, stream_seed(self._seed, "known work"), futures)
            return queue_floor(case, priority)

        return OrderForecasts(case, names, self._learned, self._models, twin, floor)

    def _twin(self, case: Case, futures: int, thorough: bool) -> TwinForecaster:
        """Enquiries between two orders meet the same futures, so their answers differ only for a reason."""
        bounds = self._learned.allowances.bounds
        if bounds and case.shop.negotiation.priority == "promised":
            if not self._expected or self._expected[0] is not case.shop or self._expected[1] != bounds:
                self._expected = case.shop, bounds, with_allowance(case.shop, bounds)
            case = Case(replace(case.snapshot, shop=self._expected[2]), case.jobs)
        return TwinForecaster(
            case, futures, stream_seed(self._seed, "quote", self._learned.tracked), thorough=thorough
        )

    def _track(self, forecasts: OrderForecasts, terms: Terms) -> None:
        """Remember the forecasts for the priority that the order gets."""
        case, by_priority = forecasts.case, forecasts.by_priority
        if terms.unhurried is not None:
            case = Case(case.snapshot, case.jobs)
            case.priority = terms.priority
            by_priority = {terms.priority: forecasts.at(terms.priority)}
        rows = {priority: blended.row for priority, blended in by_priority.items()}
        self._learned.track(case, rows, settled=terms.unhurried is not None)
        self._learned.learn()

    def _answer(self, forecasts: OrderForecasts, terms: Terms, level: float, explain: bool) -> Forecast:
        case, own, given = forecasts.case, forecasts.first, forecasts.at(terms.priority)
        weights = forecasts.weights()
        leading, *others = weights
        twin = given.leads.get("twin")
        return Forecast(
            as_of=case.now,
            forecaster=leading,
            model_version=forecasts.version(leading),
            note=self._note(forecasts, leading),
            mean=case.date(own.mean),
            p50=case.date(expm1(own.quantiles[P50])),
            p90=case.date(expm1(own.quantiles[P90])),
            service_level=level,
            earliest=terms.earliest,
            requested_chance=terms.requested_chance,
            promised_chance=terms.promised_chance,
            first_accepted=terms.first_accepted,
            unhurried=terms.unhurried,
            work_to=terms.work_to,
            chances=chance_curve(case, terms, whole=explain),
            medians={name: case.date(leads[P50]) for name, leads in own.leads.items()},
            challenger=others[0] if others else None,
            weights=weights,
            losses={name: loss for name, loss in self._learned.blend.losses.items() if name in weights},
            adjustment=() if twin is None else adjustment(np.log1p(twin), given.quantiles),
        )

    def _explained(self, forecast: Forecast, forecasts: OrderForecasts, priority: float) -> Forecast:
        """With the reason and the lines, from the twin even if it is no forecaster."""
        twin = forecasts.twin
        if twin is None:
            twin = self._twin(forecasts.case, _EXPLAINING_FUTURES, thorough=True)
            try:
                twin.estimate(priority)
            except DuecastError:
                return forecast
        case, played = forecasts.case, twin.by_priority[priority]
        if case.job.line is not None:
            forecast = with_lines(forecast, case, LineForecasts(case, played, forecast.adjustment))
        return structs.replace(forecast, reason=explanation.reason(case, played))

    def _with_endangered(
        self, forecast: Forecast, case: Case, priority: float, unchanged: Snapshot, record: TrackRecord | None
    ) -> Forecast:
        from duecast.quoting.endangering.baseline import OpenFutures  # Numba takes a second to load.
        from duecast.quoting.endangering.search import endangered

        if forecast.reason is None:  # The twin cannot play this order.
            return forecast
        if self._baseline is None or not self._baseline.is_for(unchanged):
            self._baseline = OpenFutures(unchanged)
        found = endangered(case, priority, self._baseline, record or TrackRecord())
        return structs.replace(forecast, endangered=found)

    def _note(self, forecasts: OrderForecasts, leading: str) -> str | None:
        """Why the quote is a fallback, or little tested."""
        preferred = [name for name in MEMBERS[: MEMBERS.index(leading)] if name in forecasts.absent]
        notes = [f"quoted by {leading}, since {forecasts.absent[name]}" for name in preferred[:1]]
        if (twin := forecasts.twin) and (played := twin.played):
            if played.cut.mean() > 0.05:
                notes.append("some futures were stopped before the order was complete, so it may be later")
            elif twin.ran_out_of_time:
                notes.append(f"to answer in time, the twin played {played.count} of {twin.futures} futures")
        if (outcomes := self._learned.feedback.outcomes) < CHECKED:
            checked = f"been checked against only {outcomes}" if outcomes else "not been checked against any"
            notes.append(f"the chances have {checked} of the shop's orders")
        return "; ".join(notes) or None


def _check_opens(shop: Shop, job: Job, now: float) -> None:
    """Raise `DuecastError` for a step that has no work center which opens within the futures' three years."""
    for step in job.steps:
        timetables = [shop.timetables[shop.index[name]] for name in step.work_centers()]
        if all(one.closed and one.worked(now, now + 3 * _YEAR) <= step.planned for one in timetables):
            raise DuecastError(
                f"no date can be promised: {step.work_center!r} does not open again for years. Check its"
                " capacity changes"
            )
