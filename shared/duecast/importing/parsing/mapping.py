"""Which column is which field, and how its values are written: as a file that the user can edit."""

import codecs
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from textwrap import fill
from typing import Any, Literal

import msgspec
import tomli_w
from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.importing.parsing.amounts import Unit
from duecast.importing.parsing.dates import DateOrder
from duecast.importing.parsing.fields import DURATIONS, FIELDS, letters
from duecast.orders.events import content_id
from duecast.shop.settings import Settings, convert

_FILE_BYTES = 2**20
_PREFACE = """\
# How Duecast reads exports with these headers. Edit it, and import again.
# Under [columns], each line is: field = "header". Remove a line, and that column is not read.
# {fields}

"""


class Mapping(Settings, frozen=True, kw_only=True):
    """How to read exports with certain headers.

    What is left out is found from the file. A header that is listed but not mapped stays unread.
    """

    format: Literal[1]
    dates: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    times_of_day: bool = False  # They were seen, so a report at 00:00 is at midnight.
    checked: bool = False  # Its columns were set against their values, which release 0.1.0 did not do.
    encoding: str | None = None  # Of files that are not Unicode.
    sheet: str | None = None
    headers: tuple[str, ...] = ()
    columns: dict[str, str] = {}  # noqa: RUF012  (msgspec copies an empty default)
    units: dict[str, Unit] = {}  # noqa: RUF012

    def __post_init__(self) -> None:
        for names, known in ((self.columns, FIELDS), (self.units, DURATIONS)):
            if unknown := [name for name in names if name not in known]:
                raise DuecastError(f"{unknown[0][:80]!r} is not one of the fields {', '.join(known)}")
        try:
            " ".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise DuecastError(f"unknown encoding {self.encoding!r}: try cp1252, cp1250 or cp932") from None

    @property
    def layout(self) -> str:
        """A short key that is the same for exports with the same headers, in any order and letter case."""
        return content_id(sorted(map(letters, self.headers)))[:8]

    def under(self, other: "Mapping") -> "Mapping":
        """This mapping, with all that `other` says in place of its own."""
        said = {name: value for name, value in msgspec.structs.asdict(other).items() if value}
        units = {field: unit for field, unit in self.units.items() if field not in other.columns}
        return replace(self, **said | {"columns": self.columns | other.columns, "units": units | other.units})

    def save(self, path: Path) -> None:
        """Write the mapping as TOML, whole or not at all."""
        text = _PREFACE.format(
            fields=fill(f"Fields: {', '.join(FIELDS)}.", 100, subsequent_indent="# ")
        ) + tomli_w.dumps(msgspec.to_builtins(self))
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".part")
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)


def make_mapping(place: str = "the options", /, **settings: Any) -> Mapping:
    """A checked mapping. Keywords may be in any letter case."""
    data: dict[str, Any] = {
        key: value for key, value in ({"format": 1} | settings).items() if value is not None
    }
    if isinstance(data.get("dates"), str):
        data["dates"] = data["dates"].strip().lower()
    for table in ("columns", "units"):
        if isinstance(entries := data.get(table), dict):
            data[table] = {
                re.sub(r"[ -]", "_", str(field).strip().lower()): (
                    value.strip().lower() if table == "units" and isinstance(value, str) else value
                )
                for field, value in entries.items()
            }
    return convert(data, Mapping, place)


def mapping_from_options(
    columns: list[str] | None, units: list[str] | None, **settings: str | None
) -> Mapping:
    """A checked mapping from options as a user types them: FIELD=HEADER, FIELD=UNIT, and settings."""
    return make_mapping(
        columns=_pairs(columns or [], "--column"),
        units=_pairs(units or [], "--unit"),
        **{name: value or None for name, value in settings.items()},
    )


def _pairs(pairs: list[str], option: str) -> dict[str, str]:
    values = {}
    for pair in pairs:
        field, equals, value = pair.partition("=")
        if not equals:
            raise DuecastError(f"{option} {pair!r} needs a field, an = and its value")
        values[field.strip()] = value.strip()
    return values


def load_mapping(path: Path) -> Mapping:
    """Read and check a mapping file."""
    with path.open("rb") as file:
        raw = file.read(_FILE_BYTES + 1)
    if len(raw) > _FILE_BYTES:
        raise DuecastError(f"{path} is too large for a mapping")
    try:
        text = raw.decode(
            "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        )
        data = tomllib.loads(re.sub(r"\r\n?", "\n", text).replace("\xa0", " "))
    except UnicodeError:
        raise DuecastError(f"{path} is not UTF-8: save it with that encoding") from None
    except (ValueError, RecursionError) as error:
        raise DuecastError(f"{path} is not valid TOML: {error}") from None
    if not data:
        raise DuecastError(f"{path} is empty")
    return make_mapping(str(path), **data)


def closest(saved: Iterable[Mapping], headers: Iterable[str]) -> Mapping | None:
    """The saved mapping for these headers, even if the export has gained or lost a column since."""
    present = set(map(letters, headers))

    def likeness(mapping: Mapping) -> float:
        known = set(map(letters, [*mapping.headers, *mapping.columns.values()])) - {""}
        return len(known & present) / max(len(known | present), 1)

    best = max(saved, key=likeness, default=None)
    if best is None or likeness(best) == 1:
        return best
    whole = {letters(header) for header in best.columns.values() if header} <= present
    return best if whole and likeness(best) > 0.5 else None
