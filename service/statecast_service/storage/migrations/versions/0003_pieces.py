"""Results, fits and datasets' values, each of which was one value, as bounded and compressed pieces.

While each result is at hand, its job gets the headline that lists show.
"""

import json

import sqlalchemy as sa
from alembic import op

from statecast_service.storage.headlines import headline_of
from statecast_service.storage.results import cut, joined, pack_result

revision = "0003"
down_revision = "0002"

_SET_HEADLINE = sa.text("UPDATE jobs SET headline = :headline WHERE id = :id")
_SLICE_BYTES = 128 * 2**20
"""Postgres cannot send a value of more than half a gigabyte, though it can store one."""


def upgrade() -> None:
    outlines = op.create_table(
        "outlines",
        sa.Column("job_id", sa.Text, nullable=False),
        sa.Column("outline", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("job_id", name="pk_outlines"),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_outlines_job_id", ondelete="CASCADE"),
    )
    result_pieces = _create_pieces("result_pieces", "job_id", "jobs.id")
    dataset_pieces = _create_pieces("dataset_pieces", "dataset_id", "datasets.id")
    connection = op.get_bind()

    sizes = connection.execute(sa.text("SELECT job_id, length(result), length(fit) FROM results")).all()
    for job_id, result_size, fit_size in sizes:
        result = _read("result", "results", "job_id", job_id, result_size)
        fit = None if fit_size is None else _read("fit", "results", "job_id", job_id, fit_size)
        packed = pack_result(result, fit)
        connection.execute(outlines.insert(), {"job_id": job_id, "outline": json.dumps(packed.outline)})
        _write(result_pieces, {"job_id": job_id}, packed.pieces)
        summary = json.loads(joined(packed.pieces[slice(*packed.outline["summary"])]))
        connection.execute(_SET_HEADLINE, {"id": job_id, "headline": json.dumps(headline_of(summary))})
    op.drop_table("results")

    for its_id, size in connection.execute(sa.text("SELECT id, length(content) FROM datasets")).all():
        _write(dataset_pieces, {"dataset_id": its_id}, cut(_read("content", "datasets", "id", its_id, size)))
    op.execute("ALTER TABLE datasets DROP COLUMN content")

    # One backtest must not mix the models of two releases. An empty output is computed again.
    empty = sa.text("UPDATE parts SET output = :empty, seconds = 0 WHERE output IS NOT NULL")
    connection.execute(empty, {"empty": b""})


def _create_pieces(name: str, key: str, parent: str) -> sa.Table:
    return op.create_table(
        name,
        sa.Column(key, sa.Text, nullable=False),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint(key, "number", name=f"pk_{name}"),
        sa.ForeignKeyConstraint([key], [parent], name=f"fk_{name}_{key}", ondelete="CASCADE"),
    )


def _read(column: str, table: str, key: str, its_id: str, size: int) -> bytearray:
    query = sa.text(f"SELECT substr({column}, :start, {_SLICE_BYTES}) FROM {table} WHERE {key} = :id")
    content = bytearray()
    for start in range(1, size + 1, _SLICE_BYTES):
        content += op.get_bind().execute(query, {"start": start, "id": its_id}).scalar_one()
    return content


def _write(table: sa.Table, key: dict[str, str], pieces: list[bytes]) -> None:
    rows = [key | {"number": number, "content": piece} for number, piece in enumerate(pieces)]
    op.get_bind().execute(table.insert(), rows)
