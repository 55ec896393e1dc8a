"""Run jobs in this process, with everything that they refer to kept in memory."""

from dataclasses import dataclass, field, replace
from typing import TypeVar
from uuid import uuid4

from statecast.data.dataset import Dataset
from statecast.errors import InvalidInput, quote
from statecast.jobs.contract import Context, FinishedJob, Json, Outcome, Progress, ignore_progress
from statecast.jobs.registry import KINDS
from statecast.limits import Limits
from statecast.specs.validation import validate

_Kept = TypeVar("_Kept")


@dataclass
class MemorySources:
    """Datasets, models and finished jobs by id."""

    datasets: dict[str, Dataset] = field(default_factory=dict)
    models: dict[str, Json] = field(default_factory=dict)
    jobs: dict[str, FinishedJob] = field(default_factory=dict)

    def dataset(self, dataset_id: str) -> Dataset:
        return _find(self.datasets, dataset_id, "dataset")

    def model(self, model_id: str) -> Json:
        return _find(self.models, model_id, "model")

    def job(self, job_id: str) -> FinishedJob:
        return _find(self.jobs, job_id, "job")


def run_here(
    kind_name: str,
    document: Json,
    sources: MemorySources,
    *,
    limits: Limits | None = None,
    progress: Progress = ignore_progress,
) -> tuple[str, Outcome]:
    """Check and run a request as the service would. The job, whose id is returned, joins `sources`."""
    kind, limits = KINDS[kind_name], limits or Limits()
    request = validate(kind.request_type, document)
    if request.webhook:
        raise InvalidInput(
            "`webhook` is told by a service, and this job would run in your own process. "
            "Leave it out, or send the job to a service with the client or with --url."
        )
    plan = kind.plan(request, sources, limits)
    context = Context(sources, plan.resolved, limits, dataset_id=uuid4().hex, prepared=plan.prepared)
    parts = []
    for index in range(plan.parts):
        progress(index, plan.parts, "refit")
        parts.append(kind.run_part(request, context, index))
    outcome = kind.run(request, replace(context, parts=parts, progress=progress))
    if outcome.dataset is not None:
        sources.datasets[context.dataset_id] = outcome.dataset
    job_id = uuid4().hex
    sources.jobs[job_id] = FinishedJob(kind.name, document, plan.resolved, outcome.fit)
    return job_id, outcome


def _find(kept: dict[str, _Kept], key: str, what: str) -> _Kept:
    if key not in kept:
        raise InvalidInput(f"There is no {what} with the id {quote(key)}.")
    return kept[key]
