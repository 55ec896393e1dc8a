"""Around every route: the prefix, an id, the access check, failures, HEAD, a log line and metrics.

It is one layer of plain ASGI, because each further layer costs every small job some of its time.
"""

import asyncio
import logging
import re
import secrets
from contextlib import suppress
from time import perf_counter

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from statecast_service import links, logs
from statecast_service.api.access import AccessPolicy
from statecast_service.api.failures import answer_failure
from statecast_service.api.service import Service

logger = logging.getLogger("statecast.http")

_REQUEST_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_PROBES = frozenset({"/healthz", "/readyz", "/readyz/api", "/metrics"})
_CLIENT_LEFT = 499
"""Never sent. It is nginx's way to log a client that left before its answer."""
_LINGER_SECONDS = 5
_LONGEST_LOGGED_PATH = 200


class Gateway:
    """The way in and out for every request."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._policy = AccessPolicy(service.keys, service.settings.allowed_hosts)
        self._bodies = service.bodies
        self._metrics = service.metrics
        self._prefix = service.settings.path_prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        exchange = _Exchange(Request(scope), receive, send)
        # The server keeps the original scope, so it still knows to send no body for HEAD.
        routed = {**scope, "method": "GET" if scope["method"] == "HEAD" else scope["method"]}
        routed["path"] = links.route_of(scope["path"], self._prefix)
        started = perf_counter()
        with (
            logs.bound(request_id=exchange.request_id),
            links.under(self._prefix),
            self._bodies.room() as room,
        ):
            routed["state"] = {**scope.get("state", {}), "request_id": exchange.request_id, "room": room}
            try:
                await self._answer(Request(routed), exchange)
            finally:
                self._record(scope["method"], routed, exchange.status, perf_counter() - started)

    async def _answer(self, request: Request, exchange: "_Exchange") -> None:
        try:
            caller = request.state.caller = await self._policy.admit(request)
            logs.add(key=caller.name)
            if request.method != "GET":
                caller.require_writer()
            await self._app(request.scope, exchange.receive, exchange.send)
        except ClientDisconnect:
            return
        except Exception as error:
            if exchange.status != _CLIENT_LEFT:  # too late: another answer has begun
                raise
            response = await answer_failure(request, error)
            await response(request.scope, exchange.receive, exchange.send)

    def _record(self, method: str, scope: Scope, status: int, seconds: float) -> None:
        self._metrics.observe_request(method, getattr(scope.get("route"), "path", None), status, seconds)
        # The query string and the headers stay out of the log, since that is where people put keys.
        path = scope["path"][:_LONGEST_LOGGED_PATH]
        logger.log(
            logging.DEBUG if path in _PROBES else logging.INFO,
            "request",
            extra={"method": method, "path": path, "status": status, "ms": round(1000 * seconds, 1)},
        )


class _Exchange:
    """One request and its answer, seen as the messages pass."""

    def __init__(self, request: Request, receive: Receive, send: Send) -> None:
        self._receive = receive
        self._send = send
        headers = request.headers
        given = headers.get("x-request-id", "")
        self.request_id = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(8)
        self.status = _CLIENT_LEFT
        self._body_unread = headers.get("content-length", "0") != "0" or "transfer-encoding" in headers
        self._closes = headers.get("connection", "").lower() == "close"

    async def receive(self) -> Message:
        message = await self._receive()
        self._body_unread = message.get("more_body", False)
        return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            headers = MutableHeaders(scope=message)
            headers.append("x-request-id", self.request_id)
            if "location" in headers:
                headers["location"] = links.link(headers["location"])
            headers.setdefault("x-content-type-options", "nosniff")
            headers.setdefault("cache-control", "no-store")
        elif self._closes and self._body_unread and not message.get("more_body"):
            await self._send({**message, "more_body": True})
            await self._linger()
            message = {"type": "http.response.body"}
        await self._send(message)

    async def _linger(self) -> None:
        """Closing on a client that is still sending would show it a broken pipe in place of the refusal."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LINGER_SECONDS):
                while self._body_unread:
                    await self.receive()
