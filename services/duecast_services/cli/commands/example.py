"""`duecast example`."""

from pathlib import Path
from typing import Annotated

import typer

from duecast.errors import DuecastError
from duecast_services.cli.example_files import EXAMPLES, example_file

app = typer.Typer()


@app.command()
def example(folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path("examples")) -> None:
    """Write two synthetic exports and their shop files, to try Duecast on."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in EXAMPLES:
        content, target = example_file(name).read_bytes(), folder / name
        if target.exists() and target.read_bytes() != content:
            raise DuecastError(f"{target} already exists, with other content: name another folder")
        target.write_bytes(content)
    print(f"Next: duecast import {folder / 'machine_shop.csv'} --timezone UTC")
    print(f"{folder / 'pump_plant.csv'} adds a crew, material dates and assemblies.")
