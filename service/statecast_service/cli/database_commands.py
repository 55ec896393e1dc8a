"""Commands that look after the database that STATECAST_DATABASE_URL names."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from statecast_service.cli.terminal import say

if TYPE_CHECKING:
    from statecast_service.storage.database import Database

File = Annotated[Path, Argument(metavar="FILE", help="The backup.")]


def backup(file: File) -> None:
    """Copy the service's database to a file, even while the service runs.

    The database is the one that STATECAST_DATABASE_URL names. On Postgres this needs pg_dump.
    """
    from statecast_service.storage import backups

    with _database() as database:
        backups.back_up(database, file)
        say(f"Backed up {database} to {file}, in {file.stat().st_size:,} bytes.")


def restore(
    file: File,
    replace: Annotated[bool, Option("--replace", help="On Postgres, drop what the database holds.")] = False,
) -> None:
    """Put a backup in place of the service's database. Stop the service first.

    The database is the one that STATECAST_DATABASE_URL names. On Postgres this needs pg_restore and psql.
    """
    from statecast_service.storage import backups

    with _database() as database:
        kept = backups.restore(database, file, replace=replace)
        say(f"Restored {file} to {database}." + (f" What was there is kept as {kept}." if kept else ""))


def migrate() -> None:
    """Bring the service's database to this release's format now, not at the next start."""
    from statecast_service.storage import migrate

    with _database() as database:
        changed = migrate.migrate(database)
        say(f"{database} {'has been brought' if changed else 'was already'} up to date.")


@contextmanager
def _database() -> Iterator["Database"]:
    from statecast_service.settings import load_settings
    from statecast_service.storage.database import Database

    settings = load_settings()
    database = Database(settings.database_url, settings.database_connections)
    try:
        yield database
    finally:
        database.engine.dispose()
