"""Stored models. The catalog's are not among them."""

from contextlib import suppress
from datetime import UTC, datetime

import sqlalchemy as sa

from statecast.data.archive import pack_json
from statecast.jobs.contract import Json
from statecast_service.storage import tables
from statecast_service.storage.database import Database
from statecast_service.storage.records import ModelRecord, repeatable_id
from statecast_service.storage.rows import Rows, checked_name


class Models(Rows[ModelRecord]):
    """Definitions that the caller has checked."""

    def __init__(self, database: Database) -> None:
        super().__init__(database, tables.models, ModelRecord, tables.pins.c.model_id)

    def add(
        self,
        definition: Json,
        name: str | None = None,
        *,
        idempotency_key: str | None = None,
        owner: str | None = None,
    ) -> ModelRecord:
        """With a key, a repeat gives the first one's record."""
        its_id = repeatable_id("model", idempotency_key, pack_json(definition), name)
        row = {
            "id": its_id,
            "name": checked_name(name),
            "created_at": datetime.now(UTC),
            "definition": definition,
            "owner": owner,
        }
        with suppress(sa.exc.IntegrityError), self._database.writing() as connection:
            return ModelRecord(*connection.execute(self._table.insert().returning(*self._columns), row).one())
        return self.get(its_id)

    def list(self, limit: int, before: int | None = None) -> list[ModelRecord]:
        """Newest first, from below the position `before`."""
        return self._page(limit, before, [])
