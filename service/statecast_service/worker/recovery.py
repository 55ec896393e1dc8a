"""Heartbeats, and the return to the queue of tasks that nobody is running."""

import logging
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil
from dbos import DBOS

from statecast_service.storage.records import new_id
from statecast_service.storage.store import Store
from statecast_service.storage.workers import WorkerRecord

log = logging.getLogger(__name__)

_BEATS_IN_TIMEOUT = 10
_LONGEST_INTERVAL_SECONDS = 2
_BEATS_BEFORE_JUDGING = 3


def this_worker(processes: int) -> WorkerRecord:
    """Workers with the same `machine` see the same process ids. Containers on one host do not."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks += [
            Path("/proc/sys/kernel/random/boot_id").read_text().strip(),
            str(Path("/proc/self/ns/pid").readlink()),
        ]
    return WorkerRecord(new_id("worker"), " ".join(marks), os.getpid(), processes)


class Recovery:
    """DBOS can requeue a dead worker's tasks, but it does not notice the death."""

    def __init__(self, store: Store, me: WorkerRecord, timeout: float, held: Callable[[], set[str]]) -> None:
        self.interval = min(timeout / _BEATS_IN_TIMEOUT, _LONGEST_INTERVAL_SECONDS)
        self._store = store
        self._me = me
        self._timeout = timeout
        self._held = held
        self._last_beat = 0.0
        self._beats_in_a_row = 0
        self._suspects: set[str] = set()

    def beat(self) -> None:
        self._store.workers.beat(self._me, self._timeout)
        self._beats_in_a_row = self._beats_in_a_row + 1 if self._in_touch else 1
        self._last_beat = time.time()

    def sweep(self) -> None:
        """Requeue the tasks of dead workers, and any of this one's that were claimed but are not running."""
        for worker in self._dead_workers():
            log.warning("worker is gone", extra={"worker_id": worker.id})
            self._store.workers.remove(worker.id)
        claimed = DBOS.list_workflows(status="PENDING", load_input=False, load_output=False)
        # Read second: a worker is listed before it claims, so one that is missing now is not just new.
        if gone := {str(task.executor_id) for task in claimed} - self._store.workers.ids():
            log.warning(
                "requeued a lost worker's tasks", extra={"tasks": len(DBOS.recover_workflows(sorted(gone)))}
            )
        self._requeue_strays({task.workflow_id for task in claimed if task.executor_id == self._me.id})

    def leave(self) -> None:
        """Give back whatever this worker still holds."""
        self._store.workers.remove(self._me.id)
        DBOS.recover_workflows([self._me.id])

    @property
    def _in_touch(self) -> bool:
        """By the wall clock, which unlike the monotonic one counts the time that a machine slept."""
        return time.time() - self._last_beat < self._timeout / 2

    def _dead_workers(self) -> list[WorkerRecord]:
        """After an outage all have been silent, so silence counts only once this worker has been heard."""
        may_judge = self._in_touch and self._beats_in_a_row >= _BEATS_BEFORE_JUDGING
        silent = [w for w in self._store.workers.silent() if may_judge or self._has_exited(w)]
        exited = [w for w in self._store.workers.alive() if self._has_exited(w)]
        return [worker for worker in silent + exited if worker.id != self._me.id]

    def _has_exited(self, worker: WorkerRecord) -> bool:
        """On the same machine there is no need to wait for a heartbeat to be missed."""
        if worker.machine != self._me.machine:
            return False
        try:
            return worker.pid == self._me.pid or psutil.Process(worker.pid).status() == psutil.STATUS_ZOMBIE
        except psutil.Error:
            return not psutil.pid_exists(worker.pid)

    def _requeue_strays(self, mine: set[str]) -> None:
        """A claim can commit just as its connection breaks. One sighting might be a task about to start."""
        idle = mine - self._held()
        if strays := idle & self._suspects:
            log.warning("requeued tasks that were claimed but not running", extra={"tasks": len(strays)})
            DBOS.resume_workflows(sorted(strays))
        self._suspects = idle - strays
