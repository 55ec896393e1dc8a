"""Datasets and jobs, as the client hands them out."""

import math
import os
import time
from functools import cached_property
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import pandas as pd

from statecast_client._connection import Connection
from statecast_client._errors import JobFailed, NotFinished, Unavailable
from statecast_shared.progress import Watcher, watching

_LONGEST_HOLD = 30


def path_of(collection: str, identifier: str) -> str:
    """The id stays one segment of the path, whatever it holds."""
    return f"/v1/{collection}/{quote(identifier, safe='').replace('.', '%2E') or '%20'}"


def seconds_to_hold(timeout: float | None, progress: bool | Watcher) -> int:
    """How long the service may hold one answer: briefly, when someone is watching the progress."""
    longest = 1 if progress else _LONGEST_HOLD
    return longest if timeout is None else max(0, min(longest, math.ceil(timeout)))


class Dataset:
    """A stored file. Pass it as a job's `data`."""

    def __init__(self, connection: Connection, document: dict[str, Any]) -> None:
        self._connection = connection
        self.document = document
        self.id: str = document["id"]
        self.name: str | None = document["name"]
        self.warnings: list[dict[str, str]] = document["warnings"]

    def __repr__(self) -> str:
        return f"<Dataset {self.id} {self.name!r}: {len(self.document['series'])} series>"

    @property
    def frequencies(self) -> dict[str, str]:
        """Each series' frequency, by its name."""
        return {series["name"]: series["frequency"] for series in self.document["series"]}

    @property
    def series(self) -> pd.DataFrame:
        """Each series' name, frequency, span and count."""
        return pd.DataFrame(self.document["series"])

    def to_frame(self) -> pd.DataFrame:
        """The values that are present, as `period, name, value`."""
        return pd.DataFrame(
            self._connection.document("GET", path_of("datasets", self.id) + "/data", holding="value")
        )

    def delete(self) -> None:
        """Remove it from the service."""
        self._connection.call("DELETE", path_of("datasets", self.id))


class Job:
    """A job as it was last seen. Pass it as `job` or `from_job` to build on it."""

    def __init__(self, connection: Connection, document: dict[str, Any]) -> None:
        self._connection = connection
        self.document = document
        self.id: str = document["id"]
        self.kind: str = document["kind"]
        self.label: str | None = document.get("label")
        self._path = path_of("jobs", self.id)

    def __repr__(self) -> str:
        result = self.document.get("result")
        found = f": summary={result['summary']}, tables={list(result['tables'])}" if result else ""
        return f"<Job {self.id} {self.kind} {self.status}{found}>"

    @property
    def status(self) -> str:
        """`queued`, `running`, `succeeded`, `failed` or `canceled`."""
        return self.document["status"]

    @property
    def summary(self) -> dict[str, Any]:
        """The result's headline figures."""
        return self._result()["summary"]

    @property
    def warnings(self) -> list[dict[str, str]]:
        """Each with its `code` and `message`."""
        return self._result()["warnings"]

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The result's tables by name."""
        return {name: pd.DataFrame(table) for name, table in self._result()["tables"].items()}

    @property
    def report_url(self) -> str:
        """Where a browser finds its progress, and then its charts."""
        return f"{self._connection.url}{self._path}/report"

    def refresh(self) -> Self:
        """Ask the service how it stands now."""
        self.document = self._connection.document("GET", self._path)
        return self

    def wait(self, *, timeout: float | None = None, progress: bool | Watcher = False) -> Self:
        """Return once it has succeeded. Raises `JobFailed`, or `NotFinished` after `timeout` seconds."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        with watching(self.status in ("queued", "running") and progress) as tell:
            while self.status in ("queued", "running") and (left := deadline - time.monotonic()) > 0:
                if steps := self.document["progress"]:
                    tell(steps["done"], steps["total"], steps["step"])
                hold = seconds_to_hold(None if timeout is None else left, progress)
                self._follow(hold)
        self._result()
        return self

    def cancel(self) -> Self:
        """Stop it. A job that has already ended stays as it is."""
        self.document = self._connection.document("POST", f"{self._path}/cancel")
        return self

    def delete(self) -> None:
        """Remove it and its result from the service."""
        self._connection.call("DELETE", self._path)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write its report as one HTML file that needs no server."""
        self._result()
        report = self._connection.call("GET", f"{self._path}/report", params={"download": "true"})
        Path(path).write_bytes(report.content)

    def save_workbook(self, path: str | os.PathLike[str]) -> None:
        """Write its summary, warnings and tables as one Excel file."""
        self._result()
        Path(path).expanduser().write_bytes(self._connection.call("GET", f"{self._path}/workbook").content)

    def _follow(self, hold: int) -> None:
        """The caller may have no other way to learn the id of a job that will outlive the outage."""
        try:
            self.document = self._connection.document("GET", self._path, hold=hold)
        except Unavailable as error:
            advice = f"The job {self.id} is kept, so fetch it when the service is back."
            raise Unavailable(f"{error} {advice}", error.problem) from None

    def _result(self) -> dict[str, Any]:
        if self.status in ("queued", "running"):
            raise NotFinished(f"The job {self.id} is still {self.status}.", self.id)
        if self.status != "succeeded":
            problem = self.document["error"] or {}
            raise JobFailed(problem.get("detail", f"The job {self.id} was {self.status}."), problem, self.id)
        if "result" not in self.document:  # Lists leave it out.
            self.refresh()
        return self.document["result"]
