"""A backup is one file, holding the whole database as it stood at one moment."""

from pathlib import Path

import sqlalchemy as sa

from statecast.errors import InvalidInput
from statecast_service.storage.backups import postgres, sqlite
from statecast_service.storage.backups.drafts import draft_of
from statecast_service.storage.database import Database, cause_of
from statecast_service.storage.errors import Unavailable, UnusableDatabase


def back_up(database: Database, file: Path) -> None:
    """Safe while the service runs. The file appears, or replaces an earlier backup, only once it is whole."""
    file, kind = file.resolve(), sqlite if database.is_sqlite else postgres
    if file.exists() and not (file.is_file() and (not file.stat().st_size or kind.is_backup(file))):
        raise InvalidInput(f"{file} is there already, and is not an earlier backup. Name another file.")
    try:
        with draft_of(file) as draft:
            kind.dump(database, draft)
            draft.chmod(0o600)
    except (Unavailable, sa.exc.DBAPIError) as error:
        raise UnusableDatabase(f"Cannot back up {database}: {cause_of(error).rstrip('.?')}.") from None


def restore(database: Database, file: Path, *, replace: bool = False) -> Path | None:
    """Make the database what the backup holds, or change nothing. Returns where a replaced file is kept."""
    file.stat()  # So that a missing file is called that.
    try:
        if database.is_sqlite:
            return sqlite.restore(database, file)
        postgres.restore(database, file, replace=replace)
        return None
    except (Unavailable, sa.exc.DBAPIError) as error:
        raise UnusableDatabase(f"Cannot restore to {database}: {cause_of(error).rstrip('.?')}.") from None
