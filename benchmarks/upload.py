"""Uploading FRED-MD, from the request to the stored dataset, and how that grows with the file."""

import io
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.deployment import Json, Service
from benchmarks.harness import Row, medians, real_file, require_agreement
from statecast.data.readers import read_dataset

_MOST_TIMES_PANDAS = 10
_COPIES = 10
_MOST_GROWTH = 13
"""About ten, with room for a file that no longer fits in the processor's caches."""
_WIDTH = 300
_MOST_GROWTH_IN_WIDTH = 20
"""A cost in the square of the width would give a hundred."""
_WRITERS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    "a CSV": lambda table: table.to_csv(index=False).encode(),
    "JSON": lambda table: table.to_json(orient="records").encode(),
    "a Stata file": lambda table: _stata(table),
}


def measure() -> Iterator[Row]:
    small = _fred_md()
    large = _widened(small)
    with tempfile.TemporaryDirectory() as folder, Service(f"sqlite:///{folder}/statecast.db") as service:
        _check(service, small)
        upload, plain, read, large_upload = medians(
            lambda: _upload(service, small),
            lambda: pd.read_csv(io.BytesIO(small)),
            lambda: read_dataset(small),
            lambda: _upload(service, large),
        )
    target, met = f"within {_MOST_TIMES_PANDAS} times", upload <= _MOST_TIMES_PANDAS * plain
    yield Row("Upload FRED-MD over HTTP", upload, "s", "pandas.read_csv", plain, target, met)
    yield Row("Read FRED-MD in process", read, "s", "pandas.read_csv", plain)
    yield _growth("Upload", large_upload, upload, "s")
    yield _growth("Memory to read", _peak_megabytes(large), _peak_megabytes(small), "MB")
    for kind, write in _WRITERS.items():
        narrow, wide = (write(_short_table(width)) for width in (_WIDTH, _COPIES * _WIDTH))
        few, many = medians(partial(read_dataset, narrow), partial(read_dataset, wide))
        target, met = f"within {_MOST_GROWTH_IN_WIDTH} times", many <= _MOST_GROWTH_IN_WIDTH * few
        work = f"Read {kind} of {_COPIES * _WIDTH:,} columns"
        yield Row(work, many, "s", f"{_WIDTH:,} columns", few, target, met)


def _short_table(width: int) -> pd.DataFrame:
    """With so few rows, the time is that of the columns."""
    years = pd.Index(["2018", "2019", "2020"], name="year")
    return pd.DataFrame(np.full((len(years), width), 1.5), years).add_prefix("S").copy().reset_index()


def _stata(table: pd.DataFrame) -> bytes:
    stream = io.BytesIO()
    table.to_stata(stream, write_index=False, version=118)
    return stream.getvalue()


def _growth(work: str, large: float, small: float, unit: str) -> Row:
    target, met = f"within {_MOST_GROWTH} times", large <= _MOST_GROWTH * small
    return Row(f"{work} a file {_COPIES} times FRED-MD", large, unit, "FRED-MD", small, target, met)


def _fred_md() -> bytes:
    """The real file, or else a simulated one of its shape and size."""
    if path := real_file("fred/2026-02-MD.csv"):
        return path.read_bytes()
    months = pd.period_range("1959-01", periods=805, freq="M")
    walks = 100 + np.random.default_rng(0).standard_normal((len(months), 126)).cumsum(axis=0)
    dates = pd.Index([f"{month.month}/1/{month.year}" for month in months])
    frame = pd.DataFrame(walks.round(2), dates).add_prefix("S")
    header, _, rows = frame.to_csv(index_label="sasdate", lineterminator="\n").partition("\n")
    return f"{header}\nTransform:{',2' * frame.shape[1]}\n{rows}".encode()


def _widened(content: bytes) -> bytes:
    header, *rows = (line.partition(",") for line in content.decode().splitlines())
    names = [f"{name}_{copy}" for copy in range(_COPIES) for name in header[2].split(",")]
    lines = [[header[0], *names], *([date, *[values] * _COPIES] for date, _, values in rows)]
    return "\n".join(map(",".join, lines)).encode()


def _upload(service: Service, content: bytes) -> Json:
    return service.http.post("/v1/datasets", content=content).raise_for_status().json()


def _check(service: Service, content: bytes) -> None:
    stored = service.http.get(f"/v1/datasets/{_upload(service, content)['id']}/data").json()
    values = pd.read_csv(io.BytesIO(content), index_col=0, skiprows=[1]).to_numpy().T
    require_agreement("FRED-MD's values", stored["value"], values[~np.isnan(values)])


def _peak_megabytes(content: bytes) -> float:
    tracemalloc.start()
    try:
        read_dataset(content)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
