"""Plays a shop's twin forward from the real state, and reports risk and what to release."""

import logging
from collections.abc import Callable
from datetime import datetime
from time import monotonic

import msgspec

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.restatement import RestatementReader
from duecast.quoting.quote import DateChance
from duecast.quoting.relearning import restated_record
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
    """Keeps one shop's outlook, warnings and advice to release. It changes nothing in the shop."""

    name = "twin"
    streams: tuple[Stream, ...] = ("events", "decisions")

    def __init__(self, shop: str, engine_ready: Callable[[], bool]) -> None:
        self._shop, self._engine_ready = shop, engine_ready
        self._track_record = TrackRecord()
        self._restatements = RestatementReader()
        self._at_risk: set[str] = set()
        self._advised: set[str] = set()
        self._changed = True
        self._not_before = self._not_after = 0.0

    def handle(self, message: Message) -> list[Message]:
        if isinstance(message, Decided):
            self._track_record.record(message.quote)
            self._changed |= message.quote.order is not None
        elif isinstance(message, AtRisk):  # Said before a restart, and after the last checkpoint.
            self._at_risk.add(message.order)
        elif isinstance(message, ev.ShopEvent):
            try:
                self._apply(message)
            except DuecastError:  # Workload meets the same fault, and writes the dead letter.
                return []
        return []

    def _apply(self, event: ev.ShopEvent) -> None:
        if self._track_record.apply(event) is None:
            return
        self._changed |= not isinstance(event, ev.EnquiryMade)
        if restatement := self._restatements.take(event):
            self._track_record = restated_record(self._track_record, restatement)

    def tick(self) -> list[Message]:
        """Assess the shop if it is time: soon after a change, and now and then without one."""
        began = monotonic()
        next_assessment = self._not_before if self._changed else self._not_after
        if not self._engine_ready() or began < next_assessment:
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
        """The outlook of every open order, a warning for each that turned at risk, and new advice."""
        from duecast.quoting.risk import conditional_prospects, prospects

        state, drift = self._track_record.state, self._track_record.drift()
        now, zone = shop_time(state), state.shop.zone
        service_level = state.shop.negotiation.service_level
        messages: list[Message] = []
        orders = {}
        found = prospects(self._track_record, to_hours(now))
        found |= conditional_prospects(self._track_record, to_hours(now))
        for name, prospect in found.items():
            chance, due = prospect.chance, state.open[name].due
            was_at_risk = name in self._at_risk
            threshold = service_level if was_at_risk else service_level - _MARGIN
            at_risk = chance is not None and chance < threshold
            date = None if due is None else to_moment(due, zone)
            curve = tuple(DateChance(to_moment(at, zone), round(p, 4)) for at, p in prospect.curve)
            orders[name] = OrderOutlook(
                to_moment(prospect.p50, zone), to_moment(prospect.p90, zone), chance, at_risk, date, curve
            )
            if at_risk and not was_at_risk and chance is not None and date is not None:
                messages.append(self._warning(name, now, date, chance))
        self._at_risk = {name for name, outlook in orders.items() if outlook.at_risk}
        messages.append(
            Outlook(v=1, id=self._shop, shop=self._shop, time=now, orders=orders, drift_ratio=drift)
        )
        return messages + self._advice(now)

    def _warning(self, order: str, now: datetime, due: datetime, chance: float) -> AtRisk:
        return AtRisk(
            v=1,
            id=ev.content_id("at risk", order, now),
            shop=self._shop,
            time=now,
            order=order,
            due=due,
            on_time_probability=chance,
        )

    def _advice(self, now: datetime) -> list[Message]:
        """Advice to release, once per order. A simulated shop follows the rule by itself."""
        state = self._track_record.state
        if state.source == "twin":
            return []
        to_release = release_now(state.snapshot(to_hours(now), offers=False))
        new = [name for name in to_release if name not in self._advised]
        self._advised = (self._advised & state.open.keys()) | set(new)
        return [
            ReleaseAdvised(v=1, id=ev.content_id("release", name), shop=self._shop, time=now, order=name)
            for name in new
        ]

    def save(self) -> bytes:
        return msgspec.msgpack.encode(
            (self._track_record.save(), self._at_risk, self._advised, self._restatements)
        )

    def load(self, saved: bytes) -> None:
        track_record, self._at_risk, self._advised, self._restatements = msgspec.msgpack.decode(
            saved, type=tuple[bytes, set[str], set[str], RestatementReader]
        )
        self._track_record.load(track_record)
