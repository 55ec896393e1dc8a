"""Deleting what is no longer needed. Every worker does it, and they do not get in each other's way."""

import logging
from datetime import UTC, datetime, timedelta

from dbos import DBOS

from statecast_service.storage.queue import job_id_of
from statecast_service.storage.store import Store
from statecast_service.worker.failures import JobFailed

log = logging.getLogger(__name__)

_BATCH = 500
"""Small enough that SQLite's one writer is never held for long."""
_ENDED = ["SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]


def prune_queue_history(store: Store) -> None:
    """A job's own rows are its record, so DBOS need keep nothing of a task that is over.

    A task that DBOS itself gave up on will never run, so its job has to fail with it.
    """
    while ended := DBOS.list_workflows(status=_ENDED, limit=_BATCH, load_input=False, load_output=False):
        for task in ended:
            job_id = job_id_of(task.workflow_id)
            if task.status != "SUCCESS" and store.attempts.fail(job_id, JobFailed.internal().failure):
                log.error("job failed in the queue", extra={"job_id": job_id, "queue_status": task.status})
        DBOS.delete_workflows([task.workflow_id for task in ended])
        if len(ended) < _BATCH:
            return


def expire_jobs(store: Store, retention_days: float) -> None:
    """Delete the jobs that ended longer ago than this."""
    ended_before = datetime.now(UTC) - timedelta(days=retention_days)
    while count := store.jobs.expire(ended_before, _BATCH):
        log.info("old jobs deleted", extra={"jobs": count})
