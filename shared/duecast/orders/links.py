"""A confirmed offer that comes back from the ERP under another number: finding and linking the two."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Literal

from msgspec import Struct

from duecast.orders import events as ev
from duecast.orders.facts import OrderFacts
from duecast.orders.order import Order, OrderHistory
from duecast.shop.clock import to_moment
from duecast.shop.names import name_key

Likeness = Literal["part", "routing", "hours", "date"]

_SAME_HOURS = 0.15  # The ERP's plan is seldom the estimate to the hour.
_SAME_DATE = timedelta(days=1)  # An ERP may know only the day.
_BACKDATED = timedelta(days=7)  # How long before its offer an order may be dated.


class SuggestedLink(Struct):
    """An order that seems to be a confirmed offer under another number, and what the two have in common."""

    offer: str
    order: str
    same: list[Likeness]


def awaits_order(known: OrderFacts, order: Order | None) -> bool:
    """Whether this is a confirmed offer of which neither the ERP nor the shop floor has said anything."""
    return known.is_only_an_offer and order is not None and order.status == "in_pool"


def linked_offer(known: OrderFacts) -> str | None:
    """The offer whose place this order has taken."""
    return next((agreed.offer for agreed in known.of(ev.OrderAgreed) if agreed.offer), None)


def waiting_offers(history: OrderHistory, names: Iterable[str]) -> set[str]:
    """Those of the named orders that are confirmed offers, and await their order."""
    return {name for name in names if awaits_order(OrderFacts(history.events(name)), history.order(name))}


def suggest_links(history: OrderHistory, offers: set[str]) -> list[SuggestedLink]:
    """For each of these waiting offers, the most alike of the orders that came in after it, if any."""
    earlier: list[OrderFacts] = []
    pairs: list[tuple[int, float, SuggestedLink]] = []
    for name in history:
        if name in offers:
            earlier.append(OrderFacts(history.events(name)))
        elif earlier:
            order = OrderFacts(history.events(name))
            if _may_take_a_place(order):
                pairs += filter(None, (_compared(offer, order) for offer in earlier))
    links = []
    used: set[str] = set()
    for *_, link in sorted(pairs, key=lambda pair: pair[:2]):
        if used.isdisjoint((link.offer, link.order)):
            links.append(link)
            used.update((link.offer, link.order))
    return links


def linking_events(shop: str, offer: Order, order: str, time: datetime) -> list[ev.ShopEvent]:
    """The events by which `order` takes a confirmed offer's place. Their ids begin with that of the first."""
    assert offer.due is not None
    id, promised = ev.new_id(), to_moment(offer.due)
    events: list[ev.ShopEvent] = [
        ev.OfferLinked(v=1, id=id, shop=shop, time=time, order=offer.name, to=order),
        ev.OrderAgreed(
            v=1, id=f"{id}-agreed", shop=shop, time=time, order=order, promised=promised, offer=offer.name
        ),
    ]
    # The order has one date, so the first delivery of a split keeps at least its place in the queues.
    own_dates = [line.requested for line in offer.lines if line.requested]
    work_to = min(own_dates, default=None) if offer.work_to is None else to_moment(offer.work_to)
    if offer.rush:
        events.append(ev.OrderChanged(v=1, id=f"{id}-rush", shop=shop, time=time, order=order, rush=True))
    if work_to is not None:
        events.append(
            ev.OrderPrioritised(
                v=1, id=f"{id}-priority", shop=shop, time=time, order=order, work_to=work_to, due=promised
            )
        )
    return events


def _may_take_a_place(order: OrderFacts) -> bool:
    has_offer = order.latest(ev.OfferRequested) or linked_offer(order)
    return order.entry is not None and not has_offer and not order.latest(ev.OrderCancelled)


def _centers(steps: Iterable[ev.Step]) -> list[str]:
    return [name_key(step.work_center) for step in steps]


def _routings(offer: OrderFacts) -> list[list[str]]:
    """The work centers that its order would pass. A split delivery may come back as one order."""
    first, *others = [_centers(line.steps) for line in offer.lines] or [[]]
    is_split = others and all(other == first for other in others)
    return [_centers(offer.steps), *([first] if is_split else [])]


def _compared(offer: OrderFacts, order: OrderFacts) -> tuple[int, float, SuggestedLink] | None:
    """The link, after two keys that sort the likeliest first; None if the two are not alike."""
    assert offer.entry and order.entry
    if order.entry.time < offer.entry.time - _BACKDATED:
        return None
    parts = [name_key(entry.part) for entry in (offer.entry, order.entry) if entry.part]
    hours = [
        sum(step.sized(known.detail("quantity")).planned for step in known.steps) for known in (offer, order)
    ]
    hours_apart = (max(hours) - min(hours)) / (max(hours) or 1)
    dates = filter(None, [offer.requested, *(agreed.promised for agreed in offer.of(ev.OrderAgreed))])
    signs: dict[Likeness, bool] = {
        "part": len(parts) == 2 and parts[0] == parts[1],
        "routing": _centers(order.steps) in _routings(offer),
        "hours": hours_apart <= _SAME_HOURS,
        "date": any(order.requested and abs(order.requested - date) <= _SAME_DATE for date in dates),
    }
    same = [sign for sign, holds in signs.items() if holds]
    needed = 3 if len(set(parts)) == 2 else 2  # Parts that differ speak against it.
    if len(same) < needed or not (signs["part"] or signs["routing"]):
        return None
    return -len(same), hours_apart, SuggestedLink(offer.entry.order, order.entry.order, same)
