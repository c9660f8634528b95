"""Sales in an offline run: forecast each arrival, and agree a date with the customer."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

from duecast.shop import negotiation
from duecast.shop.forecast import Forecast
from duecast.shop.jobs import Job, Step
from duecast.shop.rules import on_tick
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Snapshot
from duecast.simulation.customers import agreed_date
from duecast.simulation.records import StepEnd

if TYPE_CHECKING:
    from duecast.simulation.compiled.engine import CompiledEngine
    from duecast.simulation.reference.recording import RecordingEngine


class RunQuoter(Protocol):
    """What a run needs of `quoting.quoter.Quoter`. One that is `mean_only` is asked for its mean alone."""

    def forecast_mean(self, snapshot: Snapshot, job: Job) -> Forecast: ...

    def forecast(self, snapshot: Snapshot, job: Job, *, track: bool) -> Forecast: ...
    def agreed(self, order: str, promised: float) -> object: ...
    def progressed(self, job: Job, ends: Sequence[float]) -> object: ...
    def completed(self, order: str, time: float) -> object: ...


QuoterFactory = Callable[[int], RunQuoter]  # A fresh quoter for the run with this seed.


class Sales:
    """Gives each arrival its date. Without a quoter, only blind and selective negotiation change a date."""

    def __init__(self, shop: Shop, seed: int, quoter: RunQuoter | None) -> None:
        self._shop, self._seed, self._quoter = shop, seed, quoter
        self._arrivals = ArrivalForecasts(quoter) if quoter else None
        self.negotiated: list[bool] = []  # By order, as is `forecasts`: the mean and the 90% date.
        self.forecasts: list[tuple[float, float]] = []

    @property
    def idle(self) -> bool:
        """Whether every order simply keeps its requested date."""
        return self._quoter is None and self._shop.negotiation.rule not in ("blind", "selective")

    def serve(self, engine: "CompiledEngine | RecordingEngine", until: float) -> None:
        while new := engine.advance(until):
            engine.admit(None if self.idle else self._agree(engine, new))

    def _agree(self, engine: "CompiledEngine | RecordingEngine", new: Job) -> float | None:
        """The date that the customer agrees to; None where the requested one stands."""
        decision = None
        if self._arrivals:
            forecast = self._arrivals.forecast(engine, new)
            self.forecasts.append((forecast.mean, forecast.p90))
            decision = negotiation.decide(self._shop.negotiation, forecast, new.requested)
        agreed = agreed_date(self._shop, decision, new.order, new.arrival, new.requested, self._seed)
        offered = decision is not None and decision.verdict in ("offer_earlier", "name_date")
        self.negotiated.append(agreed is not None and not offered)
        promised = new.requested if agreed is None else on_tick(agreed)
        if self._quoter and promised is not None:
            self._quoter.agreed(new.order, promised)
        return agreed


class ArrivalForecasts:
    """Forecasts an engine's arrivals, and tells the quoter what a shop's events would tell it."""

    def __init__(self, quoter: RunQuoter) -> None:
        self._quoter = quoter
        self._open: dict[str, tuple[Job, list[float]]] = {}  # With the ends of its finished steps.

    def forecast(self, engine: "CompiledEngine | RecordingEngine", job: Job) -> Forecast:
        if getattr(self._quoter, "mean_only", False):
            return self._quoter.forecast_mean(Snapshot.of_loads(engine.shop, engine.now, engine.loads()), job)
        self._catch_up(engine)
        forecast = self._quoter.forecast(engine.snapshot(), job, track=True)
        if job.line is None:
            self._open[job.order] = job, []
            self._quoter.progressed(job, [])
        return forecast

    def _catch_up(self, engine: "CompiledEngine | RecordingEngine") -> None:
        ends = deque(engine.step_ends())
        for order, time in engine.completions():
            while ends and ends[0].time <= time:
                self._tell(ends.popleft())
            self._open.pop(order, None)
            self._quoter.completed(order, time)
        for end in ends:
            self._tell(end)

    def _tell(self, end: StepEnd) -> None:
        if end.order not in self._open:
            return
        job, ends = self._open[end.order]
        steps = list(job.steps)
        planned = steps[len(ends)]
        for other in planned.alternatives:
            if other.work_center == end.work_center:
                steps[len(ends)] = Step(other.work_center, other.hours, not_before=planned.not_before)
        self._open[end.order] = job._replace(steps=tuple(steps)), [*ends, end.time]
        self._quoter.progressed(*self._open[end.order])
