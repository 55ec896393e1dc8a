"""Paths as a client has to write them, when the service is served under a prefix such as `/statecast`."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_prefix: ContextVar[str] = ContextVar("path_prefix", default="")


@contextmanager
def under(prefix: str) -> Iterator[None]:
    """Put this before every link that this task, or a thread that it calls, makes within the block."""
    token = _prefix.set(prefix)
    try:
        yield
    finally:
        _prefix.reset(token)


def link(path: str) -> str:
    """The link to a route's path."""
    return _prefix.get() + path


def route_of(path: str, prefix: str) -> str:
    """A request's path without the prefix, which a proxy may or may not have removed already."""
    return (path.removeprefix(prefix) or "/") if f"{path}/".startswith(f"{prefix}/") else path
