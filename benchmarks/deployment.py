"""The real `statecast` commands as child processes on loopback, for benchmarks, the drill and tests."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil

from statecast_service.settings import Settings

_Value = TypeVar("_Value")
Json = dict[str, Any]
_START_SECONDS = 800
"""The first start on a machine compiles the kernels."""


def wait_until(condition: Callable[[], _Value | None], seconds: float = 120, pause: float = 0.05) -> _Value:
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still not so after {seconds:g} seconds: {condition}")
        time.sleep(pause)
    return value


def has_exited(process: psutil.Process) -> bool:
    """An orphan stays a zombie in a container whose first process reaps nothing."""
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Command:
    """One `statecast` process, started at once. Keywords are settings; the environment's are ignored."""

    def __init__(self, database_url: str, *arguments: str, **settings: object) -> None:
        ours = {f"STATECAST_{name.upper()}" for name in Settings.model_fields}
        environment = {name: value for name, value in os.environ.items() if name not in ours}
        for name, value in {"database_url": database_url, "log_format": "json", **settings}.items():
            environment[f"STATECAST_{name.upper()}"] = str(value)
        self._folder = tempfile.TemporaryDirectory(prefix="statecast-")
        self._output = Path(self._folder.name, "output")
        with self._output.open("ab") as output:
            command = [sys.executable, "-m", "statecast_service", *arguments]
            self.process = psutil.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )

    def __enter__(self) -> Self:
        try:
            self.wait_until_ready()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure:
            print(self.output[-20_000:], file=sys.stderr)
        self.close()

    @property
    def output(self) -> str:
        """Standard output and error so far."""
        return self._output.read_text(errors="replace")

    def logged(self, message: str, **fields: object) -> list[Json]:
        """The log's lines that start with this message and have these fields."""
        texts = self.output.split("\n")[:-1]
        lines = (json.loads(text) for text in texts if text.startswith('{"time"') and message in text)
        return [
            line for line in lines if line["message"].startswith(message) and fields.items() <= line.items()
        ]

    def pool(self) -> list[psutil.Process]:
        """The processes that compute its jobs."""
        found = []
        for child in self.process.children():
            with suppress(psutil.Error):
                if "--multiprocessing-fork" in child.cmdline():
                    found.append(child)
        return found

    def wait_until_ready(self) -> None:
        self._wait_for(lambda: self.logged("worker ready"))

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        """Signal it, and return its exit code."""
        if self.process.poll() is None:
            self.process.send_signal(how)
        wait_until(lambda: self.process.poll() is not None)
        return self.process.returncode

    def close(self) -> None:
        """End it and whatever it started, however that is going."""
        family: list[psutil.Process] = [self.process]
        with suppress(psutil.Error, TimeoutError):
            family += self.process.children(recursive=True)
            self.stop()
        for process in family:
            with suppress(psutil.Error):
                process.kill()
        self._folder.cleanup()

    def _wait_for(self, condition: Callable[[], _Value | None]) -> _Value:
        def checked() -> _Value | None:
            if self.process.poll() is not None:
                raise RuntimeError(f"statecast exited with {self.process.returncode}:\n{self.output}")
            return condition()

        return wait_until(checked, _START_SECONDS)


class Worker(Command):
    """`statecast worker`."""

    def __init__(self, database_url: str, processes: int = 1, **settings: object) -> None:
        super().__init__(database_url, "worker", "--processes", str(processes), **settings)


class Service(Command):
    """`statecast serve`, by default on a free port with one process. Once ready it has `url` and `http`."""

    def __init__(self, database_url: str, *options: str, **settings: object) -> None:
        super().__init__(database_url, "serve", "--port", "0", "--processes", "1", *options, **settings)
        key = str(settings.get("api_keys", "")).partition(",")[0]
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        limits = httpx.Limits(max_connections=None)
        self.http = httpx.Client(headers=headers, timeout=120, limits=limits, trust_env=False)

    def wait_until_ready(self) -> None:
        """Until it has started all that it will. Without a worker, /readyz still waits for one."""
        self.wait_until_listening()
        self._wait_for(lambda: self.logged("statecast is ready") or self.http.get("/readyz").is_success)

    def wait_until_listening(self) -> None:
        line = self._wait_for(lambda: self.output.partition("statecast is listening on ")[2].split("\n")[:-1])
        self.url = line[0]
        self.http.base_url = httpx.URL(self.url)

    def close(self) -> None:
        self.http.close()
        super().close()

    def submit(self, collection: str, request: Json) -> str:
        """Start a job, and return its id."""
        return _document(self.http.post(f"/v1/{collection}", json=request))["id"]

    def job(self, job_id: str) -> Json:
        return _document(self.http.get(f"/v1/jobs/{job_id}"))

    def ended(self, job_id: str) -> Json:
        """The job, once it has ended."""

        def once_ended() -> Json | None:
            job = _document(self.http.get(f"/v1/jobs/{job_id}", headers={"Prefer": "wait=30"}))
            return job if job["finished_at"] else None

        return wait_until(once_ended, 300)

    def run(self, collection: str, request: Json) -> Json:
        """Start a job, and return it once it has ended."""
        job = _document(self.http.post(f"/v1/{collection}", json=request, headers={"Prefer": "wait=30"}))
        return job if job["finished_at"] else self.ended(job["id"])

    def upload(self, table: Json) -> str:
        """Store a table, and return the dataset's id."""
        return _document(self.http.post("/v1/datasets", json=table))["id"]


def _document(answer: httpx.Response) -> Json:
    if not answer.is_success:
        raise RuntimeError(f"{answer.request.url} answered {answer.status_code}: {answer.text}")
    return answer.json()
