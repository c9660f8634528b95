"""The ways in which a shop's events may reach the log, for `benchmarks.slips`.

Each takes the events as they happened, the shop's definition first, and gives the messages that are stored.
"""

import csv
import random
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from duecast import calibrate, derive_orders, read_export
from duecast.orders import events as ev
from duecast.quoting.event_quoter import EventQuoter
from duecast.quoting.quote import write_quote
from duecast.shop.clock import to_moment
from duecast.storage.messages import Decided, Message

ORDER = "T"  # That is asked about.
COLUMNS = (
    "Order,Parent,Order date,Due date,Material date,Operation,Work center,Planned hours,Start,End,Rework"
)
# The causes that a history cannot tell. Without starts, a wait looks like a long step. A table of operations
# shows each order only as it is now, and no people.
UNTOLD = {"ends_only": {"hand_over"}, "imported": {"held", "changed", "redated", "people"}}

Events = list[ev.ShopEvent]


def quoted(events: Events) -> list[Message]:
    """The order gets a real quote on arrival, and its date is agreed."""
    quoter = EventQuoter()
    place = next(i for i, one in enumerate(events) if isinstance(one, ev.OrderArrived) and one.order == ORDER)
    earlier, event = events[:place], events[place]
    for one in earlier:
        quoter.handle(one, forecast=False)
    assert isinstance(event, ev.OrderArrived) and event.requested
    answer, shop = quoter.handle(asking := replace(event, quote=True)), quoter.state.shop
    assert answer
    quote = write_quote(asking, answer.forecast, shop.negotiation, "UTC", position=0, open_orders=0, loads={})
    about = {"v": 1, "shop": event.shop, "time": event.time}
    agreed = ev.OrderAgreed(**about, id="agreed", order=ORDER, promised=event.requested)
    return [*earlier, asking, Decided(**about, id=event.id, quote=quote), agreed, *events[place + 1 :]]


def shuffled(events: Events) -> list[Message]:
    """Reports come in any order."""
    reports = [event for event in events if isinstance(event, ev.OperationEvent)]
    random.Random(0).shuffle(reports)
    return [reports.pop() if isinstance(event, ev.OperationEvent) else event for event in events]


def ends_only(events: Events) -> list[Message]:
    """The floor reports only when an operation is finished."""
    return [event for event in events if not isinstance(event, ev.OperationStarted | ev.OrderReleased)]


def imported(events: Events) -> list[Message]:
    """A table of operations is imported, and the shop is estimated from it. Capacity changes are typed in."""
    orders = derive_orders(events)
    parents = {need: order.name for order in orders for need in order.needs}

    def minute(time: float | datetime | None) -> str:
        return (
            ""
            if time is None
            else f"{time if isinstance(time, datetime) else to_moment(time):%Y-%m-%d %H:%M}"
        )

    with TemporaryDirectory() as folder:
        with (path := Path(folder) / "export.csv").open("w") as file:
            table = csv.writer(file)
            table.writerow(COLUMNS.split(","))
            for order in orders:
                first = order.operations[0].step
                dates = map(minute, (order.arrival, order.requested, first and first.not_before))
                head = [order.name, parents.get(order.name), *dates]
                for number, op in enumerate(order.operations, 1):
                    times = minute(op.start), minute(op.end if op.done else None)
                    table.writerow(
                        [*head, 10 * number, op.work_center, op.planned, *times, "yes" if op.rework else "no"]
                    )
        read = read_export(path, shop="s", timezone="UTC", columns={"parent": "Parent"}).events
    configured = replace(events[0], definition=calibrate(derive_orders(read), "UTC"))
    assert isinstance(configured, ev.ShopConfigured)
    changes = [event for event in events if isinstance(event, ev.CapacityChanged)]
    return [configured, *read, *changes]


HISTORIES: dict[str, Callable[[Events], list[Message]]] = {
    "live": list,
    "quoted": quoted,
    "shuffled": shuffled,
    "ends_only": ends_only,
    "imported": imported,
}
