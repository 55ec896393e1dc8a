"""Every way in which a request or a job fails, and the problem document that says so."""

from dataclasses import dataclass
from typing import Any

from statecast.errors import StatecastError
from statecast_service.api.schemas import Problem

MEDIA_TYPE = "application/problem+json"
_TYPE_PREFIX = "urn:statecast:problem:"


class Unauthorized(StatecastError):
    """A request without a valid API key."""

    code = "unauthorized"


class Forbidden(StatecastError):
    """A request that another site's page may have sent."""

    code = "forbidden"


class NotPermitted(StatecastError):
    """A request that its key's role does not allow."""

    code = "not-permitted"


class UnsupportedMediaType(StatecastError):
    """A body in a format that the route does not read."""

    code = "unsupported-media-type"


@dataclass(frozen=True)
class ProblemType:
    """What all problems with one code share."""

    status: int
    title: str
    retry_after: int | None = None
    """Seconds, for a failure that passes by itself."""


PROBLEM_TYPES = {
    "unauthorized": ProblemType(401, "An API key is needed"),
    "forbidden": ProblemType(403, "The request came from another site"),
    "not-permitted": ProblemType(403, "The API key may not do this"),
    "not-found": ProblemType(404, "Not found"),
    "method-not-allowed": ProblemType(405, "Method not allowed"),
    "request-timeout": ProblemType(408, "The request stalled"),
    "conflict": ProblemType(409, "Not possible in the current state"),
    "too-large": ProblemType(413, "Too large"),
    "unsupported-media-type": ProblemType(415, "Unsupported media type"),
    "invalid-input": ProblemType(422, "Invalid input"),
    "limit-exceeded": ProblemType(422, "Past a limit"),
    "idempotency-key-reused": ProblemType(422, "The idempotency key belongs to another request"),
    "computation-failed": ProblemType(422, "The computation broke down"),
    "time-limit": ProblemType(422, "The job ran out of time"),
    "out-of-memory": ProblemType(422, "The job ran out of memory"),
    "queue-full": ProblemType(429, "The queue is full", retry_after=5),
    "headers-too-large": ProblemType(431, "The headers are too large"),
    "worker-crashed": ProblemType(500, "The job's process kept dying"),
    "internal-error": ProblemType(500, "Internal error"),
    "unavailable": ProblemType(503, "Unavailable for now", retry_after=2),
}


def problem_type(code: str) -> ProblemType:
    """A code that is not known here can be on a job that a newer worker ran."""
    return PROBLEM_TYPES.get(code, PROBLEM_TYPES["internal-error"])


def problem(code: str, detail: str) -> Problem:
    """The document for one failure."""
    shared = problem_type(code)
    printable = detail.encode(errors="backslashreplace").decode()
    return Problem(type=_TYPE_PREFIX + code, title=shared.title, status=shared.status, detail=printable)


def problems(*codes: str) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI responses of a route that can fail in these ways."""
    statuses = sorted({PROBLEM_TYPES[code].status for code in codes})
    return {
        status: _response([code for code in codes if PROBLEM_TYPES[code].status == status])
        for status in statuses
    }


def _response(codes: list[str]) -> dict[str, Any]:
    response: dict[str, Any] = {
        "description": " ".join(f"{PROBLEM_TYPES[code].title} (`{code}`)." for code in codes),
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
    if PROBLEM_TYPES[codes[0]].retry_after:
        seconds = {"description": "Seconds to wait.", "required": True, "schema": {"type": "integer"}}
        response["headers"] = {"Retry-After": seconds}
    return response
