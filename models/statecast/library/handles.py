"""Datasets and jobs as the library hands them out. An id works for as long as its object is kept."""

from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import orjson
import pandas as pd

from statecast.data import dataset as plain
from statecast.data.export import describe_series, long_table
from statecast.jobs.contract import FinishedJob, Outcome
from statecast.jobs.local import MemorySources
from statecast.version import __version__

_DATASETS: WeakValueDictionary[str, plain.Dataset] = WeakValueDictionary()
_JOBS: WeakValueDictionary[str, FinishedJob] = WeakValueDictionary()


def living_sources() -> MemorySources:
    """Whatever the caller still holds."""
    return MemorySources(datasets=dict(_DATASETS), jobs=dict(_JOBS))


class Dataset:
    """A file that has been read. Pass it as a job's `data`."""

    def __init__(self, dataset_id: str, name: str | None, content: plain.Dataset) -> None:
        self._content = _DATASETS[dataset_id] = content
        self.id = dataset_id
        self.name = name
        self.warnings: list[dict[str, str]] = [notice.model_dump() for notice in content.warnings]

    def __repr__(self) -> str:
        return f"<Dataset {self.id} {self.name!r}: {len(self._content.series)} series>"

    @property
    def series(self) -> pd.DataFrame:
        """Each series' name, frequency, span and count."""
        return pd.DataFrame(describe_series(self._content))

    def to_frame(self) -> pd.DataFrame:
        """The values that are present, as `period, name, value`."""
        return pd.DataFrame(long_table(self._content))


class Job:
    """A job that succeeded. Pass it as `job` or `from_job` to build on it."""

    status = "succeeded"

    def __init__(self, job_id: str, finished: FinishedJob, outcome: Outcome) -> None:
        self._finished = _JOBS[job_id] = finished
        result = orjson.loads(outcome.result.to_json())
        self.id = job_id
        self.kind = finished.kind
        self.label: str | None = finished.request.get("label")
        self.summary: dict[str, Any] = result["summary"]
        self.warnings: list[dict[str, str]] = result["warnings"]
        self.document: dict[str, Any] = {
            "id": job_id,
            "kind": self.kind,
            "label": self.label,
            "status": self.status,
            "version": __version__,
            "request": finished.request,
            "resolved": finished.resolved,
            "result": result,
        }
        self._simulated = outcome.dataset and Dataset(self.summary["dataset"], None, outcome.dataset)

    def __repr__(self) -> str:
        tables = list(self.document["result"]["tables"])
        return f"<Job {self.id} {self.kind}: summary={self.summary}, tables={tables}>"

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The result's tables by name."""
        return {name: pd.DataFrame(table) for name, table in self.document["result"]["tables"].items()}
