"""A worker: DBOS hands it tasks, and it runs each on a thread that watches a pool process."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Self

from dbos import DBOS, DBOSPortableJSONSerializer

from statecast_service.settings import Settings
from statecast_service.storage.database import cause_of, is_outage
from statecast_service.storage.errors import Unavailable
from statecast_service.storage.queue import APPLICATION, APPLICATION_VERSION, WORKFLOW, Lane, workflow_id
from statecast_service.storage.records import Task
from statecast_service.storage.store import Store
from statecast_service.worker import housekeeping
from statecast_service.worker.dispatcher import Dispatcher
from statecast_service.worker.pool import Pool
from statecast_service.worker.recovery import Recovery, this_worker
from statecast_service.worker.runner import TaskRun

log = logging.getLogger(__name__)

_QUICK_TASKS_PER_PROCESS = 3
"""Claiming several at once shares the cost of a claim. Slow tasks are claimed only as processes come free."""
_HOUSEKEEPING_SECONDS = 5
_HAND_BACK_SECONDS = 5


class Worker:
    """It runs jobs until `stopping` is set, and leaving it hands unfinished work back. One to a process."""

    def __init__(self, settings: Settings, store: Store, pool: Pool, stopping: threading.Event) -> None:
        self._settings = settings
        self._store = store
        self._pool = pool
        self._me = this_worker(pool.processes)
        self._stopping = stopping
        self._threads: list[threading.Thread] = []
        self._recovery = Recovery(store, self._me, settings.worker_timeout_seconds, self._held)
        self._dispatchers: dict[Lane, Dispatcher] = {}

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.callback(DBOS.destroy, destroy_registry=True)
            dbos = self._launch()
            stack.callback(self._stop)
            self._start(dbos)
            stack.callback(self._store.jobs.submitted.listen(lambda lane: self._dispatchers[lane].wake()))
            self._cleanup = stack.pop_all()
        log.info("worker ready", extra={"worker_id": self._me.id, "processes": self._me.processes})
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _launch(self) -> DBOS:
        logging.getLogger("dbos").addHandler(logging.NullHandler())  # Or DBOS adds a format of its own.
        dbos = DBOS(
            config={
                "name": APPLICATION,
                "application_version": APPLICATION_VERSION,
                "executor_id": self._me.id,
                "system_database_url": self._store.database.full_url,
                "system_database_engine": self._store.database.engine,
                "serializer": DBOSPortableJSONSerializer(),
                "run_migrations": False,
                "use_listen_notify": False,
                "log_level": "WARNING",
            }
        )

        # The job's row counts attempts, as DBOS would count a task that was handed back or never started.
        @DBOS.workflow(name=WORKFLOW, max_recovery_attempts=None)
        def run_task(job_id: str, part: int | None, lane: str) -> None:
            self._run(Task(job_id, part), Lane(lane))

        DBOS.launch()
        return dbos

    def _start(self, dbos: DBOS) -> None:
        while not (_survives(self._recovery.beat) or self._stopping.is_set()):
            time.sleep(self._recovery.interval)
        capacities = {Lane.QUICK: _QUICK_TASKS_PER_PROCESS * self._pool.size, Lane.SLOW: self._pool.processes}
        for lane, capacity in capacities.items():
            self._dispatchers[lane] = Dispatcher(dbos, self._store, self._me.id, lane, capacity)
        for dispatcher in self._dispatchers.values():
            self._spawn(partial(dispatcher.run, self._stopping))
        self._repeat(self._recovery.beat, self._recovery.interval)
        self._repeat(self._recovery.sweep, self._recovery.interval)
        self._repeat(self._keep_house, _HOUSEKEEPING_SECONDS)

    def _stop(self) -> None:
        self._stopping.set()
        for dispatcher in self._dispatchers.values():
            dispatcher.wake()
        self._pool.close()
        give_up_at = time.monotonic() + _HAND_BACK_SECONDS
        while (self._held() or any(t.is_alive() for t in self._threads)) and time.monotonic() < give_up_at:
            time.sleep(0.01)
        with suppress(Unavailable):  # Then the others take over when the heartbeat is missed.
            self._recovery.leave()
        log.info("worker stopped", extra={"worker_id": self._me.id})

    def _run(self, task: Task, lane: Lane) -> None:
        """The workflow has no step to checkpoint its work: the job's rows make a second run harmless."""
        try:
            TaskRun(task, lane, self._store, self._pool, self._me.id, self._stopping).run()
        finally:
            self._dispatchers[lane].release(workflow_id(task, lane))

    def _held(self) -> set[str]:
        return set().union(*(dispatcher.held for dispatcher in self._dispatchers.values()))

    def _keep_house(self) -> None:
        housekeeping.prune_queue_history(self._store)
        if self._settings.retention_days is not None:
            housekeeping.expire_jobs(self._store, self._settings.retention_days)

    def _repeat(self, chore: Callable[[], None], seconds: float) -> None:
        """Each chore has a thread, so that a slow one cannot make a heartbeat late."""

        def loop() -> None:
            while not self._stopping.is_set():
                _survives(chore)
                self._stopping.wait(seconds)

        self._spawn(loop)

    def _spawn(self, loop: Callable[[], None]) -> None:
        self._threads.append(threading.Thread(target=loop, daemon=True))
        self._threads[-1].start()


def _survives(chore: Callable[[], None]) -> bool:
    """Do something that will be tried again if it fails."""
    try:
        chore()
    except Exception as error:
        if is_outage(error):
            log.warning("the database is not answering", extra={"cause": cause_of(error)})
        else:
            log.exception("a chore failed", extra={"chore": chore.__name__})
        return False
    return True
