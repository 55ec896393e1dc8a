import logging
from base64 import b64encode

import pytest

from statecast_service import logs
from tests.service.api.support import CSV, refusal, running_api

KEY, OTHER_KEY = "first-secret", "second:sécret"
FOREIGN = "https://evil.example"
FROM_ANOTHER_SITE = {
    "a script": {"Origin": FOREIGN},
    "a sandboxed frame": {"Origin": "null"},
    "another port": {"Origin": "http://127.0.0.1:1"},
    "a form without Origin": {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
    "a sibling domain": {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "empty"},
}


def bearer(key):
    return {"Authorization": f"Bearer {key}".encode()}


def basic(key):
    return {"Authorization": "Basic " + b64encode(f"anyone:{key}".encode()).decode()}


@pytest.fixture(scope="module")
def keyed(shared_api):
    with running_api(shared_api("sqlite").service.settings.database_url, api_keys=[KEY, OTHER_KEY]) as api:
        yield api


@pytest.mark.parametrize("scheme", [bearer, basic])
@pytest.mark.parametrize("key", [KEY, OTHER_KEY])
def test_each_key_works_in_each_scheme_under_any_host(keyed, scheme, key):
    assert keyed.http.get("/v1/jobs", headers=scheme(key) | {"Host": "models.example"}).status_code == 200


@pytest.mark.parametrize(
    "authorization",
    [
        "Bearer",
        f"Bearer {KEY}x",
        f"Bearer {KEY[:-1]}",
        KEY,
        f"Token {KEY}",
        "Basic !!!",
        "Basic é",
        "Basic Og==",
    ],
)
def test_anything_else_is_challenged(keyed, authorization):
    answer = keyed.http.get("/v1/jobs", headers={"Authorization": authorization.encode()})
    assert KEY[:-1] not in refusal(answer, "unauthorized")
    assert [challenge.split()[0] for challenge in answer.headers.get_list("www-authenticate")] == [
        "Basic",
        "Bearer",
    ]


def test_only_health_and_the_description_are_open(keyed):
    for path in ("/healthz", "/openapi.json", "/docs"):
        assert keyed.http.get(path).status_code == 200
    refusal(keyed.http.get("/readyz"), "unavailable")
    refusal(keyed.http.get("/static/%2e%2e/v1/jobs"), "not-found")
    described = keyed.http.get("/openapi.json").json()["paths"]
    probes = ("/healthz", "/readyz")
    closed = [
        (method, path) for path in described for method in described[path] if not path.startswith(probes)
    ]
    for method, path in [*closed, ("GET", "/"), ("GET", "/nothing"), ("GET", "/healthz/")]:
        refusal(keyed.http.request(method, path), "unauthorized")


def test_keys_are_never_logged(keyed, caplog):
    caplog.set_level(logging.DEBUG, "statecast")
    caplog.set_level(logging.DEBUG, "statecast_service")
    for headers in (bearer(KEY), basic(KEY), bearer(KEY + "x"), bearer(KEY)):
        keyed.http.get(f"/v1/jobs?api_key={KEY}", headers=headers)
    ours = [record for record in caplog.records if record.name.startswith("statecast")]
    written = "\n".join(map(logs.JsonFormatter().format, ours))
    assert '"path": "/v1/jobs"' in written
    assert KEY not in written
    assert basic(KEY)["Authorization"].split()[1] not in written


@pytest.mark.parametrize("sender", FROM_ANOTHER_SITE)
def test_another_site_cannot_drive_the_service(sqlite_api, keyed, sender):
    headers = FROM_ANOTHER_SITE[sender]
    refusal(sqlite_api.http.post("/v1/datasets", content=CSV, headers=headers), "forbidden")
    refusal(keyed.http.post("/v1/datasets", content=CSV, headers=headers | basic(KEY)), "forbidden")
    assert sqlite_api.ids("/v1/datasets") == []
    assert keyed.http.post("/v1/datasets", content=CSV, headers=headers | bearer(KEY)).status_code == 201


def test_another_site_may_link_but_not_embed(sqlite_api):
    def get(destination):
        return sqlite_api.http.get(
            "/v1/jobs", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": destination}
        )

    assert get("document").status_code == 200
    refusal(get("script"), "forbidden")


def test_the_service_s_own_pages_may_call_it(sqlite_api, keyed):
    behind_a_proxy = {"Origin": "https://models.example", "Sec-Fetch-Site": "same-origin"}
    sqlite_api.created("/v1/datasets", content=CSV, headers={"Origin": sqlite_api.url})
    keyed.created("/v1/datasets", content=CSV, headers={"Origin": keyed.url} | basic(KEY))
    keyed.created("/v1/datasets", content=CSV, headers=behind_a_proxy | basic(KEY))


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:9", "[::1]:8000"])
def test_without_keys_a_loopback_host_is_served(sqlite_api, host):
    assert sqlite_api.http.get("/v1/jobs", headers={"Host": host}).status_code == 200


@pytest.mark.parametrize(
    "host",
    ["evil.example", "localhost.evil.example", "127.0.0.1.evil.example", "evil@localhost", "192.0.2.1", "["],
)
def test_without_keys_a_foreign_host_is_refused(sqlite_api, host):
    rebound = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
    assert "STATECAST_ALLOWED_HOSTS" in refusal(sqlite_api.http.get("/v1/jobs", headers=rebound), "forbidden")


def test_an_allowed_host_is_served_on_any_port(sqlite_api, api_beside):
    http = api_beside(sqlite_api, allowed_hosts="Models.Example, other.example:8000").http
    for host in ("models.example:8443", "other.example"):
        assert http.get("/v1/jobs", headers={"Host": host}).status_code == 200
    refusal(http.get("/v1/jobs", headers={"Host": "evil.example"}), "forbidden")
