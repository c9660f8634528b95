"""`/healthz`, `/readyz` and `/metrics` of a service, and what it is waiting for."""

import json
import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from time import monotonic

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from duecast.errors import DuecastError
from duecast_services.runtime.retry_after import RETRY_SECONDS

logger = logging.getLogger(__name__)

_ONLY_PROBES = "this service has only /healthz, /readyz and /metrics"


class Troubles:
    """Why a service is not ready, by cause. Each is logged when it begins and when it ends."""

    def __init__(self, service: str) -> None:
        self._service = service
        self._open = {"start": "it is starting"}

    def note(self, cause: str, why: str | None) -> None:
        """Record why `cause` keeps the service from being ready; None means that it no longer does."""
        if why and cause not in self._open:
            level = logging.INFO if cause == "start" else logging.WARNING
            logger.log(level, "%s is not ready: %s", self._service, why)
        if why:
            self._open[cause] = why
        elif self._open.pop(cause, None) and not self._open:
            logger.info("%s is ready", self._service)

    def __call__(self) -> str | None:
        """All the reasons in one line, or None if the service is ready."""
        return "; ".join(dict.fromkeys(self._open.copy().values())) or None


@contextmanager
def serving(host: str, port: int, trouble: Callable[[], str | None]) -> Iterator[None]:
    """Serve the probes for as long as the block runs.

    They answer from threads of their own, however busy the service is. They tell nothing of any shop.
    """

    class Probes(BaseHTTPRequestHandler):
        """Answers one request, and logs nothing."""

        timeout = 10

        def do_GET(self) -> None:
            self._reply(*_answer(self.path.partition("?")[0], trouble))

        def do_POST(self) -> None:
            why = trouble()
            status = 503 if why else 404
            self._reply(status, "application/json", json.dumps({"detail": why or _ONLY_PROBES}).encode())
            self._discard_body()

        do_HEAD = do_GET
        do_PUT = do_PATCH = do_DELETE = do_OPTIONS = do_POST

        def _discard_body(self) -> None:
            """Closing on unread data would reset the connection, and the client would lose the answer."""
            self.connection.shutdown(socket.SHUT_WR)
            deadline = monotonic() + self.timeout
            while self.connection.recv(2**16) and monotonic() < deadline:
                pass

        def _reply(self, status: int, kind: str, body: bytes) -> None:
            self.send_response(status)
            if status == 503:
                self.send_header("Retry-After", RETRY_SECONDS)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            if self.command != "HEAD":
                self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    class Server(ThreadingHTTPServer):
        """A server on IPv4 or IPv6 that keeps quiet about a client that hangs up."""

        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        server_bind = TCPServer.server_bind  # Without a reverse look-up, which can take seconds.

        def handle_error(self, *_: object) -> None:
            logger.debug("a probe failed", exc_info=True)

    try:
        server = Server((host, port), Probes)
    except OSError as error:
        raise DuecastError(
            f"cannot listen on {host}:{port}: {error.strerror}; choose another --port or --host"
        ) from None
    logger.info("/healthz, /readyz and /metrics are on %s, port %d", host, server.server_address[1])
    with server:
        threading.Thread(target=server.serve_forever, args=[0.2], name="probes", daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def _answer(path: str, trouble: Callable[[], str | None]) -> tuple[int, str, bytes]:
    """The status, content type and body for a path."""
    if path == "/metrics":
        return 200, CONTENT_TYPE_PLAIN_0_0_4, generate_latest()
    status, body = _probe(path, trouble)
    return status, "application/json", json.dumps(body).encode()


def _probe(path: str, trouble: Callable[[], str | None]) -> tuple[int, dict[str, object]]:
    if path == "/healthz":
        return 200, {"alive": True}
    why = trouble()
    if path == "/readyz":
        return (503, {"ready": False, "detail": why}) if why else (200, {"ready": True})
    if why:
        return 503, {"detail": why}
    return 404, {"detail": _ONLY_PROBES}
