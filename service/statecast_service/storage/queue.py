"""The sending side of the DBOS queues. The names here are in stored rows, so they stay as they are."""

import time
from enum import StrEnum

import sqlalchemy as sa
from dbos import DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions

from statecast.jobs.contract import Plan
from statecast_service.storage.database import Database
from statecast_service.storage.records import Task

APPLICATION = "statecast"
APPLICATION_VERSION = "1"
"""Not the release's number: DBOS gives a queued job only to workers of the version that it names."""
WORKFLOW = "run_task"
QUICK_SECONDS = 2.0

_PRIORITY_EPOCH = 1_700_000_000
"""Priorities are 32-bit, and seconds counted from here fit until 2091."""
_LONGEST_DEFERRAL_SECONDS = 3600


class Lane(StrEnum):
    """A queue. Each worker keeps a process that slow jobs may not take."""

    QUICK = "quick"
    SLOW = "slow"

    @classmethod
    def of(cls, plan: Plan) -> "Lane":
        return cls.QUICK if plan.seconds <= QUICK_SECONDS and not plan.parts else cls.SLOW


class Queue:
    """Puts a job's tasks on a queue."""

    def __init__(self, database: Database) -> None:
        self._client = DBOSClient(
            system_database_engine=database.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=APPLICATION,
            lazy=True,
        )

    def enqueue(self, connection: sa.Connection, job_id: str, plan: Plan) -> None:
        """Within the caller's transaction, so that there is never a job without its tasks.

        Tasks are taken in the order in which they would end if each job had a process to itself. A short job
        therefore overtakes a long one, but only for as long as that one would take.
        """
        tasks = [Task(job_id, part) for part in range(plan.parts)] or [Task(job_id)]
        now = time.time() - _PRIORITY_EPOCH
        for count, task in enumerate(tasks, 1):
            ends_after = min(_LONGEST_DEFERRAL_SECONDS, plan.seconds * count / len(tasks))
            options: EnqueueOptions = {
                "workflow_name": WORKFLOW,
                "workflow_id": workflow_id(task),
                "queue_name": Lane.of(plan).value,
                "app_version": APPLICATION_VERSION,
                "priority": max(1, int(now + ends_after)),
            }
            self._client.enqueue_in_transaction(connection, options, *task)


def workflow_id(task: Task) -> str:
    """The job's id, with the part's number if it is one."""
    return task.job_id if task.part is None else f"{task.job_id}/{task.part}"
