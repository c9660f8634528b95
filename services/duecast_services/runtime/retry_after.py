"""Tells a client when to try again after a 503."""

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

RETRY_SECONDS = "2"


class RetryAfter:
    """Middleware that gives each 503 a `Retry-After` header."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_header(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] == 503:
                MutableHeaders(scope=message).setdefault("Retry-After", RETRY_SECONDS)
            await send(message)

        await self._app(scope, receive, with_header)
