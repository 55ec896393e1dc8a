"""What passes between a job kind and whatever runs it, be that the service or the library.

A kind is two functions. `plan(request, sources, limits)` runs at submission: it refuses whatever can be
known to be wrong, and sizes the work. `run(request, context)` does the work, later and maybe elsewhere.
A kind whose plan has `parts` also has `run_part(request, context, index)`. Parts may run side by side on
any worker, and `run` then finds their outputs in `context.parts`.
"""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from statecast.data.dataset import Dataset
from statecast.limits import Limits
from statecast.specs.base import Result

Json = dict[str, Any]
Progress = Callable[[int, int, str], None]
"""Told the steps done, the steps in all, and what a step is. Cheap enough to call at every step."""


@dataclass(frozen=True)
class Fit:
    """What a later job needs to build on this one, even after its datasets are deleted.

    It is stored, as JSON and plain arrays, so every later release has to read the same keys.
    """

    facts: Json
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class FinishedJob:
    """A job that succeeded, as a later job sees it."""

    kind: str
    request: Json
    resolved: Json
    fit: Fit | None


class Sources(Protocol):
    """Finds what a request names by id. Each method raises `InvalidInput` for an id that it cannot serve."""

    def dataset(self, dataset_id: str) -> Dataset: ...

    def model(self, model_id: str) -> Json:
        """A stored model's definition. Catalog names never get here."""
        ...

    def job(self, job_id: str) -> FinishedJob: ...


@dataclass(frozen=True)
class Plan:
    """A request that passed its checks."""

    seconds: float
    """A rough guess at the time on one core, which chooses between the quick and the slow queue."""
    resolved: Json = field(default_factory=dict)
    """What was settled at submission, such as `model` and `seed`. It is shown with the job."""
    parts: int = 0
    prepared: Any = None
    """Work that `run` need not repeat if it follows in the same process. It is never stored."""


def ignore_progress(done: int, total: int, step: str) -> None:
    """The progress of a job that nobody watches."""


@dataclass(frozen=True)
class Context:
    """What a running job may use. It reads no dataset or job that its plan did not read."""

    sources: Sources
    resolved: Json
    limits: Limits = field(default_factory=Limits)
    progress: Progress = ignore_progress
    dataset_id: str = ""
    """The id that `Outcome.dataset` will be stored under."""
    parts: Sequence[Json] = ()
    prepared: Any = None
    """The plan's, or None in a worker."""


@dataclass(frozen=True)
class Outcome:
    """Everything that a job leaves behind."""

    result: Result
    fit: Fit | None = None
    dataset: Dataset | None = None


def settle_seed(seed: int | None) -> int:
    """Drawn at submission, so that a job which is run twice gives one result."""
    return secrets.randbelow(2**31) if seed is None else seed
