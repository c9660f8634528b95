"""Servers and services as child processes on loopback, for `make cluster`, the tests and the benchmark."""

import atexit
import os
import shutil
import socket
import subprocess
import sys
import time
import uuid
from base64 import urlsafe_b64encode
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Self

import httpx
import yaml
from filelock import FileLock

from duecast.errors import DuecastError

ROOT = Path(__file__).parents[2]
_POM = ROOT / "deploy" / "kafka" / "pom.xml"
_PROTOCOLS = {"CONTROLLER": "PLAINTEXT", "PLAINTEXT": "PLAINTEXT", "SSL": "SSL", "SASL_SSL": "SASL_SSL"}
_START_SECONDS = 180
NO_REDIS = (
    "neither redis-server nor valkey-server is on the PATH:"
    " install one, as with `apt-get install redis-server` or `brew install redis`"
)


def free_ports(count: int) -> list[int]:
    """Ports below the range of outgoing connections, which could take one while its server restarts.

    Each stays claimed until this process ends, so that no other caller, in any process, is given it while
    its server is down.
    """
    found: list[int] = []
    while len(found) < count:
        port = 20_000 + uuid.uuid4().int % 12_000
        if not is_listening(port) and _claim(port):
            found.append(port)
    return found


def _claim(port: int) -> bool:
    """Hold the UDP port of that number, which leaves the TCP one free."""
    claim = socket.socket(type=socket.SOCK_DGRAM)
    try:
        claim.bind(("127.0.0.1", port))
    except OSError:
        claim.close()
        return False
    atexit.register(claim.close)
    return True


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def lacking() -> str | None:
    """Why the servers cannot run on this machine, if they cannot."""
    if sys.platform == "win32":
        return "Faust and Redis do not run on Windows"
    if absent := [tool for tool in ("java", "mvn") if not shutil.which(tool)]:
        return f"Kafka needs Java 17 or later and Maven: {' and '.join(absent)} not found"
    return None if redis_program() else NO_REDIS


def redis_program() -> str | None:
    """The server of Redis or Valkey, if one is on the PATH."""
    return shutil.which("redis-server") or shutil.which("valkey-server")


def kafka_jars() -> Path:
    """The broker's jars, fetched by Maven the first time."""
    jars = ROOT / ".cache" / f"kafka-{sha256(_POM.read_bytes()).hexdigest()[:8]}"
    jars.parent.mkdir(exist_ok=True)
    with FileLock(jars.with_suffix(".lock")):
        if not jars.exists():
            print("Fetching Apache Kafka with Maven (45 MB, once)", file=sys.stderr)
            draft = jars.with_suffix(".new")
            goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", f"-DoutputDirectory={draft}"]
            _run(["mvn", "--batch-mode", "--quiet", "--file", str(_POM), *goal])
            draft.rename(jars)
    return jars


def _run(command: Sequence[str]) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise DuecastError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-3000:]}")


class Process:
    """A server that can be stopped and started again, with its output in a file."""

    def __init__(
        self, command: Sequence[str], port: int, output: Path, env: Mapping[str, str] | None = None
    ) -> None:
        self.command, self.port, self.output, self.env = command, port, output, env
        self.child: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def running(self) -> bool:
        return self.child is not None and self.child.poll() is None

    def said(self) -> str:
        """All that it has written to standard output and standard error."""
        return self.output.read_text(errors="replace")

    def start(self) -> Self:
        if not self.running:
            if is_listening(self.port):
                raise DuecastError(f"port {self.port}, for {self.output.stem}, is in use")
            self.output.parent.mkdir(parents=True, exist_ok=True)
            self.child = self._spawn()
        return self

    def _spawn(self) -> subprocess.Popen[bytes]:
        with self.output.open("ab") as output:
            return subprocess.Popen(
                self.command, env=self.env, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )

    def listening(self) -> Self:
        """Wait until it takes connections."""
        deadline = time.monotonic() + _START_SECONDS
        while not is_listening(self.port):
            if not self.running or time.monotonic() > deadline:
                raise DuecastError(f"{self.output.stem} did not start:\n{self.said()[-3000:]}")
            time.sleep(0.05)
        return self

    def ready(self) -> Self:
        """Wait until a Duecast service says that it is."""
        while True:
            with suppress(httpx.TransportError):
                if httpx.get(f"http://127.0.0.1:{self.listening().port}/readyz", trust_env=False).is_success:
                    return self
            time.sleep(0.5)

    def stop(self) -> int | None:
        """Ask it to stop, insist after a while, and return its exit status."""
        if self.child is None:
            return None
        self.child.terminate()
        try:
            return self.child.wait(40)
        except subprocess.TimeoutExpired:
            return self.kill()

    def kill(self) -> int | None:
        if self.child is None:
            return None
        self.child.kill()
        return self.child.wait()


def kafka(folder: Path, port: int, extra: Mapping[str, str] | None = None) -> Process:
    """One KRaft node that keeps its data in `folder`. In `extra`, `listeners` adds to the plain one."""
    return _node(folder, port, 1, free_ports(1), _cluster_id(), extra or {})


def kafka_cluster(folder: Path, nodes: int, extra: Mapping[str, str] | None = None) -> list[Process]:
    """A new cluster whose nodes are each a broker and a voter."""
    ports, cluster = free_ports(2 * nodes), _cluster_id()

    def node(number: int) -> Process:
        return _node(
            folder / f"kafka-{number}", ports[number - 1], number, ports[nodes:], cluster, extra or {}
        )

    with ThreadPoolExecutor() as formatting:
        return list(formatting.map(node, range(1, nodes + 1)))


def _node(
    folder: Path, port: int, number: int, voters: Sequence[int], cluster: str, extra: Mapping[str, str]
) -> Process:
    """The node with this number, from 1, among those whose controllers listen on the ports of `voters`."""
    folder.mkdir(parents=True, exist_ok=True)
    extra = dict(extra)
    clients = ",".join(filter(None, [f"PLAINTEXT://127.0.0.1:{port}", extra.pop("listeners", None)]))
    controller = f"127.0.0.1:{voters[number - 1]}"
    properties = {
        "process.roles": "broker,controller",
        "node.id": str(number),
        "controller.quorum.voters": ",".join(f"{n}@127.0.0.1:{at}" for n, at in enumerate(voters, 1)),
        "controller.listener.names": "CONTROLLER",
        "listeners": f"{clients},CONTROLLER://{controller}",
        "advertised.listeners": clients,
        "listener.security.protocol.map": ",".join(f"{name}:{kind}" for name, kind in _PROTOCOLS.items()),
        "log.dirs": str(folder.resolve() / "data"),
        "auto.create.topics.enable": "false",
        "offsets.topic.replication.factor": str(len(voters)),
        "offsets.topic.num.partitions": "1",
        "transaction.state.log.replication.factor": str(len(voters)),
        "transaction.state.log.num.partitions": "1",
        "transaction.state.log.min.isr": "1",
        "group.initial.rebalance.delay.ms": "0",
        "log.cleaner.dedupe.buffer.size": str(8 * 2**20),
    } | extra
    config = folder / "server.properties"
    config.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
    if not (folder / "data" / "meta.properties").exists():
        format_storage(config, cluster)
    return Process(_java("kafka.Kafka", str(config)), port, folder / "kafka.log")


def _cluster_id() -> str:
    return urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def format_storage(config: Path, cluster: str | None = None) -> None:
    """Prepare a new broker's data folder, by default as a cluster of its own."""
    cluster = cluster or _cluster_id()
    _run(_java("kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", f"--config={config}"))


def _java(*program: str) -> list[str]:
    # The optimising compiler would take a core for minutes, for a speed that one machine never needs.
    tuning = ["-Xms256m", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
    return [
        "java",
        *tuning,
        "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
        "-cp",
        f"{kafka_jars()}/*",
        *program,
    ]


def redis(folder: Path, port: int) -> Process:
    """Redis or Valkey, keeping nothing on disk: it always starts empty."""
    program = redis_program()
    if program is None:
        raise DuecastError(NO_REDIS)
    command = [program, "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--dir", str(folder)]
    return Process(command, port, folder / "redis.log")


def service(name: str, port: int, folder: Path, env: Mapping[str, str], *options: str) -> Process:
    """`duecast service NAME`."""
    command = [sys.executable, "-m", "duecast_services", "service", name, "--port", str(port), *options]
    return Process(command, port, folder / f"{name}-{port}.log", env)


def environment(kafka: Process, redis: Process, folder: Path) -> dict[str, str]:
    """What leads a service or a command to these servers."""
    return {
        "DUECAST_KAFKA": f"127.0.0.1:{kafka.port}",
        "DUECAST_REDIS": f"redis://127.0.0.1:{redis.port}",
        "DUECAST_MIRROR": str(folder / "mirror"),
    }


def inherited() -> dict[str, str]:
    """This process's variables, without any that could lead Duecast to other servers."""
    return {name: value for name, value in os.environ.items() if not name.startswith("DUECAST_")}


def prometheus(
    folder: Path, port: int, addresses: Mapping[str, int], secrets: Path | None, every: str = "10s"
) -> Process:
    """With the configuration that Compose uses. `addresses` gives the local port for each HOST:PORT in it."""
    source = ROOT / "deploy" / "prometheus"
    config = yaml.safe_load((source / "prometheus.yml").read_text())
    config["global"]["scrape_interval"] = every
    config["rule_files"] = [str(source / name) for name in config["rule_files"]]
    for job in config["scrape_configs"]:
        targets = [f"{name}:{dns['port']}" for dns in job.pop("dns_sd_configs", ()) for name in dns["names"]]
        targets += [target for static in job.get("static_configs", ()) for target in static["targets"]]
        job["static_configs"] = [{"targets": [f"127.0.0.1:{addresses[target]}" for target in targets]}]
        if (token := job.pop("authorization", None)) and secrets:
            name = Path(token["credentials_file"]).relative_to("/secrets")
            job["authorization"] = {"credentials_file": str(secrets / name)}
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    command = ["prometheus", f"--config.file={folder / 'prometheus.yml'}"]
    command += [f"--storage.tsdb.path={folder / 'metrics'}", f"--web.listen-address=127.0.0.1:{port}"]
    return Process(command, port, folder / "prometheus.log")
