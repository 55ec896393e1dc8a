"""Requests that are held until their job ends.

A held request is only a future on the event loop, with no thread and no connection. A worker in this process
announces an ending at once. Those of other processes are found by one poller, with one query for everybody.
"""

import asyncio
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import Context
from time import monotonic

from statecast_service.storage.errors import Unavailable

_TICK_SECONDS = 0.01
_TICK_BESIDE_A_WORKER_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 0.25
_PAUSE_PER_SECOND_WAITED = 0.2


class Waiters:
    """Only `announce` and `release` may be called from outside the event loop."""

    def __init__(self, finished_among: Callable[[Collection[str]], set[str]], *, hears_endings: bool) -> None:
        self._finished_among = finished_among
        self._tick = _TICK_BESIDE_A_WORKER_SECONDS if hears_endings else _TICK_SECONDS
        self._waiting: dict[str, set[asyncio.Future[None]]] = {}
        self._poller: asyncio.Task[None] | None = None
        self._last_arrival = 0.0
        self._released = False

    def __len__(self) -> int:
        return sum(map(len, tuple(self._waiting.values())))

    @contextmanager
    def watching(self, job_id: str) -> Iterator[asyncio.Future[None]]:
        """A future that is done once the job has ended or is gone."""
        ended = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(job_id, set()).add(ended)
        self._last_arrival = monotonic()
        if self._released:
            _finish(ended)
        elif self._poller is None or self._poller.done():
            self._poller = asyncio.create_task(self._poll(), context=Context())
        try:
            yield ended
        finally:
            self._waiting[job_id].discard(ended)
            if not self._waiting[job_id]:
                del self._waiting[job_id]

    def announce(self, job_id: str) -> None:
        """Wake those who wait for this job."""
        for ended in tuple(self._waiting.get(job_id, ())):
            with suppress(RuntimeError):  # The loop has just closed.
                ended.get_loop().call_soon_threadsafe(_finish, ended)

    def release(self) -> None:
        """Wake everybody, now and from now on."""
        self._released = True
        for job_id in tuple(self._waiting):
            self.announce(job_id)

    async def _poll(self) -> None:
        """Ask often just after an arrival, as most jobs are quick, and then more and more rarely."""
        asked = monotonic()
        while self._waiting:
            await asyncio.sleep(self._tick)
            now = monotonic()
            pause = min((now - self._last_arrival) * _PAUSE_PER_SECOND_WAITED, _LONGEST_PAUSE_SECONDS)
            if self._waiting and now - asked >= pause:
                with suppress(Unavailable):  # The database may be back before their time is up.
                    for job_id in await asyncio.to_thread(self._finished_among, tuple(self._waiting)):
                        self.announce(job_id)
                asked = monotonic()


def _finish(ended: asyncio.Future[None]) -> None:
    if not ended.done():
        ended.set_result(None)
