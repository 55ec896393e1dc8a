"""Structured logs. Each line carries the request, the key's name and the job that it was written under.

Write through the standard `logging` module, and give facts as `extra={...}` so that they become fields.
"""

import json
import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType
from typing import Any, Literal

LogFormat = Literal["auto", "json", "text"]

_bound: ContextVar[Mapping[str, str]] = ContextVar("log_fields", default=MappingProxyType({}))
_STANDARD_ATTRIBUTES = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
_TALKATIVE_LIBRARIES = ("alembic", "dbos", "httpcore", "httpx", "numba", "python_multipart", "uvicorn")


@contextmanager
def bound(**fields: str | None) -> Iterator[None]:
    """Add these fields to every line that this task or thread writes within the block."""
    token = _bound.set(_bound.get())
    try:
        add(**fields)
        yield
    finally:
        _bound.reset(token)


def add(**fields: str | None) -> None:
    """Add further fields, for the rest of the enclosing `bound` block."""
    _bound.set({**_bound.get(), **{name: value for name, value in fields.items() if value is not None}})


def configure(level: str = "INFO", form: LogFormat = "auto") -> None:
    """Send this process's logs to standard error: by default text on a terminal, and JSON elsewhere."""
    as_text = sys.stderr.isatty() if form == "auto" else form == "text"
    handler = logging.StreamHandler()
    handler.setFormatter(TextFormatter() if as_text else JsonFormatter())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    for library in _TALKATIVE_LIBRARIES:
        logging.getLogger(library).setLevel(max(logging.WARNING, logging.root.level))


class JsonFormatter(logging.Formatter):
    """One JSON object a line."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **_fields(record),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class TextFormatter(logging.Formatter):
    """The message, then `name=value` for each field."""

    def format(self, record: logging.LogRecord) -> str:
        fields = "".join(f" {name}={_printable(value)}" for name, value in _fields(record).items())
        line = f"{self.formatTime(record, '%H:%M:%S')} {record.levelname:<7} {record.getMessage()}{fields}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    extra = {name: value for name, value in vars(record).items() if name not in _STANDARD_ATTRIBUTES}
    return {**_bound.get(), **extra}


def _printable(value: object) -> str:
    """Fields hold users' text, which must not forge a line or drive the terminal."""
    text = str(value)
    return text if text.isprintable() and " " not in text else repr(text)
