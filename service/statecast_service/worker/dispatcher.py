"""Claims one lane's tasks for this worker. This is the only module that uses DBOS's private names.

A queue registered with DBOS keeps its limit per worker in the database, so workers of different sizes cannot
share it. It also looks for work only on a timer, at some cost each time, and backs off for up to a minute
after an outage. So the loop is ours, while the claim and the start of a workflow remain DBOS's.
"""

import logging
import threading
import time
import uuid

from dbos import DBOS
from dbos._core import WorkflowHandleFuture, execute_dequeued_workflow
from dbos._queue import _INTERNAL_QUEUE_CONSTRUCTION, Queue

from statecast_service.storage.database import is_outage
from statecast_service.storage.queue import APPLICATION_VERSION, Lane
from statecast_service.storage.store import Store

log = logging.getLogger(__name__)

_IDLE_SECONDS = {Lane.QUICK: 0.02, Lane.SLOW: 0.1}
_AFTER_FAILURE_SECONDS = 0.5
_GATHERING_SECONDS = 0.03
"""A claim costs as much as a small job, so under load claims are this far apart and take several."""


class Dispatcher:
    """Holds up to `capacity` tasks at once. Each is held from its claim until it calls `release`."""

    def __init__(self, dbos: DBOS, store: Store, worker_id: str, lane: Lane, capacity: int) -> None:
        self.held: list[str] = []
        self._dbos = dbos
        self._store = store
        self._worker_id = worker_id
        self._lane = lane
        self._capacity = capacity
        self._queue = Queue(lane.value, worker_concurrency=capacity, token=_INTERNAL_QUEUE_CONSTRUCTION)
        self._bell = threading.Event()

    def wake(self) -> None:
        """Look for work now."""
        self._bell.set()

    def release(self, workflow_id: str) -> None:
        was_full = len(self.held) >= self._capacity
        self.held.remove(workflow_id)
        if was_full:
            self.wake()

    def run(self, stopping: threading.Event) -> None:
        """Claim and start tasks until told to stop."""
        while not stopping.is_set():
            self._bell.clear()
            try:
                if len(self.held) < self._capacity and self._store.queue.has_waiting(self._lane):
                    self._claim()
                    self._gather()
            except Exception as error:
                if not is_outage(error):  # The heartbeat reports those.
                    log.exception("tasks could not be claimed")
                stopping.wait(_AFTER_FAILURE_SECONDS)
            self._bell.wait(_IDLE_SECONDS[self._lane])

    def _claim(self) -> None:
        """A task that is claimed but then fails to start is found by `Recovery`."""
        system, token = self._dbos._sys_db, str(uuid.uuid4())
        claimed, _ = system.start_queued_workflows(
            self._queue,
            self._worker_id,
            APPLICATION_VERSION,
            None,
            len(self.held),
            owner_xid=token,
            is_latest_version=False,  # Every task names its version, and this saves a query.
        )
        for status in system.get_workflow_statuses(claimed):
            self.held.append(status["workflow_uuid"])
            handle = None
            try:
                handle = execute_dequeued_workflow(self._dbos, status, token)
            finally:
                if not isinstance(handle, WorkflowHandleFuture):
                    self.held.remove(status["workflow_uuid"])

    def _gather(self) -> None:
        if self._lane is Lane.QUICK and len(self.held) > 1:
            time.sleep(_GATHERING_SECONDS)
