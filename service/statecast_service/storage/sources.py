"""What a plan may read from storage, and what it did read."""

from collections.abc import Iterator
from contextlib import contextmanager

from statecast.data.dataset import Dataset
from statecast.errors import InvalidInput
from statecast.jobs.contract import FinishedJob, Json
from statecast_service.storage.datasets import Datasets
from statecast_service.storage.errors import Conflict, NotFound
from statecast_service.storage.jobs import Jobs
from statecast_service.storage.models import Models


class StoredSources:
    """The `Sources` of one submission. It remembers what it served, for `Jobs.submit` to pin."""

    def __init__(self, datasets: Datasets, models: Models, jobs: Jobs) -> None:
        self._datasets, self._models, self._jobs = datasets, models, jobs
        self.datasets: dict[str, Dataset] = {}
        self.models: dict[str, Json] = {}
        self.jobs: dict[str, FinishedJob] = {}

    def dataset(self, dataset_id: str) -> Dataset:
        if dataset_id not in self.datasets:
            with _as_bad_input():
                self.datasets[dataset_id] = self._datasets.content(dataset_id).unpack()
        return self.datasets[dataset_id]

    def model(self, model_id: str) -> Json:
        with _as_bad_input():
            self.models[model_id] = self._models.get(model_id).definition
        return self.models[model_id]

    def job(self, job_id: str) -> FinishedJob:
        if job_id not in self.jobs:
            with _as_bad_input():
                self.jobs[job_id] = self._jobs.succeeded(job_id).unpack()
        return self.jobs[job_id]

    def require_still_stored(self) -> None:
        """Name whatever was deleted after it was read."""
        with _as_bad_input():
            for dataset_id in self.datasets:
                self._datasets.get(dataset_id)
            for model_id in self.models:
                self._models.get(model_id)
            for job_id in self.jobs:
                self._jobs.get(job_id)


@contextmanager
def _as_bad_input() -> Iterator[None]:
    """An id in a request's body that cannot be served is a fault of that request."""
    try:
        yield
    except (NotFound, Conflict) as error:
        raise InvalidInput(str(error)) from None
