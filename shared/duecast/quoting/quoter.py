"""The one piece of code that quotes: live, offline and in back-tests."""

from dataclasses import replace
from math import expm1, isfinite, log, log1p

import numpy as np

from duecast.errors import DuecastError
from duecast.forecasting import quantiles
from duecast.forecasting.allowances import with_allowance
from duecast.forecasting.calibration import CHECKED
from duecast.forecasting.case import Case
from duecast.forecasting.forecasters import TwinForecaster, check_forecasters
from duecast.forecasting.learned import Learned
from duecast.forecasting.models import Model
from duecast.forecasting.order_forecasts import OrderForecasts
from duecast.forecasting.priorities import PrioritySearch
from duecast.forecasting.quantiles import LEVELS, P50, P90, SCORES
from duecast.forecasting.ranking import RANKS
from duecast.quoting import explanation
from duecast.shop.forecast import Forecast
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats, Request, Snapshot
from duecast.simulation.streams import stream_seed

_EXPLAINING_FUTURES = 40
_CURVE_LEVELS = np.array([1, 2, *range(5, 90, 5), 90, 92, 94, 95, 96, 97, 98, 99, 99.5]) / 100
_FEW_LEVELS = np.array([0.1, 0.5, 0.8, 0.9, 0.95, 0.99])
_SUREST = 0.999


class Quoter:
    """Forecasts orders, and learns from what becomes of them. The same calls always give the same answers."""

    def __init__(self, shop: Shop, seed: int = 0, *, forecasters: tuple[str, ...] | None = None) -> None:
        """`forecasters` take the place of those that the shop has switched on."""
        check_forecasters(forecasters or ())
        self._seed, self._forecasters = seed, forecasters
        self._experience = Learned(shop)
        self._models: dict[str, Model] = {}
        self._expected: tuple[Shop, tuple[float, float], Shop] | None = None  # Only saves work.

    def forecast(
        self,
        snapshot: Snapshot,
        request: Request,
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
        panel = self._panel(snapshot, request, min(futures, most_futures or futures))
        if explain and not track:
            _check_ends(panel)
        forecast = self._answer(panel, level, explain, twin)
        if track:
            self._track(panel)
        return forecast

    def agreed(self, order: str, promised: float) -> None:
        self._experience.agree(order, promised)

    def completed(self, order: str, time: float) -> None:
        """Told again, it corrects the time."""
        self._experience.complete(order, time)
        self._experience.learn()

    def withdrawn(self, order: str) -> None:
        self._experience.forget(order)

    def adopt(self, model: Model) -> None:
        name, experience = model.forecaster, self._experience
        if name in experience.calibrations and self._models[name].version != model.version:
            experience.calibrations[name].fade()
        self._models[name], experience.models[name] = model, model.to_dict()

    def save(self) -> bytes:
        return self._experience.save()

    def load(self, saved: bytes) -> None:
        experience = Learned.load(saved)
        self._models = {name: Model.from_dict(stored) for name, stored in experience.models.items()}
        self._experience = experience

    def _panel(self, snapshot: Snapshot, request: Request, futures: int) -> OrderForecasts:
        _check(snapshot, request)
        case = Case(snapshot, request)
        names = self._forecasters or case.shop.forecasting.forecasters
        twin = self._twin(case, futures) if futures and "twin" in names else None
        return OrderForecasts(case, names, self._experience, self._models, twin)

    def _twin(self, case: Case, futures: int) -> TwinForecaster:
        """Enquiries between two orders meet the same futures, so their answers differ only for a reason."""
        bounds = self._experience.allowances.bounds
        if bounds and case.shop.negotiation.priority == "promised":
            if not self._expected or self._expected[0] is not case.shop or self._expected[1] != bounds:
                self._expected = case.shop, bounds, with_allowance(case.shop, bounds)
            case = Case(replace(case.snapshot, shop=self._expected[2]), case.request)
        return TwinForecaster(case, futures, stream_seed(self._seed, "quote", self._experience.tracked))

    def _track(self, panel: OrderForecasts) -> None:
        self._experience.track(panel.case, panel.by_priority)
        self._experience.learn()

    def _answer(self, panel: OrderForecasts, level: float, explain: bool, twin: bool) -> Forecast:
        case, outlooks, standings = panel.case, panel.first, self._experience.standings
        champion = standings.pick(outlooks) or "land"
        outlook, requested = outlooks[champion], case.request.requested
        leads = _promised_leads(panel, champion, level, explain)
        earliest = case.date(_lead_at(leads, level))
        chance = None
        if requested is not None:
            holds = case.date(_lead_at(np.expm1(outlook.quantiles), level)) <= requested
            chance = _chance(case, outlook.quantiles, requested)
            # Between two levels the curves are straight on different scales; the verdict must not show it.
            chance = max(chance, level) if holds else min(chance, level - 1e-4)
            if holds != (earliest <= requested):
                earliest = case.date(_lead_at(np.expm1(outlook.quantiles), level))
        # The twin's own median is kept as it was played: beside the outcome, it shows the twin's drift.
        medians = {name: o.raw_median if name == "twin" else o.quantiles[P50] for name, o in outlooks.items()}
        played = self._played(panel) if explain and twin else None
        return Forecast(
            as_of=case.now,
            forecaster=champion,
            model_version=panel.version(champion),
            note=self._note(panel, champion),
            mean=case.date(outlook.mean),
            p50=case.date(expm1(outlook.quantiles[P50])),
            p90=case.date(expm1(outlook.quantiles[P90])),
            service_level=level,
            earliest=earliest,
            requested_chance=chance,
            chances=_curve(case, leads, level, earliest, explain),
            medians={name: case.date(expm1(median)) for name, median in medians.items()},
            challenger=standings.pick(outlooks.keys() - {champion}),
            losses=standings.losses(champion, outlooks),
            reason=explanation.reason(case, played.played) if played and played.played else None,
            endangered=explanation.endangered(played.case, case.priority, played.seed) if played else (),
        )

    def _played(self, panel: OrderForecasts) -> TwinForecaster | None:
        """The twin explains an order even where it is not one of the shop's forecasters."""
        if panel.twin:
            return panel.twin
        twin = self._twin(panel.case, _EXPLAINING_FUTURES)
        try:
            twin.estimate(panel.case.priority)
        except DuecastError:
            return None
        return twin

    def _note(self, panel: OrderForecasts, champion: str) -> str | None:
        preferred = [name for name in RANKS[: RANKS.index(champion)] if name in panel.absent]
        notes = [f"quoted by {champion}, since {panel.absent[name]}" for name in preferred[:1]]
        if (twin := panel.twin) and (played := twin.played):
            if played.cut.mean() > 0.05:
                notes.append("some futures were stopped before the order was complete, so it may be later")
            elif played.count < twin.futures:
                notes.append(f"to answer in time, the twin played {played.count} of {twin.futures} futures")
        known = self._experience.calibrations.get(champion)
        if (outcomes := known.outcomes if known else 0) < CHECKED:
            notes.append(f"the chances have been checked against only {outcomes} of the shop's orders")
        return "; ".join(notes) or None


def _check(snapshot: Snapshot, request: Request) -> None:
    centers, planned = request.centers, request.planned
    if not centers or len(centers) != len(planned):
        raise DuecastError(f"order {request.order!r} needs at least one step, each with its planned hours")
    if min(centers) < 0 or max(centers) >= len(snapshot.shop.names):
        raise DuecastError(f"order {request.order!r} visits a work center that the shop does not have")
    if not (isfinite(sum(planned) + (request.requested or 0)) and min(planned) >= 0):
        raise DuecastError(f"order {request.order!r} has a time that is negative or not finite")


def _check_ends(panel: OrderForecasts) -> None:
    """Where most futures were stopped, their times are the stop's, and would pass for a sure date."""
    if panel.twin and (played := panel.twin.played) and played.cut.mean() > 0.5:
        days = (played.completion[played.cut].min() - panel.case.now) / 24
        raise DuecastError(
            f"no date can be promised: in most of the twin's futures the order is still open after"
            f" {days:,.0f} days. Check its hours, and the capacity and norms of its work centers"
        )


def _promised_leads(panel: OrderForecasts, champion: str, level: float, explain: bool) -> Floats:
    """For each level, the lead time that holds if it is promised."""
    case, policy = panel.case, panel.case.shop.negotiation
    leads = np.expm1(panel.first[champion].quantiles)
    moves = policy.priority == "promised" and policy.rule != "none" and case.request.requested is not None
    if not moves or not any(member.sees_priority for member in panel.members.values()):
        return leads
    column = int(np.searchsorted(LEVELS, level - 1e-9))
    promises = PrioritySearch(case, lambda priority: np.expm1(panel.at(priority)[champion].quantiles))
    own = panel.first[champion].mean if policy.rule == "mean" else _lead_at(leads, level)
    late = case.date(own) > case.priority
    if (
        late
        or policy.rule in ("blind", "selective")
        or (explain and case.date(leads[column]) > case.priority)
    ):
        promises.try_later(column)
    if not late and (explain or policy.alpha is not None):
        promises.try_sooner(column)
    return promises.leads()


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
