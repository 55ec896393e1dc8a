"""The socket that the API listens on, and the web server behind it."""

import errno
import ipaddress
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import uvicorn

from statecast.errors import InvalidInput, StatecastError, quote
from statecast_service.settings import Settings
from statecast_service.storage.store import Store

if TYPE_CHECKING:
    from fastapi import FastAPI

_GRACE_SECONDS = 3
_KEEP_ALIVE_SECONDS = 75
"""Longer than clients and proxies keep an idle connection, so that they never send on one that is closing."""


def bind(settings: Settings, host: str, port: int, *, guarded: bool = True) -> socket.socket:
    """Take the address, which if `guarded` needs keys or consent beyond loopback. Port 0 takes a free one."""
    if not 0 <= port <= 65535:
        raise InvalidInput(f"The port is {port}, but has to be from 0 to 65535.")
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InvalidInput(f"The host {quote(host)} is not a known name or address.") from None
    family, _, protocol, _, address = min(found, key=lambda option: option[0] != socket.AF_INET)
    if guarded:
        require_consent(settings, str(address[0]))
    listener = socket.socket(family, socket.SOCK_STREAM, protocol)
    try:
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen()
    except OSError as error:
        listener.close()
        cause = "the port is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise InvalidInput(
            f"Cannot listen on {host}:{port}: {cause}. Choose another --host or --port."
        ) from None
    return listener


def require_consent(settings: Settings, address: str) -> None:
    """Refuse to be open to a network by accident."""
    if ipaddress.ip_address(address).is_loopback or settings.api_keys or settings.allow_unauthenticated:
        return
    with Store(settings) as store:
        if not store.keys.list():
            raise InvalidInput(
                f"With no API keys statecast listens only on loopback, and {address} is beyond it. "
                "Run `statecast keys add NAME`, or set STATECAST_API_KEYS, "
                "or set STATECAST_ALLOW_UNAUTHENTICATED=true to let anyone in."
            )


def url_of(listener: socket.socket) -> str:
    """Where a client on this machine finds it."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def answering(app: "FastAPI", listener: socket.socket) -> Iterator[None]:
    """Serve the app from a thread, which leaves signals to the main one."""
    from statecast_service.api.connections import BoundedConnection  # Most workers never load the API.

    protocol: Any = partial(BoundedConnection, app.state.settings)
    config = uvicorn.Config(
        app,
        http=protocol,
        lifespan="on",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    thread.start()
    try:
        while not server.started:
            if not thread.is_alive():
                raise StatecastError("The web server did not start. The log has the details.")
            time.sleep(0.01)
        yield
    finally:
        server.should_exit = True
        if service := getattr(app.state, "service", None):
            service.release_waiters()
        thread.join(_GRACE_SECONDS + 1)
