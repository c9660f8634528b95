"""A shop that quotes and advises in this process, with no log and no service."""

import msgspec

from duecast.orders import events as ev
from duecast.quoting.advice.for_enquiry import EnquiryAdviser
from duecast.quoting.advice.what_if import WhatIf
from duecast.quoting.enquiry import Enquiry, read_enquiry, request_event
from duecast.quoting.event_quoter import EventQuoter
from duecast.quoting.quote import write_quote
from duecast.quoting.shop_time import shop_time
from duecast.quoting.track_record import TrackRecord
from tests.simulation.shops import WEEKDAYS, shop_of
from tests.stories import configured


class AdvisedShop:
    def __init__(self, shop, *events):
        self.quoter, self.record = EventQuoter(), TrackRecord()
        self.tell(configured(shop), *events)

    def tell(self, *events):
        """Take events, or their JSON."""
        for event in events:
            event = ev.read_event(event, "s") if isinstance(event, dict) else event
            self.record.apply(event)
            if answer := self.quoter.handle(event):
                self.record.record(self._written(event, answer))

    def request(self, enquiry):
        state = self.quoter.state
        asked = read_enquiry(msgspec.to_builtins(enquiry), Enquiry, state.shop, "the enquiry")
        return request_event(asked, state.shop, "s", shop_time(state))

    def quote(self, enquiry):
        request = self.request(enquiry)
        return self._written(request, self.quoter.handle(request))

    def advice(self, enquiry):
        return EnquiryAdviser(self.quoter.state, self.request(enquiry), self.quote(enquiry)).advice(
            self.quote
        )

    def what_if(self):
        return WhatIf(self.record, "s")

    def _written(self, event, answer):
        shop, seen = self.quoter.state.shop, {"position": 0, "open_orders": answer.open_orders, "loads": {}}
        return write_quote(event, answer.forecast, shop.negotiation, shop.timezone, **seen)


def at(day, clock="08:00"):
    """A time in the week that begins on Monday 8 January 2024, or in a later one."""
    return f"2024-01-{day:02}T{clock}:00Z"


def steps(**hours):
    return [{"work_center": center, "hours": time} for center, time in hours.items()]


def order(name, due, routing, **fields):
    """An order that arrives on that Monday at 08:00."""
    envelope = {"type": "order.arrived", "time": at(8), "quote": False}
    return envelope | {"order": name, "requested": due, "steps": routing} | fields


def day_shop(centers=None, **tables):
    """It works from 08:00 to 16:00 on weekdays, with no chance in it. `centers` adds to their settings."""
    names = ("Saw", "Lathe", "Mill", *(centers or ()))
    settings = {name: {"calendar": "days"} | (centers or {}).get(name, {}) for name in names}
    days = {day: ["08:00-16:00"] for day in WEEKDAYS}
    return shop_of(settings, **{"calendars": {"days": days}, "forecasting": {"futures": 10}} | tables)
