"""`statecast backup`, `restore` and `migrate`."""

import os
import shutil
import signal
import sqlite3
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from benchmarks import workload
from benchmarks.postgres import find_pgbouncer, own_pgbouncer
from statecast.errors import StatecastError
from statecast_service.cli.app import app
from statecast_service.settings import Settings
from statecast_service.storage.store import Store
from tests.service import test_stored_releases
from tests.service.support import ENDLESS, Service, fresh_database, process_of, wait_until


@pytest.fixture(autouse=True)
def _programs(request):
    if "postgres" in request.node.name and not shutil.which("pg_dump"):
        pytest.skip("Postgres's client programs are not installed")


def command(url, *arguments):
    environment = {"STATECAST_DATABASE_URL": url}
    return CliRunner().invoke(app, [*map(str, arguments)], env=environment, catch_exceptions=False).stderr


def add_model(url):
    with Store(Settings(database_url=url)) as store:
        return store.models.add({"noise": os.urandom(100_000).hex()}).id


def models_in(url):
    with Store(Settings(database_url=url)) as store:
        return {model.id for model in store.models.list(99)}


def test_a_backup_taken_under_load_restores_over_a_crashed_database(database_url, tmp_path):
    file, accepted, enough = tmp_path / "backup", [], threading.Event()
    with Service(database_url) as service, ThreadPoolExecutor(1) as client:
        large = service.run("simulations", workload.simulation(seed=1, periods=20_000))
        running = service.submit("estimations", ENDLESS)
        process_of(service, running)

        def load():
            while not enough.is_set() and len(accepted) < 300:
                accepted.append(service.run("estimations", workload.small_estimation()))

        loading = client.submit(load)
        try:
            before = wait_until(lambda: accepted[:] if accepted[2:] else None)
            for _ in range(2):  # The second replaces the first.
                assert "Backed up" in command(database_url, "backup", file)
        finally:
            enough.set()
        loading.result()
        with pytest.raises(StatecastError, match="in use"):
            command(database_url, "restore", file, "--replace")
        late = service.run("estimations", workload.small_estimation())["id"]
        service.stop(signal.SIGKILL)
    assert file.stat().st_mode & 0o077 == 0
    assert not database_url.startswith("sqlite") or (tmp_path / "statecast.db-wal").stat().st_size

    assert "Restored" in command(database_url, "restore", file, "--replace")

    with Service(database_url) as service:
        for job in (large, *before):
            assert service.job(job["id"]) == job
        assert service.http.get(f"/v1/jobs/{late}").status_code == 404
        process_of(service, running, attempt=2)
        for job in service.http.get("/v1/jobs?limit=100").json()["items"]:
            if job["id"] not in (large["id"], running):
                assert service.ended(job["id"])["result"] == before[0]["result"]


@pytest.mark.parametrize("damage", ["cut short", "text", "empty", "newer"])
def test_a_backup_that_cannot_be_used_changes_nothing(database_url, tmp_path, damage):
    file, first = tmp_path / "backup", add_model(database_url)
    with Store(Settings(database_url=database_url)) as store:
        with store.database.writing() as connection:
            revision = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
            change = sa.text("UPDATE alembic_version SET version_num = :to")
            connection.execute(change, {"to": "9999" if damage == "newer" else revision})
        command(database_url, "backup", file)
        with store.database.writing() as connection:
            connection.execute(change, {"to": revision})
    whole, second = file.read_bytes(), add_model(database_url)
    file.write_bytes(
        {"cut short": whole[:-30_000], "text": b"a,b\n" * 99, "empty": b"", "newer": whole}[damage]
    )

    with pytest.raises(StatecastError, match="Nothing was changed"):
        command(database_url, "restore", file, "--replace")
    assert models_in(database_url) == {first, second}


def test_a_backup_overwrites_only_a_backup_and_makes_no_database(database_url, tmp_path):
    with pytest.raises(StatecastError, match="no statecast database"):
        command(database_url, "backup", tmp_path / "backup")
    assert list(tmp_path.iterdir()) == []

    add_model(database_url)
    (tmp_path / "notes").write_text("Mine.")
    with closing(sqlite3.connect(tmp_path / "another.db")) as connection:
        connection.execute("CREATE TABLE jobs (title text)")
    for file in [tmp_path, *tmp_path.iterdir()]:
        with pytest.raises(StatecastError, match="not an earlier backup"):
            command(database_url, "backup", file)


def test_sqlite_keeps_what_a_restore_replaces_even_if_it_is_damaged(tmp_path):
    url, file = f"sqlite:///{tmp_path}/statecast.db", tmp_path / "it's a backup"
    first = add_model(url)
    command(url, "backup", file)
    for name in ("statecast.db", "statecast.db-wal"):
        (tmp_path / name).write_bytes(b"damaged" * 1000)

    kept = Path(command(url, "restore", file).rpartition(" kept as ")[2].rstrip(".\n"))

    assert kept.read_bytes() == b"damaged" * 1000
    assert models_in(url) == {first}
    with closing(sqlite3.connect(tmp_path / "statecast.db")) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_postgres_is_replaced_only_on_request(tmp_path):
    with fresh_database("postgres", None) as source, fresh_database("postgres", None) as empty:
        model = add_model(source)
        command(source, "backup", tmp_path / "backup")
        with pytest.raises(StatecastError, match="--replace"):
            command(source, "restore", tmp_path / "backup")

        command(empty, "restore", tmp_path / "backup")
        assert models_in(empty) == {model}


@pytest.mark.parametrize("options", [(), ("--replace",)])
def test_postgres_keeps_another_programs_tables_and_its_dump(tmp_path, options):
    with fresh_database("postgres", None) as source, fresh_database("postgres", None) as other:
        add_model(source)
        command(source, "backup", tmp_path / "backup")
        with psycopg.connect(other) as connection:
            connection.execute("CREATE TABLE jobs AS SELECT 'economist' AS title")
            if options:
                connection.execute("CREATE TABLE alembic_version AS SELECT '0001' AS version_num")
        subprocess.run(["pg_dump", "--format=custom", f"--file={tmp_path / 'theirs'}", other], check=True)

        with pytest.raises(StatecastError, match="already exists.*Nothing was changed"):
            command(other, "restore", tmp_path / "backup", *options)
        with psycopg.connect(other) as connection:
            assert connection.execute("SELECT * FROM jobs").fetchall() == [("economist",)]
        with pytest.raises(StatecastError, match="not an earlier backup"):
            command(source, "backup", tmp_path / "theirs")


def test_postgres_is_not_dumped_through_a_pooler(tmp_path):
    if (program := find_pgbouncer()) is None:
        pytest.skip("PgBouncer is not installed")
    with (
        fresh_database("postgres", None) as direct,
        own_pgbouncer(program, direct) as pooled,
        pytest.raises(StatecastError, match="server itself"),
    ):
        command(pooled, "backup", tmp_path / "backup")


def test_a_backup_from_before_a_migration_undoes_it(database_url, tmp_path):
    kept = test_stored_releases.restore("0.1.0", database_url)
    command(database_url, "backup", tmp_path / "backup")

    assert "has been brought" in command(database_url, "migrate")
    assert "was already" in command(database_url, "migrate")
    command(database_url, "restore", tmp_path / "backup", "--replace")
    assert "has been brought" in command(database_url, "migrate")
    assert {f"/v1/models/{model}" for model in models_in(database_url)} & set(kept["answers"])
