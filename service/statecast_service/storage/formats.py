"""Datasets and fits as bytes. Every later release has to read these.

Each is a zip archive of `facts.json` and one `.npy` file for each array. Nothing is pickled, so reading a
database runs no code from it.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from statecast.data.dataset import Dataset, Series
from statecast.data.export import describe_series
from statecast.data.periods import Frequency
from statecast.jobs.contract import FinishedJob, Fit, Json, Outcome
from statecast.limits import Limits
from statecast.specs.base import Notice
from statecast_service.storage.results import PackedResult, pack_result

_FACTS = "facts.json"


@dataclass(frozen=True)
class PackedDataset:
    """A dataset as it is stored: what a list shows of it, and its content."""

    series: list[Json]
    warnings: list[Json]
    content: bytes


@dataclass(frozen=True)
class DatasetContent:
    """What a job needs of a stored dataset."""

    content: bytes
    vintage: date | None

    def unpack(self) -> Dataset:
        return _unpack_dataset(self.content, self.vintage)


@dataclass(frozen=True)
class PackedJob:
    """A job that succeeded, as it is stored."""

    kind: str
    request: bytes
    resolved: bytes
    fit: bytes | None

    def unpack(self) -> FinishedJob:
        fit = None if self.fit is None else Fit(*_unzip(self.fit))
        return FinishedJob(self.kind, json.loads(self.request), json.loads(self.resolved), fit)


@dataclass(frozen=True)
class PackedOutcome:
    """What a job leaves behind, ready to store."""

    result: PackedResult
    dataset: PackedDataset | None = None


def pack_outcome(outcome: Outcome, limits: Limits) -> PackedOutcome:
    text = outcome.result.to_json()
    limits.check("max_result_bytes", len(text), "The number of bytes in the result")
    fit = None if outcome.fit is None else _zip(outcome.fit.facts, outcome.fit.arrays)
    limits.check("max_result_bytes", len(fit or b""), "The number of bytes in the fit")
    dataset = None if outcome.dataset is None else pack_dataset(outcome.dataset)
    return PackedOutcome(pack_result(text, fit), dataset)


def pack_json(document: Any) -> bytes:
    """JSON for our own reading: NaN survives, and NumPy's numbers become Python's."""
    return json.dumps(document, separators=(",", ":"), default=lambda value: value.tolist()).encode()


def pack_dataset(dataset: Dataset) -> PackedDataset:
    """The series lie end to end in two arrays, as a file for each would be slow to read."""
    warnings = [warning.model_dump() for warning in dataset.warnings]
    layout = [
        {"name": s.name, "frequency": s.frequency.value, "transform": s.transform, "rows": len(s.ordinals)}
        | ({"label": s.label} if s.label else {})
        | ({"listed_as": s.listed_as.value} if s.listed_as else {})
        for s in dataset.series
    ]
    arrays = {
        "ordinals": np.concatenate([np.empty(0, np.int64), *(s.ordinals for s in dataset.series)]),
        "values": np.concatenate([np.empty(0), *(s.values for s in dataset.series)]),
    }
    content = _zip({"series": layout, "warnings": warnings}, arrays)
    return PackedDataset(describe_series(dataset), warnings, content)


def _unpack_dataset(content: bytes, vintage: date | None) -> Dataset:
    facts, arrays = _unzip(content)
    series, first = [], 0
    for entry in facts["series"]:
        rows = slice(first, first + entry["rows"])
        ordinals, values = arrays["ordinals"][rows], arrays["values"][rows]
        frequency, label = Frequency(entry["frequency"]), entry.get("label")
        listed_as = Frequency(entry["listed_as"]) if "listed_as" in entry else None
        series.append(
            Series(entry["name"], frequency, ordinals, values, entry["transform"], label, listed_as)
        )
        first = rows.stop
    return Dataset(tuple(series), tuple(Notice(**warning) for warning in facts["warnings"]), vintage)


def _zip(facts: Json, arrays: Mapping[str, np.ndarray]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_FACTS), pack_json(facts))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def _unzip(content: bytes) -> tuple[Json, dict[str, np.ndarray]]:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return json.loads(archive[_FACTS]), {name: archive[name] for name in archive.files if name != _FACTS}
