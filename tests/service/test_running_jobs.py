"""Real jobs on a real service. Long ones never finish, so no test depends on the machine's speed."""

import json
from contextlib import contextmanager

import psutil

from benchmarks import workload
from statecast.jobs.local import MemorySources, run_here
from tests.service.support import ENDLESS, has_exited, nearly, process_of, wait_until


@contextmanager
def endless_job(service):
    job_id = service.submit("estimations", ENDLESS)
    try:
        yield job_id
    finally:
        service.http.post(f"/v1/jobs/{job_id}/cancel")


def test_a_long_job_shows_progress_lets_quick_ones_by_and_stops_when_canceled(service):
    with endless_job(service) as running:
        process = process_of(service, running)
        first = wait_until(lambda: service.job(running)["progress"])
        wait_until(lambda: service.job(running)["progress"] != first)

        with endless_job(service) as waiting:
            assert service.run("estimations", workload.small_estimation())["status"] == "succeeded"
            assert [service.job(job)["status"] for job in (running, waiting)] == ["running", "queued"]

    wait_until(lambda: has_exited(process))
    assert [(service.job(job)["status"], service.job(job)["attempts"]) for job in (running, waiting)] == [
        ("canceled", 1),
        ("canceled", 0),
    ]


def test_a_job_that_keeps_losing_its_process_fails_after_three_attempts(sqlite_service):
    with endless_job(sqlite_service) as job_id:
        for attempt in (1, 2, 3):
            process_of(sqlite_service, job_id, attempt).kill()
        job = sqlite_service.ended(job_id)

    assert (job["status"], job["attempts"]) == ("failed", 3)
    assert job["error"]["type"].endswith("worker-crashed")
    assert "3 attempts" in job["error"]["detail"]
    assert sqlite_service.run("estimations", workload.small_estimation())["status"] == "succeeded"


def test_the_pool_outlives_the_death_of_an_idle_process(sqlite_service):
    process = process_of(sqlite_service, sqlite_service.run("estimations", workload.small_estimation())["id"])
    process.kill()
    wait_until(lambda: not psutil.pid_exists(process.pid))

    job = sqlite_service.run("estimations", workload.small_estimation())
    assert (job["status"], job["attempts"]) == ("succeeded", 1)


def test_a_job_in_parts_gives_what_it_gives_in_one_process(service):
    request = workload.backtest(workload.economy(), first="2016Q1")

    job = service.run("backtests", request)

    assert job["progress"] == {"done": 3, "total": 3, "step": "refit"}
    in_one = json.loads(run_here("backtest", request, MemorySources())[1].result.to_json())
    assert job["result"]["summary"] == nearly(in_one["summary"])


def test_a_computation_that_breaks_down_fails_its_job_at_the_first_attempt(service):
    model = {"equations": ["x = exp(x[-1]) + w"], "observations": ["x"], "shocks": {"w": {"variance": 1}}}
    model["initial"] = {"x": {"mean": 3, "variance": 1}}

    job = service.run("simulations", {"model": model, "periods": 30, "seed": 1})

    assert (job["status"], job["attempts"], job["result"]) == ("failed", 1, None)
    assert job["error"]["type"].endswith("computation-failed")
    assert "period" in job["error"]["detail"]


def test_a_simulations_dataset_can_be_estimated_on(service):
    simulated = service.run("simulations", workload.simulation(seed=1))

    job = service.run("estimations", {"model": "keynes", "data": simulated["result"]["summary"]["dataset"]})

    assert job["result"]["summary"]["observations"] == 40
    assert wait_until(lambda: service.logged("job succeeded", job_id=job["id"]))[0]["request_id"]
