"""Bring a database to this release's schema at start-up. Any number of processes may do so at once."""

import logging
import time

import sqlalchemy as sa

from statecast.errors import quote
from statecast.version import __version__
from statecast_service.storage.database import Database, cause_of, is_outage
from statecast_service.storage.dbos_internals import migrate_queue
from statecast_service.storage.errors import Unavailable, UnusableDatabase
from statecast_service.storage.tables import IN_EVERY_FORMAT

log = logging.getLogger(__name__)

REVISIONS = ("0001", "0002", "0003")
"""Every migration, oldest first. Listed here so that an ordinary start need not load Alembic."""
SCRIPTS = "statecast_service.storage:migrations"

_PATIENCE_SECONDS = 30
_PASSING_CAUSES = (
    "refused",
    "starting up",
    "shutting down",
    "not yet accepting",
    "timeout",
    "locked",
    "cannot connect",
)


def migrate(database: Database) -> bool:
    """Create or upgrade the tables, waiting a while for a server that is starting. Says whether it had to."""
    give_up_at = time.monotonic() + _PATIENCE_SECONDS
    waiting = False
    while True:
        try:
            return _migrate(database)
        except (Unavailable, sa.exc.DBAPIError) as error:
            cause = cause_of(error)
            passing = is_outage(error) and any(words in cause for words in _PASSING_CAUSES)
            if not passing or time.monotonic() > give_up_at:
                raise UnusableDatabase(
                    f"Cannot use the database {database}: {cause.rstrip('.?')}. Check STATECAST_DATABASE_URL."
                ) from None
        if not waiting:
            log.warning("waiting for the database", extra={"database": str(database), "cause": cause})
        waiting = True
        time.sleep(0.25)


def _migrate(database: Database) -> bool:
    with database.changing_schema() as connection:
        revision = _revision_of(connection)
        require_known(revision, f"The database {database}")
        if revision != REVISIONS[-1]:
            if revision:
                log.info("migrating the database", extra={"from": revision, "to": REVISIONS[-1]})
            _upgrade(connection)
    migrate_queue(database)
    return revision != REVISIONS[-1]


def require_known(revision: str | None, what: str) -> None:
    """Refuse the schema of a later release."""
    if revision is not None and revision not in REVISIONS:
        raise UnusableDatabase(
            f"{what} was written by a newer release of statecast: its schema is "
            f"{quote(revision)}, and release {__version__} reads up to {quote(REVISIONS[-1])}. "
            "Upgrade statecast, or restore a backup from before the upgrade. Nothing was changed."
        )


def is_ours(connection: sa.Connection) -> bool:
    """Whether some release of statecast has used the database. Many programs have an `alembic_version`."""
    return all(map(sa.inspect(connection).has_table, IN_EVERY_FORMAT))


def _revision_of(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))


def _upgrade(connection: sa.Connection) -> None:
    from alembic import command, config

    scripts = config.Config(attributes={"connection": connection})
    scripts.set_main_option("script_location", SCRIPTS)
    command.upgrade(scripts, "head")
