"""The schema as it is now. A test holds it equal to what the migrations build."""

import json
from datetime import UTC, datetime
from typing import Any, TypeVar

import sqlalchemy as sa

from statecast_service.storage.errors import TooLargeToStore

MOST_VALUE_BYTES = 200_000_000
"""`pg_dump` fails on a row that takes over a gigabyte as text, which can be twice its size. No row has more
than two large values. Results, fits and datasets' values are in pieces, and so are not held to this."""

IN_EVERY_FORMAT = ("alembic_version", "jobs", "pins", "totals")
"""The tables by which a database or a backup is known to be statecast's."""

_Value = TypeVar("_Value", str, bytes)
_EARLIEST = datetime(2, 1, 1, tzinfo=UTC)
_LATEST = datetime(9998, 1, 1, tzinfo=UTC)


class Moment(sa.TypeDecorator[datetime]):
    """A time in UTC. SQLite keeps no zone, so it is put back on reading."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        aware = value if value.tzinfo else value.replace(tzinfo=UTC)
        # A filter may give the year 1 or 9999, which a change of zone would overflow.
        return max(_EARLIEST, min(aware, _LATEST)).astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class JsonText(sa.TypeDecorator[Any]):
    """JSON in ASCII, so that any text at all comes back as it went in, with keys in their order."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> str | None:
        return None if value is None else _bounded(json.dumps(value, separators=(",", ":")))

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> Any:
        return None if value is None else json.loads(value)


class Blob(sa.TypeDecorator[bytes]):
    """Bytes, no more of them than a backup can read."""

    impl = sa.LargeBinary
    cache_ok = True

    def process_bind_param(self, value: bytes | None, dialect: sa.Dialect) -> bytes | None:
        return None if value is None else _bounded(value)


def _bounded(value: _Value) -> _Value:
    if len(value) > MOST_VALUE_BYTES:
        raise TooLargeToStore(
            f"This would store {len(value):,} bytes as one value, past the limit of {MOST_VALUE_BYTES:,} "
            "for a request, a model, a refit or a dataset's list of series. "
            "Upload data as a dataset, or ask for less."
        )
    return value


def _identity() -> list[sa.Column[Any]]:
    return [
        sa.Column("position", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("created_at", Moment, nullable=False),
        sa.Column("owner", sa.Text),
    ]


def _job_id(**options: Any) -> sa.Column[str]:
    return sa.Column(
        "job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), nullable=False, **options
    )


metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)

datasets = sa.Table(
    "datasets",
    metadata,
    *_identity(),
    sa.Column("name", sa.Text),
    sa.Column("vintage", sa.Date),
    sa.Column("series", JsonText, nullable=False),
    sa.Column("warnings", JsonText, nullable=False),
    sqlite_autoincrement=True,
)

dataset_pieces = sa.Table(
    "dataset_pieces",
    metadata,
    sa.Column("dataset_id", sa.Text, sa.ForeignKey("datasets.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("content", Blob, nullable=False),
)

models = sa.Table(
    "models",
    metadata,
    *_identity(),
    sa.Column("name", sa.Text),
    sa.Column("definition", JsonText, nullable=False),
    sqlite_autoincrement=True,
)

# This row changes while a job runs, so whatever is large lives in the tables below it.
jobs = sa.Table(
    "jobs",
    metadata,
    *_identity(),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("progress", JsonText),
    sa.Column("started_at", Moment),
    sa.Column("finished_at", Moment, index=True),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("version", sa.Text, nullable=False),
    sa.Column("error", JsonText),
    sa.Column("key_digest", sa.Text, unique=True),
    sa.Column("fingerprint", sa.Text),
    sa.Column("request_id", sa.Text),
    sa.Column("worker_id", sa.Text),
    sa.Column("parts", sa.Integer, nullable=False),
    sa.Column("label", sa.Text),
    sa.Column("headline", JsonText),
    sa.Column("webhook", sa.Text),
    sa.Column("delivery", JsonText),
    sa.Index(None, "status", "position"),
    sa.Index(None, "label", "position"),
    sqlite_autoincrement=True,
)

requests = sa.Table(
    "requests",
    metadata,
    _job_id(primary_key=True),
    sa.Column("request", Blob, nullable=False),
    sa.Column("resolved", Blob, nullable=False),
)

outlines = sa.Table(
    "outlines",
    metadata,
    _job_id(primary_key=True),
    sa.Column("outline", JsonText, nullable=False),
)

result_pieces = sa.Table(
    "result_pieces",
    metadata,
    _job_id(primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("content", Blob, nullable=False),
)

# Each is kept from when it is queued until its job ends. `output` is null until the part is done, and
# empty if it was done by an earlier release.
parts = sa.Table(
    "parts",
    metadata,
    _job_id(primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("seconds", sa.Double, nullable=False),
    sa.Column("output", Blob),
)

# What each unfinished job reads, one thing a row. The foreign keys are what stop its deletion.
pins = sa.Table(
    "pins",
    metadata,
    _job_id(index=True),
    sa.Column("dataset_id", sa.Text, sa.ForeignKey("datasets.id"), index=True),
    sa.Column("model_id", sa.Text, sa.ForeignKey("models.id"), index=True),
    sa.Column("parent_id", sa.Text, sa.ForeignKey("jobs.id"), index=True),
)

# Webhooks still to be told. There is no foreign key, as the news of a job's end outlives the job.
deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("job_id", sa.Text, primary_key=True),
    sa.Column("address", sa.Text, nullable=False),
    sa.Column("job", JsonText, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("due_at", sa.Double, nullable=False, index=True),
)

# A revoked key keeps its row, so that revoking the last one does not open the service to everybody.
keys = sa.Table(
    "keys",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("revoked_at", Moment),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("machine", sa.Text, nullable=False),
    sa.Column("pid", sa.Integer, nullable=False),
    sa.Column("processes", sa.Integer, nullable=False),
    sa.Column("alive_until", sa.Double, nullable=False),
)

# Jobs that ended, by the bucket of their running time. Deleting jobs leaves it alone, so counters only rise.
totals = sa.Table(
    "totals",
    metadata,
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("status", sa.Text, primary_key=True),
    sa.Column("bucket", sa.Integer, primary_key=True),
    sa.Column("jobs", sa.BigInteger, nullable=False),
    sa.Column("seconds", sa.Double, nullable=False),
)
