"""What the client raises."""

from typing import Any


class StatecastError(Exception):
    """Any failure of a call. `problem` is the service's problem document, if it sent one."""

    def __init__(self, message: str, problem: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.problem = problem or {}


class Refused(StatecastError):
    """The service will not take the request as it stands, and the message says why."""


class NotFound(Refused):
    """There is nothing with that id."""


class Unauthorized(Refused):
    """The API key is missing or wrong."""


class Unavailable(StatecastError):
    """The service could not be reached, or was too busy, at every try."""


class JobFailed(StatecastError):
    """The job ended as `failed` or `canceled`."""

    def __init__(self, message: str, problem: dict[str, Any] | None = None, job_id: str = "") -> None:
        super().__init__(message, problem)
        self.job_id = job_id


class NotFinished(StatecastError):
    """The job is still queued or running. It goes on, and `Client.job(job_id)` finds it again."""

    def __init__(self, message: str, job_id: str = "") -> None:
        super().__init__(message)
        self.job_id = job_id
