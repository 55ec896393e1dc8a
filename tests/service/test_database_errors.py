"""Errors that pass are waited out. Those that last are logged, and end the job."""

import sqlite3
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import psycopg
import pytest
import sqlalchemy as sa

from benchmarks import workload
from statecast.jobs.contract import ignore_progress
from statecast.limits import Limits
from statecast_service.settings import Settings
from statecast_service.storage import database, tables
from statecast_service.storage.errors import Unavailable
from statecast_service.storage.queue import Lane
from statecast_service.storage.records import Task
from statecast_service.storage.store import Store
from statecast_service.worker import runner
from tests.service.support import fresh_database, submit


class HereAndNow:
    """A pool whose one process is this one."""

    @contextmanager
    def borrow(self, lane):
        def do(work, seconds_spent, tick):
            tick()
            return work.do(Limits(), ignore_progress)

        progress = {"done": 1, "total": 2, "step": "iteration"}
        yield SimpleNamespace(pid=0, do=do, board=SimpleNamespace(read=lambda: progress))


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(runner, "_RETRY_SECONDS", 0)


def run(store, kind="estimation", request=None, part=None):
    job_id = submit(store, kind, request or workload.small_estimation())
    runner.TaskRun(Task(job_id, part), Lane.SLOW, store, HereAndNow(), "worker", threading.Event()).run()
    return store.jobs.get(job_id)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ("PERFORM set_config('statement_timeout', '0', true), pg_sleep(60)", "statement timeout"),
        ("RAISE disk_full", "disk_full"),
        ("PERFORM pg_terminate_backend(pg_backend_pid()), pg_sleep(1)", "terminating connection"),
    ],
    ids=["statement timeout", "full disk", "a connection lost at one statement"],
)
def test_a_result_that_postgres_keeps_refusing_fails_its_job(caplog, action, cause):
    with (
        fresh_database("postgres", None) as url,
        Store(Settings(database_url=url)),
        Store(Settings(database_url=f"{url}?options=-c%20statement_timeout%3D500")) as store,
    ):
        with psycopg.connect(url) as connection:
            connection.execute(
                f"CREATE FUNCTION trouble() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {action}; END $$; "
                "CREATE TRIGGER trouble BEFORE INSERT ON outlines EXECUTE FUNCTION trouble()"
            )
        job = run(store)

    assert (job.status, job.attempts) == ("failed", 1)
    assert "database kept refusing" in job.error["detail"]
    assert any(cause in record.cause for record in caplog.records if record.levelname == "ERROR")


def test_a_full_sqlite_file_fails_the_job(tmp_path, caplog):
    with Store(Settings(database_url=f"sqlite:///{tmp_path}/jobs.db")) as store:

        @sa.event.listens_for(store.database.engine, "checkout")
        def leave_little_room(connection, *_):
            [pages] = connection.execute("PRAGMA page_count").fetchone()
            connection.execute(f"PRAGMA max_page_count = {pages + 10}")

        job = run(store, "simulation", workload.simulation(seed=1, periods=2000))

    assert job.status == "failed"
    assert any("is full" in record.cause for record in caplog.records if record.levelname == "ERROR")


def test_an_outage_is_waited_out_and_logged_once(store, monkeypatch, caplog):
    failures = iter(range(4 * runner._MOST_REFUSALS))

    def at_first_down(call):
        def flaky(*arguments):
            if next(failures, None) is not None:
                raise Unavailable("Down.")
            return call(*arguments)

        return flaky

    for name in ("succeed", "touch"):
        monkeypatch.setattr(store.attempts, name, at_first_down(getattr(store.attempts, name)))

    assert run(store).status == "succeeded"
    assert caplog.messages.count("job waits for the database") == 1


def test_progress_that_is_refused_does_not_cost_the_result(store, monkeypatch, caplog):
    def refuse(*_):
        raise sa.exc.OperationalError("", {}, psycopg.errors.QueryCanceled("statement timeout"))

    monkeypatch.setattr(store.attempts, "report", refuse)

    assert run(store).status == "succeeded"
    assert "progress could not be recorded" in caplog.messages


def test_a_refit_too_large_to_store_fails_its_backtest(store, monkeypatch):
    request = workload.backtest(workload.economy(), "2016Q1")
    monkeypatch.setattr(tables, "MOST_VALUE_BYTES", 100_000)
    monkeypatch.setattr("statecast_service.worker.work.pack_json", lambda _: bytes(100_001))

    assert run(store, "backtest", request, part=0).error["code"] == "too-large"


def test_a_locked_sqlite_file_passes_and_a_missing_table_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_SQLITE_BUSY_SECONDS", 0.05)
    with Store(Settings(database_url=f"sqlite:///{tmp_path}/jobs.db")) as store:
        other = sqlite3.connect(tmp_path / "jobs.db")
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(Unavailable):
            store.attempts.touch("job")
        other.close()
        with pytest.raises(sa.exc.OperationalError), store.database.reading() as connection:
            connection.exec_driver_sql("SELECT * FROM nothing")
