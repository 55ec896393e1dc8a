"""Datasets and fits as they are stored, in the format of `statecast.data.archive`."""

import json
from dataclasses import dataclass, replace
from datetime import date

from statecast.data.archive import dataset_from_parts, dataset_parts, unzip_parts, zip_parts
from statecast.data.dataset import Dataset
from statecast.data.export import describe_series
from statecast.jobs.contract import FinishedJob, Fit, Json, Outcome
from statecast.limits import Limits
from statecast_service.storage.headlines import headline_of
from statecast_service.storage.results import PackedResult, pack_result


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
    name: str | None = None

    def unpack(self) -> Dataset:
        return replace(dataset_from_parts(*unzip_parts(self.content)), vintage=self.vintage, name=self.name)


@dataclass(frozen=True)
class PackedJob:
    """A job that succeeded, as it is stored."""

    kind: str
    request: bytes
    resolved: bytes
    fit: bytes | None

    def unpack(self) -> FinishedJob:
        fit = None if self.fit is None else Fit(*unzip_parts(self.fit))
        return FinishedJob(self.kind, json.loads(self.request), json.loads(self.resolved), fit)


@dataclass(frozen=True)
class PackedOutcome:
    """What a job leaves behind, ready to store."""

    result: PackedResult
    headline: Json
    dataset: PackedDataset | None = None


def pack_outcome(outcome: Outcome, limits: Limits) -> PackedOutcome:
    text = outcome.result.to_json()
    limits.check("max_result_bytes", len(text), "The number of bytes in the result")
    fit = None if outcome.fit is None else zip_parts(outcome.fit.facts, outcome.fit.arrays)
    limits.check("max_result_bytes", len(fit or b""), "The number of bytes in the fit")
    dataset = None if outcome.dataset is None else pack_dataset(outcome.dataset)
    headline = headline_of(outcome.result.summary.model_dump(mode="json"))
    return PackedOutcome(pack_result(text, fit), headline, dataset)


def pack_dataset(dataset: Dataset) -> PackedDataset:
    facts, arrays = dataset_parts(dataset)
    return PackedDataset(describe_series(dataset), facts["warnings"], zip_parts(facts, arrays))
