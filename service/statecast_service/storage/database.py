"""Connections to SQLite or Postgres. Whatever differs between the two is here."""

import re
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import sqlalchemy as sa

from statecast_service.storage.errors import Unavailable, UnusableDatabase

_SQLITE_BUSY_SECONDS = 30
_MIGRATION_LOCK = 0x57A7ECA57
_LOCK_POLL_SECONDS = 0.1
_IDLE_TIMEOUT = "idle_in_transaction_session_timeout = '30s'"
"""A host that freezes within a transaction must not keep a job's row locked."""
_READ_ONLY = "25006"
"""A Postgres that failed over may answer as a standby for a while."""
_PASSING_ON_POSTGRES = (
    "08",  # The connection; also whatever PgBouncer itself reports.
    "40",  # A deadlock, or a conflict with another transaction.
    "57P",  # The server is starting, stopping or has crashed.
    "53300",  # Too many connections.
    "55P03",  # A lock was not free in time.
    "25P03",  # The idle timeout above.
    _READ_ONLY,
)
_PASSING_ON_SQLITE = ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_PROTOCOL", "SQLITE_CANTOPEN")
_HOST = r"(?:\[[^\]]*\]|[^\[/?@:,]*)(?::\d*)?"
_HOST_LIST = re.compile(rf"postgres(?:ql)?(?:\+\w+)?(://(?:[^/@]*@)?{_HOST}(?:,{_HOST})+(?:[/?].*)?)")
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
        given = _parse(url)
        self.url = given.difference_update_query(["prepare_threshold"])  # The driver's own, unknown to libpq.
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        pool = {"pool_size": connections, "max_overflow": 0, "pool_use_lifo": True, "hide_parameters": True}
        self.engine = _sqlite_engine(self.url, pool) if self.is_sqlite else _postgres_engine(given, pool)

    def __str__(self) -> str:
        hosts = self.url.host or self.url.query.get("host")
        shown = self.url.set(drivername=self.url.get_backend_name(), query={}).render_as_string()
        return shown if self.url.host or not hosts else f"{shown} on {hosts}"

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

    def is_pooled(self) -> bool:
        """Whether a pooler such as PgBouncer stands before the server."""
        with self.reading() as connection:
            return bool(connection.info.get("pooled"))

    @contextmanager
    def changing_schema(self) -> Iterator[sa.Connection]:
        """A transaction with no time limit, which waits for any other process in this block."""
        while True:
            with self.writing() as connection:
                if self._lock_schema(connection):
                    yield connection
                    return
            time.sleep(_LOCK_POLL_SECONDS)

    def _lock_schema(self, connection: sa.Connection) -> bool:
        """On Postgres it neither blocks nor keeps a snapshot, for which DBOS's new indexes would wait."""
        if self.is_sqlite:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            return True
        lock = f"SELECT pg_try_advisory_xact_lock({_MIGRATION_LOCK})"
        locked = connection.exec_driver_sql(lock).scalar_one()
        # These come last, as a prepared query's snapshot lasts until the next statement.
        for timeout in ("statement_timeout", "idle_in_transaction_session_timeout"):
            connection.exec_driver_sql(f"SET LOCAL {timeout} = 0")
        return locked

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
    """Whether waiting will mend it. It will not mend a statement timeout, a full disk or a missing table."""
    if isinstance(error, Unavailable | sa.exc.TimeoutError) or getattr(
        error, "connection_invalidated", False
    ):
        return True
    cause = getattr(error, "orig", None)
    if isinstance(cause, sqlite3.Error):
        return getattr(cause, "sqlite_errorname", "").startswith(_PASSING_ON_SQLITE)
    if state := getattr(cause, "sqlstate", None):
        return state.startswith(_PASSING_ON_POSTGRES)
    return isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)  # No server has answered.


def cause_of(error: BaseException) -> str:
    """What the driver said, on one line. It holds no password, but does name hosts, so it is for logs."""
    cause = error.__cause__ if isinstance(error, Unavailable) else error
    return " ".join(str(getattr(cause, "orig", cause)).split())


def _parse(text: str) -> sa.URL:
    try:
        listed = _HOST_LIST.fullmatch(text)
        url = _with_host_list(f"postgresql{listed[1]}") if listed else sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unreadable")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite")
    raise UnusableDatabase(
        "STATECAST_DATABASE_URL has to be sqlite:///PATH or postgresql://USER:PASSWORD@HOST/DATABASE."
    )


def _with_host_list(text: str) -> sa.URL:
    """SQLAlchemy takes several hosts only in the query. By default the one that can write is used."""
    import psycopg

    base, _, query = text.partition("?")
    try:
        found = {name: str(value) for name, value in psycopg.conninfo.conninfo_to_dict(base).items()}
    except psycopg.Error:
        raise ValueError from None
    user, password, database = (found.pop(name, None) for name in ("user", "password", "dbname"))
    if not found.get("port", "").strip(","):
        found.pop("port", None)
    options = {"target_session_attrs": "read-write", **found}
    return sa.URL.create("postgresql", user, password, None, None, database, options).update_query_string(
        query
    )


def _postgres_engine(url: sa.URL, pool: dict[str, Any]) -> sa.Engine:
    options: dict[str, Any] = {
        name: value for name, value in _POSTGRES_OPTIONS.items() if name not in url.query
    }
    if "prepare_threshold" in url.query:
        threshold = str(url.query["prepare_threshold"]).lower()
        if not (threshold.isdecimal() or threshold == "none"):
            raise UnusableDatabase("In STATECAST_DATABASE_URL, prepare_threshold has to be a count or None.")
        options["prepare_threshold"] = None if threshold == "none" else int(threshold)
        url = url.difference_update_query(["prepare_threshold"])
    engine = sa.create_engine(url, connect_args=options, pool_pre_ping=True, pool_timeout=10, **pool)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, record: Any) -> None:
        """A pooler lends each transaction any of its sessions, so nothing may be left in one.

        It gives itself away by greeting with a process id of its own making.
        """
        [server] = connection.execute("SELECT pg_backend_pid()", prepare=False).fetchone()
        record.info["pooled"] = server != connection.info.backend_pid
        if record.info["pooled"]:
            connection.prepare_threshold = None
        else:
            connection.execute(f"SET {_IDLE_TIMEOUT}")
        connection.commit()

    @sa.event.listens_for(engine, "begin")
    def configure_transaction(connection: sa.Connection) -> None:
        if connection.info.get("pooled"):
            connection.exec_driver_sql(f"SET LOCAL {_IDLE_TIMEOUT}")

    @sa.event.listens_for(engine, "handle_error")
    def leave_a_standby(context: Any) -> None:
        """New connections look for the server that can write."""
        if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY:
            context.is_disconnect = True

    return engine


def _sqlite_engine(url: sa.URL, pool: dict[str, Any]) -> sa.Engine:
    options = {"timeout": _SQLITE_BUSY_SECONDS, "isolation_level": "IMMEDIATE"}
    engine = sa.create_engine(url, connect_args=options, pool_timeout=_SQLITE_BUSY_SECONDS, **pool)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine
