import socket
from uuid import uuid4

import httpx
import pandas as pd
import pytest

from statecast_client import (
    Client,
    JobFailed,
    NotFinished,
    NotFound,
    Refused,
    StatecastError,
    Unauthorized,
    Unavailable,
)

EXPLODING = {
    "equations": ["x = exp(x[-1]) + w"],
    "observations": ["x"],
    "shocks": {"w": {"sd": 0}},
    "initial": {"x": {"mean": 1, "variance": 0}},
}
RUNNING = {
    "id": "job_1",
    "kind": "nowcast",
    "status": "running",
    "progress": {"done": 1, "total": 4, "step": "refit"},
}
DONE = {**RUNNING, "status": "succeeded", "result": {"summary": {}, "tables": {}, "warnings": []}}


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr("statecast_client._connection.time", type("Clock", (), {"sleep": taken.append}))
    return taken


def answering(*answers, **options):
    """A client whose service gives these answers in turn, and then the last for ever."""
    queue = list(answers)

    def answer(request):
        return queue.pop(0) if len(queue) > 1 else queue[0]

    return Client("http://127.0.0.1", transport=httpx.MockTransport(answer), **options)


class LosesFirstAnswer(httpx.HTTPTransport):
    lost = None

    def handle_request(self, request):
        response = super().handle_request(request)
        if self.lost is None:
            response.read()
            self.lost = response
            raise httpx.ReadError("connection reset")
        return response


def test_a_lost_answer_does_not_start_a_second_job(url, pauses):
    transport = LosesFirstAnswer()
    with Client(url, transport=transport) as client:
        job = client.simulate(model="local_level", periods=3)
    assert job.id == transport.lost.json()["id"]
    assert pauses == [0.25]


def test_a_lost_answer_does_not_store_a_second_copy(url, pauses):
    transport = LosesFirstAnswer()
    with Client(url, transport=transport) as client:
        assert client.upload(pd.Series([1.0, 2.0])).id == transport.lost.json()["id"]
        transport.lost = None
        assert client.store_model(EXPLODING) == transport.lost.json()["id"]


def test_a_rerun_with_the_same_key_and_frame_finds_its_job(client):
    def estimate(last):
        frame = pd.DataFrame({"y": [4.1, 4.4, 4.0, 4.6, 4.9, last]})
        return client.estimate(model="local_level", data=frame, idempotency_key=key)

    key = uuid4().hex
    assert estimate(5.2).id == estimate(5.2).id
    with pytest.raises(Refused, match=key):
        estimate(5.3)


@pytest.mark.parametrize("key", ["dönem", "a\nb", "a "])
def test_a_key_that_no_header_can_carry_is_refused(key):
    with pytest.raises(Refused, match="idempotency_key"):
        answering(httpx.Response(200, json=DONE)).nowcast(idempotency_key=key)


def test_a_service_on_this_machine_is_not_sought_through_a_proxy(url, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "")
        with Client(url, retries=0) as client:
            assert next(client.models())


def test_an_outage_during_the_wait_names_the_job(pauses):
    with pytest.raises(Unavailable, match="503.*job_1"):
        answering(httpx.Response(202, json=RUNNING), httpx.Response(503)).nowcast()


def test_a_busy_service_is_given_the_time_it_asks_for(pauses):
    busy = httpx.Response(503, json={"detail": "The database is down."}, headers={"Retry-After": "7"})
    with pytest.raises(Unavailable, match="database is down"):
        answering(httpx.Response(502), busy, retries=2).job("job_1")
    assert pauses == [0.25, 7]


@pytest.mark.parametrize(
    ("status", "error"), [(401, Unauthorized), (404, NotFound), (422, Refused), (500, StatecastError)]
)
def test_other_failures_are_typed_and_not_retried(status, error, pauses):
    with pytest.raises(error) as raised:
        answering(httpx.Response(status, json={"detail": "Why."})).job("job_1")
    assert (type(raised.value), str(raised.value), pauses) == (error, "Why.", [])


@pytest.mark.parametrize("answer", [{"text": "<html>"}, {"json": {"ok": True}}], ids=["page", "json"])
def test_another_kind_of_server_is_named_as_such(answer):
    client = answering(httpx.Response(200, **answer))
    for call in (lambda: client.job("job_1"), lambda: list(client.jobs())):
        with pytest.raises(StatecastError, match="Is the URL right"):
            call()


def test_waiting_tells_the_progress_or_times_out():
    steps = []
    client = answering(httpx.Response(202, json=RUNNING), httpx.Response(200, json=DONE))
    assert client.nowcast(progress=lambda *step: steps.append(step)).status == "succeeded"
    assert steps == [(1, 4, "refit")]
    with pytest.raises(NotFinished) as raised:
        answering(httpx.Response(202, json=RUNNING)).nowcast(timeout=0)
    assert raised.value.job_id == "job_1"


def test_a_failed_job_raises_its_cause(client):
    with pytest.raises(JobFailed, match="period") as raised:
        client.simulate(model=EXPLODING, periods=20)
    assert raised.value.problem["type"].endswith("computation-failed")
    assert client.job(raised.value.job_id).status == "failed"


def test_stored_things_can_be_listed_used_and_deleted(client, tmp_path):
    catalog = {model["id"]: model["definition"] for model in client.models()}
    job = client.simulate(model=client.store_model(catalog["keynes"], name="mine"), periods=5, wait=False)
    listed = next(client.jobs(kind="simulation"))
    assert listed.id == job.id
    listed.wait().save_report(tmp_path / "report.html")
    assert "<html" in (tmp_path / "report.html").read_text("utf-8")
    assert "output" in client.dataset(listed.summary["dataset"]).series["name"].tolist()
    job.delete()
    with pytest.raises(NotFound):
        job.refresh()


@pytest.mark.parametrize("identifier", ["", "..", "../datasets", "a?b"])
def test_an_id_cannot_reach_another_route(client, identifier):
    with pytest.raises(Refused):
        client.job(identifier)
