"""The one way in which a job ends, whoever ends it."""

from datetime import UTC, datetime

import sqlalchemy as sa

from statecast_service.storage.records import UNFINISHED, Status
from statecast_service.storage.tables import deliveries, jobs, parts, pins
from statecast_service.storage.totals import count_ending

IS_UNFINISHED = sa.and_(
    jobs.c.id == sa.bindparam("job"), sa.or_(*(jobs.c.status == status for status in UNFINISHED))
)
"""Picks the job whose id is the parameter `job`, unless it has ended."""

_END = (
    jobs.update()
    .where(IS_UNFINISHED)
    .returning(jobs.c.kind, jobs.c.started_at, jobs.c.parts, jobs.c.label, jobs.c.owner, jobs.c.webhook)
)
_UNPIN = pins.delete().where(pins.c.job_id == sa.bindparam("job"))
_DROP_PARTS = parts.delete().where(parts.c.job_id == sa.bindparam("job"))


def end_job(connection: sa.Connection, job_id: str, status: Status, **columns: object) -> bool:
    """End a job unless it has ended, and say whether this call did. A job may run twice, but it ends once."""
    now = datetime.now(UTC)
    job = connection.execute(_END, {"job": job_id, "status": status, "finished_at": now, **columns}).first()
    if job is None:
        return False
    connection.execute(_UNPIN, {"job": job_id})
    if job.parts:
        connection.execute(_DROP_PARTS, {"job": job_id})
    if job.webhook:  # In this transaction, so that no crash can come between the end and the news of it.
        news = {"id": job_id, "kind": job.kind, "status": status, "label": job.label, "owner": job.owner}
        row = {"job_id": job_id, "address": job.webhook, "job": news | {"finished_at": now.isoformat()}}
        connection.execute(deliveries.insert(), row | {"attempts": 0, "due_at": 0})
    count_ending(connection, job.kind, status, max(0.0, (now - (job.started_at or now)).total_seconds()))
    return True
