"""Plays a shop in SimPy and publishes its events. It waits for each decision, and answers as the customer."""

import logging
import threading
from datetime import UTC, datetime
from math import floor, inf
from time import monotonic
from typing import Any

import msgspec
from msgspec import Struct

from duecast import limits
from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.order import derive_order
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.jobs import Job
from duecast.shop.negotiation import Decision
from duecast.shop.shop import Shop
from duecast.simulation.customers import agreed_date
from duecast.simulation.reference.checkpoint import read_checkpoint
from duecast.simulation.reference.engine import ReferenceEngine
from duecast.simulation.reference.jobs import Happening
from duecast.storage.messages import Decided
from duecast.storage.sqlite_log import SqliteLog, StorageError
from duecast_services.runtime import metrics

logger = logging.getLogger(__name__)

_STEP_SECONDS = 0.05
_CHECKPOINT_SECONDS = 2
_PATIENCE_SECONDS = 60  # For a decision, before it says that it is held up.
_ORDERS = 20_000  # Each stays in the log for good.
# Early enough that the dates which it asks for, and is promised, are still ones that Duecast takes.
_END_OF_TIME = to_hours(datetime(limits.LAST_YEAR - 10, 1, 1, tzinfo=UTC))


class _Saved(Struct):
    twin: Any  # A `Checkpoint`, of this release or an earlier one.
    cursor: int
    taken: set[str]


class SimulatedShop:
    """A shop that plays into the log until it has had its number of orders, or its clock runs out.

    After a restart it plays on from its checkpoint. What it says again has the same ids as before.
    """

    _engine: ReferenceEngine
    _unsent: list[ev.ShopEvent]
    _arrived: int  # How many of its own orders have been decided.
    _cursor: int  # How far the log has been searched for orders from outside,
    _taken: set[str]  # and those of them that are open.

    def __init__(
        self, log: SqliteLog, name: str, shop: Shop, seed: int, *, start: datetime | None = None
    ) -> None:
        self.ended = False  # It has reached its last order, or the last year.
        self.trouble: str | None = None  # Why it cannot go on just now.
        self._log, self._name = log, name
        configured = log.configured(name)
        if configured is None:
            if not shop.demand.rate:
                raise DuecastError("the shop has no demand to play: give [demand] a rate and routings")
            envelope = self._envelope(floor(to_hours(start or datetime.now(UTC))), "configured")
            configured = ev.ShopConfigured(**envelope, definition=shop, source="twin", seed=seed)
            log.append([configured])
        elif configured.source != "twin":
            raise DuecastError(f"shop {name!r} is a real one: the twin would mix its orders into it")
        elif (configured.definition, configured.seed) != (shop, seed):
            logger.warning("%s goes on with the shop and the seed that it began with", name)
        self._origin = configured
        self._restore()

    def play(self, stop: threading.Event, *, speed: float, hours: float = inf, orders: int = _ORDERS) -> None:
        """Play `speed` shop hours a second, or flat out at 0.

        It returns `hours` after the shop's start, or once the shop has had so many `orders` in all.
        """
        end = min(to_hours(self._origin.time) + hours, _END_OF_TIME)
        while not stop.is_set() and self._engine.now < end and self._arrived < orders:
            try:
                self._play(stop, speed or inf, end, orders)
            except StorageError as error:
                self._report(f"is waiting: {error}")
                stop.wait(5)
                self._restore()
        self.ended = self._arrived >= orders or self._engine.now >= _END_OF_TIME
        if self.ended:
            self._report(
                f"has ended, after {self._arrived:,} orders, on {to_moment(self._engine.now):%Y-%m-%d}"
            )

    def _report(self, trouble: str | None) -> None:
        """Say why the shop does not play, once, or note that it does."""
        trouble = trouble and f"the simulated shop {self._name} {trouble}"
        if trouble and trouble != self.trouble:
            logger.warning("%s", trouble)
        metrics.READY.labels("player").set(trouble is None)
        self.trouble = trouble

    def _play(self, stop: threading.Event, speed: float, end: float, orders: int) -> None:
        engine = self._engine
        new = engine.advance(end)  # The first order comes at once, however slow the pace.
        paced = saved = monotonic()
        target = engine.now
        while not stop.is_set():
            self._publish(new)
            self._report(None)
            if new and not self._admit(new, stop):
                break
            if self._arrived >= orders or (new is None and engine.now >= end):
                break
            if self._take_outside_orders() or monotonic() - saved > _CHECKPOINT_SECONDS:
                self._save()
                saved = monotonic()
            if new is None:
                stop.wait(_STEP_SECONDS)
            if new is None or speed == inf:
                # Time lost in waiting for decisions is not made up for in a burst.
                now = monotonic()
                target, paced = engine.now + max(min(now - paced, 1), 1e-9) * speed, now
            new = engine.advance(min(target, end))
        self._publish(None)
        self._save()

    def _publish(self, new: Job | None) -> None:
        if new:
            requested = None if new.requested is None else to_moment(new.requested)
            part = self._engine.shop.demand.part_name(step.work_center for step in new.steps)
            envelope = self._envelope(new.arrival, new.order, "arrived")
            self._unsent.append(
                ev.OrderArrived(
                    **envelope,
                    order=new.order,
                    steps=new.steps,
                    requested=requested,
                    part=part,
                    rush=new.rush,
                    needs=new.needs,
                )
            )
        if self._unsent:
            self._log.append(self._unsent)
            self._unsent = []

    def _admit(self, new: Job, stop: threading.Event) -> bool:
        """Wait for the decision and apply it. False if told to stop first."""
        log, asked = self._log, self._id(new.order, "arrived")
        patient_until = monotonic() + _PATIENCE_SECONDS
        while True:
            head = log.head()
            said = log.find(self._name, "decisions", asked) or log.find(self._name, "dead_letters", asked)
            if said:
                break
            if stop.is_set():
                return False
            if monotonic() > patient_until:
                self._report(f"is still waiting for the decision on its order {new.order}")
            log.wait(head, 1)
        decision = (
            Decision(said.quote.decision, to_hours(said.quote.promised))
            if isinstance(said, Decided)
            else None
        )
        agreed = agreed_date(
            self._engine.shop, decision, new.order, new.arrival, new.requested, self._engine.seed
        )
        if agreed is not None:
            envelope = self._envelope(new.arrival, new.order, "agreed")
            self._unsent.append(ev.OrderAgreed(**envelope, order=new.order, promised=to_moment(agreed)))
        self._engine.admit(agreed)
        self._arrived += 1
        self._publish(None)
        return True

    def _take_outside_orders(self) -> bool:
        """Orders that were sent in, and confirmed offers, are made like any other; lines one by one."""
        log, shop, before = self._log, self._engine.shop, len(self._taken)
        entries = log.read(["events"], shop=self._name, after=self._cursor)
        for self._cursor, event in entries:
            if not isinstance(event, ev.OrderArrived | ev.OrderAgreed) or event.id.startswith(ev.TWIN_ID):
                continue
            facts = [said for said in log.about(self._name, event.order) if isinstance(said, ev.OrderEvent)]
            order = derive_order(facts)
            ours = event.order in self._taken or any(fact.id.startswith(ev.TWIN_ID) for fact in facts)
            if ours or order is None or order.status != "in_pool":
                continue
            if order.work_centers() <= shop.index.keys():
                steps = tuple(op.as_step(typical_hours=0.0) for op in order.operations)
                job = Job(order.name, steps, order.requested, rush=order.rush, needs=order.needs)
                self._engine.add(job, order.promised)
                self._taken.add(order.name)
        return len(self._taken) > before

    def _hear(self, report: Happening) -> None:
        again = report.time if report.rework else None
        envelope = self._envelope(report.time, report.order, report.kind, report.step, again)
        envelope["order"] = report.order
        if report.kind == "released":
            self._unsent.append(ev.OrderReleased(**envelope))
        elif report.kind == "completed":
            self._unsent.append(ev.OrderCompleted(**envelope))
            self._taken.discard(report.order)
        else:
            kind = ev.OperationStarted if report.kind == "started" else ev.OperationFinished
            number = None if report.rework else report.step + 1
            center = self._engine.shop.names[report.center]
            self._unsent.append(kind(**envelope, work_center=center, operation=number, rework=report.rework))

    def _id(self, *content: object) -> str:
        return ev.TWIN_ID + ev.content_id(*content)

    def _envelope(self, hours: float, *content: object) -> dict[str, Any]:
        return {"v": 1, "id": self._id(*content), "shop": self._name, "time": to_moment(hours)}

    def _save(self) -> None:
        saved = _Saved(self._engine.checkpoint(), self._cursor, self._taken)
        self._log.store((), {f"player/{self._name}": msgspec.msgpack.encode(saved)})

    def _restore(self) -> None:
        origin = self._origin
        self._unsent = []
        try:
            saved = msgspec.msgpack.decode(self._log.slot(f"player/{self._name}") or b"", type=_Saved)
            checkpoint = read_checkpoint(saved.twin, origin.definition)
        except msgspec.DecodeError:  # There is none that can be used: the seed gives the same shop again.
            fresh = ReferenceEngine(origin.definition, origin.seed or 0, start=to_hours(origin.time))
            checkpoint = fresh.checkpoint()
            saved = _Saved(checkpoint, 0, set())
        self._engine = ReferenceEngine.restore(origin.definition, checkpoint, listener=self._hear)
        self._arrived, self._cursor, self._taken = checkpoint.arrived, saved.cursor, saved.taken
