"""Events in; decisions and dead letters out."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from msgspec import Struct, structs

from duecast import limits
from duecast.errors import DuecastError
from duecast.orders.events import ShopEvent, parse_json
from duecast.storage import intake
from duecast.storage.messages import DeadLetter, Decision, dead_letter
from duecast_services.gateway.context import Gateway, ShopToRead, ShopToWrite
from duecast_services.gateway.wire import Body, describe, reply

router = APIRouter(prefix="/v1/shops/{shop}", tags=["events"])

After = Annotated[int, Query(ge=0, le=2**62, description="The `next` of the page before")]
Limit = Annotated[int, Query(ge=1, le=1_000)]


class Decisions(Struct):
    """A page of decisions. Pass `next` as `after` for the following page."""

    decisions: list[Decision]
    next: int


class DeadLetters(Struct):
    """A page of dead letters. Pass `next` as `after` for the following page."""

    dead_letters: list[DeadLetter]
    next: int


@router.post("/events", **describe(intake.Receipt, ShopEvent | list[ShopEvent]))
def post_events(gateway: Gateway, shop: ShopToWrite, body: Body) -> Response:
    """Store an event or a list of them; a repeat is harmless.

    If some are refused, the answer is 422 and names them. They become dead letters; the rest are stored.
    """
    try:
        data = parse_json(body)
    except DuecastError as error:
        gateway.log.append([dead_letter(shop, "gateway", str(error), body[: limits.EVENT_BYTES // 8])])
        raise
    items = data if isinstance(data, list) else [data]
    if len(items) > limits.BATCH_EVENTS:
        raise HTTPException(
            413, f"a batch has at most {limits.BATCH_EVENTS:,} events, and this has {len(items):,}"
        )
    receipt = intake.take(gateway.log, shop, items, "gateway")
    if not receipt.refused:
        return reply(receipt)
    first, others = receipt.refused[0], len(receipt.refused) - 1
    detail = f"event {first.index}: {first.reason}" + (f" (and {others} more)" if others else "")
    return reply({"detail": detail} | structs.asdict(receipt), 422)


@router.get("/decisions", **describe(Decisions))
def decisions(gateway: Gateway, shop: ShopToRead, after: After = 0, limit: Limit = 100) -> Response:
    """Quotes, orders that turned at risk, and advice to release, in the order in which they were made."""
    page = gateway.log.read(["decisions"], shop=shop, after=after, limit=limit)
    return reply({"decisions": [entry.message for entry in page], "next": page[-1].seq if page else after})


@router.get("/dead-letters", **describe(DeadLetters))
def dead_letters(gateway: Gateway, shop: ShopToRead, after: After = 0, limit: Limit = 100) -> Response:
    """What could not be taken, each with its reason."""
    page = gateway.log.of_type(shop, "dead_letter", after=after, limit=limit)
    return reply({"dead_letters": [entry.message for entry in page], "next": page[-1].seq if page else after})
