"""Options and output that several commands share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

_LINE_SECONDS = 5

Data = Annotated[
    Path | None,
    typer.Option(
        "--data",
        envvar="DUECAST_DATA",
        metavar="DIR",
        help="The data folder. Without it: Kafka if DUECAST_KAFKA is set, else ./duecast-data.",
    ),
]
ShopName = Annotated[
    str | None,
    typer.Option(
        "--shop", metavar="NAME", help="The shop. Without it: the only one there is, else 'default'."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def print_json(value: object) -> None:
    """Print a value as indented JSON, in UTF-8 whatever the terminal's encoding."""
    import msgspec

    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(value)) + b"\n")


def notice(text: str) -> None:
    """Print a line on standard error."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def progress(title: str) -> Iterator[Callable[[float, float], None]]:
    """A bar on standard error, where that is a terminal. Call what it yields with (done, total)."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def long_progress(title: str) -> Iterator[Callable[[float, float], None]]:
    """As `progress`, but where standard error is no terminal it gets a line every few seconds."""
    said = monotonic()

    def say(done: float, total: float) -> None:
        nonlocal said
        if monotonic() - said > _LINE_SECONDS:
            said = monotonic()
            notice(f"{title}: {done:,.0f} of {total:,.0f}")

    with progress(title) as bar:
        yield bar if sys.stderr.isatty() else say
