import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pytest
import sqlalchemy as sa

from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency
from statecast.errors import InvalidInput
from statecast.jobs.contract import Fit, Outcome, Plan
from statecast.limits import Limits
from statecast.specs.base import Notice, Record, Result, Tables
from statecast_service.settings import Settings
from statecast_service.storage import tables
from statecast_service.storage.errors import Conflict, NotFound, QueueFull
from statecast_service.storage.formats import pack_outcome
from statecast_service.storage.records import Task
from statecast_service.storage.store import Store
from statecast_service.storage.workers import WorkerRecord

DATASET = Dataset(
    (
        Series(
            "gdp\0é", Frequency.QUARTERLY, np.array([8080, 8081, 8083]), np.array([np.nan, 0.1, 1e300]), "pct"
        ),
        Series("empty", Frequency.UNDATED, np.array([1]), np.array([np.nan])),
    ),
    (Notice(code="guessed", message="A guess."),),
)
EMPTY_RESULT = Result(summary=Record(), tables=Tables(), warnings=[])
FAILURE = {"code": "computation-failed", "detail": "It broke at \0."}


def queue(store, sources=None, *, kind="estimation", parts=0, **options):
    plan = Plan(0.1, {"seed": 1}, parts)
    return store.jobs.submit(kind, b'{"a":1}', plan, sources or store.sources(), **options)[0].id


def succeed(store, fit=None):
    job_id = queue(store)
    store.attempts.succeed(job_id, pack_outcome(Outcome(EMPTY_RESULT, fit), Limits()))
    return job_id


def count(store, table):
    schema = "dbos." if table == "workflow_status" and not store.database.is_sqlite else ""
    with store.database.reading() as connection:
        return connection.scalar(sa.text(f"SELECT count(*) FROM {schema}{table}"))


def test_datasets_come_back_exactly(store):
    record = store.datasets.add(DATASET, "'; DROP TABLE jobs; --", date(2020, 5, 1))

    assert store.datasets.get(record.id) == record
    assert [(s["start"], s["end"], s["count"]) for s in record.series] == [
        ("2020Q2", "2020Q4", 2),
        (None, None, 0),
    ]
    loaded = store.datasets.load(record.id)
    assert (loaded.warnings, loaded.vintage) == (DATASET.warnings, date(2020, 5, 1))
    for got, wanted in zip(loaded.series, DATASET.series, strict=True):
        np.testing.assert_equal(vars(got), {name: getattr(wanted, name) for name in vars(got)})
    assert store.datasets.list(10, name=record.name) == [record]
    assert store.datasets.list(10, name="another") == []


def test_what_no_column_can_hold_is_refused_and_not_looked_up(store):
    for shelf in (store.datasets, store.models, store.jobs):
        for its_id in ("job_" + "0" * 20, "a\0b", "\ud800", ""):
            with pytest.raises(NotFound):
                shelf.get(its_id)
            with pytest.raises(NotFound):
                shelf.delete(its_id)
        assert shelf.list(1, before=10**30) == []
    for name in ("a\0b", "\ud800"):
        with pytest.raises(InvalidInput, match="`name`"):
            store.models.add({}, name)


def test_fits_keep_their_numbers_without_pickle(store):
    arrays = {
        "file": np.arange(6.0).reshape(2, 3).T,
        "member/0": np.array([True]),
        "names": np.array(["a", "é"]),
    }
    job_id = succeed(store, Fit({"sd": float("nan"), "rows": np.int64(3)}, arrays))

    job = store.sources().job(job_id)
    assert (job.kind, job.request, job.resolved) == ("estimation", {"a": 1}, {"seed": 1})
    np.testing.assert_equal(job.fit.facts, {"sd": np.nan, "rows": 3})
    np.testing.assert_equal(job.fit.arrays, arrays)
    with pytest.raises(ValueError, match="allow_pickle"):
        succeed(store, Fit({}, {"objects": np.array([{}])}))


def test_jobs_are_listed_newest_first_with_filters(store):
    ids = [queue(store, kind=kind) for kind in ("news", "nowcast", "news", "news")]
    store.jobs.cancel(ids[2])

    def listed(*arguments, **filters):
        return [ids.index(job.id) for job in store.jobs.list(*arguments, **filters)]

    assert listed(2) == [3, 2]
    assert listed(9, store.jobs.get(ids[2]).position) == [1, 0]
    assert listed(9, kind=["news"], status=["queued", "failed"]) == [3, 0]
    east = timezone(timedelta(hours=9))
    soon = datetime.now(east) + timedelta(hours=1)
    assert listed(9, created_after=datetime.min.replace(tzinfo=east), created_before=soon) == [3, 2, 1, 0]
    assert listed(9, created_after=soon) == []


def test_a_job_and_its_task_are_stored_together_or_not_at_all(store):
    with pytest.raises(ZeroDivisionError), pytest.MonkeyPatch.context() as patch:
        patch.setattr("dbos.DBOSClient.enqueue_in_transaction", lambda *_: 1 / 0)
        queue(store)
    assert (count(store, "jobs"), count(store, "workflow_status")) == (0, 0)

    queue(store, parts=3)
    assert (count(store, "jobs"), count(store, "workflow_status")) == (1, 3)


def test_racing_submissions_with_one_key_make_one_job(store):
    with ThreadPoolExecutor(6) as threads:
        ids = set(threads.map(lambda _: queue(store, idempotency_key="k", fingerprint="f"), range(12)))

    assert ids == {store.jobs.by_idempotency_key("k").id}
    assert (count(store, "jobs"), count(store, "workflow_status")) == (1, 1)


def test_a_full_queue_refuses_new_jobs_but_replays_old_ones(database_url):
    with Store(Settings(database_url=database_url, max_queue_depth=1)) as store:
        first = queue(store, idempotency_key="k")
        with pytest.raises(QueueFull, match="STATECAST_MAX_QUEUE_DEPTH"):
            queue(store)
        assert queue(store, idempotency_key="k") == first
        store.attempts.start(Task(first), "worker")
        assert queue(store) != first


def test_what_a_plan_read_cannot_be_deleted_until_its_job_ends(store):
    dataset, model, parent = store.datasets.add(DATASET).id, store.models.add({"b": 1}).id, succeed(store)
    sources = store.sources()
    sources.dataset(dataset), sources.model(model), sources.job(parent)
    job_id = queue(store, sources)
    needed = ((store.datasets, dataset), (store.models, model), (store.jobs, parent))

    for shelf, its_id in needed:
        with pytest.raises(Conflict, match=job_id):
            shelf.delete(its_id)
    assert store.jobs.expire(datetime.now(UTC) + timedelta(days=1), 10) == 0

    store.jobs.cancel(job_id)
    for shelf, its_id in needed:
        shelf.delete(its_id)
    with pytest.raises(InvalidInput, match=dataset):
        store.sources().dataset(dataset)


def test_a_dataset_deleted_elsewhere_is_not_served_from_the_cache(store, database_url):
    dataset = store.datasets.add(DATASET).id
    sources = store.sources()
    sources.dataset(dataset)
    with Store(Settings(database_url=database_url)) as elsewhere:
        elsewhere.datasets.delete(dataset)

    with pytest.raises(InvalidInput, match=dataset):
        queue(store, sources)
    with pytest.raises(NotFound):
        store.datasets.load(dataset)
    assert count(store, "jobs") == 0


def test_a_job_ends_once(store):
    heard = []
    store.jobs.ended.listen(heard.append)
    job_id, other = queue(store), queue(store)
    with pytest.raises(InvalidInput, match="its status is queued"):
        store.sources().job(job_id)
    outcome = pack_outcome(Outcome(EMPTY_RESULT, dataset=DATASET), Limits())

    assert store.attempts.succeed(job_id, outcome)
    assert not store.attempts.succeed(job_id, replace(outcome, dataset=None))
    assert not store.attempts.fail(job_id, FAILURE)
    assert store.attempts.start(Task(job_id), "worker") is None
    assert store.jobs.cancel(job_id).status == "succeeded"

    assert json.loads(b"".join(store.jobs.full(job_id).result.json())) == {
        "summary": {},
        "tables": {},
        "warnings": [],
    }
    assert heard == [job_id]
    assert len(store.datasets.list(9)) == 1
    assert store.jobs.finished_among([job_id, other, "gone"]) == {job_id, "gone"}


@pytest.mark.parametrize("part", [None, 0])
def test_a_task_has_three_attempts_and_handing_back_spends_none(store, part):
    task = Task(queue(store, parts=0 if part is None else 2), part)
    store.attempts.start(task, "worker")
    store.attempts.hand_back(task)
    assert store.jobs.get(task.job_id).status == "queued"

    assert [store.attempts.start(task, "worker").number for _ in range(3)] == [1, 2, 3]
    assert store.attempts.start(task, "worker") is None
    assert store.jobs.get(task.job_id).attempts == 3


def test_exactly_one_part_is_told_that_it_is_the_last(store):
    job_id = queue(store, parts=6)

    def do(part):
        assert not store.attempts.start(Task(job_id, part), "worker").part_is_done
        return store.attempts.finish_part(Task(job_id, part), str(part).encode(), seconds=1)

    with ThreadPoolExecutor(6) as threads:
        assert sum(threads.map(do, range(6))) == 1

    again = store.attempts.start(Task(job_id, 2), "worker")
    assert (again.part_is_done, again.seconds_spent) == (True, 6)
    assert store.attempts.finish_part(Task(job_id, 2), b"second", seconds=1)
    assert store.attempts.part_outputs(job_id) == [b"0", b"1", b"2", b"3", b"4", b"5"]
    assert store.jobs.get(job_id).progress == {"done": 6, "total": 6, "step": "refit"}
    store.attempts.succeed(job_id, pack_outcome(Outcome(EMPTY_RESULT), Limits()))
    assert count(store, "parts") == 0


def test_expiry_deletes_old_jobs_whole_but_leaves_the_totals(store):
    succeed(store)
    failed, waiting = queue(store), queue(store)
    store.attempts.fail(failed, FAILURE)
    assert store.jobs.get(failed).error == FAILURE
    assert store.jobs.expire(datetime.now(UTC) - timedelta(days=1), 10) == 0

    assert store.jobs.expire(datetime.now(UTC) + timedelta(days=1), 10) == 2
    assert [job.id for job in store.jobs.list(9)] == [waiting]
    assert [
        count(store, table.name) for table in (tables.requests, tables.outlines, tables.result_pieces)
    ] == [1, 0, 0]
    figures = store.figures()
    assert figures.unfinished == {("estimation", "queued"): 1}
    assert {key: ended.count for key, ended in figures.ended.items()} == {
        ("estimation", "succeeded"): 1,
        ("estimation", "failed"): 1,
    }


def test_a_job_of_many_parts_queues_a_few_and_each_that_ends_queues_the_next(store):
    job_id = queue(store, parts=29_800)
    assert count(store, "workflow_status") == count(store, "parts") == 64

    for _ in range(2):  # A part that is run again queues no second one.
        store.attempts.start(Task(job_id, 5), "worker")
        assert not store.attempts.finish_part(Task(job_id, 5), b"5", seconds=1)
    assert count(store, "workflow_status") == count(store, "parts") == 65
    assert store.jobs.get(job_id).progress == {"done": 1, "total": 29_800, "step": "refit"}


def test_waiting_parts_count_against_the_queues_limit(database_url):
    with Store(Settings(database_url=database_url, max_queue_depth=3)) as store:
        single = queue(store)
        with pytest.raises(QueueFull):
            queue(store, parts=3)
        store.jobs.cancel(single)

        job_id = queue(store, parts=7)
        assert count(store, "parts") == 3
        with pytest.raises(QueueFull):
            queue(store)
        for part in range(7):
            store.attempts.start(Task(job_id, part), "worker")
            assert store.attempts.finish_part(Task(job_id, part), b"%d" % part, seconds=1) == (part == 6)
        assert b"".join(store.attempts.part_outputs(job_id)) == b"0123456"


def test_a_job_whose_only_worker_is_silent_shows_as_queued(store):
    job_id, worker = queue(store), WorkerRecord("only", "another machine", 1, 1)
    store.attempts.start(Task(job_id), worker.id)

    for timeout, shown, hidden in ((-1, "queued", "running"), (3600, "running", "queued")):
        store.workers.beat(worker, timeout)
        assert store.jobs.get(job_id).status == store.jobs.full(job_id).status == shown
        assert [job.status for job in store.jobs.list(9, status=[shown])] == [shown]
        assert store.jobs.list(9, status=[hidden]) == []
        assert store.figures().unfinished == {("estimation", shown): 1}
