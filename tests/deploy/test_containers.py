"""Redis and the demo, started from the Compose file's own commands as local processes."""

import re
import subprocess
import sys

import pytest
import redis

from deploy.local import servers
from deploy.local.cluster import demo_process
from duecast.storage.redis_store import RedisStore
from duecast.storage.sqlite_log import SqliteLog
from tests.deploy.files import OURS, compose
from tests.servers import running
from tests.support import ROOT, eventually, missing

SERVICES = compose()


class Volumes:
    """Folders in place of the volumes, and a port in place of Redis's. The secrets are made."""

    def __init__(self, folder):
        self.folder, (self.redis_port,) = folder, servers.free_ports(1)
        self.make_secrets()

    def make_secrets(self):
        _, *words = self.command("secrets")
        subprocess.run([sys.executable, *words], cwd=ROOT, check=True)

    def command(self, name):
        return [self.local(name, word) for word in SERVICES[name]["command"]]

    def environment(self, name):
        return {key: self.local(name, value) for key, value in SERVICES[name]["environment"].items()}

    def local(self, name, text):
        """A path becomes local only if it is on a volume that this service mounts."""
        for volume, mount, *_ in (line.split(":") for line in SERVICES[name]["volumes"]):
            if text.startswith(mount):
                (self.folder / volume).mkdir(exist_ok=True)
                return str(self.folder / volume) + text.removeprefix(mount)
        return text.replace("redis:6379", f"127.0.0.1:{self.redis_port}").replace("0.0.0.0", "127.0.0.1")


@pytest.fixture
def volumes(tmp_path):
    return Volumes(tmp_path)


def test_redis_wants_a_password_that_every_service_has_and_that_lasts(volumes, tmp_path):
    port, program = volumes.redis_port, servers.redis_program()
    if program is None:
        missing(servers.NO_REDIS)
    command = [program, *volumes.command("redis")[1:]]
    command += ["--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    with servers.Process(command, port, tmp_path / "redis.log") as server:
        server.listening()
        with pytest.raises(redis.AuthenticationError), redis.Redis("127.0.0.1", port, retry=None) as stranger:
            stranger.ping()
        volumes.make_secrets()
        for name in OURS:
            RedisStore.from_environment("duecast", volumes.environment(name)).ping()
        checked_with = re.search(r"cat (\S+)\)", SERVICES["redis"]["healthcheck"]["test"][1])[1]
        password = (ROOT / volumes.local("redis", checked_with)).read_text().strip()
        with redis.Redis("127.0.0.1", port, password=password) as health_check:
            assert health_check.ping()


def test_redis_is_past_the_versions_that_are_known_to_run_a_clients_code():
    version = re.fullmatch(r"redis:7\.4\.(\d+)-alpine", SERVICES["redis"]["image"])
    assert int(version[1]) >= 10  # 7.4.6 fixed CVE-2025-49844; 7.4.9 and 7.4.10 fixed more of that kind.


def test_each_host_port_can_be_chosen_and_redis_claims_none_unless_told():
    def host_ports(services):
        return {name: port.split(":")[1] for name in services for port in services[name].get("ports", ())}

    usual = host_ports(SERVICES)
    assert usual["redis"] == "" and len(set(usual.values())) == len(usual)
    chosen = {name: str(21_000 + number) for number, name in enumerate(usual)}
    moved = compose(**{f"DUECAST_{name.upper()}_PORT": port for name, port in chosen.items()})
    assert host_ports(moved) == chosen
    assert moved["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].endswith(f":{chosen['kafka']}")


def test_the_demo_plays_apart_from_kafka_and_writes_to_no_volume(volumes, tmp_path):
    assert SERVICES["twin"]["environment"]["DUECAST_PLAY"] == ""
    assert all(volume.endswith(":ro") for volume in SERVICES["demo"]["volumes"])
    env = servers.inherited() | volumes.environment("demo") | {"DUECAST_TRAIN_EVERY": "0"}
    token = (tmp_path / "secrets" / "prometheus-token").read_text().strip()
    with running(*volumes.command("demo")[1:], env=env, cwd=tmp_path) as (_, http):
        assert http.get("/v1/shops").status_code == 401
        http.headers["Authorization"] = f"Bearer {token}"
        eventually(lambda: http.get("/v1/shops/demo/decisions").json()["decisions"])
        assert 'shop="demo"' in http.get("/metrics").text
    assert (tmp_path / "duecast-demo" / "log.sqlite").exists()


def test_the_local_clusters_demo_plays_in_a_folder_of_its_own(tmp_path):
    with demo_process(tmp_path, *servers.free_ports(1), speed=1, train_every=0) as demo:
        demo.listening()
        with SqliteLog(tmp_path / "demo" / "log.sqlite") as log:
            eventually(lambda: log.of_type("demo", "order.arrived"))
