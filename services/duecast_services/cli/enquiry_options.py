"""An enquiry from a command's options, or from a file."""

import re
from math import isfinite
from pathlib import Path
from typing import Annotated, Any

import typer

from duecast import limits
from duecast.errors import DuecastError

_CHANGE = '"Lathe,machines=0,2025-07-07,2025-07-09" or "Mill,open,2025-07-05T08:00,2025-07-05T14:00"'

Steps = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CENTER=HOURS",
        help="Once per step, in order: Lathe=4.5, or Lathe=1+2.5min for set-up and each piece.",
    ),
]
Requested = Annotated[
    str | None, typer.Option(metavar="DATE", help="The customer's date. Without a time: that day's end.")
]
ServiceLevel = Annotated[
    float | None, typer.Option(help="How sure the promise must be. Without it: the shop's, such as 0.9.")
]
Quantity = Annotated[float | None, typer.Option(help="The number of pieces.")]
Material = Annotated[
    str | None, typer.Option(metavar="DATE", help="The first step cannot start before this.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        metavar="WHO,WHAT,START,END",
        help="A what-if. WHAT is machines=N, open or closed for a work center, or size=N for a crew.",
    ),
]
Rush = Annotated[bool, typer.Option("--rush", help="It goes before every order that is not rushed.")]
Customer = Annotated[str | None, typer.Option(help="Who asks.")]
File = Annotated[
    Path | None,
    typer.Option("--file", metavar="FILE", help="A whole enquiry, as JSON or TOML. Options add to it."),
]


def gathered(
    file: Path | None,
    steps: list[str] | None,
    changes: list[str] | None,
    material: str | None,
    **fields: object,
) -> dict[str, Any]:
    """The enquiry that these options make. Of the other `fields`, those that were given count."""
    enquiry = read_file(file) if file else {}
    enquiry |= {name: value for name, value in fields.items() if value is not None and value is not False}
    if steps:
        enquiry["steps"] = [read_step(text) for text in steps]
    if not enquiry.get("steps") and not enquiry.get("lines"):
        raise DuecastError('the routing is empty: give at least one step, like --step "Lathe=4.5"')
    if changes:
        enquiry["changes"] = [*(enquiry.get("changes") or ()), *map(read_change, changes)]
    if material is not None:
        with_material(enquiry, material)
    return enquiry


def read_file(path: Path) -> dict[str, Any]:
    """A whole enquiry, as JSON or as TOML."""
    from duecast.orders.events import parse_json
    from duecast.shop.file import read_text, read_toml

    if path.suffix.lower() == ".toml":
        return read_toml(path)
    text = read_text(path)
    try:
        data = parse_json(text.encode())
    except DuecastError as error:
        raise DuecastError(f"{path}: {error}") from None
    if not isinstance(data, dict):
        raise DuecastError(f"{path}: an enquiry is a JSON object, with `steps` or `lines`")
    return data


def read_step(text: str) -> dict[str, Any]:
    """A step from "Lathe=4.5", or from "Lathe=1+2.5min": an hour of set-up, and 2.5 minutes a piece."""
    center, _, time = text.rpartition("=")
    by_piece = re.fullmatch(r"\s*(?:([^+]+)\+)?([^+]+?)\s*min\s*", time)
    given = {"setup": by_piece[1] or "0", "minutes_per_piece": by_piece[2]} if by_piece else {"hours": time}
    try:
        numbers = {name: float(number) for name, number in given.items()}
    except ValueError:
        numbers = {}
    if not numbers or not center.strip():
        raise DuecastError(
            f'--step {text!r} is not a work center and hours, like "Lathe=4.5" or "Lathe=1+2.5min"'
        )
    if not all(isfinite(number) and 0 <= number <= limits.STEP_HOURS for number in numbers.values()):
        raise DuecastError(
            f"--step {text!r}: hours must be finite, not negative, and at most {limits.STEP_HOURS:,}"
        )
    return {"work_center": center.strip()} | numbers


def read_change(text: str) -> dict[str, Any]:
    """A capacity change from "WHO,WHAT,START,END". Without WHO, `closed` is for the whole shop."""
    *who, what, start, end = (
        [part.strip() for part in text.rsplit(",", 3)] if text.count(",") >= 2 else [""] * 3
    )
    count = re.fullmatch(r"(machines|size)\s*=\s*(\d{1,9})", what)
    if not count and what not in ("open", "closed"):
        raise DuecastError(f"--change {text!r} is not like {_CHANGE}")
    change: dict[str, Any] = {count[1]: int(count[2])} if count else {"open": what == "open"}
    if who and who[0]:
        change["crew" if "size" in change else "work_center"] = who[0]
    return change | {"start": start, "end": end}


def with_material(enquiry: dict[str, Any], date: str) -> None:
    """Let the first step wait for this date; of several lines, that of each one without components."""
    lines = enquiry.get("lines") or [enquiry]
    for line in lines if isinstance(lines, list) else ():
        steps = line.get("steps") if isinstance(line, dict) else None
        waits = line is enquiry or (isinstance(line, dict) and not line.get("needs"))
        if waits and steps and isinstance(steps, list) and isinstance(steps[0], dict):
            steps[0]["not_before"] = date
