"""`duecast demo`, `serve` and `token`."""

import gc
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from duecast.errors import DuecastError
from duecast_services.cli.example_files import example_file
from duecast_services.cli.options import notice

if TYPE_CHECKING:
    from duecast_services.runtime.hosting import Host

app = typer.Typer()

Folder = Annotated[
    Path, typer.Option("--data", envvar="DUECAST_DATA", metavar="DIR", help="The data folder.")
]
Port = Annotated[int, typer.Option(envvar="DUECAST_PORT", min=0, max=65535, help="0 takes any free port.")]
Address = Annotated[
    str, typer.Option("--host", envvar="DUECAST_HOST", help="Any but loopback needs a token.")
]
Tokens = Annotated[
    Path | None, typer.Option(envvar="DUECAST_TOKENS", metavar="FILE", help="A file from `duecast token`.")
]
TrainEvery = Annotated[
    float, typer.Option(envvar="DUECAST_TRAIN_EVERY", min=0, metavar="MINUTES", help="0 turns training off.")
]


@app.command()
def demo(
    data: Annotated[Path, typer.Option(metavar="DIR", help="The data folder.")] = Path("duecast-demo"),
    port: Port = 8000,
    speed: Annotated[float, typer.Option(min=0, help="Shop hours per second; 0 is flat out.")] = 1.0,
    seed: Annotated[int, typer.Option(min=0, max=2**62, help="Of a new demo's orders.")] = 0,
    shop: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A shop file, in place of the paper's.")
    ] = None,
    plant: Annotated[
        bool, typer.Option("--plant", help="The example plant, with a crew, material and assemblies.")
    ] = False,
    host: Address = "127.0.0.1",
    tokens: Tokens = None,
    train_every: TrainEvery = 15,
    browser: Annotated[bool, typer.Option("--open", help="Open the page in a browser.")] = False,
    orders: Annotated[int, typer.Option(min=1, help="After so many, the demo starts afresh.")] = 100_000,
    remove: Annotated[
        bool, typer.Option("--remove", help="Delete the demo's shop from the data folder, and exit.")
    ] = False,
) -> None:
    """Run every service on a simulated shop, named demo."""
    from duecast_services.runtime.embedded.demo import add_demo, remove_demo, watch_signals
    from duecast_services.runtime.embedded.server import embedded, open_page

    if remove:
        print(f"The demo is removed from {data}." if remove_demo(data) else f"{data} holds no demo.")
        return
    if plant and shop:
        raise DuecastError("give --plant or --shop, not both")
    shop = example_file("pump_plant.toml") if plant else shop
    interrupted = watch_signals()
    while True:
        with embedded(data, host, port, tokens, train_every) as (runtime, address):
            simulated = add_demo(runtime, interrupted, speed=speed, seed=seed, shop_file=shop, orders=orders)
            _add_learning(runtime)
            print(f"Duecast is at {address}, playing a simulated shop. Ctrl-C stops it.", flush=True)
            if browser:
                open_page(address)
            runtime.run()
        if interrupted() or not simulated.ended:
            return
        notice("The demo starts afresh.")
        remove_demo(data)
        gc.unfreeze()  # Or the services of each round would stay in memory for good.
        gc.collect()
        port, browser = int(address.rpartition(":")[2]), False


@app.command()
def serve(
    data: Folder = Path("duecast-data"),
    port: Port = 8000,
    host: Address = "127.0.0.1",
    tokens: Tokens = None,
    train_every: TrainEvery = 360,
) -> None:
    """Run every service beside a real shop."""
    from duecast_services.runtime.embedded.server import embedded

    with embedded(data, host, port, tokens, train_every) as (runtime, address):
        _add_learning(runtime)
        print(f"Duecast is at {address}, with its data in {data}. Ctrl-C stops it.", flush=True)
        runtime.run()


def _add_learning(runtime: "Host") -> None:
    from duecast_services.training.learner import Learner

    runtime.add("learning", Learner(runtime.log, runtime.engine_ready.is_set).run)


@app.command()
def token(
    file: Annotated[Path, typer.Argument(help="The token file to add to; it keeps digests only.")],
    read_only: Annotated[
        bool, typer.Option("--read-only", help="It may look and enquire, but not change.")
    ] = False,
    shop: Annotated[str | None, typer.Option(metavar="NAME", help="Limit it to this shop.")] = None,
) -> None:
    """Make a token for the gateway, and print it once."""
    from duecast.orders.events import check_shop_name
    from duecast_services.gateway.access import add_token

    print(add_token(file, read_only=read_only, shop=None if shop is None else check_shop_name(shop)))
    notice(f"It takes effect when the gateway next starts with --tokens {file}.")
