"""The stack of the Compose file: in Docker, or else as local processes made from that file."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

from deploy.local import servers
from duecast.shop.clock import EPOCH
from duecast_services.twin.simulated_shop import SimulatedShop
from tests.deploy.files import COMPOSE, OURS
from tests.integration.plant import Plant
from tests.stories import quick_shop
from tests.support import DUECAST, ROOT, missing

SHELL = {"DUECAST_SPEED": "20"}  # As a user would set it for `docker compose up`.


@contextmanager
def in_docker():
    def compose(*args):
        command = ["docker", "compose", "--project-name", "duecast-test", *args]
        env = os.environ | SHELL
        return subprocess.run(
            command, cwd=ROOT, env=env, check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    try:
        compose("up", "--build", "--wait")
        yield SimpleNamespace(
            gateway=8000,
            prometheus=9090,
            grafana=3000,
            secret=lambda name: compose("exec", "-T", "gateway", "cat", f"/secrets/{name}").strip(),
            kill=lambda name: (compose("kill", name), compose("up", "--no-deps", "--wait", name)),
        )
    finally:
        compose("down", "--volumes")


@contextmanager
def as_processes(broker, folder):
    """Each service gets the file's own command and environment, with only addresses and paths changed."""
    if not shutil.which("prometheus"):
        missing("prometheus is not installed")
    with Plant(broker.start().listening(), folder) as plant:
        with plant.log() as log:  # A demo shop whose models take seconds to train, not minutes.
            SimulatedShop(log, "demo", quick_shop("land", "linear", "twin"), 0, start=EPOCH)
        subprocess.run(_command("secrets", COMPOSE["secrets"]["command"], plant), check=True)
        ports = dict(zip(OURS, servers.free_ports(len(OURS)), strict=True))
        running = {name: plant.add(_container(name, ports[name], plant)) for name in OURS}
        addresses = {f"{name}:{OURS[name]['environment']['DUECAST_PORT']}": ports[name] for name in OURS}
        prometheus = servers.prometheus(folder, *servers.free_ports(1), addresses, folder / "secrets", "2s")
        plant.add(prometheus)
        for name, process in running.items():
            check = _command(name, OURS[name]["healthcheck"]["test"][1:], plant)
            plant.ready(process)
            plant.eventually(lambda check=check, env=process.env: not subprocess.call(check, env=env))

        def kill(name):
            plant.kill(running[name])
            check = _command(name, OURS[name]["healthcheck"]["test"][1:], plant)
            assert subprocess.run(check, env=running[name].env, capture_output=True).returncode == 1
            plant.ready(plant.restart(running[name]))

        yield SimpleNamespace(
            gateway=ports["gateway"],
            prometheus=prometheus.listening().port,
            grafana=None,
            secret=lambda name: (folder / "secrets" / name).read_text().strip(),
            kill=kill,
        )


def _container(name, port, plant):
    env = {key: _local(name, value, plant) for key, value in OURS[name]["environment"].items()}
    env = servers.inherited() | env | {"DUECAST_PORT": str(port), "DUECAST_PREFIX": plant.prefix}
    return servers.Process(
        _command(name, OURS[name]["command"], plant), port, plant.folder / f"{name}.log", env
    )


def _command(name, words, plant):
    program = {"duecast": DUECAST, "python": [sys.executable]}[words[0]]
    return [*program, *(_local(name, word, plant) for word in words[1:])]


def _local(name, text, plant):
    """A path becomes local only if it is on a volume that this service mounts."""
    text = re.sub(r"\$\{(\w+):?-(.*?)\}", lambda found: SHELL.get(found[1], found[2]), text)
    listener = re.search(r"SERVICES://([^,]+)", COMPOSE["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"])
    text = text.replace(listener[1], f"127.0.0.1:{plant.broker.port}").replace("0.0.0.0", "127.0.0.1")
    text = text.replace("//redis:6379", f"//127.0.0.1:{plant.redis_server.port}")
    assert not re.search(r"\b(kafka|redis):\d", text), f"{name} names an address that the stack lacks"
    if not text.startswith("/"):
        return text
    ((volume, mount),) = [
        v.split(":")[:2] for v in COMPOSE[name]["volumes"] if text.startswith(v.split(":")[1])
    ]
    (plant.folder / volume).mkdir(exist_ok=True)
    return str(plant.folder / volume) + text.removeprefix(mount)
