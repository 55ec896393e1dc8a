"""Facts and arrays as bytes, which is how datasets, fits and saved jobs are kept.

It is a zip archive of `facts.json` and one `.npy` file for each array. Nothing is pickled, so reading one
runs no code from it. Every later release has to read these.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency
from statecast.specs.base import Notice

_FACTS = "facts.json"


def pack_json(document: Any) -> bytes:
    """JSON for our own reading: NaN survives, and NumPy's numbers become Python's."""
    return json.dumps(document, separators=(",", ":"), default=lambda value: value.tolist()).encode()


def dataset_parts(dataset: Dataset) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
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
    return {"series": layout, "warnings": warnings}, arrays


def dataset_from_parts(facts: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Dataset:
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
    return Dataset(tuple(series), tuple(Notice(**warning) for warning in facts["warnings"]))


def zip_parts(facts: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_FACTS), pack_json(facts))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def unzip_parts(content: bytes) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return json.loads(archive[_FACTS]), {name: archive[name] for name in archive.files if name != _FACTS}
