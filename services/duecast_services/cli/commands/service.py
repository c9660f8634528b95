"""`duecast service` and `migrate`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from duecast.errors import DuecastError
from duecast_services.cli.commands.serving import Tokens, TrainEvery
from duecast_services.cli.options import Json, notice, print_json, progress

if TYPE_CHECKING:
    from duecast_services.runtime.hosting import Host

app = typer.Typer()


class ServiceName(StrEnum):
    """The services, in the order of their default ports from 8000."""

    gateway = "gateway"
    twin = "twin"
    workload = "workload"
    forecasting = "forecasting"
    negotiation = "negotiation"
    training = "training"


@app.command()
def service(
    name: Annotated[ServiceName, typer.Argument(metavar="NAME", help=f"One of {', '.join(ServiceName)}.")],
    host: Annotated[
        str, typer.Option(envvar="DUECAST_HOST", help="The gateway needs a token on any but loopback.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(envvar="DUECAST_PORT", min=0, max=65535, help="Without it: 8000 to 8005, by NAME."),
    ] = None,
    tokens: Tokens = None,
    train_every: TrainEvery = 360,
    play: Annotated[
        str,
        typer.Option(envvar="DUECAST_PLAY", metavar="SHOPS", help="Twin: shops to simulate, with commas."),
    ] = "",
    speed: Annotated[
        float, typer.Option(envvar="DUECAST_SPEED", min=0, help="Their shop hours per second; 0 is flat out.")
    ] = 1.0,
    seed: Annotated[
        int, typer.Option(envvar="DUECAST_SEED", min=0, max=2**62, help="Of the first; the next add one.")
    ] = 0,
    shop: Annotated[
        Path | None,
        typer.Option(envvar="DUECAST_SHOP_FILE", metavar="FILE", help="Their shop file, if not the paper's."),
    ] = None,
) -> None:
    """Run one service on Kafka and Redis, which DUECAST_KAFKA and DUECAST_REDIS name."""
    from duecast.orders.events import check_shop_name
    from duecast_services.gateway.access import Access
    from duecast_services.runtime.kafka.connection import kafka_extra
    from duecast_services.training.learner import Learner

    listen = 8000 + list(ServiceName).index(name) if port is None else port
    access = Access(host, tokens) if name is ServiceName.gateway else None
    played = [check_shop_name(each) for each in dict.fromkeys(play.replace(",", " ").split())]

    def compose(runtime: "Host") -> None:
        if access:
            notice(f"Duecast is at {runtime.add_gateway(access, listen, None)}")
        elif name is ServiceName.twin:
            runtime.add_risk_monitor()
            for number, each in enumerate(played):
                runtime.add_simulated_shop(each, speed=speed, seed=seed + number, shop_file=shop)
        else:
            runtime.add("learning", Learner(runtime.log).run)
            if train_every:
                runtime.add_training(train_every)

    with kafka_extra():
        from duecast_services.runtime.kafka import launch

        if name in (ServiceName.gateway, ServiceName.twin, ServiceName.training):
            launch.run_hosted(name.value, host, listen, compose, plays=bool(played))
        else:
            launch.run_worker(name.value, host, listen)


@app.command()
def migrate(
    data: Annotated[Path, typer.Option(metavar="DIR", help="The data folder, which is left as it is.")],
    json: Json = False,
) -> None:
    """Copy a data folder's log onto Kafka. Its decisions stand, and its models come along."""
    from duecast_services.runtime.embedded.folder import deciding, open_folder
    from duecast_services.runtime.kafka.connection import connect, kafka_extra

    with kafka_extra():
        from duecast_services.runtime.kafka import migration

    with open_folder(data, create=False) as source, deciding(source) as has_lock:
        if not has_lock:
            raise DuecastError(f"stop the Duecast process that is at work on {data} first")
        with connect() as target, progress("Copying the log") as report:
            totals = migration.migrate(source, target, report)
    if json:
        print_json(totals)
    else:
        print("Kafka now has the {entries:,} entries of {shops} shop(s); {new:,} were new.".format(**totals))
