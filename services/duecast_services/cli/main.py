"""Gathers the commands, and turns a failure into one line on standard error."""

import gc
import os
import pkgutil
import sys
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperGroup

from duecast.errors import DuecastError
from duecast_services.cli import commands


class _Commands(TyperGroup):
    """The top-level group, with its own list of commands in the help."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands by name, each with its whole first line, which Typer would cut short."""
        with formatter.section("Commands"):
            listed = sorted(self.commands.items())
            formatter.write_dl([(name, (command.help or "").partition("\n")[0]) for name, command in listed])


def build() -> typer.Typer:
    """The command line, with the commands of every module in `commands`."""
    app = typer.Typer(
        cls=_Commands,
        help="Which delivery date a job shop can promise, and how sure that date is.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        app.add_typer(import_module(f"{commands.__name__}.{module.name}").app)
    return app


def main() -> None:
    """Run `duecast`."""
    # Our matrices are small: idle BLAS threads would spin on the cores that the engine needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(20_000)  # At Python's 700, a sixth of a start goes to looking for cycles.
    try:
        build()(prog_name="duecast")
    except DuecastError as error:
        sys.exit(f"duecast: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(f"duecast: {place}{error.strerror or error}")
