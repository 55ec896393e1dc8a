"""Stored models. The catalog's are not among them."""

from datetime import UTC, datetime

from statecast.jobs.contract import Json
from statecast_service.storage import tables
from statecast_service.storage.database import Database
from statecast_service.storage.records import ModelRecord, new_id
from statecast_service.storage.rows import Rows, checked_name


class Models(Rows[ModelRecord]):
    """Definitions that the caller has checked."""

    def __init__(self, database: Database) -> None:
        super().__init__(database, tables.models, ModelRecord, tables.pins.c.model_id)

    def add(self, definition: Json, name: str | None = None) -> ModelRecord:
        row = {
            "id": new_id("model"),
            "name": checked_name(name),
            "created_at": datetime.now(UTC),
            "definition": definition,
        }
        with self._database.writing() as connection:
            return ModelRecord(*connection.execute(self._table.insert().returning(*self._columns), row).one())

    def list(self, limit: int, before: int | None = None) -> list[ModelRecord]:
        """Newest first, from below the position `before`."""
        return self._page(limit, before, [])
