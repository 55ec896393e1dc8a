"""Datasets, models, jobs and workers."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    _create_listed(
        "datasets",
        sa.Column("name", sa.Text),
        sa.Column("vintage", sa.Date),
        _required("series", sa.Text),
        _required("warnings", sa.Text),
        _required("content", sa.LargeBinary),
    )
    _create_listed("models", sa.Column("name", sa.Text), _required("definition", sa.Text))
    _create_jobs()
    _create_job_details()
    op.create_table(
        "workers",
        _required("id", sa.Text),
        _required("machine", sa.Text),
        _required("pid", sa.Integer),
        _required("processes", sa.Integer),
        _required("alive_until", sa.Double),
        sa.PrimaryKeyConstraint("id", name="pk_workers"),
    )
    op.create_table(
        "totals",
        _required("kind", sa.Text),
        _required("status", sa.Text),
        _required("bucket", sa.Integer),
        _required("jobs", sa.BigInteger),
        _required("seconds", sa.Double),
        sa.PrimaryKeyConstraint("kind", "status", "bucket", name="pk_totals"),
    )


def _create_jobs() -> None:
    _create_listed(
        "jobs",
        _required("kind", sa.Text),
        _required("status", sa.Text),
        sa.Column("progress", sa.Text),
        sa.Column("started_at", sa.DateTime(timezone=True)),
        sa.Column("finished_at", sa.DateTime(timezone=True)),
        _required("attempts", sa.Integer),
        _required("version", sa.Text),
        sa.Column("error", sa.Text),
        sa.Column("key_digest", sa.Text),
        sa.Column("fingerprint", sa.Text),
        sa.Column("request_id", sa.Text),
        sa.Column("worker_id", sa.Text),
        _required("parts", sa.Integer),
        sa.UniqueConstraint("key_digest", name="uq_jobs_key_digest"),
    )
    op.create_index("ix_jobs_status", "jobs", ["status", "position"])
    op.create_index("ix_jobs_finished_at", "jobs", ["finished_at"])


def _create_job_details() -> None:
    _create_owned(
        "requests",
        _required("request", sa.LargeBinary),
        _required("resolved", sa.LargeBinary),
        sa.PrimaryKeyConstraint("job_id", name="pk_requests"),
    )
    _create_owned(
        "results",
        _required("result", sa.LargeBinary),
        sa.Column("fit", sa.LargeBinary),
        sa.PrimaryKeyConstraint("job_id", name="pk_results"),
    )
    _create_owned(
        "parts",
        _required("number", sa.Integer),
        _required("attempts", sa.Integer),
        _required("seconds", sa.Double),
        sa.Column("output", sa.LargeBinary),
        sa.PrimaryKeyConstraint("job_id", "number", name="pk_parts"),
    )
    targets = {"dataset_id": "datasets.id", "model_id": "models.id", "parent_id": "jobs.id"}
    _create_owned(
        "pins",
        *(
            sa.Column(name, sa.Text, sa.ForeignKey(to, name=f"fk_pins_{name}"))
            for name, to in targets.items()
        ),
    )
    for column in ("job_id", *targets):
        op.create_index(f"ix_pins_{column}", "pins", [column])


def _create_listed(table: str, *rest: Any) -> None:
    op.create_table(
        table,
        _required("position", sa.BigInteger().with_variant(sa.Integer, "sqlite")),
        _required("id", sa.Text),
        _required("created_at", sa.DateTime(timezone=True)),
        *rest,
        sa.PrimaryKeyConstraint("position", name=f"pk_{table}"),
        sa.UniqueConstraint("id", name=f"uq_{table}_id"),
        sqlite_autoincrement=True,
    )


def _create_owned(table: str, *rest: Any) -> None:
    owner = sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name=f"fk_{table}_job_id", ondelete="CASCADE")
    op.create_table(table, _required("job_id", sa.Text), *rest, owner)


def _required(name: str, its_type: Any) -> sa.Column[Any]:
    return sa.Column(name, its_type, nullable=False)
