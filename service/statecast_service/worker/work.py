"""One piece of computing, with everything that it reads. A pool process needs no database to do it."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from statecast.data.archive import pack_json
from statecast.data.dataset import Dataset
from statecast.errors import StatecastError
from statecast.jobs.contract import Context, FinishedJob, Json, Progress
from statecast.jobs.registry import KINDS
from statecast.limits import Limits
from statecast.specs.validation import validate
from statecast_service.storage.formats import (
    DatasetContent,
    PackedJob,
    PackedOutcome,
    pack_outcome,
)
from statecast_service.worker.failures import JobFailed

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """The `Sources` of a running job: what its plan read, still packed."""

    datasets: Mapping[str, DatasetContent]
    models: Mapping[str, Json]
    jobs: Mapping[str, PackedJob]

    def dataset(self, dataset_id: str) -> Dataset:
        return self.datasets[dataset_id].unpack()

    def model(self, model_id: str) -> Json:
        return self.models[model_id]

    def job(self, job_id: str) -> FinishedJob:
        return self.jobs[job_id].unpack()


@dataclass(frozen=True)
class Work:
    """A job, or with `part` one part of it."""

    job_id: str
    kind: str
    request: bytes
    resolved: bytes
    inputs: Inputs
    dataset_id: str
    part: int | None = None
    part_outputs: Sequence[bytes] = ()

    def do(self, limits: Limits, progress: Progress) -> PackedOutcome | bytes:
        """A job's outcome, or a part's output. Whatever goes wrong is raised as `JobFailed`."""
        try:
            return self._do(limits, progress)
        except StatecastError as error:
            raise JobFailed(error.code, str(error)) from None
        except MemoryError:
            raise JobFailed.out_of_memory(limits.max_job_bytes) from None
        except Exception:
            log.exception("job raised an unexpected error")
            raise JobFailed.internal() from None

    def _do(self, limits: Limits, progress: Progress) -> PackedOutcome | bytes:
        kind = KINDS[self.kind]
        request = validate(kind.request_type, json.loads(self.request))
        parts = [json.loads(output) for output in self.part_outputs]
        context = Context(self.inputs, json.loads(self.resolved), limits, progress, self.dataset_id, parts)
        if self.part is not None:
            return pack_json(kind.run_part(request, context, self.part))
        return pack_outcome(kind.run(request, context), limits)
