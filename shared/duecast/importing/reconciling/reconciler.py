"""A shop's stored history, and what a batch of travelers adds to it."""

from collections import Counter
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from duecast import limits
from duecast.errors import DuecastError
from duecast.importing.capacity.stored_changes import CapacityEvent, StoredChanges
from duecast.importing.doubts import RecentNews
from duecast.importing.parsing.names import Spellings
from duecast.importing.quality import QualityReport
from duecast.importing.reconciling.assemblies import Assemblies
from duecast.importing.reconciling.event_writer import EventWriter
from duecast.importing.reconciling.fresh_ids import with_fresh_ids
from duecast.importing.reconciling.merging import compare, merge
from duecast.importing.reconciling.missing_orders import (
    closed_as_missing,
    closing,
    could_be_listed,
    report_missing,
)
from duecast.importing.reconciling.past_operations import PastOperations
from duecast.importing.reconciling.scope import Scope, first_date, signs_of_another_shop
from duecast.importing.reconciling.sequencing import in_sequence
from duecast.importing.reconciling.stored import StoredOrder
from duecast.importing.travelers import Batch, Traveler
from duecast.orders import events as ev
from duecast.orders.order import Order, OrderHistory
from duecast.shop.names import name_key
from duecast.shop.shop import Shop

_NOTHING = StoredOrder("", ())
# The fields that hold names, each with its name on events.
_NAMES = {
    "order": "order",
    "machine": "machine",
    "part": "part",
    "customer": "customer",
    "worker": "operator",
}
_NEVER = datetime.min.replace(tzinfo=UTC)


class Reconciler:
    """Holds a shop's stored history, and works out the events that batches of travelers add to it.

    Once it has learned the history, its work for a batch is in step with that batch's size.
    `all_open` says that each import lists all open orders, so that those which it lacks are closed.
    """

    def __init__(self, shop: str, zone: ZoneInfo, *, all_open: bool = False) -> None:
        self.shop, self.zone, self.all_open = shop, zone, all_open
        self.definition: Shop | None = None
        self.orders = OrderHistory()
        self.capacity = StoredChanges(shop)
        self.centers: set[str] = set()
        self.recent = RecentNews()
        self.latest: datetime | None = None  # Of the stored reports and arrivals that are believed.
        self.judged_open: list[str] = []  # By the last call of `new_events`.
        self.scope = Scope()  # Of the last call of `new_events`.
        self.taken_back: set[str] = set()  # The ids of the events of imports that were undone.
        self.spellings = {field: Spellings() for field in ("work_center", *_NAMES)}
        self._assemblies = Assemblies(self.stored)
        self._past = PastOperations(zone)
        self._unlearned: set[str] = set()  # Orders that `_past` lacks, or has an old version of.
        self._unfinished: set[str] = set()  # Includes every order that is held open by judgement.
        self._cancelled: set[str] = set()  # Includes every order that is closed for being missing.
        self._maybe_open: set[str] = set()  # Includes every open order.

    def define(self, shop: Shop) -> None:
        """Take note of the shop's definition, whose spellings of work centers hold."""
        self.definition = shop
        for name in shop.names:
            self.spellings["work_center"].keep(name)

    def remember(self, events: Iterable[ev.Event]) -> None:
        """Take note of events that are stored."""
        about_orders = []
        for event in events:
            if isinstance(event, ev.OrderEvent):
                about_orders.append(event)
            elif isinstance(event, CapacityEvent):
                self.capacity.events[event.id] = event
        self.orders.extend(about_orders)
        self._maybe_open.update(event.order for event in about_orders)
        for event in about_orders:
            self._unlearned.add(event.order)
            if type(event) is ev.OrderCancelled:
                self._cancelled.add(event.order)
            if getattr(event, "partial", False):
                self._unfinished.add(event.order)
            for center in ev.centers_named(event):
                if center not in self.centers:
                    self.centers.add(center)
                    self.spellings["work_center"].keep(center)
            if needs := getattr(event, "needs", None):
                self._assemblies.remember(event, needs)
        for field, attribute in _NAMES.items():
            for name in dict.fromkeys([getattr(event, attribute, None) for event in about_orders]):
                self.spellings[field].keep(name)
        self.recent.extend(about_orders)
        self.latest = self.recent.latest()

    def forget_past_operations(self) -> None:
        """Free their memory. They are learned again when they are needed."""
        self._past, self._unlearned = PastOperations(self.zone), set(self.orders)

    def stored(self, name: str) -> StoredOrder:
        return StoredOrder(name, self.orders.events(name)) if name in self.orders else _NOTHING

    def open_orders(self) -> dict[str, Order]:
        """The stored orders that are open, offers included."""
        unfinished = (name for name in self._maybe_open if self.orders.status(name) != "completed")
        found = {order.name: order for order in map(self.orders.order, unfinished) if order and order.open}
        self._maybe_open = set(found)
        return found

    def new_events(
        self, batches: list[Batch], report: QualityReport, starts: bool, tick: Callable[[float], None]
    ) -> list[Any]:
        """The events that are not stored yet, in time order. The batches are used up."""
        times = [self.latest, *(batch.latest for batch in batches)]
        now = max(filter(None, times), default=datetime.now(UTC).replace(microsecond=0))
        # Without a plan or a status, only earlier orders can suggest whether an order is over.
        judging = not any(batch.shows_plan for batch in batches)
        for batch in batches:
            self._refuse_unknown_centers(batch, report)
        covered = [first_date(batch.travelers.values()) for batch in batches]
        covered += [batch.latest for batch in batches]
        newest = any(batch.newest for batch in batches)
        travelers = self._merged(batches, report)
        self.scope = self._scope(travelers, list(filter(None, covered)), report)
        if not any(batch.live for batch in batches):  # A query's batch has only the orders that changed.
            self.scope.missing_orders = self._missing(travelers, newest, report)
        if not newest:
            self._leave_closed(travelers)
        to_close = self.scope.missing_orders if self.all_open else []
        if not any(batch.has_status for batch in batches):
            self._add_unfinished(travelers, set(to_close))
        lacking_hours = sum(map(_lacks_hours, travelers.values()))
        if lacking_hours or (judging and not all(traveler.state for traveler in travelers.values())):
            self._learn(travelers)
        hindsight = sum(not traveler.has_hours for traveler in travelers.values())
        closed_at = self.scope.last_date or now
        events: list[Any] = [closing(self.shop, self.stored(name), closed_at) for name in to_close]
        self.judged_open = []
        needs = self._assemblies.changed_needs(travelers, report)
        events += self._give_needs(needs, travelers, now, report)
        names = self._assemblies.components_first(travelers, needs)
        for done, name in enumerate(names):
            events += self._order_events(travelers.pop(name), now, judging)
            if done % 5000 == 0:
                tick(done / len(names))
        _explain(report, hindsight, lacking_hours - hindsight, len(self.judged_open))
        events = in_sequence(events, self.orders, self.latest, starts)
        if needs:
            self._assemblies.relink_components_first(events, needs)
        return with_fresh_ids(events, self.taken_back, self.orders) if self.taken_back else events

    def _give_needs(
        self,
        needs: dict[str, tuple[str, ...]],
        travelers: dict[str, Traveler],
        now: datetime,
        report: QualityReport,
    ) -> list[Any]:
        """Give the parents' travelers their components. Returns the events for the parents that have none."""
        events, unknown = [], []
        for name, components in needs.items():
            if name in travelers:
                travelers[name].needs = components
                continue
            stored, parent = self.stored(name), Traveler(name, needs=components)
            events += EventWriter(self.shop, parent, stored, now, self._past.typical_hours).write_needs()
            if components and not stored.entry:
                unknown.append(name)
        if unknown:
            report.note(
                f"{len(unknown):,} parent orders are in no file so far, and will wait for their components"
                f" once they are: {', '.join(sorted(unknown)[:10])}."
            )
        return events

    def _scope(self, travelers: dict[str, Traveler], dates: list[datetime], report: QualityReport) -> Scope:
        """What the travelers cover, with a warning if they look like another shop's."""
        centers = {row.center for traveler in travelers.values() for row in traveler.rows}
        others = {row.alternatives for traveler in travelers.values() for row in traveler.rows}
        centers.update(center for alternatives in others for center, _ in alternatives or ())
        self._check_center_count(centers)
        known = self.centers.union(self.definition.names if self.definition else ())
        signs = signs_of_another_shop(travelers, centers, known, self.orders)
        if signs:
            report.warn(
                f"This export looks like another shop's: {signs}. If it is, it belongs under another --shop;"
                " `duecast undo` takes an import back."
            )
        return Scope(
            first_date=min(dates, default=None),
            last_date=max(dates, default=None),
            new_work_centers=sorted(centers - known),
            like_another_shop=signs is not None,
        )

    def _missing(self, listed: dict[str, Traveler], newest: bool, report: QualityReport) -> list[str]:
        """Report and return the open orders that an export lacks, though it could know them."""
        missing: list[str] = []
        too_new: list[str] = []
        for name, order in sorted(self.open_orders().items(), key=lambda item: name_key(item[0])):
            stored = self.stored(name)
            is_offer = stored.is_only_an_offer and order.released is None
            if name in listed or is_offer:
                continue
            known = could_be_listed(stored, order, self.scope.last_date, newest)
            (missing if known else too_new).append(name)
        report_missing(report, missing, too_new, self.all_open)
        return missing

    def _leave_closed(self, travelers: dict[str, Traveler]) -> None:
        """Drop the orders that were closed for being missing from a later export than this one."""
        latest = self.scope.last_date
        for name in self._cancelled & travelers.keys():
            closed = closed_as_missing(self.stored(name))
            if closed and latest and closed > latest:
                del travelers[name]

    def _add_unfinished(self, travelers: dict[str, Traveler], to_close: set[str]) -> None:
        """Add the stored orders that were left open, so that they are judged again."""
        self._unfinished = {name for name in self._unfinished if self.stored(name).left_unfinished}
        for name in self._unfinished - travelers.keys() - to_close:
            stored = self.stored(name)
            if not closed_as_missing(stored):
                travelers[name] = stored.traveler()

    def _learn(self, travelers: dict[str, Traveler]) -> None:
        """Bring the past operations up to date with the stored orders and these."""
        others = [self.stored(name).traveler() for name in self._unlearned - travelers.keys()]
        self._past.learn([*others, *travelers.values()])
        self._unlearned = set(travelers)  # In case these are never stored.

    def _order_events(self, traveler: Traveler, now: datetime, judging: bool) -> list[Any]:
        stored = self.stored(traveler.name)
        goes_on = traveler.state in ("open", "held", "waiting")
        if judging and not traveler.state and not stored.planned_elsewhere:
            # Planned hours suggest that the routing is whole, so it takes more to doubt that.
            goes_on = self._past.goes_on(traveler.name, now, odds=10 if traveler.has_hours else 1)
            if goes_on and all(row.end for row in traveler.rows):
                self.judged_open.append(traveler.name)
        return EventWriter(self.shop, traveler, stored, now, self._past.typical_hours).write(goes_on)

    def _merged(self, batches: list[Batch], report: QualityReport) -> dict[str, Traveler]:
        """One traveler for each order in the batches: what is stored, with each batch over it in turn."""
        travelers: dict[str, Traveler] = {}
        latest = self.latest or _NEVER
        for batch in sorted(batches, key=lambda batch: batch.latest or _NEVER):
            known = {
                name: travelers.get(name) or self._stored_traveler(name, batch)
                for name in batch.travelers
                if name in travelers or name in self.orders
            }
            self._check_zone(known, batch)
            compared = compare(known, batch, latest)
            while batch.travelers:
                name, new = batch.travelers.popitem()
                if name in known:
                    new = merge(known.pop(name), new, compared, self._superseded(new))
                else:
                    new.state = new.state or new.state_of_rows()
                new.drop_void_rows()
                travelers[name] = new
            compared.explain(report)
            latest = max(latest, batch.latest or _NEVER)
        return travelers

    def _superseded(self, new: Traveler) -> set[tuple[object, ...]]:
        """The keys of all that was once stored of this traveler's order."""
        keys = self.stored(new.name).superseded()
        if new.parents is not None and self._assemblies.were_parents(new.name, new.parents):
            keys.add(("parents", new.parents))
        return keys

    def _stored_traveler(self, name: str, batch: Batch) -> Traveler:
        """A stored order that a batch lists. If it was closed for being missing, it is so no longer."""
        stored = self.stored(name)
        traveler = stored.traveler(batch.has_status)
        if closed_as_missing(stored):
            traveler.state = None
        return traveler

    def _check_center_count(self, centers: set[str]) -> None:
        if len(centers | self.centers) > limits.WORK_CENTERS:
            raise DuecastError(
                f"a shop has at most {limits.WORK_CENTERS:,} work centers, and this makes"
                f" {len(centers | self.centers):,}: choose the right column with --column work_center=HEADER"
            )

    def _refuse_unknown_centers(self, batch: Batch, report: QualityReport) -> None:
        """Refuse a file with new work centers if the shop takes none; a feed skips just that order."""
        if self.definition is None or self.definition.new_work_centers != "refuse":
            return
        for traveler in list(batch.travelers.values()):
            try:
                self.definition.check_centers(sorted(traveler.work_centers()))
            except DuecastError as error:
                if not batch.live:
                    raise DuecastError(f"order {traveler.name}: {error}") from None
                for _ in batch.travelers.pop(traveler.name).rows:
                    report.add("skipped", str(error), f"order {traveler.name}")

    def _check_zone(self, known: dict[str, Traveler], batch: Batch) -> None:
        """Refuse a history that is read again in another zone, since it would be stored twice."""
        if self.definition is None or self.definition.timezone == self.zone.key:
            return
        shifts: Counter[timedelta] = Counter()
        for name, traveler in known.items():
            old, new = _first_start(traveler), _first_start(batch.travelers[name])
            if old and new:
                shifts[abs(new - old)] += 1
        zone_offsets = range(900, 15 * 3600, 900)  # In seconds.
        shifted = sum(count for shift, count in shifts.items() if shift.total_seconds() in zone_offsets)
        if shifted > 0.8 * shifts.total():
            raise DuecastError(
                f"these reports are stored already, in the time zone {self.definition.timezone}: leave out"
                f" --timezone, or import into a new shop to read them as {self.zone.key}"
            )


def _first_start(traveler: Traveler) -> datetime | None:
    return min((row.began for row in traveler.reports), default=None)


def _lacks_hours(traveler: Traveler) -> bool:
    return any(row.planned is None and not row.rework for row in traveler.rows)


def _explain(report: QualityReport, hindsight: int, guessed: int, judged: int) -> None:
    """Note for how many orders something had to be assumed."""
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
            " that were silent as long after the same work center, most went on.",
            changes_open_work=True,
        )
