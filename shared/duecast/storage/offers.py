"""A shop's offers in its log: finding them, and taking back one that is not to be booked after all."""

from collections.abc import Iterable

from duecast.orders import events as ev
from duecast.quoting.follow_ups import withdrawal
from duecast.quoting.quote import Quote
from duecast.storage.messages import Decided, Message
from duecast.storage.sqlite_log import ALL, PAGE, SqliteLog


def offer_names(log: SqliteLog, shop: str, search: str = "") -> list[str]:
    """The offers with `search` in their number, customer or a part, newest first; else only the latest."""
    wanted = search.casefold()
    names: dict[str, None] = {}
    for _, request in log.of_type(shop, "offer.requested", limit=ALL if search else PAGE, newest=True):
        assert isinstance(request, ev.OfferRequested)
        of_lines = (text for line in request.lines for text in (line.name, line.part))
        texts = filter(None, (request.order, request.customer, request.part, *of_lines))
        if wanted in "\n".join(texts).casefold():
            names[request.order] = None
    return list(names)


def offered_quote(history: Iterable[Message], request: ev.OfferRequested) -> Quote | None:
    """The answer to this request, among all that the log says about its order."""
    return next((said.quote for said in history if isinstance(said, Decided) and said.id == request.id), None)


def take_back(log: SqliteLog, request: ev.OfferRequested) -> None:
    """Free an answered offer's load and its number, and drop the priority that its answer gave it."""
    priorities = (
        said for said in log.about(request.shop, request.order) if isinstance(said, ev.OrderPrioritised)
    )
    log.append([withdrawal(request), *map(withdrawal, priorities)])
