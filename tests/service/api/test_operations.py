import json
import logging
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from statecast.version import __version__
from statecast_service import logs
from statecast_service.settings import Settings
from statecast_service.storage.store import Store
from statecast_service.storage.workers import WorkerRecord
from tests.service.api.support import CSV, ESTIMATION, refusal, running_api
from tests.service.support import wait_until


@pytest.fixture
def log_lines(caplog):
    """Gives the JSON lines of one request, once the last of them is written."""

    def of(request_id):
        lines = [json.loads(line) for line in caplog.text.split("\n")[:-1]]
        ours = [
            line for line in lines if line.get("request_id") == request_id and "statecast" in line["logger"]
        ]
        return ours if any(line["message"] == "request" for line in ours) else None

    caplog.set_level(logging.INFO)
    original = caplog.handler.formatter
    caplog.handler.setFormatter(logs.JsonFormatter())
    yield lambda request_id: wait_until(lambda: of(request_id))
    caplog.handler.setFormatter(original)


def samples(api):
    families = text_string_to_metric_families(api.http.get("/metrics").raise_for_status().text)
    return {
        (sample.name, *(sample.labels[label] for label in sorted(sample.labels))): sample.value
        for family in families
        for sample in family.samples
    }


def test_an_unknown_path_suggests_a_near_one(sqlite_api):
    assert "Did you mean '/v1/nowcasts'?" in refusal(sqlite_api.http.post("/v1/nowcast"), "not-found")
    assert "Did you mean '/v1/jobs'?" in refusal(sqlite_api.http.get("/v1/jobs/"), "not-found")
    assert "/docs" in refusal(sqlite_api.http.get("/something/else/altogether"), "not-found")


@pytest.mark.parametrize(
    ("method", "path", "allowed"),
    [
        ("PUT", "/v1/datasets", "GET, HEAD, POST"),
        ("PATCH", "/v1/jobs/any", "DELETE, GET, HEAD"),
        ("GET", "/v1/nowcasts", "POST"),
        ("POST", "/v1/jobs/any/report", "GET, HEAD"),
    ],
)
def test_a_wrong_method_is_told_the_right_ones(sqlite_api, method, path, allowed):
    answer = sqlite_api.http.request(method, path)
    assert allowed in refusal(answer, "method-not-allowed")
    assert answer.headers["allow"] == allowed


@pytest.mark.parametrize("path", ["/healthz", "/v1/models/keynes", "/v1/jobs/unknown", "/openapi.json"])
def test_head_is_get_without_the_body(sqlite_api, path):
    head, get = sqlite_api.http.head(path), sqlite_api.http.get(path)
    assert (head.status_code, head.content) == (get.status_code, b"")
    assert int(head.headers["content-length"]) == len(get.content)


def test_a_route_with_no_query_refuses_one(sqlite_api):
    assert "'wait'" in refusal(
        sqlite_api.http.post("/v1/estimations?wait=5", json=ESTIMATION), "invalid-input"
    )


def test_a_browser_gets_a_problem_as_a_page(sqlite_api):
    answer = sqlite_api.http.get("/v1/jobs/<b>", headers={"Accept": "text/html,*/*;q=0.8"})
    assert (answer.status_code, answer.headers["content-type"]) == (404, "text/html; charset=utf-8")
    assert "&lt;b&gt;" in answer.text


def test_a_request_s_id_joins_its_answer_its_log_lines_and_its_job(sqlite_api, log_lines):
    answer = sqlite_api.http.post("/v1/estimations", json=ESTIMATION, headers={"X-Request-ID": "mine-1"})
    accepted, request = log_lines(answer.headers["x-request-id"])
    assert (accepted["request_id"], accepted["job_id"]) == ("mine-1", answer.json()["id"])
    assert (request["method"], request["path"], request["status"]) == ("POST", "/v1/estimations", 202)


def test_an_unusable_request_id_is_replaced(sqlite_api):
    answers = [sqlite_api.http.get("/nothing", headers={"X-Request-ID": "a b"}) for _ in range(2)]
    assert len({"a b", *(answer.headers["x-request-id"] for answer in answers)}) == 3


def test_a_bug_is_logged_and_not_shown(sqlite_api, log_lines, monkeypatch):
    monkeypatch.setattr(sqlite_api.store.jobs, "list", lambda *_, **__: {}["internals"])
    answer = sqlite_api.http.get("/v1/jobs")
    assert answer.headers["x-request-id"] in refusal(answer, "internal-error")
    assert "internals" not in answer.text
    assert "KeyError: 'internals'" in log_lines(answer.headers["x-request-id"])[0]["exception"]


def test_a_client_that_leaves_mid_upload_is_no_error_and_stores_nothing(sqlite_api, log_lines):
    with sqlite_api.connect() as client:
        client.sendall(b"POST /v1/datasets HTTP/1.1\r\nHost: localhost\r\nX-Request-ID: left\r\n")
        client.sendall(b"Content-Length: 999\r\n\r\n" + CSV)
    assert [line["status"] for line in log_lines("left")] == [499]
    assert sqlite_api.ids("/v1/datasets") == []


def test_readiness_needs_a_warm_worker(api, api_beside):
    warm = []
    embedded = api_beside(api, ready=lambda: bool(warm))
    api.service.preloader.load()
    assert "statecast worker" in refusal(api.http.get("/readyz"), "unavailable")
    api.store.workers.beat(WorkerRecord("worker_in_test", "here", 1, 2), timeout=3600)
    try:
        assert api.http.get("/readyz").json() == {"status": "ok", "version": __version__}
        assert "starting" in refusal(embedded.http.get("/readyz"), "unavailable")
        warm.append(True)
        assert embedded.http.get("/readyz").status_code == 200
        assert samples(api)["statecast_worker_processes",] == 2
    finally:
        api.store.workers.remove("worker_in_test")


def test_the_api_is_ready_without_a_worker_and_the_service_is_not(api):
    api.service.preloader.load()
    assert api.http.get("/readyz/api").status_code == 200
    assert "No worker" in refusal(api.http.get("/readyz"), "unavailable")


def test_an_outage_is_a_503_that_passes_by_itself(tmp_path):
    url = f"sqlite:///{tmp_path / 'volume' / 'statecast.db'}"
    (tmp_path / "volume").mkdir()
    with Store(Settings(database_url=url)), running_api(url) as api:
        (tmp_path / "volume").rename(tmp_path / "away")
        api.store.database.engine.dispose()
        for answer in (
            api.http.get("/v1/jobs"),
            api.http.post("/v1/estimations", json=ESTIMATION),
            api.http.get("/readyz"),
            api.http.get("/readyz/api"),
        ):
            assert str(tmp_path) not in refusal(answer, "unavailable")
            assert int(answer.headers["retry-after"]) > 0
        assert api.http.get("/healthz").status_code == 200
        assert samples(api)["statecast_database_up",] == 0

        (tmp_path / "away").rename(tmp_path / "volume")
        assert api.start()
        assert samples(api)["statecast_database_up",] == 1


def test_metrics_count_every_process_s_jobs_by_kind(api, api_beside):
    other_process, before = api_beside(api), samples(api)
    other_process.start()
    other_process.run()
    after = samples(api)
    assert after["statecast_queue_depth", "estimation"] == 1
    assert after["statecast_queue_depth", "nowcast"] == after["statecast_jobs_total", "news", "failed"] == 0
    for name in ("statecast_jobs_total", "statecast_job_duration_seconds_count"):
        assert after[name, "estimation", "succeeded"] == before.get((name, "estimation", "succeeded"), 0) + 1


def test_metrics_label_requests_by_route_and_never_by_what_was_sent(sqlite_api, api_beside):
    api = api_beside(sqlite_api)
    for method, path in (("GET", "/v1/jobs/a"), ("GET", "/v1/jobs/b"), ("PURGE", "/c")):
        api.http.request(method, path)
    counted = {
        key[1:]: count for key, count in samples(api).items() if key[0] == "statecast_http_requests_total"
    }
    assert counted == {("GET", "/v1/jobs/{job_id}", "404"): 2, ("other", "none", "404"): 1}


def test_the_app_is_built_without_the_slow_libraries():
    script = (
        "import sys; from statecast_service.api import create_app;"
        "from statecast_service.settings import Settings; from statecast_service.storage.store import Store;"
        "create_app(Settings(), Store(Settings()));"
        "print(*{'numba', 'pandas', 'plotly', 'scipy', 'statsmodels'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
