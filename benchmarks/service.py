"""The service as a client on loopback sees it: one `statecast serve` on SQLite, with every commit synced."""

import asyncio
import itertools
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import psutil
from statsmodels.datasets import nile

from benchmarks import workload
from benchmarks.deployment import Command, Json, Service, Worker, wait_until
from benchmarks.harness import Row, medians, require_agreement

_SMALL_JOBS = 600
_CLIENTS = 8
_WAITERS = 200
_IDLE_SECONDS = 5
_NILE_LEVEL_IN_1970 = 798.3702926


def measure() -> Iterator[Row]:
    with _database() as url, Service(url, "--processes", "2") as service:
        yield from _latency(service)
        yield _throughput(service)
        yield _idle("Idle API and worker", service)
        on_two = _backtest(service)
    with _database() as url:
        with Service(url) as service:
            on_one = _backtest(service)
        yield _start_up(url)
        with Service(url, "--no-worker") as api:
            yield from _waiters(api)
        with Worker(url, processes=2) as worker:
            yield _idle("Idle worker", worker)
    if on_one[1] != on_two[1]:
        raise AssertionError("The backtest's result depends on the number of processes.")
    yield Row.against("Backtest on two processes", on_two[0], "one process", on_one[0], at_least=1.7)


@contextmanager
def _database() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        yield f"sqlite:///{folder}/statecast.db"


def _result(service: Service, collection: str, request: Json) -> Json:
    job = service.run(collection, request)
    if job["status"] != "succeeded":
        raise AssertionError(f"A job did not succeed: {job['error']}")
    return job["result"]


def _latency(service: Service) -> Iterator[Row]:
    flow = nile.load_pandas().data
    data = service.upload({"period": [str(int(year)) for year in flow.year], "volume": flow.volume.tolist()})
    known = {"model": workload.local_level(), "data": data}
    level = _result(service, "estimations", known)["tables"]["states"]["smoothed"][-1]
    require_agreement("The Nile's level", level, _NILE_LEVEL_IN_1970)
    fitted = {**workload.sampling(data, draws=0), "method": "mle"}
    numbers = itertools.count(1)

    def new_model() -> Json:
        equations = [f"level = level[-1] + w + {next(numbers)}e-6*sin(1)"]
        return {**known, "model": workload.local_level() | {"equations": equations}}

    for_known, for_new, for_fitted = medians(
        lambda: _result(service, "estimations", known),
        lambda: _result(service, "estimations", new_model()),
        lambda: _result(service, "estimations", fitted),
        rounds=40,
    )
    yield Row("Nile estimation, POST to result", for_known, target="50 ms", met=for_known <= 0.05)
    yield Row("The same by maximum likelihood", for_fitted)
    close = for_new <= 1.25 * for_known
    yield Row("A model never seen before", for_new, "s", "a known one", for_known, "within a quarter", close)


def _throughput(service: Service) -> Row:
    request = workload.small_estimation()
    started = time.perf_counter()
    with ThreadPoolExecutor(_CLIENTS) as clients:
        list(clients.map(lambda _: _result(service, "estimations", request), range(_SMALL_JOBS)))
    rate = _SMALL_JOBS / (time.perf_counter() - started)
    return Row(f"Small jobs, {_CLIENTS} clients", rate, "a second", target="60", met=rate >= 60)


def _idle(work: str, command: Command) -> Row:
    family = [command.process, *command.process.children(recursive=True)]
    time.sleep(_IDLE_SECONDS)
    before = _cpu_seconds(family)
    time.sleep(_IDLE_SECONDS)
    cores = (_cpu_seconds(family) - before) / _IDLE_SECONDS
    return Row(work, cores, "cores", target="under 0.1", met=cores < 0.1)


def _cpu_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def _start_up(url: str) -> Row:
    times = []
    for _ in range(3):
        started = time.perf_counter()
        with Service(url, "--processes", "2"):
            times.append(time.perf_counter() - started)
    return Row("Warm start-up, to /readyz", statistics.median(times))


def _backtest(service: Service) -> tuple[float, Json]:
    request = workload.backtest(service.upload(workload.economy(months=240, series=40)), first="2015Q1")
    times = []
    for _ in range(3):  # The first also pays for imports, which the median leaves out.
        started = time.perf_counter()
        result = _result(service, "backtests", request)
        times.append(time.perf_counter() - started)
    return statistics.median(times), result


def _waiters(api: Service) -> Iterator[Row]:
    """With no worker, the jobs stay queued until they are canceled."""
    jobs = [api.submit("estimations", workload.small_estimation()) for _ in range(_WAITERS)]

    async def wait_for_all() -> None:
        limits = httpx.Limits(max_connections=None)
        async with httpx.AsyncClient(base_url=api.url, timeout=90, limits=limits, trust_env=False) as http:
            await asyncio.gather(
                *(http.get(f"/v1/jobs/{job}", headers={"Prefer": "wait=60"}) for job in jobs)
            )

    with ThreadPoolExecutor(1) as background:
        waiting = background.submit(asyncio.run, wait_for_all())
        wait_until(lambda: len(api.process.net_connections("tcp")) > _WAITERS)
        time.sleep(1)
        [seconds] = medians(lambda: api.http.get("/healthz").raise_for_status(), rounds=50)
        threads = api.process.num_threads()
        for job in jobs:
            api.http.post(f"/v1/jobs/{job}/cancel")
        waiting.result()
    yield Row(f"/healthz while {_WAITERS} clients wait", seconds, target="under 20 ms", met=seconds < 0.02)
    yield Row("The API's threads meanwhile", threads, "threads")
