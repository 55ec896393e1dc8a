"""Connections to SQLite or Postgres. Whatever differs between the two is here."""

import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import sqlalchemy as sa

from statecast_service.storage.errors import Unavailable, UnusableDatabase

_SQLITE_BUSY_SECONDS = 30
_MIGRATION_LOCK = 0x57A7ECA57
_POSTGRES_OPTIONS = {
    "application_name": "statecast",
    "connect_timeout": "3",
    # A server that vanishes without closing its sockets is noticed within about fifteen seconds.
    "keepalives_idle": "5",
    "keepalives_interval": "3",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
}


class Database:
    """One pool of connections, which DBOS shares. A database that does not answer raises `Unavailable`."""

    def __init__(self, url: str, connections: int) -> None:
        self.url = _parse(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        pool = {"pool_size": connections, "max_overflow": 0, "pool_use_lifo": True, "hide_parameters": True}
        self.engine = (_sqlite_engine if self.is_sqlite else _postgres_engine)(self.url, pool)

    def __str__(self) -> str:
        return self.url.set(drivername=self.url.get_backend_name(), query={}).render_as_string()

    @property
    def full_url(self) -> str:
        """With its password."""
        return self.url.render_as_string(hide_password=False)

    @property
    def clock(self) -> sa.ColumnElement[float]:
        """Seconds since 1970 by the database, which every machine agrees on."""
        on_sqlite = "((julianday('now') - 2440587.5) * 86400)"
        on_postgres = "extract(epoch from clock_timestamp())::float8"
        return sa.literal_column(on_sqlite if self.is_sqlite else on_postgres, sa.Double)

    def reading(self) -> AbstractContextManager[sa.Connection]:
        """A connection for queries that each stand alone."""
        return self._connected(commit=False)

    def writing(self) -> AbstractContextManager[sa.Connection]:
        """A transaction. On SQLite it begins at the first write, so what is read before may change."""
        return self._connected(commit=True)

    @contextmanager
    def changing_schema(self) -> Iterator[sa.Connection]:
        """A transaction that waits for any other process in this block."""
        with self.writing() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            yield connection

    @contextmanager
    def _connected(self, *, commit: bool) -> Iterator[sa.Connection]:
        try:
            with self.engine.begin() if commit else self.engine.connect() as connection:
                yield connection
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            if is_outage(error):
                raise Unavailable("The database is not answering. Try again shortly.") from error
            raise


def is_outage(error: BaseException) -> bool:
    """Whether the fault is the database's rather than the statement's."""
    passing = (Unavailable, sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError)
    # A Postgres that failed over may answer as a read-only standby for a while.
    read_only = getattr(getattr(error, "orig", None), "sqlstate", None) == "25006"
    return isinstance(error, passing) or read_only or getattr(error, "connection_invalidated", False)


def cause_of(error: BaseException) -> str:
    """What the driver said, on one line. It holds no password, but does name hosts, so it is for logs."""
    cause = error.__cause__ if isinstance(error, Unavailable) else error
    return " ".join(str(getattr(cause, "orig", cause)).split())


def _parse(text: str) -> sa.URL:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unreadable")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite")
    raise UnusableDatabase(
        "STATECAST_DATABASE_URL has to be sqlite:///PATH or postgresql://USER:PASSWORD@HOST/DATABASE."
    )


def _postgres_engine(url: sa.URL, pool: dict[str, Any]) -> sa.Engine:
    options = {name: value for name, value in _POSTGRES_OPTIONS.items() if name not in url.query}
    engine = sa.create_engine(url, connect_args=options, pool_pre_ping=True, pool_timeout=10, **pool)

    @sa.event.listens_for(engine, "connect")
    def bound_lock_holding(connection: Any, _: object) -> None:
        """A host that freezes within a transaction must not keep a job's row locked."""
        connection.execute("SET idle_in_transaction_session_timeout = '30s'")
        connection.commit()

    return engine


def _sqlite_engine(url: sa.URL, pool: dict[str, Any]) -> sa.Engine:
    options = {"timeout": _SQLITE_BUSY_SECONDS, "isolation_level": "IMMEDIATE"}
    engine = sa.create_engine(url, connect_args=options, pool_timeout=_SQLITE_BUSY_SECONDS, **pool)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine
