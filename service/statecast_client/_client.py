"""The client: one method for each thing that the service does."""

import datetime
import os
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self, Unpack
from uuid import uuid4

import httpx
import pandas as pd

from statecast_client._connection import Connection
from statecast_client._errors import Refused
from statecast_client._resources import Dataset, Job, path_of, seconds_to_hold
from statecast_shared import fields as typed
from statecast_shared.dated_files import with_files_dated
from statecast_shared.frames import is_file_or_frame, table_json, to_json, without_nan
from statecast_shared.mod_files import with_mod_file_read
from statecast_shared.progress import Watcher

_COLLECTIONS = {
    "simulation": "simulations",
    "estimation": "estimations",
    "nowcast": "nowcasts",
    "news": "news",
    "tracker": "trackers",
    "backtest": "backtests",
    "factor_analysis": "factor-analyses",
}
_JSON = {"Content-Type": "application/json"}


class Client:
    """A statecast service at `url`.

    `timeout` bounds each HTTP call, not a job. A call that cannot reach the service, or finds it busy, is
    tried `retries` more times.
    """

    def __init__(
        self,
        url: str,
        api_key: str | None = None,
        *,
        timeout: float = 60,
        retries: int = 4,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._connection = Connection(url, api_key, timeout, max(retries, 0), transport)

    def __repr__(self) -> str:
        return f"<Client {self._connection.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close its connections."""
        self._connection.close()

    @typed.shows(typed.ReadOptions)
    def upload(
        self,
        data: str | os.PathLike[str] | pd.DataFrame | pd.Series,
        *,
        name: str | None = None,
        vintage: str | datetime.date | None = None,
        **options: Unpack[typed.ReadOptions],
    ) -> Dataset:
        """Store a file or a frame."""
        day = f"{vintage:%Y-%m-%d}" if isinstance(vintage, datetime.date) else vintage
        return self._upload(data, uuid4().hex, _given(name=name, vintage=day, **options))

    @typed.shows(typed.ReadOptions)
    def read_specification(
        self, path: str | os.PathLike[str], **options: Unpack[typed.ReadOptions]
    ) -> dict[str, Any]:
        """A specification sheet's labels, categories, transforms and blocks, as a request's `series`."""
        content = Path(path).expanduser().read_bytes()
        answer = self._connection.document(
            "POST", "/v1/specifications", holding="series", content=content, params=_given(**options)
        )
        return answer["series"]

    @typed.shows(typed.Simulation, typed.Waiting)
    def simulate(self, **fields: Unpack[typed.RemoteSimulation]) -> Job:
        """Draw paths from a model."""
        return self.run("simulation", **fields)

    @typed.shows(typed.Estimation, typed.Waiting)
    def estimate(self, **fields: Unpack[typed.RemoteEstimation]) -> Job:
        """Filter, smooth and fit a model."""
        return self.run("estimation", **fields)

    @typed.shows(typed.Nowcast, typed.Waiting)
    def nowcast(self, **fields: Unpack[typed.RemoteNowcast]) -> Job:
        """Predict a target from a panel."""
        return self.run("nowcast", **fields)

    @typed.shows(typed.News, typed.Waiting)
    def news(self, **fields: Unpack[typed.RemoteNews]) -> Job:
        """Explain how a prediction moved."""
        return self.run("news", **fields)

    @typed.shows(typed.Tracker, typed.Waiting)
    def track(self, **fields: Unpack[typed.RemoteTracker]) -> Job:
        """Follow a nowcast over dated vintages. A path with a date in its name needs no other."""
        return self.run("tracker", **fields)

    @typed.shows(typed.Backtest, typed.Waiting)
    def backtest(self, **fields: Unpack[typed.RemoteBacktest]) -> Job:
        """Score a nowcast out of sample."""
        return self.run("backtest", **fields)

    @typed.shows(typed.FactorAnalysis, typed.Waiting)
    def factor_analysis(self, **fields: Unpack[typed.RemoteFactorAnalysis]) -> Job:
        """Find a panel's static factors."""
        return self.run("factor_analysis", **fields)

    def run(
        self,
        kind: str,
        /,
        *,
        wait: bool = True,
        timeout: float | None = None,
        progress: bool | Watcher = False,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> Job:
        """Start a job and, by default, `Job.wait` for it. Frames and paths in `data` are uploaded first."""
        if kind not in _COLLECTIONS:
            raise ValueError(f"{kind!r} is not a kind of job. The kinds are {', '.join(_COLLECTIONS)}.")
        key = idempotency_key or uuid4().hex
        if not (key.isascii() and key.isprintable() and key == key.strip()):
            raise Refused(f"`idempotency_key` is {key!r}. Use printable ASCII, with no space at either end.")
        if isinstance(fields.get("series"), str | os.PathLike):
            fields["series"] = self.read_specification(fields["series"])
        if "model" in fields:
            fields["model"] = with_mod_file_read(fields["model"])
        body = to_json(self._with_data_stored(with_files_dated(kind, fields), key))
        started = time.monotonic()
        answer = self._connection.document(
            "POST",
            f"/v1/{_COLLECTIONS[kind]}",
            content=body,
            headers={**_JSON, "Idempotency-Key": key},
            hold=seconds_to_hold(timeout, progress) if wait else 0,
        )
        job = Job(self._connection, answer)
        left = None if timeout is None else timeout - (time.monotonic() - started)
        return job.wait(timeout=left, progress=progress) if wait else job

    def job(self, job_id: str) -> Job:
        """One job, by its id."""
        return Job(self._connection, self._connection.document("GET", path_of("jobs", job_id)))

    def jobs(
        self, *, status: str | None = None, kind: str | None = None, label: str | None = None
    ) -> Iterator[Job]:
        """Jobs, newest first, fetched a page at a time."""
        items = self._items("jobs", status=status, kind=kind, label=label)
        return (Job(self._connection, item) for item in items)

    def dataset(self, dataset_id: str) -> Dataset:
        """One dataset, by its id."""
        return Dataset(self._connection, self._connection.document("GET", path_of("datasets", dataset_id)))

    def datasets(self) -> Iterator[Dataset]:
        """Datasets, newest first, fetched a page at a time."""
        return (Dataset(self._connection, item) for item in self._items("datasets"))

    def models(self) -> Iterator[dict[str, Any]]:
        """The catalog's models, then the stored ones."""
        return self._items("models")

    def store_model(
        self, definition: Mapping[str, Any] | str | os.PathLike[str], *, name: str | None = None
    ) -> str:
        """Keep a definition or a `.mod` file on the service. Returns the id to pass as a job's `model`."""
        headers = {**_JSON, "Idempotency-Key": uuid4().hex}
        content = to_json(dict(with_mod_file_read(definition)))
        answer = self._connection.document(
            "POST", "/v1/models", content=content, headers=headers, params=_given(name=name)
        )
        return answer["id"]

    def _items(self, collection: str, **filters: Any) -> Iterator[dict[str, Any]]:
        cursor = None
        while True:
            page = self._connection.document(
                "GET", f"/v1/{collection}", holding="next_cursor", params=_given(cursor=cursor, **filters)
            )
            yield from page["items"]
            if not (cursor := page["next_cursor"]):
                return

    def _upload(
        self, data: str | os.PathLike[str] | pd.DataFrame | pd.Series, key: str, query: dict[str, Any]
    ) -> Dataset:
        if isinstance(data, pd.DataFrame | pd.Series):
            content = table_json(data)
        else:
            content, query = Path(data).expanduser().read_bytes(), {"name": Path(data).name, **query}
        answer = self._connection.document(
            "POST", "/v1/datasets", content=content, params=query, headers={"Idempotency-Key": key}
        )
        return Dataset(self._connection, answer)

    def _with_data_stored(self, fields: dict[str, Any], key: str) -> dict[str, Any]:
        return {
            name: self._stored(value, key) if name in ("data", "vintages") else value
            for name, value in fields.items()
        }

    def _stored(self, data: Any, key: str) -> Any:
        """The same choice of data, with an id in place of each frame and path.

        Uploads carry the job's key, so a rerun gets the same ids, and so sends the same request.
        """
        if isinstance(data, list | tuple):
            return [self._stored(item, key) for item in data]
        if isinstance(data, dict) and data.keys() == {"data", "vintage"}:
            return self._with_data_stored(data, key)
        if isinstance(data, dict):
            return {name: without_nan(column) for name, column in data.items()}
        return self._upload(data, key, {}).id if is_file_or_frame(data) else data


def _given(**query: Any) -> dict[str, Any]:
    return {key: value for key, value in query.items() if value is not None}
