"""`make cluster`: the whole distributed system on this machine, without Docker."""

import shlex
import shutil
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer
from filelock import FileLock, Timeout

from deploy.local import servers
from deploy.local.servers import Process
from duecast.errors import DuecastError
from duecast_services.cli.commands.service import ServiceName


def cluster(
    data: Annotated[Path, typer.Option(help="Kafka's data, the mirrors and the logs.")] = Path(
        ".cache/cluster"
    ),
    port: Annotated[int, typer.Option(max=65_000, help="The gateway's; the others follow.")] = 8000,
    play: Annotated[
        str | None, typer.Option(help="Shops to simulate on Kafka, in place of the demo; may be empty.")
    ] = None,
    speed: Annotated[float, typer.Option(help="Their shop hours per second.")] = 1.0,
    train_every: Annotated[float, typer.Option(help="Minutes; 0 turns training off.")] = 15,
) -> None:
    """Run Kafka, Redis, the six services, and Prometheus if it is installed, until Ctrl-C."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    data = data.resolve()
    data.mkdir(parents=True, exist_ok=True)
    if servers.is_listening(port):
        raise DuecastError(f'port {port} is in use: choose another, as in make cluster ARGS="--port 8080"')
    with FileLock(data / "lock", timeout=0), suppress(KeyboardInterrupt), ExitStack() as running:
        print("Starting Kafka and Redis", flush=True)
        stores = servers.kafka(data, _usual(9092)), servers.redis(data, _usual(6379))
        for store in stores:
            running.enter_context(store).listening()
        settings = servers.environment(*stores, data)
        options = "--play", play or "", "--speed", str(speed), "--train-every", str(train_every)
        ports = {name: _usual(port + number) for number, name in enumerate(ServiceName)}
        env = servers.inherited() | settings
        services = [
            running.enter_context(servers.service(n, ports[n], data, env, *options)) for n in ServiceName
        ]
        others = list(stores)
        if play is None:
            demo = running.enter_context(demo_process(data, _usual(port + len(ports)), speed, train_every))
            (data / "demo.yml").write_text(f'- targets: ["127.0.0.1:{demo.port}"]\n')  # For Prometheus.
            others.append(demo)
            print(f"The demo, a simulated shop apart from Kafka, is at http://127.0.0.1:{demo.port}")
        if shutil.which("prometheus"):
            addresses = {f"{name}:8000": at for name, at in ports.items()}
            others.append(running.enter_context(servers.prometheus(data, _usual(9090), addresses, None)))
            print(f"Prometheus is at http://127.0.0.1:{others[-1].port}")
        print(f"Starting the services. Their logs are in {data}", flush=True)
        for service in services:
            service.ready()
        exports = " ".join(f"{name}={shlex.quote(value)}" for name, value in settings.items())
        print(f"For commands such as `duecast quote`:\n  export {exports}")
        print(f"Duecast is at http://127.0.0.1:{port}. Ctrl-C stops it.", flush=True)
        _keep_running([*others, *services])


def demo_process(data: Path, port: int, speed: float, train_every: float) -> Process:
    """`duecast demo` on a folder of its own, since Kafka's topics would keep its shop for good."""
    command = [sys.executable, "-m", "duecast_services", "demo", "--data", str(data / "demo")]
    command += ["--port", str(port), "--speed", str(speed), "--train-every", str(train_every)]
    return Process(command, port, data / "demo.log", servers.inherited())


def _usual(port: int) -> int:
    """This port if it is free, else any free one."""
    return servers.free_ports(1)[0] if servers.is_listening(port) else port


def _keep_running(processes: Sequence[Process]) -> None:
    """Start again any process that stops, until interrupted."""
    while True:
        time.sleep(2)
        for process in processes:
            if not process.running:
                print(
                    f"Starting {process.output.stem} again: see {process.output} for why it stopped",
                    flush=True,
                )
                process.start()


if __name__ == "__main__":
    try:
        if why := servers.lacking():
            raise DuecastError(why)
        typer.run(cluster)
    except Timeout:
        sys.exit("cluster: another one is running on the same data")
    except DuecastError as error:
        sys.exit(f"cluster: {error}")
