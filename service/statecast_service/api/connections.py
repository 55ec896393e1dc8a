"""Bounds on one connection, whether or not its client has a key: its headers, and how long it may stall.

They sit beneath the routes, as the server has read the headers before any route sees them, and goes on
reading and writing after the route has returned.
"""

import asyncio
import logging
from http import HTTPStatus
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from statecast_service.api.problems import MEDIA_TYPE, problem
from statecast_service.settings import Settings

logger = logging.getLogger("statecast.http")

PROGRESS_BYTES = 64 * 1024
"""Moving less than this counts as stalling, or a byte now and then would keep a body in memory for good."""
MOST_PIPELINED = 32

_LOOKS = 10
"""Within the time allowed. Counting looks, not seconds, does not blame a client for a pause of our own."""
_LINGER_SECONDS = 1


class BoundedConnection(HttpToolsProtocol):
    """Uvicorn's protocol, watched."""

    def __init__(self, settings: Settings, **options: Any) -> None:
        super().__init__(**options)
        self._settings = settings
        self._header_bytes = 0
        """Fed to the parser since it last gave anything out, so trailers count too."""
        self._awaited = True
        """Whether it is the client's turn to send."""
        self._in_body = False
        self._refused = False
        self._received = self._unsent = self._idle_looks = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._look_later()
        if len(self.connections) > (most := self._settings.max_connections):
            self._refuse("unavailable", f"The service is at its limit max_connections of {most:,}.")

    def connection_lost(self, exc: Exception | None) -> None:
        self._watch.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        most, start = self._settings.max_header_bytes, 0
        while start < len(data) and not (self._refused or self.transport.is_closing()):
            piece = data[start : start + most - self._header_bytes]
            start += len(piece)
            self._header_bytes += len(piece)
            self._awaited = True
            super().data_received(piece)
            if self._header_bytes >= most:
                self._refuse(
                    "headers-too-large",
                    f"The request's address and headers are past the limit max_header_bytes of {most:,}. "
                    "Send less, or raise STATECAST_MAX_HEADER_BYTES.",
                )
            elif len(self.pipeline) > MOST_PIPELINED:
                self._drop("too many requests were sent ahead of their answers")

    def on_headers_complete(self) -> None:
        super().on_headers_complete()
        self._header_bytes, self._in_body = 0, True
        self._progress()

    def on_body(self, body: bytes) -> None:
        super().on_body(body)
        self._header_bytes = 0
        self._received += len(body)
        if self._received >= PROGRESS_BYTES:
            self._progress()

    def on_message_complete(self) -> None:
        super().on_message_complete()
        self._header_bytes, self._in_body = 0, False
        # After an early answer, the body's bytes have stopped the server's own timer for idle connections.
        self._awaited = self.cycle.response_complete
        self._progress()

    def resume_writing(self) -> None:
        super().resume_writing()
        self._progress()

    def _progress(self) -> None:
        self._received = self._unsent = self._idle_looks = 0

    def _look_later(self) -> None:
        self._watch = self.loop.call_later(self._settings.max_stall_seconds / _LOOKS, self._look)

    def _look(self) -> None:
        self._look_later()
        unsent = self.transport.get_write_buffer_size()
        is_awaited = self._awaited and not self.flow.read_paused
        if not (unsent or is_awaited) or self._unsent - unsent >= PROGRESS_BYTES:
            self._progress()
        self._unsent = max(self._unsent, unsent)
        self._idle_looks += 1
        if self._idle_looks <= _LOOKS + 1 or self._refused:
            return
        if unsent:
            self._drop("the client stopped reading its answer")
        elif self._in_body or self._header_bytes:
            self._refuse(
                "request-timeout",
                f"The request stalled for longer than the limit max_stall_seconds of "
                f"{self._settings.max_stall_seconds:g}. Send it again.",
            )
        else:
            self.transport.close()

    def _refuse(self, code: str, detail: str) -> None:
        """Answer with a problem, unless that would land within or ahead of another answer, and hang up."""
        cycle, self._refused = self.cycle, True
        owes_answer = not cycle.response_started if self._in_body else not cycle or cycle.response_complete
        if self.pipeline or not owes_answer:
            self._drop(detail)
            return
        if self._in_body:
            cycle.disconnected = True  # Its route must not answer as well.
        document = problem(code, detail)
        body, status = document.model_dump_json().encode(), HTTPStatus(document.status)
        head = f"HTTP/1.1 {status.value} {status.phrase}\r\ncontent-type: {MEDIA_TYPE}\r\n"
        self.transport.write(
            f"{head}content-length: {len(body)}\r\nconnection: close\r\n\r\n".encode() + body
        )
        logger.warning("request refused", extra={"status": status.value, "cause": detail})
        # Closing at once on a client that is still sending would show it a broken pipe instead.
        self.loop.call_later(_LINGER_SECONDS, self.transport.abort)

    def _drop(self, cause: str) -> None:
        logger.warning("connection dropped", extra={"cause": cause})
        self.transport.abort()
