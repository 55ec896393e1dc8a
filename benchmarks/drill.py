"""The fault drill: submit mixed jobs while pool processes, workers, the API and Postgres are killed.

It passes if every accepted job ends once, with the result that the same request gave undisturbed, if its
webhook is told, and if the backups that are taken meanwhile can be restored.
Everything runs on loopback, on a Postgres of the drill's own.
"""

import argparse
import itertools
import json
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

import httpx
import psutil

from benchmarks import workload
from benchmarks.bystanders import Backups, Receiver
from benchmarks.deployment import Json, Service, Worker, wait_until
from benchmarks.postgres import OwnPostgres, find_pgbouncer, find_postgres, free_port, own_pgbouncer
from statecast_service.settings import Settings
from statecast_service.storage.store import Store

Order = tuple[str, Json]
"""A route's last segment, and the request to post there."""

_OUTAGE_SECONDS = 2
_MOST_MIXED_JOBS = 500
"""Any more jobs are small estimations. They load the queue as much, and the cores far less."""


@dataclass
class Report:
    """What the drill did and found."""

    jobs: int
    faults: Counter[str] = field(default_factory=Counter)
    answers: Counter[str] = field(default_factory=Counter)
    """To submissions, by status."""
    retried: int = 0
    webhooks: int = 0
    """Messages received, repeats included."""
    backups: Counter[str] = field(default_factory=Counter)
    restored: int = 0
    """Finished jobs in the last backup."""
    seconds: float = 0
    defects: list[str] = field(default_factory=list)


class Cluster:
    """An API and two workers, started at once on an empty database. Each fault puts back what it broke."""

    def __init__(
        self, stack: ExitStack, postgres: OwnPostgres, url: str, worker_timeout: float, settings: Json
    ) -> None:
        self._url = url
        self._settings = settings
        self._port = free_port()
        self._worker_timeout = worker_timeout
        self._stack = stack
        self._postgres = postgres
        self.api = self._new_api()
        self._workers = [self._new_worker(), self._new_worker()]
        self.settle()

    def settle(self) -> None:
        for command in (self.api, *self._workers):
            command.wait_until_ready()

    def kill_pool_process(self) -> None:
        _, pid = self._latest_start()
        with suppress(psutil.NoSuchProcess):
            for process in itertools.chain.from_iterable(worker.pool() for worker in self._workers):
                if process.pid == pid:
                    process.kill()

    def kill_worker(self) -> None:
        self._replace_worker(signal.SIGKILL)

    def terminate_worker(self) -> None:
        self._replace_worker(signal.SIGTERM)

    def freeze_worker(self) -> None:
        """As if its host were cut off: it is given up for dead, then comes back with stale work."""
        worker, _ = self._latest_start()
        worker.process.suspend()
        time.sleep(1.5 * self._worker_timeout)
        worker.process.resume()

    def kill_api(self) -> None:
        self.api.stop(signal.SIGKILL)
        replacement = self._new_api()
        replacement.wait_until_listening()
        self.api = replacement

    def crash_postgres(self) -> None:
        self._postgres.crash()
        time.sleep(_OUTAGE_SECONDS)
        self._postgres.start()

    def _replace_worker(self, how: signal.Signals) -> None:
        worker, _ = self._latest_start()
        worker.stop(how)
        self._workers[self._workers.index(worker)] = self._new_worker()

    def _latest_start(self) -> tuple[Worker, int]:
        """The worker and the process that are likeliest to be busy."""
        starts = [(line, worker) for worker in self._workers for line in worker.logged("job started")]
        line, worker = max(starts, key=lambda start: start[0]["time"], default=({"pid": 0}, self._workers[0]))
        return worker, line["pid"]

    def _new_api(self) -> Service:
        api = Service(self._url, "--no-worker", "--port", str(self._port), **self._settings)
        self._stack.callback(api.close)
        return api

    def _new_worker(self) -> Worker:
        worker = Worker(self._url, worker_timeout_seconds=self._worker_timeout, **self._settings)
        self._stack.callback(worker.close)
        return worker


Fault = Callable[[Cluster], None]
KILLS: Sequence[Fault] = (
    Cluster.kill_pool_process,
    Cluster.crash_postgres,
    Cluster.kill_api,
    Cluster.kill_worker,
)
FAULTS: Sequence[Fault] = (*KILLS, Cluster.terminate_worker, Cluster.freeze_worker)


def drill(
    programs: Path,
    jobs: int,
    faults: Sequence[Fault],
    variety: int = 4,
    worker_timeout: float = 5,
    backup_seconds: float = 20,
    pgbouncer: str | None = None,
) -> Report:
    """Each fault strikes in the middle of its share of the submissions."""
    report, began = Report(jobs), time.monotonic()
    with OwnPostgres(programs) as postgres, Receiver() as receiver, ExitStack() as stack:
        url = postgres.url
        if pgbouncer:
            url = stack.enter_context(
                own_pgbouncer(pgbouncer, url, default_pool_size=20, server_login_retry=1)
            )
        cluster = Cluster(stack, postgres, url, worker_timeout, receiver.settings)
        mixed = _orders(cluster.api, variety)
        small = [
            ("estimations", workload.small_estimation(workload.river(20, seed))) for seed in range(variety)
        ]
        orders = mixed + small
        undisturbed = [cluster.api.submit(*order) for order in orders]
        expected = [_comparable(cluster.api.ended(job_id)) for job_id in undisturbed]
        choices = _choices(jobs, len(mixed), len(small))
        backups = stack.enter_context(Backups(postgres, backup_seconds))

        def submit(numbers: Iterable[int]) -> list[str]:
            chosen = ((f"drill-{number}", *orders[choices[number]]) for number in numbers)
            return [
                _submit(cluster, (collection, request | {"webhook": receiver.url}), key, report)
                for key, collection, request in chosen
            ]

        accepted: list[str] = []
        with ThreadPoolExecutor(1) as client:
            for turn, fault in enumerate(faults):
                share = range(jobs * turn // len(faults), jobs * (turn + 1) // len(faults))
                accepted += submit(share[: len(share) // 2])
                rest = client.submit(submit, share[len(share) // 2 :])
                fault(cluster)
                report.faults[fault.__name__] += 1
                accepted += rest.result()
                cluster.settle()
        backups.stop()
        backups.take()  # Just after the last submission, so that it holds every job, finished or not.
        wanted = {job_id: expected[choice] for job_id, choice in zip(accepted, choices, strict=True)}
        _compare(cluster.api, wanted, report)
        _check_backups(backups, wanted, report)
        _check_webhooks(receiver, accepted, report)
        _count_endings(postgres.url, jobs + len(orders), report)
    report.seconds = time.monotonic() - began
    return report


def _orders(api: Service, variety: int) -> list[Order]:
    """Every kind of job, from a few milliseconds to a second or so."""
    earlier, later = api.upload(workload.economy(published=141)), api.upload(workload.economy())
    orders: list[Order] = []
    for seed in range(variety):
        river = api.upload(workload.river(seed=seed))
        orders += [
            ("estimations", workload.sampling(river, draws=100, seed=seed) | {"burn_in": 100}),
            ("simulations", workload.simulation(seed)),
            ("nowcasts", workload.nowcast(later, factors=1 + seed % 2)),
            ("estimations", workload.small_estimation(river)),
            ("factor-analyses", {"data": later, "factors": 1 + seed % 2}),
        ]
    parent = api.run("nowcasts", workload.nowcast(earlier))["id"]
    return [
        ("backtests", workload.backtest(later, "2016Q1")),
        ("news", {"job": parent, "data": later}),
        *orders,
    ]


def _choices(jobs: int, mixed: int, small: int) -> list[int]:
    """Each job's place among the orders, where the small follow the mixed. The mixed are spread evenly."""
    step = max(1, jobs // _MOST_MIXED_JOBS)
    return [mixed + number % small if number % step else number // step % mixed for number in range(jobs)]


def _submit(cluster: Cluster, order: Order, key: str, report: Report) -> str:
    """Try until the job is accepted, as a careful client would: always with the same idempotency key."""

    def attempt() -> str | None:
        try:
            answer = cluster.api.http.post(f"/v1/{order[0]}", json=order[1], headers={"Idempotency-Key": key})
        except httpx.TransportError:
            report.answers["no connection"] += 1
            return None
        report.answers[str(answer.status_code)] += 1
        if not answer.is_success and (
            answer.status_code not in (429, 503) or "retry-after" not in answer.headers
        ):
            report.defects.append(f"{key} was answered {answer.status_code}: {answer.text}")
        return answer.json()["id"] if answer.is_success else None

    return wait_until(attempt, pause=0.25)


def _comparable(job: Json) -> Json:
    """A job's end, less the id of the dataset that a simulation makes."""
    if job["status"] != "succeeded":
        return {"job": job["id"], "status": job["status"], "error": job["error"]}
    return job["result"] | {"summary": job["result"]["summary"] | {"dataset": None}}


def _compare(api: Service, expected: dict[str, Json], report: Report) -> None:
    for job_id, wanted in expected.items():
        job = api.ended(job_id)
        report.retried += job["attempts"] > 1
        if _comparable(job) != wanted:
            report.defects.append(f"{job_id} ({job['kind']}) differs: {job['status']}, {job['error']}")


def _check_backups(backups: Backups, expected: dict[str, Json], report: Report) -> None:
    report.backups = backups.outcomes
    report.defects += backups.failures
    with Store(Settings(database_url=backups.restore_last())) as store:
        for job in store.jobs.list(2 * len(expected), status=["succeeded"]):
            if job.id in expected:
                report.restored += 1
                result = store.jobs.full(job.id).result
                document = {"status": job.status, "result": result and json.loads(b"".join(result.json()))}
                if _comparable(document) != expected[job.id]:
                    report.defects.append(f"{job.id} differs in the last backup")


def _check_webhooks(receiver: Receiver, accepted: list[str], report: Report) -> None:
    with suppress(TimeoutError):
        wait_until(lambda: receiver.told.keys() >= set(accepted), pause=0.25)
    report.webhooks = receiver.told.total()
    report.defects += receiver.failures
    report.defects += [
        f"{job_id}'s webhook was not told" for job_id in accepted if job_id not in receiver.told
    ]


def _count_endings(database_url: str, submitted: int, report: Report) -> None:
    """Each ending is counted in the transaction that makes it, so a second one would show here."""
    wanted = submitted + 1  # The nowcast that the news builds on.
    with Store(Settings(database_url=database_url)) as store:
        stored = len(store.jobs.list(2 * wanted))
        endings = sum(durations.count for durations in store.figures().ended.values())
    if not stored == endings == wanted:
        report.defects.append(
            f"{wanted} jobs were accepted, {stored} are stored, and there were {endings} endings"
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.drill", description=__doc__)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=3, help="how often each kind of fault strikes")
    parser.add_argument("--pgbouncer", action="store_true", help="go through PgBouncer in transaction mode")
    options = parser.parse_args()
    if (programs := find_postgres()) is None:
        sys.exit("The drill needs the Postgres server's programs: put the folder of initdb on the PATH.")
    if options.pgbouncer and not find_pgbouncer():
        sys.exit("PgBouncer is not installed.")
    pgbouncer = find_pgbouncer() if options.pgbouncer else None
    report = drill(programs, options.jobs, [*FAULTS] * options.rounds, pgbouncer=pgbouncer)
    print(f"{report.jobs} jobs in {report.seconds:.0f} s; {report.retried} needed more than one attempt")
    print("faults:", ", ".join(f"{name} {count}" for name, count in report.faults.items()))
    print("answers to submissions:", ", ".join(f"{name}: {count}" for name, count in report.answers.items()))
    print(f"webhooks: {report.webhooks} signed messages, repeats included")
    print("backups:", ", ".join(f"{name} {count}" for name, count in report.backups.items()))
    print(f"the last backup restored with {report.restored} finished jobs")
    print("\n".join(report.defects) or "Every job ended once, with the result of an undisturbed run.")
    sys.exit(1 if report.defects else 0)


if __name__ == "__main__":
    main()
