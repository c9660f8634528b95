"""Sales in an offline run: forecast each arrival, and agree a date with the customer."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from duecast.shop import negotiation
from duecast.shop.forecast import Forecast
from duecast.shop.jobs import Job
from duecast.shop.rules import on_tick
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Snapshot
from duecast.simulation.customers import agreed_date

if TYPE_CHECKING:
    from duecast.simulation.compiled.engine import CompiledEngine
    from duecast.simulation.reference.recording import RecordingEngine


class RunQuoter(Protocol):
    """What a run needs of `quoting.quoter.Quoter`. One that is `mean_only` is asked for its mean alone."""

    def forecast_mean(self, snapshot: Snapshot, job: Job) -> Forecast: ...

    def forecast(self, snapshot: Snapshot, job: Job, *, track: bool) -> Forecast: ...
    def agreed(self, order: str, promised: float) -> object: ...
    def completed(self, order: str, time: float) -> object: ...


QuoterFactory = Callable[[int], RunQuoter]  # A fresh quoter for the run with this seed.


class Sales:
    """Gives each arrival its date. Without a quoter, only blind and selective negotiation change a date."""

    def __init__(self, shop: Shop, seed: int, quoter: RunQuoter | None) -> None:
        self._shop, self._seed, self._quoter = shop, seed, quoter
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
        if self._quoter:
            forecast = _forecast(self._quoter, engine, new)
            self.forecasts.append((forecast.mean, forecast.p90))
            decision = negotiation.decide(self._shop.negotiation, forecast, new.requested)
        agreed = agreed_date(self._shop, decision, new.order, new.arrival, new.requested, self._seed)
        offered = decision is not None and decision.verdict in ("offer_earlier", "name_date")
        self.negotiated.append(agreed is not None and not offered)
        promised = new.requested if agreed is None else on_tick(agreed)
        if self._quoter and promised is not None:
            self._quoter.agreed(new.order, promised)
        return agreed


def _forecast(quoter: RunQuoter, engine: "CompiledEngine | RecordingEngine", job: Job) -> Forecast:
    if getattr(quoter, "mean_only", False):
        return quoter.forecast_mean(Snapshot.of_loads(engine.shop, engine.now, engine.loads()), job)
    for order, time in engine.completions():
        quoter.completed(order, time)
    return quoter.forecast(engine.snapshot(), job, track=True)
