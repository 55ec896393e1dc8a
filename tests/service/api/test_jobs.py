import io
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from statecast.version import __version__
from statecast_service.api.results import parse_job
from statecast_service.storage.records import Task
from tests.service.api.support import ESTIMATION, MODEL, SIMULATION, refusal
from tests.service.support import run_queued


def test_a_job_from_submission_to_result(api):
    answer = api.http.post("/v1/estimations", json=ESTIMATION)
    job = answer.json()
    assert answer.status_code == 202
    assert answer.headers["location"] == job["links"]["self"] == f"/v1/jobs/{job['id']}"
    assert (job["kind"], job["status"], job["attempts"], job["version"]) == (
        "estimation",
        "queued",
        0,
        __version__,
    )
    assert (job["request"], job["result"], job["error"], job["started_at"]) == (ESTIMATION, None, None, None)
    assert api.http.get(job["links"]["self"]).json() == job

    run_queued(api.store, job["id"])
    done = api.http.get(job["links"]["self"]).json()
    assert (done["status"], done["attempts"]) == ("succeeded", 1)
    assert done["finished_at"].endswith("Z")
    assert done["result"]["summary"]["observations"] == 3
    [listed] = api.http.get("/v1/jobs").json()["items"]
    assert listed == {key: done[key] for key in done if key not in ("request", "resolved", "result")}


def test_a_running_job_shows_its_progress(api):
    job_id, progress = api.start(), {"done": 2, "total": 5, "step": "iteration"}
    api.store.attempts.start(Task(job_id), "worker_in_test")
    api.store.attempts.report(job_id, progress)
    job = api.http.get(f"/v1/jobs/{job_id}").json()
    assert (job["status"], job["progress"]) == ("running", progress)


@pytest.mark.parametrize(("code", "status"), [("computation-failed", 422), ("from-a-newer-worker", 500)])
def test_a_failed_job_carries_a_problem(sqlite_api, code, status):
    job_id = sqlite_api.start()
    sqlite_api.store.attempts.fail(job_id, {"code": code, "detail": "It diverged in 2020Q2."})
    error = sqlite_api.http.get(f"/v1/jobs/{job_id}").raise_for_status().json()["error"]
    assert (error["type"], error["status"]) == (f"urn:statecast:problem:{code}", status)
    assert error["detail"] == "It diverged in 2020Q2."


def test_cancel_stops_an_unfinished_job_and_leaves_a_finished_one(api):
    for job_id, status in ((api.start(), "canceled"), (api.run(), "succeeded")):
        first, second = (api.http.post(f"/v1/jobs/{job_id}/cancel").json() for _ in range(2))
        assert first["status"] == status
        assert first == second == api.http.get(f"/v1/jobs/{job_id}").json()


def test_a_deleted_job_is_gone_from_every_route(api):
    path = f"/v1/jobs/{api.start()}"
    assert api.http.delete(path).status_code == 204
    for method, suffix in (("GET", ""), ("DELETE", ""), ("POST", "/cancel"), ("GET", "/tables/states")):
        refusal(api.http.request(method, path + suffix), "not-found")


@pytest.mark.parametrize("its_id", ["%00", "%ED%A0%80", "'%20OR%201=1", "job_" + "0" * 20])
def test_an_odd_id_is_simply_not_found(api, its_id):
    for collection in ("jobs", "datasets", "models"):
        refusal(api.http.get(f"/v1/{collection}/{its_id}"), "not-found")
        refusal(api.http.delete(f"/v1/{collection}/{its_id}"), "not-found")


def test_each_table_is_the_same_as_json_and_as_csv(api):
    job = api.http.get(f"/v1/jobs/{api.run()}").json()
    assert api.http.get(job["links"]["tables"]).json() == job["result"]["tables"]
    for name, table in job["result"]["tables"].items():
        assert api.http.get(f"{job['links']['tables']}/{name}").json() == table
    text = api.http.get(f"{job['links']['tables']}/innovations?format=csv").content
    from_csv = pd.read_csv(io.BytesIO(text), dtype={"period": str})
    pd.testing.assert_frame_equal(from_csv, pd.DataFrame(job["result"]["tables"]["innovations"]), rtol=1e-12)


def test_a_result_read_in_pieces_is_the_whole(sqlite_api):
    awkward = '"tables":{"states":[é\\'
    request = ESTIMATION | {"data": {awkward: [1, None, 2]}, "series": {"y": {"column": awkward}}}
    for job_id in (sqlite_api.run(request), sqlite_api.start()):
        whole = sqlite_api.http.get(f"/v1/jobs/{job_id}").json()
        assert parse_job(sqlite_api.store.jobs.full(job_id)) == whole


def test_a_table_that_is_not_there_says_why(sqlite_api):
    http, queued, done = sqlite_api.http, sqlite_api.start(), sqlite_api.run()
    assert "queued" in refusal(http.get(f"/v1/jobs/{queued}/tables/states"), "conflict")
    assert "Did you mean 'states'?" in refusal(http.get(f"/v1/jobs/{done}/tables/state"), "not-found")
    assert "`format`" in refusal(http.get(f"/v1/jobs/{done}/tables/states?format=xls"), "invalid-input")


@pytest.mark.parametrize(
    ("change", "naming"),
    [
        ({"horizn": 3}, "Did you mean 'horizon'?"),
        ({"horizon": -1}, "`horizon`"),
        ({"model": "locl_level"}, "Did you mean 'local_level'?"),
        ({"data": {"x": [1, 2]}}, "'y'"),
    ],
)
def test_a_faulty_request_is_refused_and_starts_nothing(sqlite_api, change, naming):
    assert naming in refusal(
        sqlite_api.http.post("/v1/estimations", json=ESTIMATION | change), "invalid-input"
    )
    assert sqlite_api.ids("/v1/jobs") == []


def test_a_job_past_a_limit_is_refused_by_its_name(sqlite_api, api_beside):
    answer = api_beside(sqlite_api, max_periods=2).http.post("/v1/simulations", json=SIMULATION)
    assert "max_periods" in refusal(answer, "limit-exceeded")


def test_a_full_queue_says_when_to_retry_and_still_replays(api, api_beside):
    small, key = api_beside(api, max_queue_depth=1), {"Idempotency-Key": "first"}
    first = small.created("/v1/estimations", json=ESTIMATION, headers=key)
    answer = small.http.post("/v1/estimations", json=ESTIMATION)
    assert "max_queue_depth" in refusal(answer, "queue-full")
    assert int(answer.headers["retry-after"]) > 0
    assert small.created("/v1/estimations", json=ESTIMATION, headers=key) == first
    small.http.post(f"/v1/jobs/{first}/cancel")
    assert small.start() != first


class TestIdempotency:
    @staticmethod
    def post(api, request, collection="estimations", key="a key"):
        return api.http.post(f"/v1/{collection}", json=request, headers={"Idempotency-Key": key})

    def test_the_same_request_replays_the_job_with_its_drawn_seed(self, api):
        first = self.post(api, SIMULATION, "simulations")
        again = self.post(api, dict(reversed(SIMULATION.items())), "simulations")
        assert (again.status_code, again.json()) == (202, first.json())
        assert self.post(api, SIMULATION, "simulations", key="another").json()["id"] != first.json()["id"]

    def test_another_body_or_route_is_refused(self, api):
        job_id = self.post(api, ESTIMATION).json()["id"]
        for answer in (
            self.post(api, ESTIMATION | {"horizon": 1}),
            self.post(api, ESTIMATION, "simulations"),
        ):
            assert job_id in refusal(answer, "idempotency-key-reused")

    def test_a_replay_outlives_the_dataset(self, api):
        request = ESTIMATION | {"data": api.upload()}
        job_id = self.post(api, request).json()["id"]
        run_queued(api.store, job_id)
        api.http.delete(f"/v1/datasets/{request['data']}").raise_for_status()
        again = self.post(api, request)
        assert (again.status_code, again.json()["id"]) == (200, job_id)

    def test_a_refusal_does_not_use_the_key_up(self, api):
        refusal(self.post(api, {}), "invalid-input")
        assert self.post(api, ESTIMATION).status_code == 202

    def test_simultaneous_requests_start_one_job(self, api):
        with ThreadPoolExecutor(8) as threads:
            answers = list(threads.map(lambda _: self.post(api, ESTIMATION), range(8)))
        [job_id] = api.ids("/v1/jobs")
        assert [answer.json()["id"] for answer in answers] == [job_id] * 8

    @pytest.mark.parametrize(
        ("collection", "content", "other"),
        [
            ("datasets", {"y": [1, 2]}, {"y": [1, 3]}),
            ("models", MODEL, MODEL | {"observations": ["level"], "shocks": {"w": {"sd": 1}}}),
        ],
        ids=["dataset", "model"],
    )
    def test_the_same_content_under_one_key_is_stored_once(self, api, collection, content, other):
        with ThreadPoolExecutor(4) as threads:
            first, *repeats = threads.map(lambda _: self.post(api, content, collection).json(), range(4))
        assert repeats == [first] * 3
        distinct = (
            self.post(api, other, collection),
            self.post(api, content, collection, key="another"),
            self.post(api, content, f"{collection}?name=other"),
        )
        assert len({first["id"], *(answer.json()["id"] for answer in distinct)}) == 4

    @pytest.mark.parametrize("key", ["", "k" * 256, "é".encode()], ids=["empty", "long", "not ascii"])
    def test_an_unusable_key_is_refused(self, sqlite_api, key):
        assert "Idempotency-Key" in refusal(self.post(sqlite_api, ESTIMATION, key=key), "invalid-input")
