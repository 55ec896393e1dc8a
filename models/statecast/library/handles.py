"""Datasets and jobs as the library hands them out. An id works for as long as its object is kept."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakValueDictionary

from statecast.data import dataset as plain
from statecast.data.export import describe_series, long_table
from statecast.data.workbook import workbook
from statecast.jobs.contract import FinishedJob, Fit, Outcome
from statecast.jobs.local import MemorySources
from statecast.library.saving import write_job
from statecast.version import __version__
from statecast_shared.frames import frame_of

if TYPE_CHECKING:
    import pandas as pd

_DATASETS: WeakValueDictionary[str, plain.Dataset] = WeakValueDictionary()
_JOBS: WeakValueDictionary[str, FinishedJob] = WeakValueDictionary()


def living_sources() -> MemorySources:
    """Whatever the caller still holds."""
    return MemorySources(datasets=dict(_DATASETS), jobs=dict(_JOBS))


class Dataset:
    """A file that has been read. Pass it as a job's `data`."""

    def __init__(self, dataset_id: str, name: str | None, content: plain.Dataset) -> None:
        self._content = _DATASETS.setdefault(dataset_id, content)
        self.id = dataset_id
        self.name = name
        self.warnings: list[dict[str, str]] = [notice.model_dump() for notice in content.warnings]

    def __repr__(self) -> str:
        return f"<Dataset {self.id} {self.name!r}: {len(self._content.series)} series>"

    @property
    def frequencies(self) -> dict[str, str]:
        """Each series' frequency, by its name."""
        return {series.name: series.frequency.value for series in self._content.series}

    @property
    def series(self) -> pd.DataFrame:
        """Each series' name, frequency, span and count."""
        return frame_of(describe_series(self._content))

    def to_frame(self) -> pd.DataFrame:
        """The values that are present, as `period, name, value`."""
        return frame_of(long_table(self._content))


class Job:
    """A job that succeeded. Pass it as `job` or `from_job` to build on it."""

    status = "succeeded"

    def __init__(self, document: dict[str, Any], fit: Fit | None, simulated: plain.Dataset | None) -> None:
        finished = FinishedJob(document["kind"], document["request"], document["resolved"], fit)
        # A file that is loaded twice gives two objects, and the id has to work while either is kept.
        self._finished = _JOBS.setdefault(document["id"], finished)
        self.id: str = document["id"]
        self.kind = finished.kind
        self.label: str | None = finished.request.get("label")
        self.summary: dict[str, Any] = document["result"]["summary"]
        self.warnings: list[dict[str, str]] = document["result"]["warnings"]
        self.document = document
        self._simulated = simulated and Dataset(self.summary["dataset"], None, simulated)

    @classmethod
    def _of(cls, job_id: str, finished: FinishedJob, outcome: Outcome) -> Self:
        document = {
            "id": job_id,
            "kind": finished.kind,
            "label": finished.request.get("label"),
            "status": cls.status,
            "version": __version__,
            "request": finished.request,
            "resolved": finished.resolved,
            "result": outcome.result.to_document(),
        }
        return cls(document, outcome.fit, outcome.dataset)

    def __repr__(self) -> str:
        tables = list(self.document["result"]["tables"])
        return f"<Job {self.id} {self.kind}: summary={self.summary}, tables={tables}>"

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The result's tables by name."""
        return {name: frame_of(table) for name, table in self.document["result"]["tables"].items()}

    def save_workbook(self, path: str | os.PathLike[str]) -> None:
        """Write its summary, warnings and tables as one Excel file."""
        with Path(path).expanduser().open("wb") as file:
            file.writelines(workbook(self.document))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file that `statecast.load` reads, in this release or any later one."""
        simulated = self._simulated._content if self._simulated else None
        write_job(Path(path).expanduser(), self.document, self._finished.fit, simulated)
