"""The limits that one pool process holds a job to."""

import psutil
import pytest

from benchmarks import workload
from statecast.limits import Limits
from statecast_service.settings import Settings
from statecast_service.storage.records import Task
from statecast_service.storage.store import Store
from statecast_service.worker.failures import JobFailed
from statecast_service.worker.process import PoolProcess
from statecast_service.worker.runner import work_for
from statecast_service.worker.work import Inputs, Work
from tests.service.support import ENDLESS, has_exited, submit


def failure_of(request, tmp_path, **limits):
    """The job is planned under the default limits, as if by an API with looser ones than its worker."""
    settings = Settings(database_url=f"sqlite:///{tmp_path}/jobs.db", **limits)
    with Store(settings) as store, PoolProcess(settings) as process:
        task = Task(submit(store, "estimation", request))
        work = work_for(store, task, store.attempts.start(task, "worker"))
        process.warm_up(tick=lambda: None)
        child = psutil.Process(process.pid)
        with pytest.raises(JobFailed) as raised:
            process.do(work, seconds_spent=0, tick=lambda: None)
        assert not process.usable
    assert has_exited(child)
    return raised.value.failure


def test_the_time_limit_stops_a_computation(tmp_path):
    failure = failure_of(ENDLESS, tmp_path, max_job_seconds=0.3)

    assert failure["code"] == "time-limit"
    assert "STATECAST_MAX_JOB_SECONDS" in failure["detail"]


def test_a_job_that_wants_too_much_memory_is_stopped(tmp_path):
    hungry = {**workload.small_estimation(workload.river()), "draws": 100_000, "keep_draws": 30_000}

    failure = failure_of(hungry, tmp_path, max_job_bytes=30 * 2**20)

    assert failure["code"] == "out-of-memory"
    assert "STATECAST_MAX_JOB_BYTES" in failure["detail"]


def test_a_bug_goes_to_the_log_and_not_to_the_user(caplog):
    work = Work("job_1", "a kind from a later release", b"{}", b"{}", Inputs({}, {}, {}), "data_1")

    with pytest.raises(JobFailed) as raised:
        work.do(Limits(), lambda *_: None)

    assert raised.value.failure == JobFailed.internal().failure
    assert "KeyError" in caplog.text
