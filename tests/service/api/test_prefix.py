"""The service under a path prefix."""

import re

import pytest

from benchmarks import workload
from statecast_client import Client
from tests.pages.browser import chromium
from tests.service.api.support import CSV, ESTIMATION, refusal

PREFIX = "/desk/statecast"


@pytest.fixture
def prefixed(sqlite_api, api_beside):
    return api_beside(sqlite_api, path_prefix=f"{PREFIX}/")


@pytest.mark.parametrize("sent", [PREFIX, ""], ids=["passed on", "stripped"])
def test_links_carry_the_prefix_whatever_the_proxy_does_with_it(prefixed, sent):
    answer = prefixed.http.post(f"{sent}/v1/estimations", json=ESTIMATION)
    upload = prefixed.http.post(f"{sent}/v1/datasets", content=CSV)
    for link in (*answer.json()["links"].values(), answer.headers["location"], upload.headers["location"]):
        assert link.startswith(f"{PREFIX}/v1/")
    assert prefixed.http.get(f"{sent}/openapi.json").json()["servers"] == [{"url": PREFIX}]
    assert prefixed.http.get(sent or "/").status_code == 200
    refusal(prefixed.http.get(f"{PREFIX}v1/jobs"), "not-found")


def test_no_page_leads_out_of_the_prefix(prefixed):
    prefixed.upload()
    nowcast = prefixed.run(workload.nowcast(workload.economy(96, series=4)), "nowcasts")
    reports = [f"/v1/jobs/{job}/report" for job in (nowcast, prefixed.run(), prefixed.start())]
    for path in ("/", "/docs", "/nothing", f"/update/{nowcast}", *reports):
        page = prefixed.http.get(PREFIX + path, headers={"Accept": "text/html"})
        assert page.status_code == (404 if path == "/nothing" else 200)
        links = re.findall(r'(?:href|src|action|data-[a-z]+)="(/[^"]*)"', page.text)
        assert links
        assert [link for link in links if not link.startswith(f"{PREFIX}/")] == []


def test_the_home_pages_script_keeps_to_the_prefix(prefixed):
    with chromium() as browser:
        page = browser.new_page()
        page.goto(prefixed.url + PREFIX)
        with page.expect_request(lambda request: request.method == "POST") as upload:
            page.set_input_files("#files", {"name": "y.csv", "mimeType": "text/csv", "buffer": CSV})
        assert upload.value.url == f"{prefixed.url}{PREFIX}/v1/datasets?name=y.csv"


def test_the_prefix_opens_nothing(sqlite_api, api_beside):
    http = api_beside(sqlite_api, path_prefix=PREFIX, api_keys=["k" * 32]).http
    assert http.get(f"{PREFIX}/healthz").status_code == 200
    refusal(http.get(f"{PREFIX}/v1/jobs"), "unauthorized")


def test_the_client_keeps_to_the_prefix(prefixed, caplog):
    caplog.set_level("INFO", "httpx")
    with Client(prefixed.url + PREFIX) as client:
        job = client.estimate(**ESTIMATION, wait=False).cancel()
        assert [listed.id for listed in client.jobs()] == [job.id]
    assert job.report_url == prefixed.url + job.document["links"]["report"]
    assert caplog.text.count(f"{prefixed.url}{PREFIX}/v1/") == 3
