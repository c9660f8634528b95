"""The one piece of code that quotes: live, offline and in back-tests."""

import msgspec
import numpy as np

from duecast.forecasting.models import Model
from duecast.model.forecast import Forecast
from duecast.model.shop import Shop
from duecast.model.snapshot import Request, Snapshot

_LEVELS = np.linspace(0.01, 0.99, 50)


class Quoter:
    def __init__(self, shop: Shop, seed: int = 0) -> None:
        self._open: dict[str, tuple[float, float]] = {}
        self._ratios: list[float] = np.exp(0.3 * np.log(_LEVELS / (1 - _LEVELS))).tolist()

    def forecast(
        self,
        snapshot: Snapshot,
        request: Request,
        *,
        track: bool,
        explain: bool = False,
        service_level: float | None = None,
        twin: bool = True,
    ) -> Forecast:
        shop, now = snapshot.shop, snapshot.now
        pool, released = snapshot.loads
        wait = max(0.0, *(pool[c] + released[c] - shop.norms[c] for c in request.centers))
        lead = max(float(wait) + len(request.centers) * (shop.forecasting.step_hours or 24.0), 0.01)
        if track:
            self._open[request.order] = now, lead
        leads = np.maximum(lead * np.quantile(self._ratios, _LEVELS), sum(request.planned))
        dates = np.array([shop.timetables[request.centers[-1]].next_open(now + h) for h in leads.tolist()])
        level = service_level or shop.negotiation.service_level
        p50, p90, earliest = np.interp([0.5, 0.9, level], _LEVELS, dates).tolist()
        asked = request.requested
        return Forecast(
            as_of=now,
            forecaster="land",
            model_version="rule",
            mean=float(dates.mean()),
            p50=p50,
            p90=p90,
            service_level=level,
            earliest=earliest,
            requested_chance=None if asked is None else float(np.interp(asked, dates, _LEVELS)),
            chances=tuple(zip(dates.tolist(), _LEVELS.tolist(), strict=True)),
            medians={"land": p50},
        )

    def agreed(self, order: str, promised: float) -> None:
        pass

    def completed(self, order: str, time: float) -> None:
        if known := self._open.pop(order, None):
            self._ratios = [*self._ratios[-499:], (time - known[0]) / known[1]]

    def withdrawn(self, order: str) -> None:
        self._open.pop(order, None)

    def adopt(self, model: Model) -> None:
        pass

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self._open, self._ratios))

    def load(self, saved: bytes) -> None:
        self._open, self._ratios = msgspec.msgpack.decode(saved)
