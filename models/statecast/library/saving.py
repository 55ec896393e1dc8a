"""A job as a file: its document, its fit and any data that it simulated."""

import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from uuid import uuid4

import numpy as np

from statecast.data.archive import dataset_from_parts, dataset_parts, unzip_parts, zip_parts
from statecast.data.dataset import Dataset
from statecast.errors import InvalidInput
from statecast.jobs.contract import Fit, Json

_FORMAT = 1
_DOCUMENT_KEYS = {"id", "kind", "request", "resolved", "result"}


def write_job(path: Path, document: Json, fit: Fit | None, dataset: Dataset | None) -> None:
    facts: Json = {"statecast_job": _FORMAT, "document": document}
    arrays: dict[str, np.ndarray] = {}
    parts = {"fit": fit and (fit.facts, fit.arrays), "dataset": dataset and dataset_parts(dataset)}
    for part, content in parts.items():
        if content:
            facts[part] = content[0]
            arrays |= {f"{part}.{name}": array for name, array in content[1].items()}
    replace_file(path, zip_parts(facts, arrays))


def read_job(path: Path) -> tuple[Json, Fit | None, Dataset | None]:
    content = path.read_bytes()
    try:
        facts, arrays = unzip_parts(content)
        version, document = facts["statecast_job"], facts["document"]
        if version <= _FORMAT and document.keys() >= _DOCUMENT_KEYS:
            fit = Fit(facts["fit"], _part(arrays, "fit")) if "fit" in facts else None
            data = facts.get("dataset") and dataset_from_parts(facts["dataset"], _part(arrays, "dataset"))
            return document, fit, data
        if version > _FORMAT:
            raise InvalidInput(f"{path} was saved by a later release of statecast. Upgrade to open it.")
    except InvalidInput:
        raise
    except (zipfile.BadZipFile, AttributeError, EOFError, KeyError, TypeError, ValueError):
        pass
    raise InvalidInput(f"{path} is not a job that statecast saved, or it is damaged.")


def replace_file(path: Path, content: bytes) -> None:
    """Write beside it and rename, so that a failure leaves the old file whole."""
    path = path.resolve()
    draft = path.with_name(f".{uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def _part(arrays: Mapping[str, np.ndarray], part: str) -> dict[str, np.ndarray]:
    return {name.removeprefix(f"{part}."): own for name, own in arrays.items() if name.startswith(f"{part}.")}
