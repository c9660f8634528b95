"""What the parts of a shop file have in common."""

from typing import Annotated, TypeVar

import msgspec
from msgspec import Meta, Struct

from duecast import limits
from duecast.errors import DuecastError, plainly

T = TypeVar("T")

Name = Annotated[str, Meta(min_length=1, max_length=limits.NAME_LENGTH)]
Hours = Annotated[float, Meta(ge=0, le=limits.STEP_HOURS)]
Positive = Annotated[float, Meta(gt=0, le=1e6)]
Chance = Annotated[float, Meta(ge=0, le=1)]
ServiceLevel = Annotated[float, Meta(ge=0.05, le=0.995)]
Spread = Annotated[float, Meta(ge=0, le=10, description="Standard deviation over mean, of a lognormal")]


class Settings(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A frozen table of a shop file, in which a misspelt key is an error."""


def convert(data: object, kind: type[T], place: str) -> T:
    """Check plain data against a type."""
    try:
        return msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        raise DuecastError(f"{place}: {plainly(error)}") from None
