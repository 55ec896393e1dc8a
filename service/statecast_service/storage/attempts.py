"""Jobs as a worker sees them. A task may run more than once, so each write here is safe to repeat.

A transaction takes the job's row before any of its parts', which rules out deadlocks.
"""

from dataclasses import dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from statecast_service.storage.database import Database
from statecast_service.storage.datasets import insert_dataset
from statecast_service.storage.ending import IS_UNFINISHED, end_job
from statecast_service.storage.events import Event
from statecast_service.storage.formats import PackedOutcome
from statecast_service.storage.queue import Lane, Queue
from statecast_service.storage.records import Failure, Progress, Task
from statecast_service.storage.results import cut
from statecast_service.storage.tables import Moment, jobs, outlines, parts, pins, requests, result_pieces

MAX_ATTEMPTS = 3

_JOB = sa.bindparam("job", type_=sa.Text)
_IS_PART = sa.and_(parts.c.job_id == _JOB, parts.c.number == sa.bindparam("part"))
_UPDATE = jobs.update().where(IS_UNFINISHED)
_RUN = _UPDATE.values(
    status="running",
    worker_id=sa.bindparam("worker"),
    started_at=sa.func.coalesce(jobs.c.started_at, sa.bindparam("now", type_=Moment)),
).returning(jobs.c.kind, jobs.c.request_id, jobs.c.parts, jobs.c.attempts)
_START = _RUN.where(jobs.c.attempts < MAX_ATTEMPTS).values(attempts=jobs.c.attempts + 1, progress=None)
_PARTS_DONE = sa.select(sa.func.count(parts.c.output), sa.func.sum(parts.c.seconds)).where(
    parts.c.job_id == _JOB
)
_MOST_PART_ATTEMPTS = sa.select(sa.func.max(parts.c.attempts)).where(parts.c.job_id == _JOB).scalar_subquery()
_DOCUMENTS = sa.select(requests.c.request, requests.c.resolved).where(requests.c.job_id == _JOB)
_PINS = sa.select(pins.c.dataset_id, pins.c.model_id, pins.c.parent_id).where(pins.c.job_id == _JOB)
_LAST_QUEUED_PART = sa.select(sa.func.max(parts.c.number)).where(parts.c.job_id == _JOB)
_HEADLINE = sa.select(jobs.c.headline).where(jobs.c.id == _JOB)
_INSERT_OUTLINE = outlines.insert()
_INSERT_PIECES = result_pieces.insert()


@dataclass(frozen=True)
class Attempt:
    """A task that has been started, and what it runs on."""

    number: int
    kind: str
    request_id: str | None
    request: bytes
    resolved: bytes
    dataset_ids: list[str]
    model_ids: list[str]
    job_ids: list[str]
    seconds_spent: float = 0
    """By the job's parts that are done."""
    part_is_done: bool = False


class Attempts:
    """Starts tasks, and records what came of them."""

    def __init__(self, database: Database, queue: Queue, ended: Event[str]) -> None:
        self._database = database
        self._queue = queue
        self._ended = ended

    def start(self, task: Task, worker_id: str) -> Attempt | None:
        """None if the job has ended, or the task has had all its attempts."""
        keys = {"job": task.job_id}
        with self._database.writing() as connection:
            statement = _START if task.part is None else _RUN
            job = connection.execute(
                statement, {**keys, "worker": worker_id, "now": datetime.now(UTC)}
            ).first()
            if job is None:
                return None
            state = (
                (job.attempts, 0.0, False) if task.part is None else _start_part(connection, task, job.parts)
            )
            if state is None:
                return None
            request, resolved = connection.execute(_DOCUMENTS, keys).one()
            pinned = connection.execute(_PINS, keys).all()
        number, spent, done = state
        datasets, models, parents = ([row[column] for row in pinned if row[column]] for column in range(3))
        return Attempt(
            number, job.kind, job.request_id, request, resolved, datasets, models, parents, spent, done
        )

    def report(self, job_id: str, progress: Progress) -> None:
        with self._database.writing() as connection:
            connection.execute(_UPDATE, {"job": job_id, "progress": progress})

    def touch(self, job_id: str) -> None:
        """The least write to a job, to learn whether the database takes any."""
        with self._database.writing() as connection:
            connection.execute(_UPDATE.values(kind=jobs.c.kind), {"job": job_id})

    def hand_back(self, task: Task) -> None:
        """Undo the start of a task that was stopped through no fault of its own."""
        with self._database.writing() as connection:
            _undo_start(connection, task)

    def move_to_slow_lane(self, task: Task) -> None:
        """Hand back a task that proved longer than its plan said."""
        with self._database.writing() as connection:
            _undo_start(connection, task)
            self._queue.put(connection, task, Lane.SLOW)

    def finish_part(self, task: Task, output: bytes | None, seconds: float) -> bool:
        """Keep a part's output unless it has one, queue the next part, and say whether all are now done."""
        keys = {"job": task.job_id}
        with self._database.writing() as connection:
            total = connection.scalar(_UPDATE.values(status="running").returning(jobs.c.parts), keys)
            if total is None:
                return False
            keep = parts.update().where(_IS_PART, parts.c.output.is_(None))
            kept = connection.execute(keep, {**keys, "part": task.part, "output": output, "seconds": seconds})
            if (
                kept.rowcount
                and (number := connection.execute(_LAST_QUEUED_PART, keys).scalar_one() + 1) < total
            ):
                connection.execute(
                    parts.insert().values(job_id=task.job_id, number=number, attempts=0, seconds=0)
                )
                self._queue.put(connection, Task(task.job_id, number), Lane.SLOW, ends_after=seconds)
            done, _ = connection.execute(_PARTS_DONE, keys).one()
            connection.execute(_UPDATE, {**keys, "progress": _counting_parts(done, total)})
        return done == total

    def part_outputs(self, job_id: str) -> list[bytes]:
        """In order. There are none once the job has ended."""
        query = sa.select(parts.c.output).where(parts.c.job_id == job_id).order_by(parts.c.number)
        with self._database.reading() as connection:
            return list(connection.scalars(query))

    def succeed(self, job_id: str, outcome: PackedOutcome, progress: Progress | None = None) -> bool:
        """Store everything that a job leaves, unless it has ended. Says whether it did."""
        pieces = [{"job_id": job_id, "number": n, "content": p} for n, p in enumerate(outcome.result.pieces)]
        data = cut(outcome.dataset.content) if outcome.dataset else []
        with self._database.writing() as connection:
            headline = (connection.scalar(_HEADLINE, {"job": job_id}) or {}) | outcome.headline
            columns = {"headline": headline} | ({"progress": progress} if progress else {})
            if not end_job(connection, job_id, "succeeded", **columns):
                return False
            connection.execute(_INSERT_OUTLINE, {"job_id": job_id, "outline": outcome.result.outline})
            connection.execute(_INSERT_PIECES, pieces)
            if outcome.dataset:
                owner = connection.scalar(sa.select(jobs.c.owner).where(jobs.c.id == job_id))
                name = f"Simulated by {job_id}"
                insert_dataset(connection, dataset_id_of(job_id), outcome.dataset, data, name, None, owner)
        self._ended.announce(job_id)
        return True

    def fail(self, job_id: str, failure: Failure) -> bool:
        """Unless it has ended. Says whether it did."""
        with self._database.writing() as connection:
            if not end_job(connection, job_id, "failed", error=failure):
                return False
        self._ended.announce(job_id)
        return True


def dataset_id_of(job_id: str) -> str:
    """The id of the dataset that a job makes, which is the same on every attempt."""
    return job_id.replace("job_", "data_")


def _start_part(connection: sa.Connection, task: Task, total: int) -> tuple[int, float, bool] | None:
    """The attempt's number, the seconds that the job has used, and whether this part is done already."""
    keys = {"job": task.job_id}
    start = (
        parts.update().where(_IS_PART, parts.c.attempts < MAX_ATTEMPTS).values(attempts=parts.c.attempts + 1)
    )
    # SQLite 3.40 gets IS NOT NULL wrong within RETURNING, hence the length.
    started = start.returning(parts.c.attempts, sa.func.length(parts.c.output))
    part = connection.execute(started, {**keys, "part": task.part}).first()
    if part is None:
        return None
    done, seconds = connection.execute(_PARTS_DONE, keys).one()
    connection.execute(
        _UPDATE.values(attempts=_MOST_PART_ATTEMPTS, progress=_counting_parts(done, total)), keys
    )
    return part[0], seconds, part[1] is not None


def _undo_start(connection: sa.Connection, task: Task) -> None:
    keys = {"job": task.job_id}
    if task.part is None:
        back = _UPDATE.where(jobs.c.attempts > 0).values(attempts=jobs.c.attempts - 1)
        connection.execute(back.values(status="queued", progress=None), keys)
    elif connection.execute(_UPDATE.values(status="queued"), keys).rowcount:
        fewer = parts.update().where(_IS_PART, parts.c.attempts > 0).values(attempts=parts.c.attempts - 1)
        connection.execute(fewer, {**keys, "part": task.part})


def _counting_parts(done: int, total: int) -> Progress:
    return {"done": done, "total": total, "step": "refit"}
