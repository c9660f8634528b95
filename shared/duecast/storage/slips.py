"""Reads from the log what it takes to say why an order slipped."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple, Self

from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.capacity_log import CapacityLog
from duecast.orders.correction_log import CorrectionLog
from duecast.orders.facts import OrderFacts
from duecast.orders.hindsight import as_it_happened
from duecast.orders.links import linked_offer
from duecast.orders.order import Order
from duecast.quoting.promise import Promise
from duecast.quoting.quote import Quote
from duecast.quoting.shop_time import shop_time
from duecast.quoting.slips.course import Course, as_entered, holds_in, orders_in
from duecast.quoting.slips.explaining import Standing, explain_slip
from duecast.quoting.slips.slip import Slip
from duecast.quoting.track_record import TrackRecord
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import to_hours
from duecast.shop.shop import Shop
from duecast.storage.definitions import stored_corrections
from duecast.storage.messages import Decided
from duecast.storage.sqlite_log import ALL, Entry, SqliteLog

_MOST_ORDERS = 5_000  # That are replayed.
_LONGEST_GAP = 60 * 24.0  # Between the last news of the floor and a promise, as in a quote.
_ENTRIES = ("order.arrived", "offer.requested")


class UnknownOrderError(DuecastError):
    """The log has no order of this name."""


class Present(NamedTuple):
    """What a shop's fold knows now. It is a copy, so the fold may go on meanwhile."""

    shop: Shop
    known_until: float
    last_news: dict[str, float]
    changes: dict[str, list[CapacityChange]]
    promise: Promise | None

    @classmethod
    def of(cls, record: TrackRecord, order: str) -> Self:
        state = record.state
        known_until = state.last_known(to_hours(shop_time(state))).now
        return cls(state.shop, known_until, state.last_news(), state.changes(), record.by_order.get(order))


class _Promising(NamedTuple):
    """When an order got its date, and the order as it was then."""

    order: Order
    time: float
    quote: Quote | None
    seq: int | None  # Of the request for that quote.

    def knew(self, entry: Entry) -> bool:
        """Whether an event was known then: by its place in the log, or without a quote by its time."""
        assert isinstance(entry.message, ev.Event)
        return to_hours(entry.message.time) <= self.time if self.seq is None else entry.seq <= self.seq


def read_slip(log: SqliteLog, shop: str, name: str, present: Present, standing: Standing | None) -> Slip:
    """Why an order slipped. `standing` is how the list of orders shows it."""
    own = log.about_orders(shop, [name])
    order = orders_in(present.shop, _events(own)).get(name)
    if order is None:
        raise UnknownOrderError(f"there is no order {name!r}")
    if not order.open and order.completed is None:
        links = [event.to for event in _events(own) if isinstance(event, ev.OfferLinked)]
        fate = f"became the order {links[-1]!r}: ask about that" if links else f"is {order.status}"
        raise DuecastError(f"{name!r} {fate}. Only an open or a finished order can have slipped")
    promising = _promising(log, shop, order, own, present.shop)
    since, quote = promising.time, promising.quote
    if quote and quote.basis.data_as_of:
        since = min(since, max(to_hours(quote.basis.data_as_of), since - _LONGEST_GAP))
    until = max(since, present.known_until if order.completed is None else order.completed)
    names, left_out = _orders_between(log, shop, order, present, since, until)
    entries = log.about_orders(shop, names)
    events, now = _events(entries), orders_in(present.shop, _events(entries))
    if promising.seq is None:
        early = [event for event in events if event.order in now and now[event.order].arrival <= since]
        known = [e for e in as_it_happened(early) if to_hours(e.time) <= since]  # type: ignore[arg-type]
    else:
        known = _events([entry for entry in entries if promising.knew(entry)])  # type: ignore[assignment]
    then = {other: one for other, one in orders_in(present.shop, known).items() if one.open}
    then.pop(promising.order.name, None)
    then[name] = replace(promising.order, name=name, held=False)
    changes, redefined = _changes_then(log, shop, present, promising, {event.id for event in known})
    course = Course(name, present.shop, changes, then, now, holds_in(events), promising.time, since, until)
    notes = [f"{left_out:,} other orders were left out of the replay, to answer in time"] * bool(left_out)
    notes += ["the shop file has changed since the promise, and the replay uses the present one"] * redefined
    if name not in present.last_news:
        notes.append("the order is so old that those of its time may be missing from the replay")
    return explain_slip(course, quote or present.promise, standing, "; ".join(notes) or None)


def _events(entries: Sequence[Entry]) -> list[ev.OrderEvent]:
    return [message for _, message in entries if isinstance(message, ev.OrderEvent)]


def _promising(log: SqliteLog, shop: str, order: Order, own: list[Entry], definition: Shop) -> _Promising:
    """The last quote before the order's date was first agreed; without one, its arrival."""
    offer = linked_offer(OrderFacts(_events(own)))
    entries = (log.about_orders(shop, [offer]) if offer else []) or own
    events = _events(entries)
    facts, seqs = OrderFacts(events), {e.id: seq for seq, e in entries if isinstance(e, ev.OrderEvent)}
    agreed = next(iter(facts.of(ev.OrderAgreed)), None)
    quotes = [(seqs[one.id], one.quote) for _, one in entries if isinstance(one, Decided) and one.id in seqs]
    earlier = [one for one in quotes if agreed is None or one[0] < seqs[agreed.id]]
    seq, quote = (earlier or quotes)[-1] if quotes else (None, None)
    time = to_hours(quote.as_of) if quote else order.arrival
    if seq is None:
        known = [event for event in events if to_hours(event.time) <= time and not event.replaces]
        known = [event for event in known if not isinstance(event, ev.OperationEvent | ev.OrderCompleted)]
    else:
        known = [event for event in events if seqs[event.id] <= seq]
    settled = max(time, to_hours(agreed.time) if agreed else -inf)
    known += [agreed] if agreed else []
    known += [fixed for fixed in facts.of(ev.OrderPrioritised) if to_hours(fixed.time) <= settled + 1e-6]
    then = next(iter(orders_in(definition, known).values()), None)
    if then is None or not then.open:
        then = as_entered(order)
    return _Promising(then, time, quote, seq)


def _orders_between(
    log: SqliteLog, shop: str, order: Order, present: Present, since: float, until: float
) -> tuple[list[str], int]:
    """The orders that were in the shop in this span, and how many more are left out."""
    names = {name: 0 for name, last in present.last_news.items() if last >= since}
    if order.completed is not None or len(names) > _MOST_ORDERS:
        centers = order.work_centers()
        for event in _events(log.about_orders(shop, list(names), kinds=_ENTRIES)):
            if event.replaces is None and to_hours(event.time) > until and not names.get(event.order):
                names.pop(event.order, None)
            else:
                names[event.order] = 1 + (not centers.isdisjoint(ev.centers_named(event)))
    nearest = sorted(names, key=lambda name: (-names[name], name))
    kept = dict.fromkeys([order.name, *order.needs, *nearest[:_MOST_ORDERS]])
    return list(kept), max(0, len(nearest) - _MOST_ORDERS)


def _changes_then(
    log: SqliteLog, shop: str, present: Present, promising: _Promising, known_ids: set[str]
) -> tuple[tuple[CapacityChange, ...], bool]:
    """The capacity changes that were in force at the promise, and whether the shop has a new definition."""
    taken_back, capacity = log.taken_back(shop), CapacityLog()

    def known(kind: str) -> list[ev.Event]:
        entries = filter(promising.knew, log.of_type(shop, kind, limit=ALL))
        return [e for seq, e in entries if isinstance(e, ev.Event) and not taken_back.covers(seq, e.id)]

    for event in (*known("capacity.changed"), *known("capacity.retracted")):
        assert isinstance(event, ev.CapacityChanged | ev.CapacityRetracted)
        if event.replaces:
            capacity.take_back(event.replaces)
        if isinstance(event, ev.CapacityChanged) and to_hours(event.end) > promising.time - _LONGEST_GAP:
            capacity.add(event.id, to_hours(event.time), ev.changes_of(event, present.shop), None)
    of_offers = {id: changes for id, changes in present.changes.items() if id in known_ids}
    of_events = [one for changes in (capacity.in_force(present.shop) | of_offers).values() for one in changes]
    latest = log.configured(shop)
    definitions = known("shop.configured") if promising.seq is not None else []
    first = max(reversed(definitions), key=lambda event: event.time, default=latest)
    if not (isinstance(first, ev.ShopConfigured) and latest):
        return tuple(of_events), False
    names = {None, *present.shop.work_centers, *present.shop.crews}
    of_file = [one for one in first.definition.changes if {one.work_center, one.crew} <= names]
    then = CorrectionLog.of(known("shop.corrected")).applied(first.definition, first)
    now = stored_corrections(log, shop).applied(latest.definition, latest)
    redefined = replace(then, changes=()) != replace(now, changes=())
    return (*of_file, *of_events), redefined
