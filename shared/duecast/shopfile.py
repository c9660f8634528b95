"""A shop as a TOML file."""

import codecs
import tomllib
from datetime import date
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from duecast.errors import DuecastError
from duecast.model.calendar import Calendar
from duecast.model.settings import convert
from duecast.model.shop import Shop, WorkCenter


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file as any editor may have saved it."""
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise DuecastError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise DuecastError(f"{path}, line {line}: the text is not UTF-8; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise DuecastError(f"{path} is not valid TOML: {error}") from None


def load_shop(path: str | Path) -> Shop:
    """Read and check a shop file."""
    data = read_toml(Path(path))
    # msgspec's own messages leave out the key of a table, which is the place that the user needs.
    for table, kind in (("work_centers", WorkCenter), ("calendars", Calendar)):
        if isinstance(entries := data.get(table), dict):
            for name, entry in entries.items():
                convert(entry, kind, f"{path}, [{table}.{name}]")
    return convert(data, Shop, str(path))


def shop_text(shop: Shop) -> str:
    """The shop as TOML, without the settings that are at their defaults."""
    return tomli_w.dumps(msgspec.to_builtins(shop, builtin_types=[date]))
