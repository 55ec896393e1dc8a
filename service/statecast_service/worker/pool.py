"""A worker's processes: kept warm, lent to one task at a time, and replaced when they are lost."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

from statecast_service.settings import Settings
from statecast_service.storage.queue import Lane
from statecast_service.worker.failures import Stopping, WorkerBroken
from statecast_service.worker.process import PoolProcess, deaf_to_ctrl_c

log = logging.getLogger(__name__)

_MOST_FAILED_STARTS = 5
_LOOK_SECONDS = 0.25


class Pool:
    """Slow tasks may hold `processes` at once. There is one more, so they never hold up a quick task."""

    def __init__(self, settings: Settings, processes: int) -> None:
        self.processes = processes
        self.size = processes + 1
        self._settings = settings
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._warm: set[PoolProcess] = set()
        self._idle: list[PoolProcess] = []
        self._waiting: list[tuple[object, Lane]] = []
        self._lent_to_slow = 0
        self._compiling = threading.Lock()
        self._fault: Exception | None = None
        self._keepers = [
            threading.Thread(target=self._keep, name="pool", daemon=True) for _ in range(self.size)
        ]

    def __enter__(self) -> Self:
        """Starts the processes, which warm up while the caller does something else."""
        with deaf_to_ctrl_c():
            for keeper in self._keepers:
                keeper.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
        for keeper in self._keepers:
            keeper.join()

    def close(self) -> None:
        """End every process, and raise `Stopping` in every task that waits for one."""
        with self._changed:
            self._closed.set()
            for process in self._warm:
                process.retired.set()
            self._changed.notify_all()

    @property
    def is_warm(self) -> bool:
        """Every process is."""
        return len(self._warm) == self.size

    @property
    def ready(self) -> bool:
        """Some process can run jobs, though others may be being replaced."""
        return bool(self._warm) and not self._closed.is_set()

    @property
    def quick_task_waits(self) -> bool:
        with self._changed:
            return any(lane is Lane.QUICK for _, lane in self._waiting)

    def check(self) -> None:
        """Raise if the processes cannot be started."""
        if self._fault:
            raise WorkerBroken(
                f"The worker's processes cannot start: {self._fault!r}. The log has the details."
            )

    @contextmanager
    def borrow(self, lane: Lane) -> Iterator[PoolProcess]:
        """Wait for a process. Tasks are served in the order in which they asked."""
        ticket = (object(), lane)
        with self._changed:
            self._waiting.append(ticket)
            self._changed.wait_for(lambda: self._closed.is_set() or self._is_turn_of(ticket))
            self._waiting.remove(ticket)
            if self._closed.is_set():
                raise Stopping
            process = self._idle.pop()
            self._lent_to_slow += lane is Lane.SLOW
            self._changed.notify_all()
        try:
            yield process
        finally:
            with self._changed:
                self._lent_to_slow -= lane is Lane.SLOW
                self._idle.append(process)
                self._changed.notify_all()

    def _is_turn_of(self, ticket: tuple[object, Lane]) -> bool:
        slow_may_start = self._lent_to_slow < self.processes
        first = next((other for other in self._waiting if other[1] is Lane.QUICK or slow_may_start), None)
        if first is not ticket:
            return False
        while self._idle and not self._idle[-1].usable:
            self._idle.pop().retired.set()
        return bool(self._idle)

    def _keep(self) -> None:
        """Keep one place in the pool filled."""
        failed_starts = 0
        with suppress(Stopping):
            while not self._closed.is_set():
                try:
                    with PoolProcess(self._settings) as process:
                        process.warm_up(self._while_warming(process))
                        failed_starts = 0
                        self._offer(process)
                except Exception as error:
                    if self._closed.wait(_LOOK_SECONDS):
                        return
                    log.exception("a pool process failed to start")
                    failed_starts += 1
                    if failed_starts == _MOST_FAILED_STARTS:
                        self._fault = error
                        return

    def _while_warming(self, process: PoolProcess) -> Callable[[], None]:
        def tick() -> None:
            if self._closed.is_set():
                raise Stopping
            if process.board.compiling and self._compiling.acquire(
                blocking=False
            ):  # Never released: said once.
                log.warning(
                    "compiling the numerical kernels; this takes a minute or so, on the first start only"
                )

        return tick

    def _offer(self, process: PoolProcess) -> None:
        """Lend a process out for as long as it lasts."""
        log.debug("pool process ready", extra={"pid": process.pid})
        with self._changed:
            self._warm.add(process)
            self._idle.append(process)
            self._changed.notify_all()
        while process.active and not self._closed.is_set():
            process.retired.wait(_LOOK_SECONDS)
        with self._changed:
            self._warm.remove(process)
            self._idle = [other for other in self._idle if other.active]
