"""Takes events from outside into the log. The bad ones become dead letters, and the rest go on."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from msgspec import Struct
from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.forecasting.models import Model
from duecast.orders import events as ev
from duecast.shop.shop import Shop
from duecast.storage.messages import DeadLetter, Message, dead_letter, encode
from duecast.storage.sqlite_log import SqliteLog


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
    definition = configured.definition if configured else None
    new: dict[str, ev.ShopEvent] = {}
    letters: list[Message] = []
    refused: list[Refusal] = []
    for index, item in enumerate(items):
        try:
            event = ev.read_event(item, shop)
            known = new.get(event.id) or log.find(shop, "events", event.id)
            if known is None:
                check(event, definition)
                _check_happened(event, configured)
                new[event.id] = event
                if isinstance(event, ev.ShopConfigured):
                    definition = event.definition
            elif known != event:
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
        check(event, configured.definition if configured else None)
        _check_happened(event, configured)
    except DuecastError:
        return False
    if log.find(letter.shop, "events", event.id) not in (None, event):
        return False
    log.append([replace(event, id=_replay_id(letter))])
    return True


def _replay_id(letter: DeadLetter) -> str:
    """The id under which a letter's event is stored when it is replayed."""
    return "replay-" + ev.content_id(letter.id)


def _check_happened(event: ev.ShopEvent, configured: ev.ShopConfigured | None) -> None:
    """A mistyped year would take the whole shop's clock with it. Only a simulated shop runs ahead."""
    simulated = configured and configured.source == "twin"
    if not simulated and event.time > datetime.now(UTC) + timedelta(days=limits.DAYS_AHEAD):
        raise DuecastError(f"`time` is when the event happened, but {event.time.date()} is in the future")


def check(event: ev.ShopEvent, definition: Shop | None, now: datetime | None = None) -> None:
    """What `read_event` cannot tell from the form alone. `now` is when the event came in."""
    if definition:
        definition.check_reported(ev.centers_named(event))
    if isinstance(event, ev.ModelPublished):
        Model.from_dict(event.model)
    # The latest of these holds, so one from the future could never be replaced.
    ahead = event.time - (now or datetime.now(UTC))
    if isinstance(event, ev.ShopConfigured | ev.ModelPublished) and ahead.days > 0:
        raise DuecastError(f"`time` of {event.type} is when it was made, and cannot be in the future")
