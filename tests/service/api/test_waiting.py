import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http.client import HTTPResponse

import pytest
from starlette.requests import Request

from statecast_service.api import parameters
from statecast_service.storage.errors import Unavailable
from tests.service.api.support import ESTIMATION, refusal
from tests.service.support import run_queued, wait_until

LONGER_THAN_ANY_TEST = 10_000
WAIT = {"Prefer": f"wait={LONGER_THAN_ANY_TEST}"}


@pytest.fixture
def hold(monkeypatch):
    """Sends a request that only being woken can answer, and returns its future once it is held."""
    monkeypatch.setattr(parameters, "LONGEST_WAIT", LONGER_THAN_ANY_TEST)

    def send(api, method, path, **options):
        answer = threads.submit(api.http.request, method, path, headers=WAIT, **options)
        wait_until(lambda: len(api.service.waiters))
        return answer

    with ThreadPoolExecutor() as threads:
        yield send


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ([], 0),
        (["wait=5"], 5),
        (["wait=0.5"], 0.5),
        (["wait=" + "9" * 400], 60),
        (['respond-async, WAIT = "7"; x=y'], 7),
        (["return=minimal", "wait=9", "wait=3"], 9),
        (["wait=-1", "wait=nan", "wait", "await=3"], 0),
    ],
)
def test_the_wait_is_found_in_any_prefer_header(headers, seconds):
    request = Request({"type": "http", "headers": [(b"prefer", value.encode()) for value in headers]})
    assert parameters.preferred_wait(request) == seconds


def test_a_wait_that_runs_out_gives_the_job_as_it_is(api):
    brief = {"Prefer": "wait=0.05"}
    posted = api.http.post("/v1/estimations", json=ESTIMATION, headers=brief)
    fetched = api.http.get(posted.headers["location"], headers=brief)
    assert (posted.status_code, fetched.status_code, fetched.json()["status"]) == (202, 200, "queued")
    assert len(api.service.waiters) == 0


def test_a_post_is_answered_with_the_result_of_another_process(api, api_beside, hold):
    other_process = api_beside(api)
    held = hold(api, "POST", "/v1/estimations", json=ESTIMATION)
    run_queued(other_process.store, *other_process.ids("/v1/jobs"))
    assert held.result().status_code == 200
    assert held.result().json()["result"]["summary"]["observations"] == 3


def test_an_ending_in_this_process_needs_no_poll(sqlite_api, hold, monkeypatch):
    monkeypatch.setattr(sqlite_api.service.waiters, "_finished_among", lambda job_ids: set())
    job_id = sqlite_api.start()
    held = hold(sqlite_api, "GET", f"/v1/jobs/{job_id}")
    sqlite_api.http.post(f"/v1/jobs/{job_id}/cancel")
    assert held.result().json()["status"] == "canceled"


def test_a_job_deleted_elsewhere_ends_the_wait(api, api_beside, hold, monkeypatch):
    other_process, path = api_beside(api), f"/v1/jobs/{api.start()}"
    monkeypatch.setattr(
        other_process.store.jobs, "cancel", lambda job_id: None
    )  # so that it goes in one step
    held = hold(api, "GET", path)
    other_process.http.delete(path)
    refusal(held.result(), "not-found")


def test_an_outage_during_the_wait_does_not_hide_an_accepted_job(sqlite_api, api_beside, hold, monkeypatch):
    def down(job_id):
        raise Unavailable("The database is not answering.")

    api = api_beside(sqlite_api)
    held = hold(api, "POST", "/v1/estimations", json=ESTIMATION)
    monkeypatch.setattr(api.store.jobs, "full", down)
    api.service.release_waiters()
    assert held.result().status_code == 202
    assert [held.result().json()["id"]] == api.ids("/v1/jobs")


def test_shutdown_answers_held_requests_and_holds_no_more(sqlite_api, api_beside, hold):
    api = api_beside(sqlite_api)
    path = f"/v1/jobs/{api.start()}"
    held = hold(api, "GET", path)
    api.service.release_waiters()
    assert held.result().json()["status"] == api.http.get(path, headers=WAIT).json()["status"] == "queued"


@pytest.mark.usefixtures("hold")
def test_200_waiting_clients_take_neither_threads_nor_connections(api, api_beside):
    other_process, job_ids = api_beside(api), [api.start() for _ in range(20)]
    threads_before = threading.active_count()
    with ExitStack() as stack:
        clients = [stack.enter_context(api.connect()) for _ in range(200)]
        for client, job_id in zip(clients, job_ids * 10, strict=True):
            head = f"GET /v1/jobs/{job_id} HTTP/1.1\r\nHost: localhost\r\nPrefer: {WAIT['Prefer']}\r\n\r\n"
            client.sendall(head.encode())
        wait_until(lambda: len(api.service.waiters) == 200)

        assert threading.active_count() < threads_before + 50
        assert api.store.database.engine.pool.checkedout() <= 1  # the poller's
        assert api.http.get("/healthz").status_code == 200
        assert "statecast_http_waiting 200.0" in api.http.get("/metrics").text
        api.run()

        for job_id in job_ids:
            other_process.store.jobs.cancel(job_id)
        jobs = [_document_from(client) for client in clients]
    assert [(job["id"], job["status"]) for job in jobs] == [(job_id, "canceled") for job_id in job_ids * 10]


def _document_from(client):
    with HTTPResponse(client) as answer:
        answer.begin()
        return json.load(answer)
