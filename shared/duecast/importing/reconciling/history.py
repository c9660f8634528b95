"""A shop's stored history, and what a batch of travelers adds to it."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.importing.parsing.names import Spellings
from duecast.importing.quality import QualityReport
from duecast.importing.reconciling.event_writer import EventWriter, start_of
from duecast.importing.reconciling.merging import Standing, merge
from duecast.importing.reconciling.past_operations import PastOperations
from duecast.importing.reconciling.stored import StoredOrder
from duecast.importing.travelers import Batch, Traveler
from duecast.orders import events as ev
from duecast.shop.names import name_key
from duecast.shop.shop import Shop

SHADOWED = 300  # The latest arrivals, which are quoted.
_IN_FULL, _FEW_FUTURES = 10, 40  # All but the very latest get few futures: a first quote waits behind them.
_FLOOR = (ev.OperationEvent, ev.OrderArrived)
_NOTHING = StoredOrder("", ())
_RANKS: dict[type, int] = {
    ev.OrderArrived: 1,
    ev.OrderChanged: 1,
    ev.OperationStarted: 2,
    ev.EventRetracted: 0,
}


class StoredOrders:
    """Once it has learned a history, its work for a batch is in step with that batch."""

    def __init__(self, shop: str, zone: ZoneInfo) -> None:
        self.shop, self.zone = shop, zone
        self.definition: Shop | None = None
        self.facts: dict[str, dict[str, ev.OrderEvent]] = {}
        self.centers: set[str] = set()
        self.horizon: datetime | None = None
        self.judged_open: list[str] = []  # By the last call of `news`.
        self.spellings = {field: Spellings() for field in ("order", "work_center", "machine", "part")}
        self._experience = PastOperations(zone)
        self._unlearned: set[str] = set()
        self._unfinished: set[str] = set()  # Includes every order that is held open by judgement.

    def define(self, shop: Shop) -> None:
        self.definition = shop
        for name in shop.names:
            self.spellings["work_center"].keep(name)

    def remember(self, events: Iterable[ev.Event]) -> None:
        for event in events:
            if not isinstance(event, ev.OrderEvent):
                continue
            if (facts := self.facts.get(event.order)) is None:
                facts = self.facts[event.order] = {}
                self.spellings["order"].keep(event.order)
            facts.setdefault(event.id, event)
            self._unlearned.add(event.order)
            if getattr(event, "partial", False):
                self._unfinished.add(event.order)
            for center in ev.centers_named(event):
                if center not in self.centers:
                    self.centers.add(center)
                    self.spellings["work_center"].keep(center)
            self.spellings["machine"].keep(getattr(event, "machine", None))
            self.spellings["part"].keep(getattr(event, "part", None))
            if isinstance(event, _FLOOR) and (self.horizon is None or event.time > self.horizon):
                self.horizon = event.time

    def drop_experience(self) -> None:
        """Frees its memory. It is learned again when it is needed."""
        self._experience, self._unlearned = PastOperations(self.zone), set(self.facts)

    def stored(self, name: str) -> StoredOrder:
        return StoredOrder(name, self.facts[name].values()) if name in self.facts else _NOTHING

    def news(
        self, batches: list[Batch], report: QualityReport, starts: bool, tick: Callable[[float], None]
    ) -> list[Any]:
        """The events that are not stored yet, in time order. The batches are used up."""
        horizons = [self.horizon, *(batch.horizon for batch in batches)]
        now = max(filter(None, horizons), default=datetime.now(UTC).replace(microsecond=0))
        judging = not any(batch.shows_plan for batch in batches)
        for batch in batches:
            self._refuse_unknown(batch, report)
        travelers = self._merged(batches)
        self._check(travelers.values())
        if not any(batch.has_status for batch in batches):
            self._unfinished = {name for name in self._unfinished if self.stored(name).left_unfinished}
            travelers |= {name: self.stored(name).traveler() for name in self._unfinished - travelers.keys()}
        guessing = sum(any(r.planned is None and not r.rework for r in t.rows) for t in travelers.values())
        if guessing or (judging and not all(traveler.state for traveler in travelers.values())):
            others = [self.stored(name).traveler() for name in self._unlearned - travelers.keys()]
            self._experience.learn([*others, *travelers.values()])
            self._unlearned = set(travelers)  # In case these are never stored.
        hindsight = sum(not traveler.has_hours for traveler in travelers.values())
        events: list[Any] = []
        self.judged_open, names = [], sorted(travelers, key=name_key)
        for done, name in enumerate(names):
            traveler, stored = travelers.pop(name), self.stored(name)
            goes_on = traveler.state in ("open", "held", "waiting")
            if judging and not traveler.state and not stored.planned_elsewhere:
                # Planned hours suggest that the routing is whole, so it takes more to doubt that.
                goes_on = self._experience.goes_on(name, now, odds=10 if traveler.has_hours else 1)
                self.judged_open += [name] * (goes_on and all(row.end for row in traveler.rows))
            events += EventWriter(self.shop, traveler, stored, now, self._experience.typical_hours).tell(
                goes_on
            )
            if done % 5000 == 0:
                tick(done / len(names))
        _explain(report, hindsight, guessing - hindsight, len(self.judged_open))
        return self._shadowed(sorted(events, key=_sequence), starts)

    def _merged(self, batches: list[Batch]) -> dict[str, Traveler]:
        travelers: dict[str, Traveler] = {}
        horizon, never = self.horizon, datetime.min.replace(tzinfo=UTC)
        for batch in sorted(batches, key=lambda batch: batch.horizon or never):
            known = {
                name: travelers.get(name) or self.stored(name).traveler(batch.has_status)
                for name in batch.travelers
                if name in travelers or name in self.facts
            }
            self._check_zone(known, batch)
            newer = batch.live or (batch.horizon or never) > (horizon or never)
            standing = Standing(batch, newer, _is_snapshot(known, batch))
            while batch.travelers:
                name, new = batch.travelers.popitem()
                if name in known:
                    new = merge(known.pop(name), new, standing, self.stored(name).superseded())
                else:
                    new.state = new.state or new.told_state()
                new.settle()
                travelers[name] = new
            horizon = max(horizon or never, batch.horizon or never)
        return travelers

    def _check(self, travelers: Iterable[Traveler]) -> None:
        centers = {row.center for traveler in travelers for row in traveler.rows}
        if len(centers | self.centers) > limits.WORK_CENTERS:
            raise DuecastError(
                f"a shop has at most {limits.WORK_CENTERS:,} work centers, and this makes"
                f" {len(centers | self.centers):,}: choose the right column with --column work_center=HEADER"
            )

    def _refuse_unknown(self, batch: Batch, report: QualityReport) -> None:
        """Where the shop takes no new work centers. In a feed, one order must not hold up the rest."""
        if self.definition is None or self.definition.new_work_centers != "refuse":
            return
        for traveler in list(batch.travelers.values()):
            try:
                self.definition.check_centers(row.center for row in traveler.rows)
            except DuecastError as error:
                if not batch.live:
                    raise DuecastError(f"order {traveler.name}: {error}") from None
                for _ in batch.travelers.pop(traveler.name).rows:
                    report.add("skipped", str(error), f"order {traveler.name}")

    def _check_zone(self, known: dict[str, Traveler], batch: Batch) -> None:
        """A history read again in another zone would be stored twice."""
        if self.definition is None or self.definition.timezone == self.zone.key:
            return
        shifts: Counter[timedelta] = Counter()
        for name, traveler in known.items():
            old, new = (
                min((r.began for r in t.reports), default=None) for t in (traveler, batch.travelers[name])
            )
            if old and new:
                shifts[abs(new - old)] += 1
        whole = (shift for shift in shifts if shift.total_seconds() in range(900, 15 * 3600, 900))
        if sum(shifts[shift] for shift in whole) > 0.8 * shifts.total() > 0:
            raise DuecastError(
                f"these reports are stored already, in the time zone {self.definition.timezone}: leave out"
                f" --timezone, or import into a new shop to read them as {self.zone.key}"
            )

    def _shadowed(self, events: list[Any], starts: bool) -> list[Any]:
        """Ask quotes for the latest arrivals, and add the starts that they must see."""
        arrivals = [i for i, e in enumerate(events) if isinstance(e, ev.OrderArrived) and not e.replaces]
        # An order from before the stored history's last day would be answered from the present.
        since = self.horizon and self.horizon - timedelta(days=1)
        quoted = [
            i for i in arrivals[-SHADOWED:] if not since or events[i].time >= since or self._waits(events, i)
        ]
        for i in quoted[:-_IN_FULL]:
            events[i] = replace(events[i], quote=True, futures=_FEW_FUTURES)
        for i in quoted[-_IN_FULL:]:
            events[i] = replace(events[i], quote=True)
        first = 0 if starts else quoted[0] if quoted else len(events)
        reports = (e for e in events[first:] if isinstance(e, ev.OperationFinished) and not e.replaces)
        begun = {start.id: start for start in (start_of(e) for e in reports if e.start and e.start < e.time)}
        for event in events:
            if isinstance(event, ev.OperationStarted):
                begun.pop(event.id, None)
        extra = [start for start in begun.values() if start.id not in self.facts.get(start.order, ())]
        if extra:
            first = bisect_left(events, min(start.time for start in extra), key=lambda event: event.time)
            events[first:] = sorted(events[first:] + extra, key=_sequence)
        return events

    def _waits(self, events: list[Any], arrival: int) -> bool:
        return not any(event.order == events[arrival].order for event in events[arrival + 1 : arrival + 5000])


def _sequence(event: Any) -> tuple[datetime, int]:
    """At one instant: ends, arrivals, starts, reports with no length, and last what closes an order."""
    if isinstance(event, ev.OperationFinished):
        return event.time, 0 if event.start and event.start < event.time else 3
    return event.time, _RANKS.get(type(event), 4)


def _is_snapshot(known: dict[str, Traveler], batch: Batch) -> bool:
    if batch.live or not batch.shows_plan:
        return batch.live
    waiting = listed = 0
    for name, traveler in known.items():
        for step in traveler.ahead:
            waiting += 1
            listed += any(map(step.same_operation, batch.travelers[name].rows))
    return listed >= 0.8 * waiting > 0


def _explain(report: QualityReport, hindsight: int, guessed: int, judged: int) -> None:
    typical = "the typical working hours of operations that had ended before"
    if hindsight:
        report.note(
            f"{hindsight:,} orders have no planned hours. Their routings are hindsight, with {typical}."
            " Any that also has no order date arrives at its first start."
        )
    if guessed > 0:
        report.note(f"{guessed:,} orders lack planned hours for some steps, which were given {typical}.")
    if judged:
        report.note(
            f"{judged:,} orders are taken to be open, though no plan or status says so: of the earlier orders"
            " that were silent as long after the same work center, most went on."
        )
