"""`duecast example`."""

from pathlib import Path
from typing import Annotated

import typer

import duecast_services
from duecast.errors import DuecastError

app = typer.Typer()


@app.command()
def example(folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path("examples")) -> None:
    """Write a synthetic export and its shop file, to try Duecast on."""
    package = Path(duecast_services.__file__).parent
    # A wheel carries the files; in a clone they are at the top of the tree.
    home = package / "examples" if (package / "examples").is_dir() else package.parents[1] / "examples"
    folder.mkdir(parents=True, exist_ok=True)
    for name in "machine_shop.csv", "machine_shop.toml":
        content, target = (home / name).read_bytes(), folder / name
        if target.exists() and target.read_bytes() != content:
            raise DuecastError(f"{target} already exists, with other content: name another folder")
        target.write_bytes(content)
    print(f"Next: duecast import {folder / 'machine_shop.csv'} --timezone UTC")
