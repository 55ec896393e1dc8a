"""Postgres as it is deployed: behind PgBouncer, and as a list of hosts."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
import sqlalchemy as sa

from benchmarks import workload
from benchmarks.postgres import find_pgbouncer, free_port, own_pgbouncer
from statecast_service.settings import Settings
from statecast_service.storage.database import Database
from statecast_service.storage.errors import Unavailable, UnusableDatabase
from statecast_service.storage.store import Store
from tests.service.support import Service, fresh_database, run_queued, submit


@pytest.fixture
def direct():
    with fresh_database("postgres", None) as url:
        yield url


@pytest.fixture
def pooled(direct):
    if (program := find_pgbouncer()) is None:
        pytest.skip("PgBouncer is not installed")
    with own_pgbouncer(program, direct) as url:
        yield url


def test_the_service_migrates_and_runs_jobs_through_pgbouncer(pooled):
    def start(_):
        with Store(Settings(database_url=pooled)) as store:
            return store.database.is_pooled()

    with ThreadPoolExecutor(4) as threads:
        assert all(threads.map(start, range(3)))
        with Service(pooled) as service:
            orders = [("estimations", workload.small_estimation())] * 30
            orders.append(("backtests", workload.backtest(workload.economy(), "2016Q1")))
            assert {job["status"] for job in threads.map(lambda o: service.run(*o), orders)} == {"succeeded"}
            assert service.logged("", level="error") == service.logged("the database") == []

    with psycopg.connect(pooled, autocommit=True, prepare_threshold=None) as other:
        for _ in range(8):  # Nothing is left behind in any of the pooler's sessions.
            assert other.execute("SHOW idle_in_transaction_session_timeout").fetchone() == ("0",)
            assert other.execute("SELECT name FROM pg_prepared_statements").fetchall() == []


@pytest.mark.parametrize(
    ("query", "threshold"), [("", 5), ("?prepare_threshold=None", None), ("?prepare_threshold=0", 0)]
)
def test_prepared_statements_can_be_set_in_the_url(direct, query, threshold):
    with Store(Settings(database_url=direct + query)) as store, store.database.reading() as connection:
        assert connection.connection.driver_connection.prepare_threshold == threshold
        assert not store.database.is_pooled()


def test_a_bad_threshold_is_named():
    with pytest.raises(UnusableDatabase, match="prepare_threshold"):
        Database("postgresql://127.0.0.1/db?prepare_threshold=off", 4)


def test_of_several_hosts_the_one_that_answers_is_used(direct):
    server = sa.make_url(direct)
    address = f"{server.host}:{server.port or 5432}"
    url = server.set(port=server.port or 5432).render_as_string(hide_password=False)

    with Service(url.replace(address, f"127.0.0.1:{free_port()},{address}")) as service:
        assert service.run("estimations", workload.small_estimation())["status"] == "succeeded"


@pytest.mark.parametrize(
    ("hosts", "wanted"),
    [
        ("a:5432,b:5433/db", {"host": "a,b", "port": "5432,5433", "target_session_attrs": "read-write"}),
        ("a,b/db?target_session_attrs=any", {"host": "a,b", "target_session_attrs": "any"}),
        ("a,[::1]:5433/db?sslmode=require", {"host": "a,::1", "port": ",5433", "sslmode": "require"}),
    ],
)
def test_a_list_of_hosts_is_read_as_libpq_reads_it(hosts, wanted):
    database = Database(f"postgres://me:s3%40cr,et@{hosts}", 4)
    _, options = database.engine.dialect.create_connect_args(database.url)

    assert (wanted | {"user": "me", "password": "s3@cr,et", "dbname": "db"}).items() <= options.items()
    assert "s3" not in str(database)
    assert wanted["host"] in str(database)


def test_a_connection_to_a_server_that_stopped_writing_is_given_up(direct):
    with Store(Settings(database_url=direct)) as store:
        with store.database.writing() as connection:
            connection.exec_driver_sql("SET default_transaction_read_only = on")
        with pytest.raises(Unavailable):
            submit(store, "estimation", workload.small_estimation())

        assert (
            run_queued(store, submit(store, "estimation", workload.small_estimation())).status == "succeeded"
        )
