"""What datasets, models and jobs have in common: each is fetched by id, listed newest first, and pinned."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any, Generic, TypeVar

import sqlalchemy as sa

from statecast.errors import InvalidInput, listing, quote
from statecast_service.storage import tables
from statecast_service.storage.database import Database
from statecast_service.storage.errors import Conflict, NotFound
from statecast_service.storage.records import DatasetRecord, JobRecord, ModelRecord, is_id

_Record = TypeVar("_Record", DatasetRecord, ModelRecord, JobRecord)
_LAST_POSITION = 2**63 - 1


class Rows(Generic[_Record]):
    """One table, read as records."""

    def __init__(
        self, database: Database, table: sa.Table, record: type[_Record], pin: sa.Column[str]
    ) -> None:
        self._database = database
        self._table = table
        self._record: type[_Record] = record
        self._pin = pin
        self._noun = table.name.removesuffix("s")
        self._columns: list[sa.ColumnElement[Any]] = [table.c[field.name] for field in fields(record)]
        self._by_id = sa.select(*self._columns).where(table.c.id == sa.bindparam("id"))

    def get(self, its_id: str) -> _Record:
        """The record, or `NotFound`."""
        return self._record(*self._one(self._by_id, its_id))

    def delete(self, its_id: str) -> None:
        """Raises `Conflict` while an unfinished job needs it."""
        self.get(its_id)
        try:
            with self._database.writing() as connection:
                connection.execute(self._table.delete().where(self._table.c.id == its_id))
        except sa.exc.IntegrityError:
            with self._database.reading() as connection:
                users = connection.scalars(sa.select(tables.pins.c.job_id).where(self._pin == its_id)).all()
            raise Conflict(
                f"The {self._noun} {quote(its_id)} is needed by unfinished jobs: {listing(users)}. "
                "Wait for them or cancel them, then delete it."
            ) from None

    def _one(self, query: sa.Executable, its_id: str) -> Any:
        if is_id(its_id):
            with self._database.reading() as connection:
                if row := connection.execute(query, {"id": its_id}).first():
                    return row
        raise NotFound.no(self._noun, its_id)

    def _page(
        self, limit: int, before: int | None, filters: Iterable[sa.ColumnElement[bool]]
    ) -> list[_Record]:
        position = self._table.c.position
        query = sa.select(*self._columns).where(*filters).order_by(position.desc()).limit(limit)
        if before is not None:
            query = query.where(position < max(0, min(before, _LAST_POSITION)))
        with self._database.reading() as connection:
            return [self._record(*row) for row in connection.execute(query)]


def checked_name(name: str | None) -> str | None:
    """Refuse what a text column cannot hold on every database."""
    if name and any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in name):
        raise InvalidInput(
            f"`name` is {quote(name)}, which holds a character that is not text. Leave it out."
        )
    return name
