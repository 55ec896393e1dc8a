"""Claims one lane's tasks for this worker. This is the only module that uses DBOS's private names.

A queue registered with DBOS keeps its limit per worker in the database, so workers of different sizes cannot
share it, and it looks for work only on a timer. Running DBOS's own dequeuing loop on a queue object of ours
lifts both limits, and lets a worker claim nothing before it is warm or after it begins to stop.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from dbos import DBOS
from dbos._queue import _INTERNAL_QUEUE_CONSTRUCTION, Queue, queue_worker_thread

from statecast_service.storage.queue import Lane

_IDLE_SECONDS = {Lane.QUICK: 0.025, Lane.SLOW: 0.1}
_SHORTEST_PAUSE = 0.003


class Dispatcher:
    """Holds up to `capacity` tasks at once."""

    def __init__(self, dbos: DBOS, lane: Lane, capacity: int) -> None:
        self._capacity = capacity
        self._held = 0
        self._lock = threading.Lock()
        self._pacer = _Pacer()
        queue = Queue(
            lane.value,
            worker_concurrency=capacity,
            polling_interval_sec=_IDLE_SECONDS[lane],
            token=_INTERNAL_QUEUE_CONSTRUCTION,
        )
        self._thread = threading.Thread(
            target=queue_worker_thread, args=(self._pacer, dbos, queue), name=f"{lane}-queue", daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """DBOS does not give up on a database that is down, so this does not wait for long."""
        self._pacer.set()
        self.wake()
        if self._thread.is_alive():
            self._thread.join(timeout=1)

    def wake(self) -> None:
        """Look for work now."""
        self._pacer.bell.set()

    @contextmanager
    def holding(self) -> Iterator[None]:
        """Around a task, so that the place it frees is filled at once."""
        with self._lock:
            self._held += 1
        try:
            yield
        finally:
            with self._lock:
                was_full = self._held >= self._capacity
                self._held -= 1
            if was_full:
                self._pacer.hurried_at = time.monotonic()
                self.wake()


class _Pacer(threading.Event):
    """The stop event that DBOS's loop sleeps on between its looks at the queue."""

    def __init__(self) -> None:
        super().__init__()
        self.bell = threading.Event()
        self.hurried_at = float("-inf")

    def wait(self, timeout: float | None = None) -> bool:
        """DBOS frees a place only some moments after its task returns, so pauses start short and double."""
        pause = max(_SHORTEST_PAUSE, time.monotonic() - self.hurried_at)
        self.bell.wait(min(pause, timeout or 0))
        self.bell.clear()
        return self.is_set()
