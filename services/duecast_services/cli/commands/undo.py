"""`duecast undo` and `duecast imports`."""

from typing import Annotated

import typer

from duecast_services.cli.options import Data, Json, ShopName, print_json, progress
from duecast_services.cli.tables import print_table, printable

app = typer.Typer()


@app.command()
def undo(
    data: Data = None,
    shop: ShopName = None,
    import_id: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="Refuse unless this is the latest import.")
    ] = None,
    json: Json = False,
) -> None:
    """Take back the latest import, with all that was learned from it."""
    from duecast_services.cli.commands.importing import totals_line
    from duecast_services.feeds.undo import undo_import
    from duecast_services.runtime.logs import choose_shop, open_log

    with open_log(data, shop) as log, progress("Taking the import back"):
        result = undo_import(log, choose_shop(log, shop), import_id)
    if json:
        print_json(result)
        return
    undone = result.undone
    print(printable(f"Took back {', '.join(undone.files)}, imported {undone.time:%Y-%m-%d %H:%M} UTC."))
    print(*(f"Note: {note}" for note in result.notes), totals_line(result), sep="\n")


@app.command()
def imports(data: Data = None, shop: ShopName = None, json: Json = False) -> None:
    """List a shop's past imports, newest first."""
    from duecast.storage.imports import past_imports
    from duecast_services.runtime.logs import choose_shop, open_log

    with open_log(data, shop) as log:
        found = past_imports(log, choose_shop(log, shop))
    if json:
        print_json(found)
        return
    if not found.imports:
        print("No imports are on record. Duecast 0.1.0 kept none, and `duecast feed sql` keeps none.")
        return
    rows = []
    for past in found.imports:
        state = "stored" if past.whole else "cut off"
        if past.undone:
            state = "taken back"
        rows.append(
            [", ".join(past.files), f"{past.time:%Y-%m-%d %H:%M}", f"{past.events:,}", state, past.id]
        )
    print_table(["Files", "Time (UTC)", "Events", "State", "Id"], rows)
