"""The events by which an offer's answer returns to the shop's stream.

Whoever makes one, its id is the same, so it counts once.
"""

from datetime import datetime

from duecast.orders import events as ev


def prioritised(
    shop: str, offer_id: str, order: str, as_of: datetime, work_to: datetime, promised: datetime
) -> ev.OrderPrioritised:
    """Gives an offer the priority that its date needs."""
    id = "work-to-" + ev.content_id(offer_id)
    return ev.OrderPrioritised(v=1, id=id, shop=shop, time=as_of, order=order, work_to=work_to, due=promised)


def withdrawal(offer: ev.OfferRequested | ev.OrderPrioritised) -> ev.EventRetracted:
    """Takes back an offer that got no date, or not the one that was shown; or the priority that it got."""
    id = "no-date-" + ev.content_id(offer.id)
    return ev.EventRetracted(
        v=1, id=id, shop=offer.shop, time=offer.time, order=offer.order, replaces=offer.id
    )
