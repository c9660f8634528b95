"""A shop as a TOML file."""

import codecs
import re
import textwrap
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from duecast.errors import DuecastError
from duecast.shop.calendar import Calendar
from duecast.shop.capacity import Crew
from duecast.shop.code_pages import likely_code_page
from duecast.shop.settings import convert
from duecast.shop.shop import Shop, WorkCenter

Comments = Mapping[tuple[str, ...], str]  # By the path of a table or key; the empty path heads the file.
_WIDTH = 110


def read_text(path: Path) -> str:
    """Read a text file as any editor may have saved it."""
    try:
        return _decoded(path.read_bytes())
    except OSError as error:
        raise DuecastError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise DuecastError(f"{path}, line {line}: the text is not UTF-8; save it as UTF-8") from None


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file."""
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise DuecastError(f"{path} is not valid TOML: {error}") from None


def _decoded(raw: bytes) -> str:
    """The text in UTF-8, in UTF-16 with its mark, or else in the code page that it seems to be in."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        if raw.startswith(codecs.BOM_UTF8):
            raise
        return raw.decode(
            likely_code_page(b"\n".join(p for p in re.split(rb'["\r\n]', raw) if not p.isascii()))
        )


def load_shop(path: str | Path) -> Shop:
    """Read and check a shop file."""
    data = read_toml(Path(path))
    # msgspec's own messages leave out the key of a table, which is the place that the user needs.
    for table, kind in (("work_centers", WorkCenter), ("calendars", Calendar), ("crews", Crew)):
        if isinstance(entries := data.get(table), dict):
            for name, entry in entries.items():
                convert(entry, kind, f"{path}, [{table}.{name}]")
    shop = convert(data, Shop, str(path))
    # Only a file is checked for this: a stored shop must still open after a holiday has been renamed.
    if shop.public_holidays and shop.worked_holidays:
        try:
            shop.public_holidays.check_worked()
        except DuecastError as error:
            raise DuecastError(f"{path}: {error}") from None
    return shop


def shop_text(shop: Shop, comments: Comments | None = None) -> str:
    """The shop as TOML. A setting at its default is left out, unless it has a comment."""
    comments = comments or {}
    data = _plain(shop, (), {path[:length] for path in comments for length in range(len(path) + 1)})

    return "\n".join([*_comment(comments.get((), "")), *_table(data, (), comments)]) + "\n"


def _plain(value: Any, path: tuple[str, ...], shown: set[tuple[str, ...]]) -> Any:
    """Settings as plain data, without those at their default unless they are `shown`."""
    if isinstance(value, msgspec.Struct):
        value = {
            field.name: item
            for field in msgspec.structs.fields(value)
            if (item := getattr(value, field.name)) is not None
            and ((*path, field.name) in shown or item not in (field.default, {}) or field.required)
        }
    if isinstance(value, dict):
        return {key: _plain(item, (*path, key), shown) for key, item in value.items()}
    return [_plain(item, path, shown) for item in value] if isinstance(value, tuple) else value


def _table(table: dict[str, Any], path: tuple[str, ...], comments: Comments) -> Iterator[str]:
    """A table's lines: its own keys, and then the tables within it."""
    nested = {key: value for key, value in table.items() if _has_header(path, value)}
    for key, value in table.items():
        if key not in nested:
            yield from _comment(comments.get((*path, key), ""))
            yield _setting(key, value)
    for key, value in nested.items():
        inner = (*path, key)
        header = ".".join(map(_key, inner))
        if comment := _comment(comments.get(inner, "")):
            yield from ["", *comment]
        for i, entry in enumerate([value] if isinstance(value, dict) else value):
            if not (entry and all(_has_header(inner, item) for item in entry.values())):
                yield from [] if comment and not i else [""]
                yield f"[{header}]" if entry is value else f"[[{header}]]"
            yield from _table(entry, inner, comments)


def _has_header(path: tuple[str, ...], value: object) -> bool:
    if isinstance(value, dict):
        holds_tables = any(isinstance(item, dict) for item in value.values())
        return len(path) < 2 or (path[0] == "work_centers" and (holds_tables or path[2:] == ("after",)))
    return isinstance(value, list | tuple) and any(isinstance(item, dict) for item in value)


def _setting(key: str, value: Any) -> str:
    """One key and its value. A long list runs over several lines."""
    line = f"{_key(key)} = {_value(value)}"
    if len(line) <= _WIDTH or not isinstance(value, list | tuple):
        return line
    rows = ["   "]
    for item in map(_value, value):
        if len(rows[-1]) + len(item) + 2 > _WIDTH:
            rows.append("   ")
        rows[-1] += f" {item},"
    return "\n".join([f"{_key(key)} = [", *rows, "]"])


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _comment(text: str) -> list[str]:
    """Names from a MES end up here, so no character may end the comment."""
    paragraphs = ("".join(c if c.isprintable() else "?" for c in part) for part in text.split("\n") if text)
    return [f"# {line}".rstrip() for part in paragraphs for line in textwrap.wrap(part, _WIDTH - 2) or [""]]
