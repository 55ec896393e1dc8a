"""A backup of SQLite is a database file that needs no log beside it."""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from statecast.errors import InvalidInput
from statecast_service.storage.backups.drafts import draft_of
from statecast_service.storage.database import Database
from statecast_service.storage.errors import Conflict, UnusableDatabase
from statecast_service.storage.migrate import is_ours, require_known
from statecast_service.storage.tables import IN_EVERY_FORMAT

_MAGIC = b"SQLite format 3\0"
_JOURNAL_MODE = slice(18, 20)
"""In the header: ones in a backup, and twos in a database that the service has used."""


def is_backup(file: Path) -> bool:
    with file.open("rb") as opened:
        header = opened.read(20)
    if not header.startswith(_MAGIC) or header[_JOURNAL_MODE] != b"\1\1":
        return False
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)) as connection,
    ):
        names = {name for [name] in connection.execute("SELECT name FROM sqlite_master")}
        return names.issuperset(IN_EVERY_FORMAT)
    return False


def dump(database: Database, file: Path) -> None:
    """`VACUUM INTO` reads one snapshot. SQLite's own `.backup` starts again at every write."""
    if _path(database).exists():
        with database.reading() as connection:
            if is_ours(connection):
                connection.exec_driver_sql("VACUUM INTO ?", (str(file),))
                return
    raise UnusableDatabase(
        f"There is no statecast database at {_path(database)}. Set STATECAST_DATABASE_URL."
    )


def restore(database: Database, file: Path) -> Path | None:
    target = _path(database)
    if file.resolve() == target:
        raise InvalidInput(f"{file} is the database itself. Name the backup.")
    with draft_of(target) as draft:
        shutil.copyfile(file, draft)
        with suppress(FileNotFoundError):  # A database that was only copied has its last commits here.
            shutil.copyfile(f"{file}-wal", f"{draft}-wal")
        _check(draft, file)
        kept = None
        if target.exists():
            _require_unused(target)
            _copy_access(target, draft)
            kept = Path(f"{target}.replaced-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}")
        _set_aside(target, kept)
    return kept


def _path(database: Database) -> Path:
    return Path(str(database.url.database)).resolve()


def _check(copy: Path, file: Path) -> None:
    try:
        with closing(sqlite3.connect(copy)) as connection:
            [verdict] = connection.execute("PRAGMA integrity_check(1)").fetchone()
            [revision] = connection.execute("SELECT max(version_num) FROM alembic_version").fetchone()
    except sqlite3.Error as error:
        verdict = str(error)
    if verdict != "ok":
        cause = " ".join(verdict.split())
        raise InvalidInput(f"{file} is not a whole SQLite backup of statecast: {cause}. Nothing was changed.")
    require_known(revision, f"The backup {file}")


def _require_unused(target: Path) -> None:
    """Any open connection, even an idle one, stops an exclusive lock. Damage is no reason to refuse."""
    try:
        with closing(sqlite3.connect(target, timeout=0.5)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        if error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise Conflict(f"{target} is in use. Stop the API and the workers, then restore.") from None


def _copy_access(source: Path, file: Path) -> None:
    """So that the service can still open a file that root restored."""
    shutil.copymode(source, file)
    with suppress(OSError, AttributeError):
        os.chown(file, source.stat().st_uid, source.stat().st_gid)


def _set_aside(target: Path, kept: Path | None) -> None:
    """The old log must go too. SQLite would replay it into the restored file, and corrupt that."""
    for suffix in ("", "-wal", "-shm", "-journal"):
        with suppress(FileNotFoundError):
            if kept:
                Path(f"{target}{suffix}").rename(f"{kept}{suffix}")
            else:
                Path(f"{target}{suffix}").unlink()
