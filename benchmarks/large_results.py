"""The API's memory while six clients each fetch one very large job, its report and its largest CSV."""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait

from benchmarks import workload
from benchmarks.deployment import Json, Service
from benchmarks.harness import Row

_CLIENTS = 6
_TARGET_MB = 600
_LEAST_BYTES = 187e6
_JOBS = (
    ("simulations", "paths", workload.named_paths(paths=550, periods=1000)),
    ("estimations", "states", workload.many_states(series=20, periods=48_000)),
)
"""The first's report draws little of its result, and the second's draws much."""


def measure() -> Iterator[Row]:
    for job in _JOBS:
        yield from _fetch(*job)


def _fetch(collection: str, table: str, request: Json) -> Iterator[Row]:
    """The worker shares the API's process, as it does by default, so storing the result counts too."""
    with tempfile.TemporaryDirectory() as folder, Service(f"sqlite:///{folder}/statecast.db") as service:

        def size_of(path: str) -> int:
            with service.http.stream("GET", path, timeout=600) as answer:
                return sum(map(len, answer.raise_for_status().iter_raw()))

        def client(turn: int) -> int:
            return {path: size_of(path) for path in (paths * 2)[turn % 3 :][:3]}[job]

        job = f"/v1/jobs/{service.submit(collection, request)}"
        paths = [job, f"{job}/report", f"{job}/tables/{table}?format=csv"]
        peak = 0
        while not service.http.get("/v1/jobs").json()["items"][0]["finished_at"]:
            peak = max(peak, service.process.memory_info().rss)
            time.sleep(0.05)
        cpu_before = sum(service.process.cpu_times()[:2])
        with ThreadPoolExecutor(_CLIENTS) as threads:
            clients = [threads.submit(client, turn) for turn in range(_CLIENTS)]
            while wait(clients, 0.01).not_done:
                peak = max(peak, service.process.memory_info().rss)
        [size] = {each.result() for each in clients}
        cpu = sum(service.process.cpu_times()[:2]) - cpu_before
    if size < _LEAST_BYTES:
        raise AssertionError(f"The job has only {size:,} bytes.")
    work = f"{_CLIENTS} clients fetch a {size / 1e6:.0f} MB {collection[:-1]}, its report and its CSV"
    yield Row(work, peak / 1e6, "MB", target=f"under {_TARGET_MB}", met=peak / 1e6 < _TARGET_MB)
    yield Row("The API's CPU time for that", cpu)
