"""Claims one lane's tasks for this worker.

A queue registered with DBOS keeps its limit per worker in the database, so workers of different sizes cannot
share it. It also looks for work only on a timer, at some cost each time, and backs off for up to a minute
after an outage. So the loop is ours, while the claim and the start of a workflow remain DBOS's.
"""

import logging
import threading
import time

from dbos import DBOS

from statecast_service.storage.database import is_outage
from statecast_service.storage.dbos_internals import Claims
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
        self._store = store
        self._lane = lane
        self._capacity = capacity
        self._claims = Claims(dbos, lane.value, capacity, worker_id, APPLICATION_VERSION)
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
        for workflow_id, start in self._claims.claim(len(self.held)):
            self.held.append(workflow_id)
            started = False
            try:
                started = start()
            finally:
                if not started:
                    self.held.remove(workflow_id)

    def _gather(self) -> None:
        if self._lane is Lane.QUICK and len(self.held) > 1:
            time.sleep(_GATHERING_SECONDS)
