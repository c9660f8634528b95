"""What every request passes before it reaches a route: host, origin, token and rate."""

from time import monotonic
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from duecast import limits
from duecast_services.gateway.access import Access, Grant, is_loopback
from duecast_services.runtime import metrics

_BURST_SECONDS = 4
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


class Guard:
    """Middleware that refuses a request or notes its grant, and adds the security headers.

    The probes, the schema and the page's own files hold no data, so they need no token.
    """

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        self._buckets: dict[Grant | None, tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def stamped(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
                metrics.REQUESTS.labels(message["status"]).inc()
            await send(message)

        respond = self._refusal(scope) or self._app
        return await respond(scope, receive, stamped)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        """The answer that refuses this request, or None if it may pass."""
        headers, path = Headers(scope=scope), scope["path"]
        foreign = self._foreign_header(headers) if self._access.loopback else None
        if foreign:
            return _refuse(
                403, f"this gateway serves its own machine only, and the {foreign} header is foreign"
            )
        if not (path.startswith("/v1") or path == "/metrics"):
            return None
        grant = self._access.grant(headers.get("authorization", ""))
        if not self._within_rate(grant):
            return _refuse(
                429, f"more than {limits.REQUESTS_PER_SECOND} requests a second", {"Retry-After": "1"}
            )
        if grant is None:
            return _refuse(
                401, "send a valid token as 'Authorization: Bearer TOKEN'", {"WWW-Authenticate": "Bearer"}
            )
        if grant.shop and path == "/metrics":
            return _refuse(403, "the metrics cover every shop, and this token is limited to one")
        scope.setdefault("state", {})["grant"] = grant
        return None

    def _foreign_header(self, headers: Headers) -> str | None:
        """The name of the header, Host or Origin, that names another machine.

        A web page elsewhere can aim a browser at loopback, by its address or by rebinding a name.
        """
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        if not self._is_own_host(host):
            return "Host"
        if origin is not None and not self._is_own_origin(origin.lower(), host):
            return "Origin"
        return None

    def _is_own_host(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return "@" not in host and (is_loopback(name) or name in self._access.other_hosts)

    def _is_own_origin(self, origin: str, host: str) -> bool:
        try:
            source = urlsplit(origin)
            return source.netloc == host or source.hostname in self._access.other_hosts
        except ValueError:
            return False

    def _within_rate(self, grant: Grant | None) -> bool:
        """Count a request against its limit. Each token has one, and all without a token share one."""
        now, most = monotonic(), limits.REQUESTS_PER_SECOND * _BURST_SECONDS
        left, then = self._buckets.get(grant, (most, now))
        left = min(most, left + (now - then) * limits.REQUESTS_PER_SECOND)
        allowed = left >= 1
        self._buckets[grant] = (left - 1 if allowed else left, now)
        return allowed


def _refuse(status: int, detail: str, headers: dict[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"detail": detail}, status, headers)
