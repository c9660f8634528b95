"""Duecast's embedded runtime, in this process and in one of its own."""

import subprocess
import threading
from contextlib import contextmanager
from functools import partial

import httpx

from duecast.storage.sqlite_log import SqliteLog
from duecast_services.gateway.access import Access
from duecast_services.runtime.embedded.pipeline import pipeline
from duecast_services.runtime.hosting import Host
from tests.forking import Forked
from tests.stories import configured, quick_shop
from tests.support import DUECAST, eventually, free_port


class Gateway:
    """The gateway and the pipeline on a loopback port, with the paper's shop as "s"."""

    def __init__(self, folder, access=None, shop=None):
        self.log = SqliteLog(folder / "log.sqlite")
        self.log.append([configured(shop or quick_shop())])
        self.host = Host(self.log)
        self.address = self.host.add_gateway(access or Access("127.0.0.1"), 0, folder)
        self.host.follow(pipeline(self.log))
        self.http = httpx.Client(base_url=self.address, timeout=60, trust_env=False)
        self._thread = threading.Thread(target=self.host.run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.http.close()
        self.host.stop.set()
        self._thread.join()

    def get(self, path, **params):
        return self.http.get(f"/v1/shops/s/{path}".rstrip("/"), params=params).raise_for_status().json()

    def post(self, path, body=None):
        return self.http.post(f"/v1/shops/s/{path}", json=body)


@contextmanager
def running(*args, port=None, command=DUECAST, forked=False, **options):
    """`duecast serve` or `duecast demo`, killed at the end. Yields the process and a client."""
    port = port or free_port()
    command = [*command, *map(str, args), "--port", str(port)]
    start = Forked if forked else partial(subprocess.Popen, stdout=subprocess.DEVNULL)
    with (
        start(command, **options) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as http,
    ):

        def answers():
            assert process.poll() is None, "the server has exited"
            try:
                return http.get("/healthz").is_success
            except httpx.TransportError:
                return False

        try:
            eventually(answers)
            yield process, http
        finally:
            process.kill()
