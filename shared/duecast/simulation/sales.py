"""The sales desk of an offline run: it forecasts each arrival, and agrees a date with the customer."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from duecast.shop import negotiation
from duecast.shop.forecast import Forecast
from duecast.shop.rules import on_tick
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Request, Snapshot
from duecast.simulation.arrivals import NewOrder
from duecast.simulation.customers import agreed_date

if TYPE_CHECKING:
    from duecast.simulation.compiled.engine import CompiledEngine
    from duecast.simulation.reference.recording import RecordingEngine


class RunQuoter(Protocol):
    """One that needs only the loads may have a quicker `glance(now, request, loads) -> Forecast` as well."""

    def forecast(self, snapshot: Snapshot, request: Request, *, track: bool) -> Forecast: ...
    def agreed(self, order: str, promised: float) -> object: ...
    def completed(self, order: str, time: float) -> object: ...


QuoterFactory = Callable[[int], RunQuoter]  # A fresh quoter for the run with this seed.


class Sales:
    """Without a quoter, only blind and selective negotiation change a date."""

    def __init__(self, shop: Shop, seed: int, quoter: RunQuoter | None) -> None:
        self._shop, self._seed, self._quoter = shop, seed, quoter
        self.negotiated: list[bool] = []  # By order, as is `forecasts`: the mean and the 90% date.
        self.forecasts: list[tuple[float, float]] = []

    @property
    def idle(self) -> bool:
        """Whether every order simply keeps its requested date."""
        return self._quoter is None and self._shop.negotiation.rule not in ("blind", "selective")

    def serve(self, twin: "CompiledEngine | RecordingEngine", until: float) -> None:
        while new := twin.advance(until):
            twin.admit(None if self.idle else self._agree(twin, new))

    def _agree(self, twin: "CompiledEngine | RecordingEngine", new: NewOrder) -> float | None:
        decision = None
        if self._quoter:
            forecast = _forecast(self._quoter, twin, new.request)
            self.forecasts.append((forecast.mean, forecast.p90))
            decision = negotiation.decide(self._shop.negotiation, forecast, new.requested)
        agreed = agreed_date(self._shop, decision, new.order, new.arrival, new.requested, self._seed)
        offered = decision is not None and decision.verdict in ("offer_earlier", "name_date")
        self.negotiated.append(agreed is not None and not offered)
        promised = new.requested if agreed is None else on_tick(agreed)
        if self._quoter and promised is not None:
            self._quoter.agreed(new.order, promised)
        return agreed


def _forecast(quoter: RunQuoter, twin: "CompiledEngine | RecordingEngine", request: Request) -> Forecast:
    if glance := getattr(quoter, "glance", None):
        return glance(twin.now, request, twin.loads())
    for order, time in twin.completions():
        quoter.completed(order, time)
    return quoter.forecast(twin.snapshot(), request, track=True)
