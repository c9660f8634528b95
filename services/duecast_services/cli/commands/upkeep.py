"""`duecast configure`, `backup` and `dead-letters`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from duecast.errors import DuecastError
from duecast_services.cli.options import Data, Json, ShopName, notice, print_json

app = typer.Typer()


@app.command()
def configure(
    file: Annotated[Path, typer.Argument(help="A shop file.")], data: Data = None, shop: ShopName = None
) -> None:
    """Put a shop file into force. Imports then leave the shop's definition alone."""
    from duecast.orders.events import ShopConfigured, new_id
    from duecast.shop.file import load_shop
    from duecast.storage.definitions import stored_corrections
    from duecast_services.runtime.logs import choose_shop, open_log

    definition = load_shop(file)
    with open_log(data, shop, create=True) as log:
        shop = choose_shop(log, shop, create=shop is not None or not log.shops())
        current = log.configured(shop)
        if current and current.source == "twin":
            raise DuecastError(
                f"shop {shop!r} is played by the twin: start `duecast demo --shop {file}` on a new folder"
            )
        if ended := stored_corrections(log, shop).standing(current):
            settings = ", ".join(made.correction.key.strip() for made in ended)
            notice(f"The file takes the place of these corrections: {settings}.")
        log.append(
            [ShopConfigured(v=1, id=new_id(), shop=shop, time=datetime.now(UTC), definition=definition)]
        )
    print(f"Shop {shop!r} now follows {file}, with {len(definition.names)} work centers.")


@app.command()
def backup(
    target: Annotated[Path, typer.Argument(help="A new folder, which can then be used as --data.")],
    data: Data = None,
) -> None:
    """Make a consistent copy of the data, also while Duecast runs."""
    from duecast_services.runtime.embedded.folder import back_up
    from duecast_services.runtime.logs import on_kafka, open_log

    with open_log(data) as log:
        back_up(log, target, with_files=not on_kafka(data))
    print(f"Backed up to {target}.")


@app.command("dead-letters")
def dead_letters(
    replay: Annotated[
        bool, typer.Option("--replay", help="Try them again, now that the cause is put right.")
    ] = False,
    data: Data = None,
    shop: ShopName = None,
    json: Json = False,
) -> None:
    """List what could not be taken, with the reasons."""
    from duecast.storage.intake import replay_letter, unresolved_letters
    from duecast_services.runtime.logs import open_log

    with open_log(data, shop) as log:
        letters = unresolved_letters(log, shop)
        before = len(letters)
        if replay:
            letters = [letter for letter in letters if not replay_letter(log, letter)]
    if json:
        print_json({"replayed": before - len(letters), "dead_letters": letters})
        return
    for letter in letters:
        print(f"{letter.time:%Y-%m-%d %H:%M} {letter.shop} {letter.service}: {letter.reason}")
        print(f"  {letter.payload[:300]!r}")
    if replay:
        print(f"{before - len(letters)} replayed, {len(letters)} still refused.")
    else:
        print(f"{before} dead letters.")
