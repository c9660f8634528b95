"""Duecast as a user reaches it: the command and the HTTP server. No internal module is imported here."""

import gzip
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import httpx

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
BUSY = DATA / "released" / "0.1.0-busy"
EXAMPLE_EXPORT = ROOT / "examples" / "machine_shop.csv"
EXAMPLE_SHOP = ROOT / "examples" / "machine_shop.toml"
SHOP = "/v1/shops/default"

_COMMAND = [sys.executable, "-m", "duecast_services"]


def _environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("DUECAST_")}


def command(*args):
    """The standard output of a command that must succeed."""
    done = subprocess.run([*_COMMAND, *map(str, args)], capture_output=True, text=True, env=_environment())
    assert done.returncode == 0, f"duecast {args}: {done.stderr}"
    return done.stdout


def command_json(*args):
    return json.loads(command(*args, "--json"))


def get(http, path, **params):
    return http.get(path, params=params).raise_for_status().json()


def post(http, path, body=None):
    return http.post(path, json=body).raise_for_status().json()


@contextmanager
def serving(data):
    """A client of `duecast serve` on this data folder, on loopback and with training off."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    args = [*_COMMAND, "serve", "--data", str(data), "--port", str(port), "--train-every", "0"]
    with (
        subprocess.Popen(args, stdout=subprocess.DEVNULL, env=_environment()) as server,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as http,
    ):
        try:
            _wait_until_ready(server, http)
            yield http
        finally:
            server.terminate()  # A clean stop writes the services' checkpoints.
            try:
                server.wait(30)
            except subprocess.TimeoutExpired:
                server.kill()


def _wait_until_ready(server, http):
    deadline = time.monotonic() + 180
    while True:
        assert server.poll() is None, "the server has exited"
        assert time.monotonic() < deadline, "the server did not get ready"
        try:
            if http.get("/readyz").is_success:
                return
        except httpx.TransportError:
            pass
        time.sleep(0.1)


def busy_folder(parent):
    """A working copy of the busy data folder."""
    data = shutil.copytree(BUSY / "data", parent / "data")
    packed = data / "log.sqlite.gz"
    packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
    packed.unlink()
    return data
