"""Request bodies: read within the size limits, then taken as JSON or as an uploaded file."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import PureWindowsPath
from typing import Any

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.requests import Request

from statecast.errors import InvalidInput, TooLarge, listing, quote
from statecast.limits import Limits
from statecast_service.api.json_text import NotJson, parse_json
from statecast_service.api.problems import UnsupportedMediaType
from statecast_service.storage.errors import Unavailable

# What curl, fetch and PowerShell send when nobody chose a type.
_NONCOMMITTAL_TYPES = {"", "application/octet-stream", "application/x-www-form-urlencoded", "text/plain"}
_FORM_OPENING = re.compile(rb"\s{0,4}--([^\r\n]{1,200})\r\ncontent-", re.IGNORECASE)
_MOST_PARTS = 16
SMALL_BODY_BYTES = 64 * 1024
"""The server buffers this much for any connection, so refusing such a body would save nothing."""


@dataclass(frozen=True)
class Upload:
    """One file."""

    content: bytes
    filename: str | None = None


@dataclass(frozen=True)
class Body:
    """A request's bytes. Reading them as JSON or as a file can be slow, so do that in a thread."""

    content: bytes
    content_type: str
    content_encoding: str

    def json(self, limits: Limits) -> Any:
        """Whatever parses is accepted. The declared type only chooses the refusal for what does not."""
        try:
            return parse_json(self.content, limits)
        except NotJson:
            media_type = self.content_type.partition(";")[0].strip().lower()
            if self.content_encoding not in ("", "identity"):
                declared = f"Content-Encoding {quote(self.content_encoding)}"
            elif media_type not in _NONCOMMITTAL_TYPES and not media_type.endswith("json"):
                declared = f"Content-Type {quote(media_type)}"
            else:
                raise
        raise UnsupportedMediaType(f"This route reads plain JSON, not {declared}. Files go to /v1/datasets.")

    def upload(self) -> Upload:
        """The body itself, or the file within it if it is a form. The bytes decide, not the declared type."""
        boundary = self._boundary()
        if boundary is None:
            return Upload(self.content)
        parts = _Form(boundary).read(self.content)
        if len(parts) != 1 or (parts[0].name != "file" and parts[0].filename is None):
            raise InvalidInput(
                f"The form has {listing(part.name for part in parts) or 'no part'}. Send one part, named "
                "`file`, and give `name`, `vintage` and the reading options in the query string."
            )
        return Upload(b"".join(parts[0].chunks), parts[0].filename)

    def _boundary(self) -> bytes | None:
        if opening := _FORM_OPENING.match(self.content):
            return opening[1]
        declared = parse_options_header(self.content_type)[1].get(b"boundary")
        return declared if declared and b"--" + declared in self.content else None


class HeldBodies:
    """Counts the bytes of all the bodies in memory. Only the event loop uses it, so it needs no lock."""

    def __init__(self, most_bytes: int) -> None:
        self._most = most_bytes
        self.held = 0

    @contextmanager
    def room(self) -> Iterator[Callable[[int], None]]:
        """For one request: a function that takes its body's length so far, and raises if it is too much."""
        own = 0

        def hold(length: int) -> None:
            nonlocal own
            if length <= SMALL_BODY_BYTES:
                return
            self.held += length - own
            own = length
            if self.held > max(self._most, own):  # A body that is alone answers only to max_body_bytes.
                self.held, own = self.held - own, 0
                raise Unavailable(
                    f"The bodies of other requests fill the limit max_held_body_bytes of {self._most:,}. "
                    "Try again shortly."
                )

        try:
            yield hold
        finally:
            self.held -= own


async def read_body(request: Request, limits: Limits) -> Body:
    """Stop at the limit, whether the length was declared or not."""
    declared = request.headers.get("content-length", "")
    if declared.isdecimal():
        limits.check("max_body_bytes", int(declared), "The body's length in bytes", TooLarge)
    with BytesIO() as received:  # Unlike joining chunks, it does not hold the body twice.
        async for chunk in request.stream():
            received.write(chunk)
            limits.check("max_body_bytes", received.tell(), "The body's length so far in bytes", TooLarge)
            request.state.room(received.tell())
        content = received.getvalue()
    headers = request.headers
    return Body(content, headers.get("content-type", ""), headers.get("content-encoding", "").lower())


@dataclass
class _Part:
    name: str = ""
    filename: str | None = None
    chunks: list[bytes] = field(default_factory=list)


class _Form:
    """Collects the parts that the multipart parser finds. Starlette's own would spool them to disk."""

    def __init__(self, boundary: bytes) -> None:
        self._boundary = boundary
        self._parts: list[_Part] = []
        self._header = self._value = b""
        self._ended = False

    def read(self, content: bytes) -> list[_Part]:
        try:
            MultipartParser(
                self._boundary,
                {
                    "on_part_begin": self._begin_part,
                    "on_header_field": self._add_to_header,
                    "on_header_value": self._add_to_value,
                    "on_header_end": self._end_header,
                    "on_part_data": self._add_data,
                    "on_end": self._end,
                },
            ).write(content[content.index(b"--" + self._boundary) :])
        except FormParserError as error:
            raise InvalidInput(f"The multipart body cannot be read: {error}.") from None
        if not self._ended:
            raise InvalidInput("The multipart body stops before its closing boundary. Send the file again.")
        return self._parts

    def _begin_part(self) -> None:
        if len(self._parts) == _MOST_PARTS:
            raise InvalidInput(f"The form has more than {_MOST_PARTS} parts. Send one, named `file`.")
        self._parts.append(_Part())

    def _add_to_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def _add_to_value(self, data: bytes, start: int, end: int) -> None:
        self._value += data[start:end]

    def _end_header(self) -> None:
        if self._header.lower() == b"content-disposition":
            options, part = parse_options_header(self._value)[1], self._parts[-1]
            part.name = _text(options.get(b"name", b""))
            part.filename = PureWindowsPath(_text(options.get(b"filename", b""))).name or None
        self._header = self._value = b""

    def _add_data(self, data: bytes, start: int, end: int) -> None:
        self._parts[-1].chunks.append(data[start:end])

    def _end(self) -> None:
        self._ended = True


def _text(raw: bytes) -> str:
    return "".join(filter(str.isprintable, raw.decode(errors="replace")))
