"""The events of a shop's stream: versioned JSON, each with an id, a shop and the time that it happened."""

import re
from collections.abc import Sequence
from datetime import datetime
from hashlib import blake2b
from typing import Annotated, Any, Literal, get_args
from uuid import uuid4

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError, plainly
from duecast.orders.lines import (
    Lines,
    Needs,
    Quantity,
    check_components,
    check_lines,
    check_quantity,
    check_steps,
)
from duecast.shop.capacity import CapacityChange, Count
from duecast.shop.clock import check_year
from duecast.shop.corrections import Corrections
from duecast.shop.evidence import CapacityEvidence
from duecast.shop.jobs import Number, Steps
from duecast.shop.jobs import Step as Step
from duecast.shop.settings import Hours, Name, ServiceLevel
from duecast.shop.shop import Shop

# Safe in a path, a URL, a Redis key and a metric's label.
SHOP_NAME = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"
IMPORTED_ID = "mes-"  # How the ids of imported events begin.
TWIN_ID = "twin-"  # How the ids of the twin's own events begin.
PLANNER_ID = "planner-"  # How the ids of a planner's changes begin. They are no news of the shop floor.

Moment = Annotated[datetime, Meta(tz=True)]
Changes = Annotated[tuple[CapacityChange, ...], Meta(max_length=limits.CHANGES)]


class Event(
    Struct,
    frozen=True,
    kw_only=True,
    omit_defaults=True,
    forbid_unknown_fields=True,
    tag_field="type",
    gc=False,
):
    v: Literal[1]
    id: Name
    shop: Annotated[str, Meta(pattern=SHOP_NAME)]
    time: Moment

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)


class ShopConfigured(Event, frozen=True, kw_only=True, tag="shop.configured"):
    """The shop's definition from here on. An import replaces only a definition that was derived."""

    definition: Shop
    source: Literal["user", "derived", "twin"] = "user"
    seed: Annotated[int, Meta(ge=0, le=2**62)] | None = None  # Of the twin that plays this shop.
    evidence: CapacityEvidence | None = None  # For a derived definition.


class ShopCorrected(Event, frozen=True, kw_only=True, tag="shop.corrected"):
    """These settings hold over any estimate. With `taken_back`, they follow the definition again."""

    corrections: Corrections
    taken_back: bool = False


class ModelPublished(Event, frozen=True, kw_only=True, tag="model.published"):
    """A forecaster's model from here on. A rollback publishes an earlier one again."""

    forecaster: Name
    version: Name
    model: dict[str, Any]
    rollback: bool = False


class ReplacedMapping(Struct, frozen=True, forbid_unknown_fields=True):
    """A mapping that an import saves: its layout, a digest of it, and the file that it replaces, if any."""

    layout: Annotated[str, Meta(pattern="^[0-9a-f]{8}$")]
    digest: Name
    before: bytes | None


class ImportBegan(Event, frozen=True, kw_only=True, tag="import.began"):
    """An import's events follow, up to its `import.ended`. The id of this event is the import's."""

    files: tuple[str, ...]
    events: Annotated[int, Meta(ge=0, le=2**62)]
    mappings: tuple[ReplacedMapping, ...] = ()


class ImportEnded(Event, frozen=True, kw_only=True, tag="import.ended"):
    """All of an import's events are stored."""

    import_id: Name


class ImportUndone(Event, frozen=True, kw_only=True, tag="import.undone"):
    """An import is taken back, and `also` the events with these ids, which came of it."""

    import_id: Name
    also: tuple[Name, ...] = ()


class HistoryRestated(Event, frozen=True, kw_only=True, tag="history.restated"):
    """A part of the history without an import that was taken back, packed. See `restatement.py`."""

    import_id: Name
    part: Annotated[int, Meta(ge=1, le=10**6)]
    parts: Annotated[int, Meta(ge=1, le=10**6)]
    data: bytes


class LearningBegan(Event, frozen=True, kw_only=True, tag="learning.began"):
    """The history up to here is being learned from. The id of this event is the learning's."""


class HistoryLearned(Event, frozen=True, kw_only=True, tag="history.learned"):
    """A part of what was learned from the history, packed. See `quoting/learned_history.py`."""

    learning_id: Name
    part: Annotated[int, Meta(ge=1, le=10**6)]
    parts: Annotated[int, Meta(ge=1, le=10**6)]
    data: bytes


class EnquiryMade(Event, frozen=True, kw_only=True, tag="enquiry.made"):
    """When could you deliver? It reserves nothing."""

    steps: Steps = ()
    lines: Lines = ()  # In place of `steps`.
    changes: Changes = ()  # They hold for this answer only.
    part: Name | None = None
    quantity: Quantity | None = None
    customer: Name | None = None
    rush: bool = False
    needs: Needs = ()
    requested: Moment | None = None
    service_level: ServiceLevel | None = None


class CapacityChanged(Event, frozen=True, kw_only=True, tag="capacity.changed"):
    """From `start` to `end`, a work center has other `machines` or hours, or a crew another `size`."""

    start: Moment
    end: Moment
    work_center: Name | None = None
    crew: Name | None = None
    machines: Count | None = None
    open: bool | None = None
    size: Count | None = None
    reason: Name | None = None
    replaces: Name | None = None  # The id of a change that this one corrects.

    @property
    def change(self) -> CapacityChange:
        return CapacityChange(**{name: getattr(self, name) for name in CapacityChange.__struct_fields__})


class CapacityRetracted(Event, frozen=True, kw_only=True, tag="capacity.retracted"):
    """The change in `replaces` is taken back. An `event.retracted` with no `order` is stored as this."""

    replaces: Name


class OrderEvent(Event, frozen=True, kw_only=True):
    order: Name
    replaces: Name | None = None  # The id of an event about the same order, which this one corrects.
    received: Moment | None = None  # Set by Duecast, on an event whose time is near that or after it.


class OrderArrived(OrderEvent, frozen=True, kw_only=True, tag="order.arrived"):
    """A new order enters the pool, and gets a decision unless `quote` is false."""

    steps: Steps
    requested: Moment | None = None
    part: Name | None = None
    quantity: Quantity | None = None
    customer: Name | None = None
    rush: bool = False
    needs: Needs = ()
    hindsight: bool = False  # The steps are those that the order turned out to have, not a plan.
    quote: bool = True
    futures: Annotated[int, Meta(ge=1, le=limits.FUTURES)] | None = None  # At most, for its quote.


class OfferRequested(OrderEvent, frozen=True, kw_only=True, tag="offer.requested"):
    """A quote that holds its load until it is agreed, declined, or lapses at `expires` on the wall clock."""

    steps: Steps = ()
    lines: Lines = ()  # In place of `steps`.
    changes: Changes = ()  # They hold for its answer, and for the shop once it is agreed.
    quantity: Quantity | None = None
    customer: Name | None = None
    rush: bool = False
    needs: Needs = ()
    requested: Moment | None = None
    part: Name | None = None
    service_level: ServiceLevel | None = None
    expires: Moment


class OrderAgreed(OrderEvent, frozen=True, kw_only=True, tag="order.agreed"):
    """The customer agreed to a date. This also confirms an offer."""

    promised: Moment
    offer: Name | None = None  # The offer under which it was agreed, where that had another number.


class OfferLinked(OrderEvent, frozen=True, kw_only=True, tag="offer.linked"):
    """The offer has come back as the order `to`, which carries its load from here on."""

    to: Name


class OfferExtended(OrderEvent, frozen=True, kw_only=True, tag="offer.extended"):
    """The offer now lapses at `expires`, on the wall clock."""

    expires: Moment


class OfferDeclined(OrderEvent, frozen=True, kw_only=True, tag="offer.declined"):
    """The customer turned the offer down."""


class OfferLapsed(OrderEvent, frozen=True, kw_only=True, tag="offer.lapsed"):
    """The customer did not answer in time."""


class OrderChanged(OrderEvent, frozen=True, kw_only=True, tag="order.changed"):
    """What is new about an order. A routing, and the list of components, are given whole."""

    steps: Steps | None = None
    requested: Moment | None = None
    quantity: Quantity | None = None
    customer: Name | None = None
    rush: bool | None = None
    needs: Needs | None = None


class OrderPrioritised(OrderEvent, frozen=True, kw_only=True, tag="order.prioritised"):
    """The shop works to `work_to` so as to deliver by `due`. That ends when the order gets another date."""

    work_to: Moment
    due: Moment


class OrderReleased(OrderEvent, frozen=True, kw_only=True, tag="order.released"):
    """The order left the pool. The start of any operation implies it."""


class OrderHeld(OrderEvent, frozen=True, kw_only=True, tag="order.held"):
    """The order keeps its load but does not move, until it is resumed or an operation starts."""


class OrderResumed(OrderEvent, frozen=True, kw_only=True, tag="order.resumed"):
    """A held order moves again."""


class OrderCancelled(OrderEvent, frozen=True, kw_only=True, tag="order.cancelled"):
    """The order will not be made."""


class OrderCompleted(OrderEvent, frozen=True, kw_only=True, tag="order.completed"):
    """The order is done, whatever its reports say. The end of its last operation implies it."""


class EventRetracted(OrderEvent, frozen=True, kw_only=True, tag="event.retracted"):
    """The event named by `replaces` never happened."""

    replaces: Name


class OperationEvent(OrderEvent, frozen=True, kw_only=True):
    work_center: Name
    operation: Number | None = None  # The step's operation number, or else its position from 1.
    machine: Name | None = None
    operator: Name | None = None
    planned: Hours | None = None  # For an operation that is not on the routing.
    rework: bool = False
    remaining: Hours | None = None  # Planned hours that are still to do at `time`.


class OperationStarted(OperationEvent, frozen=True, kw_only=True, tag="operation.started"):
    """Work began."""


class OperationFinished(OperationEvent, frozen=True, kw_only=True, tag="operation.finished"):
    """Work ended. With `start` it is a whole report; `partial` says that more of the operation follows."""

    start: Moment | None = None
    partial: bool = False

    def started(self, id: str) -> OperationStarted:
        """The start that a whole report implies."""
        assert self.start is not None
        return OperationStarted(
            v=1,
            id=id,
            shop=self.shop,
            time=self.start,
            order=self.order,
            work_center=self.work_center,
            operation=self.operation,
            machine=self.machine,
            operator=self.operator,
            rework=self.rework,
        )


ShopEvent = (
    ShopConfigured
    | ShopCorrected
    | ModelPublished
    | ImportBegan
    | ImportEnded
    | ImportUndone
    | HistoryRestated
    | LearningBegan
    | HistoryLearned
    | EnquiryMade
    | CapacityChanged
    | CapacityRetracted
    | OrderArrived
    | OfferRequested
    | OrderAgreed
    | OfferLinked
    | OfferExtended
    | OfferDeclined
    | OfferLapsed
    | OrderChanged
    | OrderPrioritised
    | OrderReleased
    | OrderHeld
    | OrderResumed
    | OrderCancelled
    | OrderCompleted
    | EventRetracted
    | OperationStarted
    | OperationFinished
)
_BY_TYPE: dict[object, Any] = {kind.__struct_config__.tag: kind for kind in get_args(ShopEvent)}

# These are no news of the shop.
LEARNING_RECORDS = (LearningBegan, HistoryLearned)
IMPORT_RECORDS = (ImportBegan, ImportEnded, ImportUndone, HistoryRestated, *LEARNING_RECORDS)
Asking = OrderArrived | OfferRequested | EnquiryMade


def wants_quote(event: Event) -> bool:
    """A correction to an arrival is not a new arrival."""
    if isinstance(event, OrderArrived):
        return event.quote and event.replaces is None
    return isinstance(event, OfferRequested | EnquiryMade)


def new_id() -> str:
    return uuid4().hex


def ended_id(import_id: str) -> str:
    """The id of an import's `import.ended`."""
    return f"{import_id}-ended"


def learned_id(learning_id: str) -> str:
    """The id of the last part of a learning's `history.learned`."""
    return f"{learning_id}-learned"


def content_id(*content: object) -> str:
    """An id for an event whose source gives none: the same content always gets the same one."""
    return blake2b(msgspec.json.encode(content, order="deterministic"), digest_size=12).hexdigest()


def check_shop_name(name: str) -> str:
    if not re.fullmatch(SHOP_NAME, name):
        raise DuecastError(f"shop name {name[:80]!r} must be 1 to 64 letters, digits, '-' or '_'")
    return name


def steps_of(event: Event) -> tuple[Step, ...]:
    """The steps that an event gives, over all its lines, with their hours for its quantity."""
    quantity = getattr(event, "quantity", None)
    if lines := getattr(event, "lines", ()):
        return tuple(step for line in lines for step in line.sized(quantity))
    return tuple([step.sized(quantity) for step in getattr(event, "steps", None) or ()])


def centers_named(event: Event) -> list[str]:
    """The work centers of an event's report or steps."""
    if isinstance(event, OperationEvent):
        return [event.work_center]
    return [name for step in steps_of(event) for name in step.work_centers()]


def changes_of(event: Event, shop: Shop) -> list[CapacityChange]:
    """The capacity changes that an event gives, in the shop's time zone and spelling."""
    given = [event.change] if isinstance(event, CapacityChanged) else getattr(event, "changes", ())
    return [
        replace(
            change.in_zone(shop.zone), work_center=change.work_center and shop.spelling(change.work_center)
        )
        for change in given
    ]


def respelled(event: ShopEvent, shop: Shop) -> ShopEvent:
    """The event with the work centers of its report or steps spelled as the shop spells them."""
    if all(name in shop.index for name in centers_named(event)):
        return event
    if isinstance(event, OperationEvent):
        return replace(event, work_center=shop.spelling(event.work_center))

    def spelled(steps: Sequence[Step]) -> tuple[Step, ...]:
        return tuple(step.respelled(shop) for step in steps)

    if isinstance(event, EnquiryMade | OfferRequested) and event.lines:
        return replace(event, lines=tuple(replace(line, steps=spelled(line.steps)) for line in event.lines))
    assert isinstance(event, Asking | OrderChanged) and event.steps
    return replace(event, steps=spelled(event.steps))


def parse_json(raw: bytes) -> Any:
    """Decode JSON from outside, refusing deep nesting before anything recurses into it."""
    depth = 0
    few = raw.count(b"[") + raw.count(b"{") <= limits.NESTING
    brackets = b"" if few else re.sub(rb'"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]++', b"", raw, flags=re.DOTALL)
    for bracket in brackets[: 2 * limits.JSON_OBJECTS]:
        depth += 1 if bracket in b"[{" else -1
        if depth > limits.NESTING:
            raise DuecastError(f"JSON is nested more than {limits.NESTING} deep")
    if len(brackets) > 2 * limits.JSON_OBJECTS:
        raise DuecastError(f"JSON has more than {limits.JSON_OBJECTS:,} objects and lists")
    try:
        return msgspec.json.decode(raw.removeprefix(b"\xef\xbb\xbf"))
    except msgspec.ValidationError:
        huge = re.search(rb"-?[\d.]{1,30}[eE]\+?\d{3,9}|\d{30}", raw)
        raise DuecastError(
            f"the number {huge[0].decode() if huge else ''} is not finite, or too large"
        ) from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        position = re.search(r"byte (\d+)", str(error))
        at = int(position[1]) if position else 0
        near = raw[max(0, at - 30) : at + 20].decode(errors="replace")
        raise DuecastError(f"not valid JSON: {error}, near {near!r}") from None


def read_event(data: object, shop: str | None = None) -> ShopEvent:
    """Check one event from outside. It may leave out `v`, `id`, and `shop` where that is given here."""
    if not isinstance(data, dict):
        raise DuecastError(f"an event is a JSON object, not {type(data).__name__}")
    if shop is not None and data.get("shop", shop) != shop:
        raise DuecastError(f"the event names the shop {str(data['shop'])[:80]!r}, but was sent to {shop!r}")
    data = {"v": 1} | ({} if shop is None else {"shop": shop}) | data
    if len(msgspec.json.encode(data)) > limits.EVENT_BYTES:
        raise DuecastError(f"the event is larger than {limits.EVENT_BYTES:,} bytes")
    if data.get("type") == "event.retracted" and "order" not in data:
        data["type"] = "capacity.retracted"
    try:
        kind = _BY_TYPE.get(str(data.get("type")), ShopEvent)  # The union is slower, but words the error.
        event: ShopEvent = msgspec.convert(data if "id" in data else {"id": content_id(data)} | data, kind)
    except msgspec.ValidationError as error:
        raise DuecastError(plainly(error)) from None
    check_shop_name(event.shop)
    for field in event.__struct_fields__:
        if isinstance(value := getattr(event, field), datetime):
            check_year(value, f"`{field}`")
    if isinstance(event, OperationFinished) and event.start and event.start > event.time:
        raise DuecastError(f"`start` {event.start.isoformat()} is after the end, {event.time.isoformat()}")
    _check_plan(event)
    return event


def _check_plan(event: ShopEvent) -> None:
    """What an event's routing, components or change must be, beyond the types of their fields."""
    if isinstance(event, CapacityChanged):
        _ = event.change  # It checks itself.
    if not isinstance(event, Asking | OrderChanged):
        return
    check_steps(event.steps or ())
    if not isinstance(event, OrderChanged):  # Which may rely on the order's quantity.
        check_quantity(event.steps, event.quantity)
    if isinstance(event, OrderEvent):
        check_components(event.order, event.needs or (), lambda name: ())
    if isinstance(event, EnquiryMade | OfferRequested):
        if event.steps and event.lines:
            raise DuecastError("give `steps` or `lines`, not both")
        if not event.steps and not event.lines:
            raise DuecastError("The routing is empty: give `steps`, or `lines`")
        check_lines(event.lines, event.quantity)
