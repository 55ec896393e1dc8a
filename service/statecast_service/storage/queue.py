"""The DBOS queues. The names here are in stored rows, so they stay as they are."""

import time
from contextvars import Context
from enum import StrEnum

import sqlalchemy as sa
from dbos import DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions

from statecast.jobs.contract import Plan
from statecast_service.storage.database import Database
from statecast_service.storage.dbos_internals import first_waiting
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
        self._database = database
        self._first_waiting = first_waiting(database)

    def has_waiting(self, lane: Lane) -> bool:
        """Cheap enough for an idle worker to ask many times a second."""
        with self._database.reading() as connection:
            return connection.execute(self._first_waiting, {"lane": lane.value}).first() is not None

    def enqueue(self, connection: sa.Connection, job_id: str, plan: Plan, parts: int) -> None:
        """Queue a job, or its first `parts`, in the caller's transaction: there is never a job without tasks.

        Tasks are taken in the order in which they would end if each job had a process to itself. A short job
        therefore overtakes a long one, but only for as long as that one would take.
        """
        tasks = [Task(job_id, part) for part in range(parts)] or [Task(job_id)]
        for count, task in enumerate(tasks, 1):
            self.put(connection, task, Lane.of(plan), ends_after=plan.seconds * count / max(1, plan.parts))

    def put(self, connection: sa.Connection, task: Task, lane: Lane, ends_after: float = 0) -> None:
        """A task that is on this lane already is left as it is."""
        ends_at = time.time() - _PRIORITY_EPOCH + min(_LONGEST_DEFERRAL_SECONDS, ends_after)
        options: EnqueueOptions = {
            "workflow_name": WORKFLOW,
            "workflow_id": workflow_id(task, lane),
            "queue_name": lane.value,
            "app_version": APPLICATION_VERSION,
            "priority": max(1, int(ends_at)),
        }
        # DBOS lets no workflow enqueue, as a replay would do it twice. With a fixed id that does no harm, and
        # an empty context keeps the calling task out of it.
        Context().run(lambda: self._client.enqueue_in_transaction(connection, options, *task, lane.value))


def workflow_id(task: Task, lane: Lane) -> str:
    """The job's id, then the part's number or else the lane."""
    return f"{task.job_id}/{lane if task.part is None else task.part}"


def job_id_of(its_workflow_id: str) -> str:
    return its_workflow_id.partition("/")[0]
