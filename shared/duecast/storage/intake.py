"""Takes events from outside into the log. The bad ones become dead letters, and the rest go on."""

from collections.abc import Sequence
from datetime import UTC, datetime

from msgspec import Struct
from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.forecasting.models import Model
from duecast.orders import events as ev
from duecast.orders.order import Order, OrderHistory, check_against_orders, derive_order
from duecast.orders.time_rule import lies_ahead, stamped, unstamped
from duecast.shop.corrections import check_corrections, corrected
from duecast.shop.shop import Shop
from duecast.storage.definitions import corrected_definition, stored_corrections
from duecast.storage.messages import DeadLetter, Message, dead_letter, encode
from duecast.storage.sqlite_log import SqliteLog

PLAYED_BY_TWIN = "this shop is simulated, so it has the settings that it was started with, and no others"


class Refusal(Struct):
    """An event that was not taken: its place in the batch, and why."""

    index: int
    reason: str


class Receipt(Struct):
    """What became of a batch of events.

    `repeated` events were stored before. Each of `refused` is kept as a dead letter.
    """

    accepted: int
    repeated: int
    refused: list[Refusal]


def take(log: SqliteLog, shop: str, items: Sequence[object], service: str) -> Receipt:
    """Check and store JSON values that claim to be this shop's events."""
    configured = log.configured(shop)
    definition = (
        stored_corrections(log, shop).applied(configured.definition, configured) if configured else None
    )
    now, batch = datetime.now(UTC), OrderHistory()
    new: dict[str, ev.ShopEvent] = {}
    letters: list[Message] = []
    refused: list[Refusal] = []
    for index, item in enumerate(items):
        try:
            event = ev.read_event(item, shop)
            known = new.get(event.id) or log.find(shop, "events", event.id)
            if known is None:
                _check_sent(event, definition, configured, now)
                _check_against_log(log, event, batch)
                batch.add(event)
                new[event.id] = stamped(event, now)
                if isinstance(event, ev.ShopConfigured):
                    definition = event.definition
                elif isinstance(event, ev.ShopCorrected) and definition and not event.taken_back:
                    definition = corrected(definition, event.corrections)
            elif not _same(known, event):
                raise DuecastError(
                    f"the id {event.id!r} belongs to another event; a correction takes a new id, and names"
                    " the old one in `replaces`"
                )
        except DuecastError as error:
            refused.append(Refusal(index, str(error)))
            letters.append(dead_letter(shop, service, str(error), encode(item)))
    if new or letters:
        log.append([*new.values(), *letters])
    return Receipt(len(new), len(items) - len(new) - len(refused), refused)


def unresolved_letters(log: SqliteLog, shop: str | None) -> list[DeadLetter]:
    """The dead letters that have not been replayed, oldest first."""
    letters: list[DeadLetter] = []
    after = 0
    while page := log.read(["dead_letters"], shop=shop, after=after):
        letters += [entry.message for entry in page if isinstance(entry.message, DeadLetter)]
        after = page[-1].seq
    return [letter for letter in letters if not log.find(letter.shop, "events", _replay_id(letter))]


def replay_letter(log: SqliteLog, letter: DeadLetter) -> bool:
    """Try a letter again, and say whether it was taken. It gets a new id: the log may hold its old one."""
    configured = log.configured(letter.shop)
    try:
        event = ev.read_event(ev.parse_json(letter.payload.encode()), letter.shop)
        _check_sent(event, corrected_definition(log, letter.shop), configured, datetime.now(UTC))
    except DuecastError:
        return False
    known = log.find(letter.shop, "events", event.id)
    if known is not None and not _same(known, event):
        return False
    log.append([stamped(replace(event, id=_replay_id(letter)), datetime.now(UTC))])
    return True


def _replay_id(letter: DeadLetter) -> str:
    """The id under which a letter's event is stored when it is replayed."""
    return "replay-" + ev.content_id(letter.id)


def _same(stored: Message, sent: ev.ShopEvent) -> bool:
    return isinstance(stored, ev.Event) and unstamped(stored) == unstamped(sent)


def _check_against_log(log: SqliteLog, event: ev.ShopEvent, batch: OrderHistory) -> None:
    """What the fold would refuse for the orders that it knows, so that the sender hears of it at once."""

    def open_order(name: str) -> Order | None:
        stored = [said for said in log.about(event.shop, name) if isinstance(said, ev.OrderEvent)]
        order = derive_order([*stored, *batch.events(name)])
        return order if order and order.open else None

    check_against_orders(event, open_order)
    if isinstance(event, ev.CapacityRetracted):
        meant = log.find(event.shop, "events", event.replaces)
        if isinstance(meant, ev.OrderEvent):
            raise DuecastError(
                f"event {event.replaces!r} is about an order, so give its `order`, {meant.order!r}"
            )


def _check_sent(
    event: ev.ShopEvent, definition: Shop | None, configured: ev.ShopConfigured | None, now: datetime
) -> None:
    """`check`, for a sender who waits for the answer, and so can be told of a time that lies ahead."""
    if isinstance(event, ev.IMPORT_RECORDS):
        raise DuecastError(f"{event.type} is Duecast's own record of an import: use the `imports` routes")
    check(event, definition, now)
    simulated = configured and configured.source == "twin"
    if simulated and isinstance(event, ev.ShopCorrected):
        raise DuecastError(PLAYED_BY_TWIN)
    if not simulated and lies_ahead(event.time, now):
        raise DuecastError(f"`time` is when the event happened, but {event.time.date()} is in the future")


def check(event: ev.ShopEvent, definition: Shop | None, now: datetime) -> None:
    """What `read_event` cannot tell from the form alone. `now` is when the event came in."""
    if definition:
        definition.check_reported(ev.centers_named(event))
        for change in ev.changes_of(event, definition):
            if change.crew or definition.new_work_centers == "refuse":  # Else events may have added it.
                definition.check_change(change)
        if (
            isinstance(event, ev.ShopCorrected)
            and not event.taken_back
            and definition.new_work_centers == "refuse"
        ):
            check_corrections(definition, event.corrections)
    if isinstance(event, ev.ModelPublished):
        Model.from_dict(event.model)
    # The latest of these holds, so one from the future could never be replaced.
    if isinstance(event, ev.ShopConfigured | ev.ShopCorrected | ev.ModelPublished) and lies_ahead(
        event.time, now
    ):
        raise DuecastError(f"`time` of {event.type} is when it was made, and cannot be in the future")
