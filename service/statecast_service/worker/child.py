"""What runs inside a pool process."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from statecast.compiling import on_compiling
from statecast.limits import Limits
from statecast_service import logs
from statecast_service.storage.formats import PackedOutcome
from statecast_service.storage.records import Progress
from statecast_service.worker.work import Work

_STEP_BYTES = 120
_ADDRESS_SPACE_SLACK = 2**30


class Board(ctypes.Structure):
    """Memory that a process shares with its worker, so that reporting progress costs next to nothing."""

    _fields_ = (
        ("done", ctypes.c_int64),
        ("total", ctypes.c_int64),
        ("step", ctypes.c_char * _STEP_BYTES),
        ("compiling", ctypes.c_bool),
    )

    def report(self, done: int, total: int, step: str) -> None:
        self.step, self.done, self.total = step.encode()[:_STEP_BYTES], int(done), int(total)

    def start_compiling(self) -> None:
        self.compiling = True

    def end_compiling(self) -> None:
        self.compiling = False
        if not self.total:  # A job with no steps of its own would go on showing the last that was read.
            self.report(1, 1, "the numerical kernels are compiled")

    def read(self) -> Progress | None:
        """None until there is some. A read between two writes can mix them, hence the bound."""
        if self.compiling:
            return {"done": 0, "total": 1, "step": "compiling the numerical kernels, once on this machine"}
        done, total = self.done, self.total
        step = self.step.decode(errors="ignore")
        return {"done": min(done, total), "total": total, "step": step} if total else None


class _NotCached(BaseException):
    """A kernel would have to be compiled."""


_board: Board


def prepare(board: Board, log_level: str, log_format: logs.LogFormat) -> None:
    """The pool's initializer."""
    global _board
    _board = board
    # Pebble sets a Python handler, which cannot run until a kernel returns.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logs.configure(log_level, log_format)


def warm_up(limits: Limits) -> int:
    """Load the kernels, and return this process's id. If they need compiling, one process does it for all."""
    from statecast import warmup

    try:
        with on_compiling(_refuse_to_compile):
            warmup.warm_up()
    except _NotCached:
        _board.start_compiling()
        with _compilers_lock():
            warmup.warm_up()
        _board.end_compiling()
    _bound_memory(limits.max_job_bytes)
    return os.getpid()


def do(work: Work, limits: Limits) -> PackedOutcome | bytes:
    """Kernels that few jobs need are compiled by the first of them, whose progress says so."""
    with logs.bound(job_id=work.job_id), on_compiling(_board.start_compiling, _board.end_compiling):
        return work.do(limits, _board.report)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _refuse_to_compile() -> None:
    raise _NotCached


@contextmanager
def _compilers_lock() -> Iterator[None]:
    """Where there can be no lock, each process compiles for itself: slower, but as right."""
    from statecast.compiling import cache_directory

    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError, RuntimeError):
                cache_directory().mkdir(parents=True, exist_ok=True)
                fcntl.flock(
                    stack.enter_context((cache_directory() / "compiling.lock").open("a")), fcntl.LOCK_EX
                )
        yield


def _bound_memory(job_bytes: int) -> None:
    """The worker watches resident memory a few times a second. These guard against what is quicker than that.

    The hard bound is loose because some libraries abort when an allocation fails, rather than raise.
    """
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError, OverflowError):
            most = psutil.Process().memory_info().data + 2 * job_bytes + _ADDRESS_SPACE_SLACK
            resource.setrlimit(resource.RLIMIT_DATA, (most, most))
        with suppress(OSError):  # Out of memory, the system should end this process before the worker.
            Path("/proc/self/oom_score_adj").write_text("1000")
