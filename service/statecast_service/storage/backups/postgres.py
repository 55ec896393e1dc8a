"""A backup of Postgres is `pg_dump`'s custom format, so `pg_restore` reads it too."""

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa
from psycopg.conninfo import make_conninfo

from statecast.errors import InvalidInput
from statecast_service.storage import tables
from statecast_service.storage.database import Database
from statecast_service.storage.errors import Conflict, UnusableDatabase
from statecast_service.storage.migrate import is_ours, require_known

_OUR_TABLES = ", ".join([*tables.metadata.tables, "alembic_version", "results"])
"""Of every format, as the database that is replaced may have any."""
_DROP_OURS = f"DROP SCHEMA IF EXISTS dbos CASCADE; DROP TABLE IF EXISTS {_OUR_TABLES} CASCADE;"
_OTHER_SESSIONS = sa.text(
    "SELECT count(*) FROM pg_stat_activity "
    "WHERE datname = current_database() AND application_name = current_setting('application_name') "
    "AND pid <> pg_backend_pid()"
)


def is_backup(file: Path) -> bool:
    with file.open("rb") as opened:
        if opened.read(5) != b"PGDMP":
            return False
    contents = _run("pg_restore", "--list", str(file.resolve()))
    return all(f" {name} " in contents for name in tables.IN_EVERY_FORMAT)


def dump(database: Database, file: Path) -> None:
    _require_direct(database)
    with database.reading() as connection:
        if not is_ours(connection):
            raise UnusableDatabase(f"{database} holds no statecast database. Check STATECAST_DATABASE_URL.")
    address, environment = _address(database)
    # What is large is compressed already, so the lowest level only undoes its doubling as hexadecimal.
    _run("pg_dump", "--format=custom", "--compress=1", f"--file={file}", address, environment=environment)


def restore(database: Database, file: Path, *, replace: bool) -> None:
    _require_direct(database)
    _check(file)
    with database.reading() as connection:
        if connection.scalar(_OTHER_SESSIONS):
            raise Conflict(
                f"{database} is in use. Stop the API and the workers, and close any pooler's idle sessions."
            )
        # Another program's tables may have our names. They are left, and the load then fails.
        drop = _DROP_OURS if is_ours(connection) else ""
        if drop and not replace:
            raise Conflict(
                f"{database} is not empty. Restore to a new database, or add --replace to drop what it holds."
            )
    _load(database, file, drop)


def _load(database: Database, file: Path, drop: str) -> None:
    """One transaction drops and loads. It is committed only if `pg_restore` has read the file to its end."""
    address, environment = _address(database)
    psql = [_find("psql"), "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", "--no-password", address]
    # Only its owner may comment on an extension, such as one that the server's operator has added.
    plain = ("--no-owner", "--no-privileges", "--no-comments")
    script = [_find("pg_restore"), *plain, "--file=-", str(file.resolve())]
    with tempfile.TemporaryFile() as errors:
        with subprocess.Popen(
            psql, 0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=errors, env=environment
        ) as loader:
            assert loader.stdin
            whole = False
            with suppress(BrokenPipeError):
                loader.stdin.write(f"BEGIN; SET client_min_messages = warning; {drop}\n".encode())
                if whole := subprocess.run(script, stdout=loader.stdin, stderr=errors).returncode == 0:
                    loader.stdin.write(b"COMMIT;\n")
        if loader.returncode or not whole:
            errors.seek(0)
            raise UnusableDatabase(f"Cannot restore {file}: {_one_line(errors.read())}. Nothing was changed.")


def _check(file: Path) -> None:
    only_revision = ("--data-only", "--table=alembic_version", "--file=-", str(file.resolve()))
    found = is_backup(file) and re.search(
        r"^COPY .*\n(\w+)$", _run("pg_restore", *only_revision), re.MULTILINE
    )
    if not found:
        raise InvalidInput(f"{file} is not a backup of a Postgres statecast. Nothing was changed.")
    require_known(found[1], f"The backup {file}")


def _require_direct(database: Database) -> None:
    """The programs empty their session's `search_path`, and a pooler would lend that session on."""
    if database.is_pooled():
        raise UnusableDatabase(
            f"{database} is a pooler, through which backups and restores would break its other clients. "
            "For this command, set STATECAST_DATABASE_URL to the Postgres server itself."
        )


def _address(database: Database) -> tuple[str, dict[str, str]]:
    """The password goes by the environment, as any user can read a command line."""
    _, given = database.engine.dialect.create_connect_args(database.url)
    options = {name: value for name, value in given.items() if isinstance(value, str | int)}
    password = {"PGPASSWORD": str(options.pop("password"))} if "password" in options else {}
    return f"--dbname={make_conninfo('', **options)}", {**os.environ, **password}


def _run(program: str, *arguments: str, environment: dict[str, str] | None = None) -> str:
    ended = subprocess.run(
        [_find(program), "--no-password", *arguments], capture_output=True, env=environment
    )
    if ended.returncode:
        raise UnusableDatabase(f"{program} failed: {_one_line(ended.stderr)}.")
    return ended.stdout.decode(errors="replace")


def _find(program: str) -> str:
    if found := shutil.which(program):
        return found
    raise UnusableDatabase(
        f"{program} is not on the PATH. Install Postgres's client programs, of the server's version, "
        "or run them in the server's own container, as docs/operations.md shows under Backups."
    )


def _one_line(output: bytes) -> str:
    return " ".join(output.decode(errors="replace").split())[:500].rstrip(".")
