"""Figures for metrics. They come from the database, so that any API process reports every worker."""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass

import sqlalchemy as sa

from statecast_service.storage import tables
from statecast_service.storage.records import UNFINISHED, Status

BUCKET_SECONDS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3600.0, float("inf"))
"""The upper bounds of running times. Rows are stored by their index in this."""

_COUNT = sa.text(
    "INSERT INTO totals (kind, status, bucket, jobs, seconds) VALUES (:kind, :status, :bucket, 1, :seconds) "
    "ON CONFLICT (kind, status, bucket) "
    "DO UPDATE SET jobs = totals.jobs + 1, seconds = totals.seconds + excluded.seconds"
)


@dataclass(frozen=True)
class Durations:
    """The jobs of one kind that ever ended in one way, deleted ones included."""

    buckets: list[tuple[float, int]]
    """Each upper bound, and the jobs that ran no longer than it."""
    seconds: float

    @property
    def count(self) -> int:
        return self.buckets[-1][1]


@dataclass(frozen=True)
class Figures:
    """Both mappings are by kind and status."""

    unfinished: dict[tuple[str, Status], int]
    ended: dict[tuple[str, Status], Durations]
    workers: int
    processes: int


def count_ending(connection: sa.Connection, kind: str, status: Status, seconds: float) -> None:
    """Within the transaction that ends the job, so that each counts once."""
    bucket = bisect_left(BUCKET_SECONDS, seconds)
    connection.execute(_COUNT, {"kind": kind, "status": status, "bucket": bucket, "seconds": seconds})


def unfinished(connection: sa.Connection, shown: sa.ColumnElement[str]) -> dict[tuple[str, Status], int]:
    stored = tables.jobs.c
    jobs = sa.select(stored.kind, shown.label("status")).where(stored.status.in_(UNFINISHED)).subquery().c
    rows = connection.execute(sa.select(jobs.kind, jobs.status, sa.func.count()).group_by(*jobs))
    return {(kind, status): count for kind, status, count in rows}


def ended(connection: sa.Connection) -> dict[tuple[str, Status], Durations]:
    groups = defaultdict(list)
    for row in connection.execute(tables.totals.select()):
        groups[row.kind, row.status].append(row)
    return {
        key: Durations(
            [
                (bound, sum(row.jobs for row in rows if row.bucket <= i))
                for i, bound in enumerate(BUCKET_SECONDS)
            ],
            sum(row.seconds for row in rows),
        )
        for key, rows in groups.items()
    }
