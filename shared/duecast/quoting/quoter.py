"""The one piece of code that quotes: live, offline and in back-tests."""

from dataclasses import replace
from math import expm1, log, log1p

import numpy as np

from duecast.errors import DuecastError
from duecast.forecasting import quantiles
from duecast.forecasting.allowances import with_allowance
from duecast.forecasting.calibration import CHECKED
from duecast.forecasting.case import Case
from duecast.forecasting.forecasters import TwinForecaster
from duecast.forecasting.learned import Learned
from duecast.forecasting.models import Model
from duecast.forecasting.order_forecasts import OrderForecasts
from duecast.forecasting.priorities import PrioritySearch
from duecast.forecasting.quantiles import LEVELS, P50, P90, SCORES
from duecast.forecasting.registry import RANKS, check_forecasters, make_forecaster
from duecast.quoting import explanation
from duecast.shop.forecast import Forecast
from duecast.shop.jobs import Job, check_job
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats, Snapshot
from duecast.simulation.streams import stream_seed

_EXPLAINING_FUTURES = 40
_CURVE_LEVELS = np.array([1, 2, *range(5, 90, 5), 90, 92, 94, 95, 96, 97, 98, 99, 99.5]) / 100
_FEW_LEVELS = np.array([0.1, 0.5, 0.8, 0.9, 0.95, 0.99])
_SUREST = 0.999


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
        self._expected: tuple[Shop, tuple[float, float], Shop] | None = None  # Only saves work.

    def forecast(
        self,
        snapshot: Snapshot,
        job: Job,
        *,
        track: bool,
        explain: bool = False,
        service_level: float | None = None,
        twin: bool = True,
        most_futures: int | None = None,
    ) -> Forecast:
        """When the order would be complete, if it arrived at the snapshot's instant.

        `track` says that its outcome will be told; without it the quoter stays as it was. `explain` adds
        the reason, the endangered orders and the curve of chances. `twin` is false while the engine compiles.
        """
        level = snapshot.shop.negotiation.service_level if service_level is None else service_level
        if not LEVELS[0] <= level <= LEVELS[-1]:
            raise DuecastError(f"the service level must be from {LEVELS[0]} to {LEVELS[-1]}, not {level}")
        futures = snapshot.shop.forecasting.futures if twin else 0
        forecasts = self._forecasts(snapshot, job, min(futures, most_futures or futures))
        if explain and not track:
            _check_ends(forecasts)
        forecast = self._answer(forecasts, level, explain, twin)
        if track:
            self._track(forecasts)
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

    def adopt(self, model: Model) -> None:
        """Put a trained model into force."""
        name, learned = model.forecaster, self._learned
        if name in learned.calibrations and self._models[name].version != model.version:
            learned.calibrations[name].fade()
        self._models[name], learned.models[name] = model, model.to_dict()

    def save(self) -> bytes:
        return self._learned.save()

    def load(self, saved: bytes) -> None:
        learned = Learned.load(saved)
        self._models = {name: Model.from_dict(stored) for name, stored in learned.models.items()}
        self._learned = learned

    def _forecasts(self, snapshot: Snapshot, job: Job, futures: int) -> OrderForecasts:
        check_job(snapshot.shop, job)
        case = Case(snapshot, job)
        names = self._forecasters or case.shop.forecasting.forecasters
        twin = self._twin(case, futures) if futures and "twin" in names else None
        return OrderForecasts(case, names, self._learned, self._models, twin)

    def _twin(self, case: Case, futures: int) -> TwinForecaster:
        """Enquiries between two orders meet the same futures, so their answers differ only for a reason."""
        bounds = self._learned.allowances.bounds
        if bounds and case.shop.negotiation.priority == "promised":
            if not self._expected or self._expected[0] is not case.shop or self._expected[1] != bounds:
                self._expected = case.shop, bounds, with_allowance(case.shop, bounds)
            case = Case(replace(case.snapshot, shop=self._expected[2]), case.job)
        return TwinForecaster(case, futures, stream_seed(self._seed, "quote", self._learned.tracked))

    def _track(self, forecasts: OrderForecasts) -> None:
        self._learned.track(forecasts.case, forecasts.by_priority)
        self._learned.learn()

    def _answer(self, forecasts: OrderForecasts, level: float, explain: bool, twin: bool) -> Forecast:
        case, distributions, ranking = forecasts.case, forecasts.first, self._learned.ranking
        champion = ranking.pick(distributions) or "land"
        distribution, requested = distributions[champion], case.job.requested
        leads = _promised_leads(forecasts, champion, level, explain)
        earliest = case.date(_lead_at(leads, level))
        chance = None
        if requested is not None:
            holds = case.date(_lead_at(np.expm1(distribution.quantiles), level)) <= requested
            chance = _chance(case, distribution.quantiles, requested)
            # Between two levels the curves are straight on different scales; the verdict must not show it.
            chance = max(chance, level) if holds else min(chance, level - 1e-4)
            if holds != (earliest <= requested):
                earliest = case.date(_lead_at(np.expm1(distribution.quantiles), level))
        # The twin's own median is kept as it was played: beside the outcome, it shows the twin's drift.
        medians = {
            name: o.raw_median if name == "twin" else o.quantiles[P50] for name, o in distributions.items()
        }
        played = self._played(forecasts) if explain and twin else None
        return Forecast(
            as_of=case.now,
            forecaster=champion,
            model_version=forecasts.version(champion),
            note=self._note(forecasts, champion),
            mean=case.date(distribution.mean),
            p50=case.date(expm1(distribution.quantiles[P50])),
            p90=case.date(expm1(distribution.quantiles[P90])),
            service_level=level,
            earliest=earliest,
            requested_chance=chance,
            chances=_curve(case, leads, level, earliest, explain),
            medians={name: case.date(expm1(median)) for name, median in medians.items()},
            challenger=ranking.pick(distributions.keys() - {champion}),
            losses=ranking.losses(champion, distributions),
            reason=explanation.reason(case, played.played) if played and played.played else None,
            endangered=explanation.endangered(played.case, case.priority, played.seed) if played else (),
        )

    def _played(self, forecasts: OrderForecasts) -> TwinForecaster | None:
        """The twin explains an order even where it is not one of the shop's forecasters."""
        if forecasts.twin:
            return forecasts.twin
        twin = self._twin(forecasts.case, _EXPLAINING_FUTURES)
        try:
            twin.estimate(forecasts.case.priority)
        except DuecastError:
            return None
        return twin

    def _note(self, forecasts: OrderForecasts, champion: str) -> str | None:
        preferred = [name for name in RANKS[: RANKS.index(champion)] if name in forecasts.absent]
        notes = [f"quoted by {champion}, since {forecasts.absent[name]}" for name in preferred[:1]]
        if (twin := forecasts.twin) and (played := twin.played):
            if played.cut.mean() > 0.05:
                notes.append("some futures were stopped before the order was complete, so it may be later")
            elif played.count < twin.futures:
                notes.append(f"to answer in time, the twin played {played.count} of {twin.futures} futures")
        known = self._learned.calibrations.get(champion)
        if (outcomes := known.outcomes if known else 0) < CHECKED:
            notes.append(f"the chances have been checked against only {outcomes} of the shop's orders")
        return "; ".join(notes) or None


def _check_ends(forecasts: OrderForecasts) -> None:
    """Where most futures were stopped, their times are the stop's, and would pass for a sure date."""
    if forecasts.twin and (played := forecasts.twin.played) and played.cut.mean() > 0.5:
        days = (played.completion[played.cut].min() - forecasts.case.now) / 24
        raise DuecastError(
            f"no date can be promised: in most of the twin's futures the order is still open after"
            f" {days:,.0f} days. Check its hours, and the capacity and norms of its work centers"
        )


def _promised_leads(forecasts: OrderForecasts, champion: str, level: float, explain: bool) -> Floats:
    """For each level, the lead time that holds if it is promised."""
    case, policy = forecasts.case, forecasts.case.shop.negotiation
    leads = np.expm1(forecasts.first[champion].quantiles)
    moves = policy.priority == "promised" and policy.rule != "none" and case.job.requested is not None
    if not moves or not any(member.sees_priority for member in forecasts.members.values()):
        return leads
    column = int(np.searchsorted(LEVELS, level - 1e-9))
    search = PrioritySearch(case, lambda priority: np.expm1(forecasts.at(priority)[champion].quantiles))
    own = forecasts.first[champion].mean if policy.rule == "mean" else _lead_at(leads, level)
    late = case.date(own) > case.priority
    if (
        late
        or policy.rule in ("blind", "selective")
        or (explain and case.date(leads[column]) > case.priority)
    ):
        search.try_later(column)
    if not late and (explain or policy.alpha is not None):
        search.try_sooner(column)
    return search.leads()


def _lead_at(leads: Floats, level: float) -> float:
    return float(np.interp(log(level / (1 - level)), SCORES, leads))


def _chance(case: Case, found: Floats, date: float) -> float:
    if date < case.date(0.0):
        return 0.0
    score = quantiles.scores_of(found[None], np.array([log1p(case.lead(date)) + 1e-12]))
    return min(float(quantiles.level_of(score[0])), _SUREST)


def _curve(
    case: Case, leads: Floats, level: float, earliest: float, full: bool
) -> tuple[tuple[float, float], ...]:
    levels = _CURVE_LEVELS if full else _FEW_LEVELS
    dates = map(case.date, np.interp(np.log(levels / (1 - levels)), SCORES, leads).tolist())
    points = [
        (min(date, earliest) if chance < level else max(date, earliest), chance)
        for date, chance in zip(dates, levels.tolist(), strict=True)
        if abs(chance - level) > 1e-9
    ]
    return tuple(dict(sorted([*points, (earliest, level)])).items())
