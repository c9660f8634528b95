"""What an import lacks that would make quotes better, and what follows from each lack."""

from collections.abc import Collection, Iterator, Sequence

from msgspec import Struct

from duecast.orders.order import Order
from duecast.orders.totals import Totals

_FEWEST_FINISHED = 30  # With fewer, most of the estimated shop is a guess.


class Gap(Struct):
    """Something that is missing, and its effect. `field` is the one whose column would fill it."""

    missing: str
    effect: str
    field: str | None = None


def find_gaps(orders: Sequence[Order], fields: Collection[str], totals: Totals) -> list[Gap]:
    """The gaps in an import's `orders`, which were read from these `fields`, and in the shop with them."""
    return [*_in_shop(totals), *_in_orders(orders, fields)] if orders else []


def _in_shop(totals: Totals) -> Iterator[Gap]:
    if not totals.open_orders:
        effect = "Quotes take the shop to be empty. Export the orders that are in work or waiting too."
        yield Gap("No order is open", effect)
    finished = totals.orders - totals.open_orders
    if finished < _FEWEST_FINISHED:
        effect = "Machines, shifts and waits are mostly a guess. Check them, or export more history."
        yield Gap(f"The shop has {finished or 'no'} finished order{'s' * (finished != 1)}", effect)


def _in_orders(orders: Sequence[Order], fields: Collection[str]) -> Iterator[Gap]:
    if unplanned := sum(order.hindsight for order in orders):
        effect = "Each step counts with its work center's usual hours, and steps still to come are not known."
        yield Gap(f"No planned hours {_in(unplanned, len(orders), 'order')}", effect, "planned")
    if undated := sum(order.due is None for order in orders):
        effect = "Such an order is never late or at risk, and takes an average place in the queues."
        yield Gap(f"No due date {_in(undated, len(orders), 'order')}", effect, "due")
    ended = [operation for order in orders for operation in order.operations if operation.end is not None]
    if unstarted := sum(operation.start is None for operation in ended):
        effect = "Work cannot be told from waiting there, so machines and real hours are less sure."
        yield Gap(f"No start {_in(unstarted, len(ended), 'finished step')}", effect, "start")
    begun = [order for order in orders if order.released is not None]
    if "order_date" not in fields and begun and all(order.arrival == order.released for order in begun):
        effect = "An order counts from its first start, so quotes leave out the wait before that."
        yield Gap("No order dates", effect, "order_date")
    if not any(order.part for order in orders):
        yield Gap(
            "No parts", "A quote cannot take its steps from a past part, only from a past order.", "part"
        )


def _in(some: int, every: int, noun: str) -> str:
    return f"in any {noun}" if some == every else f"in {some:,} of {every:,} {noun}s"
