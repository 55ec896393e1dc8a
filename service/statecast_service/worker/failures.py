"""The ways in which an attempt ends without a result."""

from typing import Self

from statecast.errors import StatecastError
from statecast_service.storage.records import Failure


class JobFailed(Exception):
    """A failure that another attempt would only repeat."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.failure: Failure = {"code": code, "detail": detail}

    @classmethod
    def time_limit(cls, seconds: float) -> Self:
        return cls(
            "time-limit",
            f"The job was stopped at the time limit max_job_seconds of {seconds:g} seconds. "
            "Ask for less, or raise STATECAST_MAX_JOB_SECONDS.",
        )

    @classmethod
    def out_of_memory(cls, allowed: int) -> Self:
        return cls(
            "out-of-memory",
            f"The job needed more memory than it could have: the limit max_job_bytes is {allowed:,}. "
            "Ask for less, or raise STATECAST_MAX_JOB_BYTES.",
        )

    @classmethod
    def crashed(cls, attempts: int, last: str) -> Self:
        return cls(
            "worker-crashed",
            f"The process running the job died on each of {attempts} attempts, the last time {last}. "
            "The usual cause is a machine short of memory: ask for less, or give workers more.",
        )

    @classmethod
    def database(cls) -> Self:
        return cls(
            "internal-error",
            "The database kept refusing to read or store this job, as it does with a statement timeout or a "
            "full disk. The worker's log has the cause under this job's id.",
        )

    @classmethod
    def internal(cls) -> Self:
        return cls(
            "internal-error",
            "The job met a fault in statecast itself. The worker's log has the details under this job's id.",
        )


class ProcessDied(Exception):
    """The attempt's process is gone. The message completes "it died", as in "by SIGKILL"."""


class JobEnded(Exception):
    """The job was canceled or deleted, or ended elsewhere, while this attempt ran."""


class Overran(Exception):
    """A job on the quick lane is taking long, and others are waiting behind it."""


class Stopping(BaseException):
    """The worker is shutting down.

    DBOS records any `Exception` as a workflow's end. This passes it by, so the task stays to be recovered.
    """


class WorkerBroken(StatecastError):
    """A worker that cannot run jobs at all."""

    code = "worker-broken"
