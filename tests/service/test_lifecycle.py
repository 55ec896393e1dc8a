"""Services that start on what others left, and stop in every way."""

import signal
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from benchmarks import workload
from statecast_service.settings import Settings
from statecast_service.storage import tables
from statecast_service.storage.records import Task
from statecast_service.storage.store import Store
from statecast_service.storage.workers import WorkerRecord
from tests.service.support import ENDLESS, Service, has_exited, process_of, run_queued, submit, wait_until


def stop_and_leave_nothing(service, how):
    family = service.process.children(recursive=True)
    assert family
    code = service.stop(how)
    wait_until(lambda: all(map(has_exited, family)))
    return code


def test_jobs_survive_a_kill_and_are_handed_back_at_sigterm(tmp_path):
    url = f"sqlite:///{tmp_path}/jobs.db"
    with Service(url, worker_timeout_seconds=3600) as killed:  # So that no heartbeat is ever missed.
        long = killed.submit("estimations", ENDLESS)
        busy = process_of(killed, long)
        [spare] = set(killed.pool()) - {busy}
        spare.suspend()
        quick = killed.submit("estimations", workload.small_estimation())
        process_of(killed, quick)
        killed.process.kill()
        spare.kill()
        wait_until(lambda: has_exited(busy))

    with Service(url) as restarted:
        job = restarted.ended(quick)
        assert (job["status"], job["attempts"]) == ("succeeded", 2)
        process_of(restarted, long, attempt=2)
        assert stop_and_leave_nothing(restarted, signal.SIGTERM) == 0
        assert "Traceback" not in restarted.output

    with Store(Settings(database_url=url)) as store:
        assert (store.jobs.get(long).status, store.jobs.get(long).attempts) == ("queued", 1)
        assert query(store, "SELECT status FROM workflow_status WHERE workflow_uuid LIKE :job", long) == [
            "ENQUEUED"
        ]
        assert store.workers.ids() == set()


def test_ctrl_c_while_starting_leaves_nothing_behind(tmp_path):
    with closing(Service(f"sqlite:///{tmp_path}/jobs.db")) as service:
        service.wait_until_listening()
        wait_until(lambda: len(service.pool()) == 2)
        for process in service.pool():  # A terminal signals the whole group.
            process.send_signal(signal.SIGINT)

        assert stop_and_leave_nothing(service, signal.SIGINT) == 0
        assert "Traceback" not in service.output


def test_several_services_start_at_once_on_an_empty_database(database_url):
    with ExitStack() as stack:
        services = [stack.enter_context(closing(Service(database_url, "--no-worker"))) for _ in range(2)]
        for service in services:
            service.wait_until_listening()

        job_id = services[0].submit("estimations", workload.small_estimation())
        assert services[1].job(job_id)["status"] == "queued"
        assert services[1].http.get("/readyz").status_code == 503


def query(store, statement, job_id):
    with store.database.writing() as connection:
        result = connection.execute(sa.text(statement), {"job": f"{job_id}%"})
        return result.scalars().all() if result.returns_rows else None


def claim(store, job_id, worker_id):
    """Leave a job as a worker that vanished just after starting it would."""
    change = f"SET status = 'PENDING', executor_id = '{worker_id}'"
    query(store, f"UPDATE workflow_status {change} WHERE workflow_uuid LIKE :job", job_id)
    store.attempts.start(Task(job_id), worker_id)


def test_a_worker_puts_right_what_it_finds(tmp_path):
    settings = Settings(database_url=f"sqlite:///{tmp_path}/jobs.db")
    with Store(settings) as store:
        old, recent, orphan, poison, dropped, held = (
            submit(store, "estimation", workload.small_estimation()) for _ in range(6)
        )
        run_queued(store, old), run_queued(store, recent)
        with store.database.writing() as connection:
            last_month = datetime.now(UTC) - timedelta(days=30)
            connection.execute(
                tables.jobs.update().where(tables.jobs.c.id == old).values(finished_at=last_month)
            )
        store.workers.beat(WorkerRecord("silent", "another machine", 1, 1), timeout=0)
        store.workers.beat(WorkerRecord("alive", "another machine", 2, 1), timeout=3600)
        for job_id, worker_id in [(orphan, "silent"), (held, "alive"), *[(poison, "silent")] * 3]:
            claim(store, job_id, worker_id)
        query(store, "UPDATE workflow_status SET status = 'ERROR' WHERE workflow_uuid LIKE :job", dropped)

        with Service(settings.database_url, worker_timeout_seconds=5, retention_days=7) as service:
            assert (service.ended(orphan)["status"], service.job(orphan)["attempts"]) == ("succeeded", 2)
            assert service.ended(poison)["error"]["type"].endswith("worker-crashed")
            assert service.ended(dropped)["error"]["type"].endswith("internal-error")
            wait_until(lambda: service.http.get(f"/v1/jobs/{old}").status_code == 404)
            assert [service.job(job)["status"] for job in (recent, held)] == ["succeeded", "running"]

            # A claim whose answer was lost on the way back to this very worker.
            claim(store, held, service.logged("worker ready")[0]["worker_id"])
            assert service.ended(held)["status"] == "succeeded"
            wait_until(lambda: query(store, "SELECT count(*) FROM workflow_status", "") == [0])

            # Jobs that were taken for quick fill every process, and one has to make way.
            hogs = [submit(store, "estimation", ENDLESS, seconds=0) for _ in range(2)]
            for hog in hogs:
                process_of(service, hog)
            assert service.run("estimations", workload.small_estimation())["status"] == "succeeded"
            assert all(service.job(hog)["attempts"] <= 1 and not service.job(hog)["error"] for hog in hogs)
