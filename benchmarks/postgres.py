"""A throwaway Postgres server on loopback, which the drill is free to crash, and a throwaway PgBouncer."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import psycopg
import sqlalchemy as sa

from benchmarks.deployment import wait_until

_PORTS = range(20_000, 32_000)
"""Below those that the system hands out, so that nothing takes the port while its server is down."""


def find_postgres() -> Path | None:
    """The folder of the server's programs, which Debian keeps off the path."""
    if on_path := shutil.which("initdb"):
        return Path(on_path).resolve().parent
    return max((found.parent for found in Path("/usr/lib/postgresql").glob("*/bin/initdb")), default=None)


class OwnPostgres:
    """It lives in a temporary folder, for the length of a `with` block."""

    def __init__(self, programs: Path) -> None:
        self._programs = programs
        self._port = free_port()
        self._server: subprocess.Popen[Any] | None = None
        self.changes = 0
        """Odd while it is up."""
        self.url = f"postgresql://drill@127.0.0.1:{self._port}/postgres"

    def __enter__(self) -> Self:
        self._folder = Path(tempfile.mkdtemp(prefix="statecast-postgres-", dir="/tmp"))
        self._launching: dict[str, Any] = {"cwd": self._folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:  # Postgres refuses to run as root.
            shutil.chown(self._folder, "nobody")
            self._launching["user"] = "nobody"
        try:
            options = ["--username=drill", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"]
            subprocess.run([self._programs / "initdb", *options, "data"], check=True, **self._launching)
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.crash()
        shutil.rmtree(self._folder, ignore_errors=True)

    def start(self) -> None:
        """Returns once it answers. It never syncs, as the system's cache outlives the server's crash."""
        options = ["-D", "data", "-h", "127.0.0.1", "-p", str(self._port), "-k", "", "-F"]
        command = [str(self._programs / "postgres"), *options]
        self._server = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._launching)
        wait_until(self._answers, pause=0.1)
        self.changes += 1

    def crash(self) -> None:
        """An immediate shutdown: no checkpoint, and the next start replays the log."""
        self.changes += 1
        if self._server:
            self._server.send_signal(signal.SIGQUIT)
            self._server.wait()

    def _answers(self) -> bool:
        if self._server is None or self._server.poll() is not None:
            raise RuntimeError(f"The drill's Postgres did not start on port {self._port}.")
        with suppress(psycopg.OperationalError), psycopg.connect(self.url, connect_timeout=5):
            return True
        return False


def find_pgbouncer() -> str | None:
    return shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")


@contextmanager
def own_pgbouncer(program: str, server_url: str, **settings: object) -> Iterator[str]:
    """The URL of this database through a PgBouncer in transaction mode.

    Its sessions take turns, so that whatever is left in one is sure to be missed.
    """
    server, port = sa.make_url(server_url), free_port()
    target = {"host": server.host, "port": server.port, "user": server.username, "password": server.password}
    settings = {
        "listen_addr": "127.0.0.1",
        "listen_port": port,
        "unix_socket_dir": "",
        "auth_type": "any",
        "pool_mode": "transaction",
        "default_pool_size": 4,
        "server_round_robin": 1,
        **settings,
    }
    lines = [
        "[databases]",
        f"{server.database} = " + " ".join(f"{name}={value}" for name, value in target.items() if value),
        "[pgbouncer]",
        *(f"{name} = {value}" for name, value in settings.items()),
    ]
    url = server.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)

    def answers() -> bool:
        with suppress(psycopg.OperationalError), psycopg.connect(url, connect_timeout=5):
            return True
        return False

    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "pgbouncer.ini")).write_text("\n".join(lines))
        user = ["--user=nobody"] if os.geteuid() == 0 else []
        with subprocess.Popen([program, "--quiet", *user, str(file)]) as pooler:
            try:
                wait_until(answers, 30)
                yield url
            finally:
                pooler.kill()


def free_port() -> int:
    while True:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", secrets.choice(_PORTS)))
            return probe.getsockname()[1]
