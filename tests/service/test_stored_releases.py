"""Every release has to open the databases of all the releases before it."""

import json
import sqlite3
import zipfile
from contextlib import closing

import psycopg
import pytest
import sqlalchemy as sa

from benchmarks import workload
from statecast.errors import InvalidInput
from statecast.jobs.contract import Context, ignore_progress
from statecast.jobs.registry import KINDS
from statecast.limits import Limits
from statecast.specs.validation import validate
from statecast_service.storage.database import Database
from statecast_service.storage.migrate import migrate
from statecast_service.worker.work import Inputs
from tests.service.make_stored_release import FOLDER
from tests.service.support import Service, nearly

RELEASES = sorted(path.stem for path in FOLDER.glob("*.zip"))


def restore(release, database_url):
    url = sa.make_url(database_url)
    name = "sqlite" if url.drivername == "sqlite" else "postgresql"
    with zipfile.ZipFile(FOLDER / f"{release}.zip") as archive:
        dump, kept = archive.read(f"{name}.sql").decode(), json.loads(archive.read(f"{name}.json"))
    if name == "sqlite":
        with closing(sqlite3.connect(url.database)) as connection:
            connection.executescript(dump)
    else:
        with psycopg.connect(database_url) as connection:
            connection.execute(dump)
    return kept


def as_far_as(known, answer):
    """A later release may add fields."""
    if not (isinstance(known, dict) and isinstance(answer, dict)):
        return answer
    return {name: as_far_as(value, answer.get(name)) for name, value in known.items()}


def assert_repeats(order, job):
    """Fitting may improve between releases. What is computed from a stored fit may not change."""
    assert job["status"] == "succeeded", job["error"]
    summary = as_far_as(order["summary"], job["result"]["summary"])
    is_refit = order["request"].get("refit") is True or order["collection"] == "backtests"
    if not is_refit:
        assert summary == nearly(order["summary"])


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_database_can_be_read_resumed_and_built_on(release, database_url):
    kept = restore(release, database_url)

    with Service(database_url) as service:
        if "key" in kept:
            service.http.headers["Authorization"] = f"Bearer {kept['key']}"
        for path, answer in kept["answers"].items():
            assert as_far_as(answer, service.http.get(path).json()) == answer
        examples = {answer["kind"]: path for path, answer in kept["answers"].items() if "kind" in answer}
        for path in examples.values():
            assert service.http.get(f"{path}/report").status_code == 200
            assert service.http.get(f"{path}/workbook").status_code == 200
            if (job := service.http.get(path).json())["status"] == "succeeded":
                assert job["headline"]["value"] == job["result"]["summary"][job["headline"]["name"]]

        for order in kept["queued"]:
            assert_repeats(order, service.ended(order["id"]))
            headers = {"Idempotency-Key": order["key"]}
            replay = service.http.post(f"/v1/{order['collection']}", json=order["request"], headers=headers)
            assert replay.json()["id"] == order["id"]
        for order in kept["repeats"]:
            assert_repeats(order, service.run(order["collection"], order["request"]))


def test_a_backtest_that_the_first_release_began_is_computed_wholly_by_this_one(database_url):
    [order] = [each for each in restore("0.1.0", database_url)["queued"] if each["collection"] == "backtests"]
    row = {"ordinal": 0, "period": "2012Q2", "origin": 0, "model": "dfm", "mean": 1e9, "actual": 0.0}
    database = Database(database_url, 4)
    with database.writing() as connection:
        done = sa.text("UPDATE parts SET output = :output, attempts = 1 WHERE number = 0")
        assert connection.execute(done, {"output": json.dumps({"rows": [row], "used": []}).encode()}).rowcount
    database.engine.dispose()

    with Service(database_url) as service:
        assert service.ended(order["id"])["result"] == service.run("backtests", order["request"])["result"]


def test_a_backtest_that_was_planned_with_fewer_refits_is_not_scored():
    request = validate(KINDS["backtest"].request_type, workload.backtest(workload.economy(96, 4), "2012Q2"))
    context = Context(Inputs({}, {}, {}), {}, Limits(), ignore_progress, "", [{"rows": [], "used": []}])

    with pytest.raises(InvalidInput, match="Submit it again"):
        KINDS["backtest"].run(request, context)


def test_a_migration_that_is_cut_short_changes_nothing_and_can_be_run_again(database_url):
    restore("0.1.0", database_url)
    database = Database(database_url, 4)

    def contents():
        with database.reading() as connection:
            names = sorted(sa.inspect(connection).get_table_names())
            return {name: connection.exec_driver_sql(f"SELECT * FROM {name}").all() for name in names}

    def crash_at_the_end(connection, cursor, statement, *_):
        if "DROP COLUMN content" in statement:
            raise MemoryError

    before = contents()
    sa.event.listen(database.engine, "after_cursor_execute", crash_at_the_end)
    with pytest.raises(MemoryError):
        migrate(database)
    assert contents() == before

    sa.event.remove(database.engine, "after_cursor_execute", crash_at_the_end)
    assert migrate(database)
    assert len(contents()["outlines"]) == len(before["results"]) > 0
    database.engine.dispose()


def test_every_kind_of_job_is_in_a_stored_release():
    kinds = set()
    for release in RELEASES:
        with zipfile.ZipFile(FOLDER / f"{release}.zip") as archive:
            kinds.update(
                answer.get("kind") for answer in json.loads(archive.read("sqlite.json"))["answers"].values()
            )
    # A kind that is new has to be there once the release that brings it is.
    assert kinds >= set(KINDS)
