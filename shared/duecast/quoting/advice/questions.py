"""What advice is asked, as users write it."""

from typing import Annotated, TypeVar

from msgspec import Meta, Struct
from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.quoting.enquiry import read_enquiry
from duecast.shop.capacity import CapacityChange
from duecast.shop.settings import Name
from duecast.shop.shop import Shop


class OvertimeQuestion(Struct, forbid_unknown_fields=True):
    """The hours of overtime that there are to spend this week."""

    hours: Annotated[float, Meta(ge=1, le=168)] = 8.0


class ChangeQuestion(Struct, forbid_unknown_fields=True):
    """Capacity changes that are not yet in force. Their dates are read as an enquiry's are.

    They take the place of the change whose id is in `replaces`. With no `changes`, that one is taken back.
    """

    changes: Annotated[tuple[CapacityChange, ...], Meta(max_length=limits.PLANNED_CHANGES)] = ()
    replaces: Name | None = None

    def __post_init__(self) -> None:
        if not (self.changes or self.replaces):
            raise DuecastError("give some `changes`, or in `replaces` the id of a change to take back")


Asked = TypeVar("Asked", bound=ChangeQuestion)


def check_dated(event: ev.Asking) -> None:
    """Raise `DuecastError` for an enquiry that has no date to meet."""
    if event.requested is None:
        raise DuecastError("advice needs a `requested` date to meet; without one, ask for a quote")


def read_changes(data: object, shop: Shop, place: str) -> list[CapacityChange]:
    """The checked changes of a `ChangeQuestion`, in the shop's spelling."""
    return list(read_change_question(data, shop, place, ChangeQuestion).changes)


def read_change_question(data: object, shop: Shop, place: str, kind: type[Asked]) -> Asked:
    """The question, with its changes checked and in the shop's spelling."""
    asked, changes = read_enquiry(data, kind, shop, place), []
    for change in asked.changes:
        changes.append(replace(change, work_center=change.work_center and shop.spelling(change.work_center)))
        shop.check_change(changes[-1])
    return replace(asked, changes=tuple(changes))
