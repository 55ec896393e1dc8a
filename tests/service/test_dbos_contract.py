"""What statecast needs of DBOS beyond its public API. Run this first when changing DBOS's version."""

import re
import threading
from pathlib import Path
from queue import Queue

import pytest
from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer

import statecast_service
from benchmarks.deployment import wait_until
from statecast_service.storage.dbos_internals import Claims
from statecast_service.storage.queue import APPLICATION, APPLICATION_VERSION, WORKFLOW, Lane
from statecast_service.storage.records import Task


def test_one_file_holds_all_private_use():
    private = re.compile(r"dbos\._|from dbos import .*\b_|_sys_db|workflow_status\b")
    files = Path(statecast_service.__file__).parent.rglob("*.py")
    assert [file.name for file in files if private.search(file.read_text("utf-8"))] == ["dbos_internals.py"]


@pytest.fixture
def tasks(store):
    """Launches DBOS on the tables that `migrate_queue` made, which it checks. Tasks wait until released."""
    started, release = Queue(), threading.Event()
    dbos = DBOS(
        config={
            "name": APPLICATION,
            "application_version": APPLICATION_VERSION,
            "executor_id": "small",
            "system_database_url": store.database.full_url,
            "system_database_engine": store.database.engine,
            "serializer": DBOSPortableJSONSerializer(),
            "run_migrations": False,
            "use_listen_notify": False,
        }
    )

    @DBOS.workflow(name=WORKFLOW)
    def run_task(job_id, part, lane):
        started.put((job_id, part, lane))
        release.wait(60)
        if part == 0:
            put(store, Task(job_id, 1))

    try:
        DBOS.launch()
        yield dbos, started, release
    finally:
        release.set()
        DBOS.destroy(destroy_registry=True)


def put(store, task, ends_after=0):
    with store.database.writing() as connection:
        store.queue.put(connection, task, Lane.SLOW, ends_after)


def ids(status):
    return {task.workflow_id: task.executor_id for task in DBOS.list_workflows(status=status)}


def test_workers_of_unequal_size_claim_their_own_shares_in_order(store, tasks):
    small, large = (
        Claims(tasks[0], "slow", size, name, APPLICATION_VERSION)
        for name, size in (("small", 1), ("large", 3))
    )
    assert not store.queue.has_waiting(Lane.SLOW)
    for part in (5, 4, 3, 2, 1, 1):
        put(store, Task("job", part), ends_after=100 * part)
    assert (store.queue.has_waiting(Lane.SLOW), store.queue.has_waiting(Lane.QUICK)) == (True, False)

    assert [its_id for its_id, _ in small.claim(held=0)] == ["job/1"]
    assert list(small.claim(held=1)) == []
    assert len(list(large.claim(held=0))) == 3
    assert ids("PENDING") == {"job/1": "small", "job/2": "large", "job/3": "large", "job/4": "large"}
    assert len(list(large.claim(held=0))) == 1
    assert not store.queue.has_waiting(Lane.SLOW)

    DBOS.recover_workflows(["large"])
    assert set(ids("ENQUEUED")) == {"job/2", "job/3", "job/4", "job/5"}


def test_a_claimed_task_starts_on_a_thread_and_may_queue_another(store, tasks):
    dbos, started, release = tasks
    put(store, Task("job", 0))
    [(_, start)] = Claims(dbos, "slow", 1, "small", APPLICATION_VERSION).claim(held=0)

    assert start()
    assert started.get(timeout=60) == ("job", 0, "slow")
    release.set()
    assert list(wait_until(lambda: ids("SUCCESS"))) == ["job/0"]
    assert list(ids("ENQUEUED")) == ["job/1"]


def test_a_public_queue_still_has_one_limit_for_all_workers(store):
    """If this fails, see whether the public API has come to do what `Claims` does."""
    one, other = (
        DBOSClient(system_database_engine=store.database.engine, application_name=APPLICATION)
        for _ in range(2)
    )
    one.register_queue("shared", worker_concurrency=1)
    other.register_queue("shared", worker_concurrency=3)

    assert one.retrieve_queue("shared").worker_concurrency == 3
