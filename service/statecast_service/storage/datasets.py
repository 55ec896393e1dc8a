"""Stored datasets. They never change, so their content is cached."""

import threading
from contextlib import suppress
from datetime import UTC, date, datetime

import sqlalchemy as sa
from cachetools import LRUCache

from statecast.data.dataset import Dataset
from statecast_service.storage import tables
from statecast_service.storage.database import Database
from statecast_service.storage.errors import NotFound
from statecast_service.storage.formats import DatasetContent, PackedDataset, pack_dataset
from statecast_service.storage.records import DatasetRecord, is_id, repeatable_id
from statecast_service.storage.results import cut, joined
from statecast_service.storage.rows import Rows, checked_name
from statecast_service.storage.sharing import Shared

_CACHE_BYTES = 128 * 2**20
_CONTENT = (
    sa.select(tables.dataset_pieces.c.content, tables.datasets.c.vintage, tables.datasets.c.name)
    .join_from(tables.datasets, tables.dataset_pieces)
    .where(tables.datasets.c.id == sa.bindparam("id"))
    .order_by(tables.dataset_pieces.c.number)
)


class Datasets(Rows[DatasetRecord]):
    """`get` and `list` leave the values unread."""

    def __init__(self, database: Database) -> None:
        super().__init__(database, tables.datasets, DatasetRecord, tables.pins.c.dataset_id)
        self._cache: LRUCache[str, DatasetContent] = LRUCache(_CACHE_BYTES, lambda kept: len(kept.content))
        self._cache_lock = threading.Lock()
        self._loaded: Shared[Dataset] = Shared()

    def add(
        self,
        dataset: Dataset,
        name: str | None = None,
        vintage: date | None = None,
        *,
        idempotency_key: str | None = None,
        owner: str | None = None,
    ) -> DatasetRecord:
        """With a key, a repeat gives the first one's record."""
        packed = pack_dataset(dataset)
        its_id = repeatable_id("data", idempotency_key, packed.content, name, vintage)
        pieces = cut(packed.content)
        with suppress(sa.exc.IntegrityError), self._database.writing() as connection:
            return insert_dataset(connection, its_id, packed, pieces, checked_name(name), vintage, owner)
        return self.get(its_id)

    def load(self, dataset_id: str) -> Dataset:
        """With its values."""
        self.get(dataset_id)  # Another process may have deleted what this one has cached.
        return self._loaded.get(dataset_id, lambda: self.content(dataset_id).unpack())

    def content(self, dataset_id: str) -> DatasetContent:
        """It may outlive the dataset, so a job relies on its pin and not on this."""
        with self._cache_lock:
            stored = self._cache.get(dataset_id)
        if stored is None:
            stored = self._read_content(dataset_id)
            if len(stored.content) <= _CACHE_BYTES:
                with self._cache_lock:
                    self._cache[dataset_id] = stored
        return stored

    def delete(self, its_id: str) -> None:
        super().delete(its_id)
        with self._cache_lock:
            self._cache.pop(its_id, None)

    def list(self, limit: int, before: int | None = None, name: str | None = None) -> list[DatasetRecord]:
        """Newest first, from below the position `before`."""
        return self._page(limit, before, [] if name is None else [self._table.c.name == checked_name(name)])

    def _read_content(self, dataset_id: str) -> DatasetContent:
        with self._database.reading() as connection:
            rows = connection.execute(_CONTENT, {"id": dataset_id}).all() if is_id(dataset_id) else []
        if not rows:
            raise NotFound.no("dataset", dataset_id)
        return DatasetContent(joined(row.content for row in rows), rows[0].vintage, rows[0].name)


def insert_dataset(
    connection: sa.Connection,
    dataset_id: str,
    packed: PackedDataset,
    pieces: list[bytes],
    name: str | None,
    vintage: date | None,
    owner: str | None,
) -> DatasetRecord:
    """Within the caller's transaction. `pieces` is the content, cut before any lock was taken."""
    now = datetime.now(UTC)
    row = {
        "id": dataset_id,
        "name": name,
        "vintage": vintage,
        "created_at": now,
        "owner": owner,
        "series": packed.series,
        "warnings": packed.warnings,
    }
    position = connection.execute(
        tables.datasets.insert().returning(tables.datasets.c.position), row
    ).scalar_one()
    rows = [{"dataset_id": dataset_id, "number": n, "content": piece} for n, piece in enumerate(pieces)]
    connection.execute(tables.dataset_pieces.insert(), rows)
    return DatasetRecord(position, dataset_id, name, vintage, now, packed.series, packed.warnings, owner)
