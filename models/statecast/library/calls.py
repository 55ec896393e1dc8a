"""The library's functions. They take what the client's methods of the same names take."""

from __future__ import annotations

import datetime
import json
import os
import sys
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack
from uuid import uuid4

from threadpoolctl import ThreadpoolController

from statecast.data import specification
from statecast.data.readers import read_dataset
from statecast.errors import InvalidInput, quote, suggest
from statecast.jobs.contract import Progress
from statecast.jobs.local import run_here
from statecast.jobs.registry import KINDS
from statecast.library.handles import Dataset, Job, living_sources
from statecast.library.progress import watching
from statecast.library.saving import read_job
from statecast.limits import Limits
from statecast.specs.reading import ReadOptions
from statecast.specs.validation import validate
from statecast_shared import fields as typed
from statecast_shared.dated_files import with_files_dated
from statecast_shared.frames import is_file_or_frame, is_frame, table_json, to_json, without_nan
from statecast_shared.mod_files import with_mod_file_read

if TYPE_CHECKING:
    import pandas as pd


@typed.shows(typed.ReadOptions)
def read(
    data: str | os.PathLike[str] | pd.DataFrame | pd.Series,
    *,
    name: str | None = None,
    vintage: str | datetime.date | None = None,
    **options: Unpack[typed.ReadOptions],
) -> Dataset:
    """Read a file or a frame."""
    if is_frame(data):
        content = table_json(data)
    else:
        content, name = Path(data).expanduser().read_bytes(), name or Path(data).name
    dataset = read_dataset(content, validate(ReadOptions, options), _limits())
    return Dataset(uuid4().hex, name, replace(dataset, vintage=_day(vintage), name=name))


def load(path: str | os.PathLike[str]) -> Job:
    """A job that `Job.save` wrote. The file holds only JSON and arrays, so opening it runs no code."""
    return Job(*read_job(Path(path).expanduser()))


@typed.shows(typed.ReadOptions)
def read_specification(path: str | os.PathLike[str], **options: Unpack[typed.ReadOptions]) -> dict[str, Any]:
    """A specification sheet's labels, categories, transforms and blocks, as a request's `series`."""
    return whole_specification(path, **options)["series"]


def whole_specification(path: str | os.PathLike[str], **options: Unpack[typed.ReadOptions]) -> dict[str, Any]:
    """Its `series` and its `warnings`."""
    content = Path(path).expanduser().read_bytes()
    found = specification.read_specification(content, validate(ReadOptions, options), _limits())
    return found.model_dump(exclude_none=True)


def run(kind: str, /, *, progress: bool | Progress = False, **fields: Any) -> Job:
    """Run a job of any kind. `progress` is True for a bar, or a function of (done, total, step)."""
    if kind not in KINDS:
        raise InvalidInput(f"{quote(kind)} is not a kind of job.{suggest(kind, KINDS)}")
    fields = _with_data_read(with_files_dated(kind, fields))
    if isinstance(fields.get("series"), str | os.PathLike):
        fields["series"] = read_specification(fields["series"])
    if "model" in fields:
        fields["model"] = with_mod_file_read(fields["model"])
    # On matrices this small, a second BLAS thread costs more than it gives.
    with watching(progress) as tell, _thread_pools(len(sys.modules)).limit(limits=1):
        sources = living_sources()
        job_id, outcome = run_here(
            kind, json.loads(to_json(fields)), sources, limits=_limits(), progress=tell
        )
    return Job._of(job_id, sources.jobs[job_id], outcome)


@typed.shows(typed.Simulation)
def simulate(**fields: Unpack[typed.Simulation]) -> Job:
    """Draw paths from a model."""
    return run("simulation", **fields)


@typed.shows(typed.Estimation)
def estimate(**fields: Unpack[typed.Estimation]) -> Job:
    """Filter, smooth and fit a model."""
    return run("estimation", **fields)


@typed.shows(typed.Nowcast)
def nowcast(**fields: Unpack[typed.Nowcast]) -> Job:
    """Predict a target from a panel."""
    return run("nowcast", **fields)


@typed.shows(typed.News)
def news(**fields: Unpack[typed.News]) -> Job:
    """Explain how a prediction moved."""
    return run("news", **fields)


@typed.shows(typed.Tracker)
def track(**fields: Unpack[typed.Tracker]) -> Job:
    """Follow a nowcast over dated vintages. A path with a date in its name needs no other."""
    return run("tracker", **fields)


@typed.shows(typed.Backtest)
def backtest(**fields: Unpack[typed.Backtest]) -> Job:
    """Score a nowcast out of sample."""
    return run("backtest", **fields)


@typed.shows(typed.FactorAnalysis)
def factor_analysis(**fields: Unpack[typed.FactorAnalysis]) -> Job:
    """Find a panel's static factors."""
    return run("factor_analysis", **fields)


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding them takes as long as a small job, so it is repeated only after more `modules` are imported."""
    return ThreadpoolController()


def _limits() -> Limits:
    """The variables that set the service's limits set these too, as a refusal says."""
    names = {name: f"STATECAST_{name.upper()}" for name in Limits.model_fields}
    return validate(Limits, {name: os.environ[key] for name, key in names.items() if os.environ.get(key)})


def _day(vintage: str | datetime.date | None) -> datetime.date | None:
    try:
        return None if vintage is None else datetime.datetime.fromisoformat(str(vintage)).date()
    except ValueError:
        raise InvalidInput(f"`vintage` is {quote(vintage)}. Write it as 2016-12-23.") from None


def _with_data_read(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: _read_all(value) if key in ("data", "vintages") else value for key, value in fields.items()}


def _read_all(data: Any) -> Any:
    """The same choice of data, with a dataset in place of each frame and path."""
    if isinstance(data, list | tuple):
        return [_read_all(item) for item in data]
    if isinstance(data, dict) and data.keys() == {"data", "vintage"}:
        return _with_data_read(data)
    if isinstance(data, dict):
        return {name: without_nan(column) for name, column in data.items()}
    return read(data) if is_file_or_frame(data) else data
