"""One pool process, as its worker sees it."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import contextmanager
from multiprocessing import resource_tracker, util
from typing import Self, TypeVar

import psutil
from pebble import ProcessExpired, ProcessPool

from statecast_service.settings import Settings
from statecast_service.storage.formats import PackedOutcome
from statecast_service.worker import child
from statecast_service.worker.failures import JobFailed, ProcessDied
from statecast_service.worker.work import Work

_Result = TypeVar("_Result")
_TICK_SECONDS = 0.2
_MOST_LEFTOVER_BYTES = 512 * 2**20
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class PoolProcess:
    """A Pebble pool of one.

    The processes of a larger pool share a pipe and its lock, so killing one can stall or break them all.
    This is never repaired: after any mishap it is retired, and a new one takes its place.
    """

    def __init__(self, settings: Settings) -> None:
        spawn = multiprocessing.get_context("spawn")
        self.board: child.Board = spawn.RawValue(child.Board)
        self.retired = threading.Event()
        self._limits = settings.limits
        self._max_seconds = settings.max_job_seconds
        self._pool = ProcessPool(
            max_workers=1,
            initializer=child.prepare,
            initargs=(self.board, settings.log_level, settings.log_format),
            context=spawn,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.retired.set()
        self._pool.stop()
        self._pool.join()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def active(self) -> bool:
        """Pebble breaks a pool whose process dies while idle."""
        return not self.retired.is_set() and self._pool.active

    @property
    def usable(self) -> bool:
        """Pebble takes up to a tenth of a second to notice a death, so this also asks the system."""
        return self.active and self._resident_bytes() > 0

    def warm_up(self, tick: Callable[[], None]) -> None:
        """Start the process, and wait until it can run jobs."""
        os.environ.update(_ONE_THREAD)  # BLAS reads these as it loads, which is before any initializer runs.
        pid = self._await(self._pool.schedule(child.warm_up, (self._limits,)), tick)
        self._process = psutil.Process(pid)
        self._warm_bytes = self._resident_bytes()

    def do(self, work: Work, seconds_spent: float, tick: Callable[[], None]) -> PackedOutcome | bytes:
        """Run the work within the job's limits. `tick` is called while it runs, and may raise to stop it."""
        if seconds_spent >= self._max_seconds:
            raise JobFailed.time_limit(self._max_seconds)
        most_bytes = self._resident_bytes() + self._limits.max_job_bytes

        def watch() -> None:
            if self._resident_bytes() > most_bytes:
                raise JobFailed.out_of_memory(self._limits.max_job_bytes)
            tick()

        self.board.report(0, 0, "")
        try:
            return self._await(self._schedule(work, self._max_seconds - seconds_spent), watch)
        except TimeoutError:
            self.retired.set()
            raise JobFailed.time_limit(self._max_seconds) from None
        finally:
            if self._resident_bytes() > self._warm_bytes + _MOST_LEFTOVER_BYTES:
                self.retired.set()

    def _schedule(self, work: Work, seconds: float) -> Future[PackedOutcome | bytes]:
        try:
            return self._pool.schedule(child.do, (work, self._limits), timeout=seconds)
        except RuntimeError:
            raise ProcessDied("before it could start") from None

    def _await(self, future: Future[_Result], tick: Callable[[], None]) -> _Result:
        try:
            while not wait([future], _TICK_SECONDS).done:
                if not self.active:
                    raise BrokenExecutor
                tick()
            return future.result()
        except (ProcessExpired, BrokenExecutor) as error:
            self.retired.set()
            raise ProcessDied(_manner_of_death(getattr(error, "exitcode", None))) from None
        finally:
            if not future.done():  # Retiring the process is what stops the computation.
                self.retired.set()

    def _resident_bytes(self) -> int:
        try:
            return self._process.memory_info().rss
        except psutil.Error:
            return 0


@contextmanager
def deaf_to_ctrl_c() -> Iterator[None]:
    """Threads started in this block, and the processes that they spawn, never see SIGINT.

    A terminal sends it to every process, and one that was still importing would print a traceback.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # It unblocks SIGINT in whichever thread starts it.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def stop_helper_at_exit() -> None:
    """Spawning starts a resource tracker, which older Pythons leave to outlive its parent by a moment."""
    if stop := getattr(resource_tracker._resource_tracker, "_stop", None):
        util.Finalize(None, stop, exitpriority=-100)  # After the locks that it tracks are released.


def _manner_of_death(exit_code: int | None) -> str:
    if exit_code is None:
        return "without a trace"
    names = {-number: number.name for number in signal.Signals}
    return f"by {names[exit_code]}" if exit_code in names else f"with exit code {exit_code}"
