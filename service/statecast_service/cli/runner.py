"""One way to read files and run jobs, in this process or on a service."""

import dataclasses
import importlib.util
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import statecast
from statecast.errors import InvalidInput, quote
from statecast_service.cli.options import Reading, Service, Submission, build_request
from statecast_service.cli.terminal import say

if TYPE_CHECKING:
    import pandas as pd

    import statecast_client

    Dataset = statecast.Dataset | statecast_client.Dataset
    Job = statecast.Job | statecast_client.Job

# These are options of the Python functions, so a request must not reach them by naming one as a field.
_NOT_FIELDS = {"idempotency_key", "progress", "timeout", "wait"}
_MOST_REPEATS = 3


def connect(service: Service) -> "statecast_client.Client":
    """The client of the service that `--url` names."""
    from statecast_client import Client, StatecastError

    if not service.url:
        raise InvalidInput("Name the service with --url or STATECAST_URL, such as http://127.0.0.1:8000.")
    try:
        return Client(service.url, service.api_key, retries=2)
    except StatecastError as error:  # Nothing has been sent yet, so the fault is in an option.
        raise InvalidInput(str(error)) from None


def _defer_numpys_tools() -> None:
    """SciPy's import touches every attribute of NumPy, and so would load these two, which no job uses."""
    import numpy as np

    for tool in ("f2py", "testing"):
        name = f"numpy.{tool}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, tool, module)


class Runner:
    """Keeps what it has read and run, so that later requests can name it by id."""

    def __init__(self, service: Service, reading: Reading | None = None) -> None:
        self._client = connect(service) if service.url else None
        self._refusals: tuple[type[Exception], ...] = (InvalidInput,)
        if self._client:  # The client is slow to import, and a job in this process has no use for it.
            from statecast_client import Refused

            self._refusals += (Refused,)
        else:
            _defer_numpys_tools()
        self._reading = dataclasses.asdict(reading or Reading())
        self._notes: Counter[str] = Counter()
        self._kept: list[object] = []
        self._flags: dict[str, Any] = {}
        if isinstance(service, Submission):
            self._flags = build_request(None, label=service.label, webhook=service.webhook)
        if "webhook" in self._flags and not service.url:
            raise InvalidInput("--webhook is told by a service, so name one with --url or STATECAST_URL.")

    def read(self, source: "Path | pd.DataFrame") -> "Dataset":
        """Read or upload one file, and pass on its warnings."""
        label = f"{source}: " if isinstance(source, Path) else ""
        read = self._client.upload if self._client else statecast.read
        try:
            dataset = read(source, **self._reading)
        except self._refusals as error:
            raise InvalidInput(f"{label}{error}") from None
        for warning in dataset.warnings:
            self._notes[warning["message"]] += 1
            if self._notes[warning["message"]] <= _MOST_REPEATS:
                more = (
                    " Further files with this note are not listed."
                    if self._notes[warning["message"]] == _MOST_REPEATS
                    else ""
                )
                say(f"note: {label}{warning['message']}{more}")
        self._kept.append(dataset)
        return dataset

    def read_specification(self, path: Path) -> dict[str, Any]:
        """A specification sheet, as a request's `series`. The reading options are for the data alone."""
        from statecast.library.calls import whole_specification

        try:
            sheet = whole_specification(path)
        except InvalidInput as error:
            raise InvalidInput(f"{path}: {error}") from None
        for warning in sheet["warnings"]:
            say(f"note: {path}: {warning['message']}")
        return sheet["series"]

    def read_all(self, files: list[Path]) -> list[str]:
        """The ids of these files."""
        return [self.read(file).id for file in files]

    def is_estimation(self, job_id: object) -> bool:
        """Whether the service has an estimation of this id."""
        if self._client is None or not isinstance(job_id, str):
            return False
        return self._client.job(job_id).kind == "estimation"

    def run(self, kind: str, request: dict[str, Any]) -> "Job":
        """Run a job to its end, with a progress bar on a terminal."""
        return self.prepare(kind, request | self._flags)

    def prepare(self, kind: str, request: dict[str, Any]) -> "Job":
        """Run a job that only leads up to the one asked for, and so gets neither --label nor --webhook."""
        if unknown := _NOT_FIELDS & request.keys():
            raise InvalidInput(f"There is no field {quote(min(unknown))}.")
        watched = sys.stderr.isatty()
        if self._client is None:
            self._kept.append(finished := statecast.run(kind, progress=watched, **request))
            return finished
        job = self._client.run(kind, wait=False, **request)
        try:
            return job.wait(progress=watched)
        except KeyboardInterrupt:
            say(f"Canceling the job {job.cancel().id}.")
            raise
