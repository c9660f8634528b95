"""The twin beside a shop: it plays forward from the real state, and reports risk and what to release."""

import logging
from collections.abc import Callable
from datetime import datetime
from time import monotonic

import msgspec

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.quoting.shop_time import shop_time
from duecast.quoting.track_record import TrackRecord
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.rules import release_now
from duecast.storage.messages import AtRisk, Decided, Message, OrderOutlook, Outlook, ReleaseAdvised, Stream
from duecast_services.runtime.service import Service

logger = logging.getLogger(__name__)

_SOONEST_SECONDS = 2
_LATEST_SECONDS = 600  # Time passes, and uses up slack, even when no event comes.
_SHARE_OF_TIME = 0.05
_MARGIN = 0.05  # At risk from this far below the service level, safe again at it: no order flaps.


class RiskMonitor(Service):
    """It changes nothing in the shop."""

    name = "twin"
    streams: tuple[Stream, ...] = ("events", "decisions")

    def __init__(self, shop: str, engine_ready: Callable[[], bool]) -> None:
        self._shop, self._engine_ready = shop, engine_ready
        self._promises = TrackRecord()
        self._at_risk: set[str] = set()
        self._advised: set[str] = set()
        self._changed = True
        self._not_before = self._not_after = 0.0

    def handle(self, message: Message) -> list[Message]:
        if isinstance(message, Decided):
            self._promises.record(message.quote)
        elif isinstance(message, AtRisk):  # Said before a restart, and after the last checkpoint.
            self._at_risk.add(message.order)
        elif isinstance(message, ev.OrderEvent | ev.ShopConfigured):
            try:
                self._changed |= self._promises.apply(message) is not None
            except DuecastError:  # Workload meets the same fault, and writes the dead letter.
                return []
        return []

    def tick(self) -> list[Message]:
        began = monotonic()
        if not self._engine_ready() or began < (self._not_before if self._changed else self._not_after):
            return []
        try:
            return self.assess()
        except Exception:
            logger.exception("shop %s: the twin could not assess the open orders", self._shop)
            return []
        finally:
            self._changed = False
            self._not_before = began + max(_SOONEST_SECONDS, (monotonic() - began) / _SHARE_OF_TIME)
            self._not_after = began + _LATEST_SECONDS

    def assess(self) -> list[Message]:
        from duecast.quoting.risk import prospects

        state, drift = self._promises.state, self._promises.drift()
        now, zone = shop_time(state), state.shop.zone
        line = state.shop.negotiation.service_level
        said: list[Message] = []
        orders = {}
        stretch = drift if drift and state.source != "twin" else 1.0
        for name, prospect in prospects(state.snapshot(to_hours(now)), stretch).items():
            chance, was = prospect.chance, name in self._at_risk
            at_risk = chance is not None and chance < (line if was else line - _MARGIN)
            orders[name] = OrderOutlook(
                to_moment(prospect.p50, zone), to_moment(prospect.p90, zone), chance, at_risk
            )
            if at_risk and not was and chance is not None and (due := state.open[name].due) is not None:
                id = ev.content_id("at risk", name, now)
                said.append(
                    AtRisk(
                        v=1,
                        id=id,
                        shop=self._shop,
                        time=now,
                        order=name,
                        due=to_moment(due, zone),
                        on_time_probability=chance,
                    )
                )
        self._at_risk = {name for name, outlook in orders.items() if outlook.at_risk}
        said.append(Outlook(v=1, id=self._shop, shop=self._shop, time=now, orders=orders, drift_ratio=drift))
        return said + self._advice(now)

    def _advice(self, now: datetime) -> list[Message]:
        """Once per order. A simulated shop follows the rule by itself."""
        state = self._promises.state
        if state.source == "twin":
            return []
        due = release_now(state.snapshot(to_hours(now), offers=False))
        new = [name for name in due if name not in self._advised]
        self._advised = (self._advised & state.open.keys()) | set(new)
        return [
            ReleaseAdvised(v=1, id=ev.content_id("release", name), shop=self._shop, time=now, order=name)
            for name in new
        ]

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self._promises.save(), self._at_risk, self._advised))

    def load(self, saved: bytes) -> None:
        promises, self._at_risk, self._advised = msgspec.msgpack.decode(
            saved, type=tuple[bytes, set[str], set[str]]
        )
        self._promises.load(promises)
