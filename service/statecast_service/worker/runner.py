"""One task, from the queue to its recorded end."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ParamSpec, TypeVar

from sqlalchemy.exc import DBAPIError

from statecast_service import logs
from statecast_service.storage.attempts import MAX_ATTEMPTS, Attempt, dataset_id_of
from statecast_service.storage.database import cause_of
from statecast_service.storage.errors import NotFound, TooLargeToStore, Unavailable
from statecast_service.storage.formats import PackedOutcome
from statecast_service.storage.queue import QUICK_SECONDS, Lane
from statecast_service.storage.records import Progress, Task
from statecast_service.storage.store import Store
from statecast_service.worker.failures import JobEnded, JobFailed, Overran, ProcessDied, Stopping
from statecast_service.worker.pool import Pool
from statecast_service.worker.process import PoolProcess
from statecast_service.worker.work import Inputs, Work

log = logging.getLogger(__name__)

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_OVERRUN_SECONDS = 2.5 * QUICK_SECONDS
_RETRY_SECONDS = 0.5
_MOST_REFUSALS = 5


def work_for(store: Store, task: Task, attempt: Attempt) -> Work:
    """Fetch what the job's plan pinned."""
    inputs = Inputs(
        {its_id: store.datasets.content(its_id) for its_id in attempt.dataset_ids},
        {its_id: store.models.get(its_id).definition for its_id in attempt.model_ids},
        {its_id: store.jobs.succeeded(its_id) for its_id in attempt.job_ids},
    )
    dataset_id = dataset_id_of(task.job_id)
    return Work(task.job_id, attempt.kind, attempt.request, attempt.resolved, inputs, dataset_id, task.part)


class TaskRun:
    """It may be cut short anywhere and begun again elsewhere: all that it knows is in the job's rows."""

    def __init__(
        self, task: Task, lane: Lane, store: Store, pool: Pool, worker_id: str, stopping: threading.Event
    ) -> None:
        self._task = task
        self._lane = lane
        self._store = store
        self._pool = pool
        self._worker_id = worker_id
        self._stopping = stopping
        self._began = time.monotonic()
        self._progress: Progress | None = None
        self._tick_failed = False
        self._facts: dict[str, object] = {} if task.part is None else {"part": task.part}

    def run(self) -> None:
        """Returns once the task needs no more running. Otherwise it raises `Stopping`."""
        with logs.bound(job_id=self._task.job_id):
            try:
                self._run_on_this_lane()
            except (JobEnded, NotFound):  # Inputs can be deleted only after the job has ended.
                log.info("job stopped, as it has ended", extra=self._facts)
            except JobFailed as error:
                self._fail(error)
            except TooLargeToStore as error:
                self._fail(JobFailed(error.code, str(error)))
            except Exception:
                log.exception("job could not be run", extra=self._facts)
                self._fail(JobFailed.internal())

    def _run_on_this_lane(self) -> None:
        try:
            while not self._attempt():
                pass
        except Overran:
            self._persist(self._store.attempts.move_to_slow_lane, self._task)
            log.info("job moved to the slow queue", extra=self._facts)

    def _attempt(self) -> bool:
        """False if it deserves another."""
        with self._pool.borrow(self._lane) as process:
            attempt = self._persist(self._store.attempts.start, self._task, self._worker_id)
            if attempt is None:  # Failing a job that has already ended does nothing.
                raise JobFailed.crashed(MAX_ATTEMPTS, "together with its worker")
            self._facts |= {"kind": attempt.kind, "attempt": attempt.number, "request_id": attempt.request_id}
            log.log(
                logging.DEBUG if self._task.part else logging.INFO,
                "job started",
                extra={**self._facts, "pid": process.pid},
            )
            try:
                outcome = self._compute(process, attempt)
            except (ProcessDied, Stopping) as cause:
                self._after_interruption(attempt, cause)
                return False
            progress = process.board.read() if self._task.part is None else None
        if outcome and self._persist(self._store.attempts.succeed, self._task.job_id, outcome, progress):
            log.info("job succeeded", extra=self._facts)
        return True

    def _compute(self, process: PoolProcess, attempt: Attempt) -> PackedOutcome | None:
        """The job's outcome. Of a job with parts, only the part that ends last goes on to make it."""
        self._began, self._progress = time.monotonic(), None
        attempts = self._store.attempts
        work = self._persist(work_for, self._store, self._task, attempt)

        def do(piece: Work) -> Any:
            spent = attempt.seconds_spent + time.monotonic() - self._began
            return process.do(piece, spent, lambda: self._tick(process))

        if work.part is None:
            return do(work)
        output = None if attempt.part_is_done else do(work)
        if not self._persist(attempts.finish_part, self._task, output, time.monotonic() - self._began):
            return None
        kept = self._persist(attempts.part_outputs, work.job_id)
        # A migration empties what an earlier release computed.
        outputs = [output or do(replace(work, part=number)) for number, output in enumerate(kept)]
        return do(replace(work, part=None, part_outputs=outputs)) if outputs else None

    def _tick(self, process: PoolProcess) -> None:
        if self._stopping.is_set():
            raise Stopping
        if (
            self._lane is Lane.QUICK
            and time.monotonic() - self._began > _OVERRUN_SECONDS
            and self._pool.quick_task_waits
        ):
            raise Overran
        try:
            if self._store.jobs.finished_among([self._task.job_id]):
                raise JobEnded
            progress = process.board.read()
            if self._task.part is None and progress and progress != self._progress:
                self._store.attempts.report(self._task.job_id, progress)
                self._progress = progress
        except (Unavailable, DBAPIError) as error:  # The computation goes on, and has its time limit.
            if not self._tick_failed:
                log.warning("progress could not be recorded", extra={"cause": cause_of(error)})
            self._tick_failed = True

    def _after_interruption(self, attempt: Attempt, cause: BaseException) -> None:
        """A death during shutdown is not held against the job: an init system may signal every process."""
        if self._stopping.is_set():
            self._persist(self._store.attempts.hand_back, self._task)
            log.info("job handed back", extra=self._facts)
            raise Stopping
        log.warning("job's process died", extra={**self._facts, "cause": str(cause)})
        if attempt.number >= MAX_ATTEMPTS:
            raise JobFailed.crashed(MAX_ATTEMPTS, str(cause))

    def _fail(self, error: JobFailed) -> None:
        """If even this is refused the task ends in error, and `prune_queue_history` goes on trying."""
        if self._persist(self._store.attempts.fail, self._task.job_id, error.failure):
            log.info("job failed", extra={**self._facts, "code": error.failure["code"]})

    def _persist(
        self, call: Callable[_Arguments, _Result], *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Result:
        """Sit out an outage of the database, however long. A database that is up but refuses fails the job.

        An error that looks like an outage is a refusal too, if the next write works: so does a proxy look
        that cuts off long statements.
        """
        refusals, waiting = 0, False
        while True:
            try:
                return call(*args, **kwargs)
            except (Unavailable, DBAPIError) as error:
                facts = {**self._facts, "step": call.__name__, "cause": cause_of(error)}
                if not isinstance(error, Unavailable) or self._database_is_up():
                    log.error("the database refused a statement", extra=facts)
                    refusals += 1
                elif not waiting:
                    log.warning("job waits for the database", extra=facts)
                    waiting = True
            if refusals == _MOST_REFUSALS:
                raise JobFailed.database()
            if self._stopping.wait(_RETRY_SECONDS):
                raise Stopping

    def _database_is_up(self) -> bool:
        try:
            self._store.attempts.touch(self._task.job_id)
        except (Unavailable, DBAPIError) as error:
            return not isinstance(error, Unavailable)
        return True
