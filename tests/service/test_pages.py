"""The HTML routes over HTTP, with jobs in every state."""

import gzip

import pytest
from fastapi.testclient import TestClient

from statecast import catalog
from statecast.data.readers import read_table
from statecast_service.api.app import create_app
from statecast_service.settings import Settings
from statecast_service.storage.store import Store
from tests.pages.jobs import HOSTILE, TRACKED_MODEL
from tests.pages.reading import Page
from tests.service.support import run_queued, submit

SIMULATION = {"model": TRACKED_MODEL, "periods": 5, "seed": 1}


@pytest.fixture
def store(tmp_path):
    with Store(Settings(database_url=f"sqlite:///{tmp_path / 'pages.db'}")) as opened:
        yield opened


@pytest.fixture
def http(store):
    return TestClient(create_app(Settings(api_keys=[]), store), base_url="http://localhost")


def test_home_lists_jobs_datasets_and_the_catalog(http, store):
    dataset = store.datasets.add(read_table({"<b>y</b>": [1, 2]}), HOSTILE, None)
    job_id = submit(store, "simulation", SIMULATION)
    page = Page(http.get("/").text)
    assert all(text in page.text for text in (HOSTILE, "<b>y</b>", dataset.id, job_id, *catalog.names()))
    assert f"/v1/jobs/{job_id}/report" in page.values("href")
    assert not {"img", "b"} & {tag for tag, _ in page.elements}


def test_home_pages_through_older_jobs(http, store):
    job_ids = [submit(store, "simulation", SIMULATION) for _ in range(23)]
    first = Page(http.get("/").text)
    [older] = [link for link in first.values("href") if "jobs_before" in link]
    second = Page(http.get(older).text)
    assert [job_id in first.text for job_id in job_ids] == [False] * 3 + [True] * 20
    assert [job_id in second.text for job_id in job_ids] == [True] * 3 + [False] * 20
    assert http.get("/?jobs_before=1e99").status_code == 422


def test_a_jobs_page_follows_its_status(http, store):
    done, failed, canceled, queued = (submit(store, "simulation", SIMULATION) for _ in range(4))
    run_queued(store, done)
    store.attempts.fail(failed, {"code": "computation-failed", "detail": f"It broke at {HOSTILE}."})
    store.jobs.cancel(canceled)
    expected = {
        done: "After 5 periods",
        failed: f"It broke at {HOSTILE}.",
        canceled: "Canceled",
        queued: "Waiting for a worker",
    }
    for job_id, words in expected.items():
        assert words in Page(http.get(f"/v1/jobs/{job_id}/report").text).text
        assert ("compiles the numerical kernels" in http.get(f"/v1/jobs/{job_id}/report").text) == (
            job_id == queued
        )
        assert http.get(f"/v1/jobs/{job_id}/report?download=true").status_code == (
            200 if job_id == done else 409
        )


def test_every_link_of_a_report_answers(http, store):
    job_id = run_queued(store, submit(store, "simulation", SIMULATION)).id
    page = Page(http.get(f"/v1/jobs/{job_id}/report").text)
    links = {link for link in page.values("href") + page.values("src") if not link.startswith("data:")}
    assert len(links) > 8
    assert {http.get(link, headers={"Accept-Encoding": "identity"}).status_code for link in links} == {200}


def test_a_download_is_an_attachment_that_needs_no_service(http, store):
    job_id = run_queued(store, submit(store, "simulation", SIMULATION)).id
    answer = http.get(f"/v1/jobs/{job_id}/report?download=true")
    assert answer.headers["content-disposition"] == f'attachment; filename="simulation-{job_id}.html"'
    assert Page(answer.text).values("src") == []


@pytest.mark.parametrize(
    "path", ["/v1/jobs/<img>/report", "/nowhere", "/static/..%2Froutes.py", "/static/routes.py"]
)
def test_a_browser_gets_a_page_for_what_is_missing(http, path):
    answer = http.get(path, headers={"Accept": "text/html"})
    assert (answer.status_code, answer.headers["content-type"]) == (404, "text/html; charset=utf-8")
    assert "img" not in [tag for tag, _ in Page(answer.text).elements]


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_pages_may_run_only_the_services_own_scripts(http, path):
    policy = http.get(path).headers["content-security-policy"].split("; ")
    assert {"default-src 'none'", "script-src 'self'", "connect-src 'self'", "frame-ancestors 'none'"} <= set(
        policy
    )


def test_the_reference_has_every_operation_and_no_dead_link(http):
    page, openapi = Page(http.get("/docs").text), http.get("/openapi.json").json()
    assert set(page.values("data-path")) == set(openapi["paths"])
    targets = {link[1:] for link in page.values("href") if link.startswith("#")}
    assert "schema-Problem" in targets
    assert targets <= set(page.values("id"))
    assert "[&#39;number&#39;" not in http.get("/docs").text
    assert "[number | string | boolean | null]" in http.get("/docs").text


def test_static_files_are_compressed_and_cached(http):
    [address] = Page(http.get("/").text).values("src")
    plain = http.get(address, headers={"Accept-Encoding": "gzip;q=0"})
    with http.stream("GET", address, headers={"Accept-Encoding": "br, gzip"}) as packed:
        assert gzip.decompress(b"".join(packed.iter_raw())) == plain.content
    assert "content-encoding" not in plain.headers
    assert "immutable" in plain.headers["cache-control"]
    assert http.get(address.partition("?")[0]).headers["cache-control"] == "no-cache"
    assert http.get(address, headers={"If-None-Match": plain.headers["etag"]}).status_code == 304
