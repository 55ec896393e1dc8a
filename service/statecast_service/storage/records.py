"""What storage hands out."""

import hashlib
import re
import secrets
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal, NamedTuple, TypedDict

from statecast.jobs.contract import Json
from statecast_service.storage.results import StoredResult

Status = Literal["queued", "running", "succeeded", "failed", "canceled"]
UNFINISHED: tuple[Status, ...] = ("queued", "running")

_ID = re.compile(r"[a-z]+_[0-9a-f]{20}")


def new_id(prefix: str) -> str:
    """An id that says what it names, and that no catalog model can have."""
    return f"{prefix}_{secrets.token_hex(10)}"


def repeatable_id(prefix: str, key: str | None, content: bytes, *labels: object) -> str:
    """The same id for the same idempotency key, content and labels, or with no key a new one.

    The content counts because caches rely on an id never coming back with another, even after a deletion.
    """
    if key is None:
        return new_id(prefix)
    digest = hashlib.sha256(ascii((key, *labels)).encode() + content)
    return f"{prefix}_{digest.hexdigest()[:20]}"


def is_id(text: str) -> bool:
    """Other text is not looked up at all, as Postgres would fail on a NUL in it."""
    return _ID.fullmatch(text) is not None


class Failure(TypedDict):
    """Why a job failed. `code` ends the problem document's `type`."""

    code: str
    detail: str


class Progress(TypedDict):
    """How far a job has come."""

    done: int
    total: int
    step: str


class Delivery(TypedDict):
    """How the telling of a job's webhook has gone."""

    status: Literal["pending", "delivered", "failed"]
    attempts: int
    detail: str | None


@dataclass(frozen=True)
class DatasetRecord:
    """A dataset without its values. In each record `position` rises with time, and pages a list."""

    position: int
    id: str
    name: str | None
    vintage: date | None
    created_at: datetime
    series: list[Json]
    warnings: list[Json]
    owner: str | None


@dataclass(frozen=True)
class ModelRecord:
    """A stored model."""

    position: int
    id: str
    name: str | None
    created_at: datetime
    definition: Json
    owner: str | None


@dataclass(frozen=True)
class JobRecord:
    """A job without its documents."""

    position: int
    id: str
    kind: str
    status: Status
    progress: Progress | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    attempts: int
    version: str
    error: Failure | None
    fingerprint: str | None
    """Of the request that came with its idempotency key."""
    owner: str | None
    """The name of the key that sent it."""
    label: str | None
    headline: Json | None
    """A few facts of its result, small enough for a list."""
    delivery: Delivery | None

    @property
    def finished(self) -> bool:
        return self.status not in UNFINISHED


@dataclass(frozen=True)
class FullJob(JobRecord):
    """A job with its documents. The first two are JSON that is ready to send."""

    request: bytes | memoryview
    resolved: bytes | memoryview
    result: StoredResult | None


class Task(NamedTuple):
    """What a worker takes from the queue: a whole job, or one of its parts."""

    job_id: str
    part: int | None = None
