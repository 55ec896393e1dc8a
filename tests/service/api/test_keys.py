"""Named keys: their roles, what they own, and their names in the log."""

import json
import logging
from pathlib import Path

import pytest

from statecast_service import logs
from statecast_service.api.openapi import describe_api
from statecast_service.storage.errors import Conflict
from tests.service.api.support import CSV, ESTIMATION, MODEL, SIMULATION, refusal, running_api
from tests.service.support import run_queued, wait_until

ROLES = {"ada": "writer", "bo": "writer", "prometheus": "reader", "root": "admin"}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture
def keys(store):
    return {name: bearer(store.keys.add(name, role)) for name, role in ROLES.items()}


@pytest.fixture
def keyed(keys, database_url):
    with running_api(database_url) as api:
        yield api


def one_of_each(api, headers):
    bodies = {"datasets": {"content": CSV}, "models": {"json": MODEL}, "estimations": {"json": ESTIMATION}}
    return [
        api.http.post(f"/v1/{to}", headers=headers, **body).headers["location"] for to, body in bodies.items()
    ]


def test_a_reader_fetches_everything_and_changes_nothing(keyed, keys):
    for path in ["/", "/metrics", "/v1/jobs", *one_of_each(keyed, keys["ada"])]:
        assert keyed.http.get(path, headers=keys["prometheus"]).status_code == 200
        refusal(keyed.http.get(path), "unauthorized")
    for path, operations in describe_api()["paths"].items():
        for method in operations.keys() - {"get"}:
            answer = keyed.http.request(method, path, headers=keys["prometheus"])
            assert "'prometheus' is a reader" in refusal(answer, "not-permitted")


@pytest.mark.parametrize("deleter", ["ada", "root"])
def test_only_the_owner_or_an_admin_cancels_or_deletes(keyed, keys, deleter):
    *_, job = paths = one_of_each(keyed, keys["ada"])
    assert "'ada'" in refusal(keyed.http.post(f"{job}/cancel", headers=keys["bo"]), "not-permitted")
    for path in paths:
        refusal(keyed.http.delete(path, headers=keys["bo"]), "not-permitted")
        assert keyed.http.get(path, headers=keys["bo"]).json()["owner"] == "ada"
    assert keyed.http.get(job, headers=keys["bo"]).json()["status"] == "queued"

    assert keyed.http.post(f"{job}/cancel", headers=keys[deleter]).json()["status"] == "canceled"
    assert [keyed.http.delete(path, headers=keys[deleter]).status_code for path in paths] == [204] * 3


def test_a_simulated_dataset_belongs_to_its_jobs_owner(keyed, keys):
    run_queued(keyed.store, keyed.created("/v1/simulations", json=SIMULATION, headers=keys["ada"]))
    assert [dataset.owner for dataset in keyed.store.datasets.list(5)] == ["ada"]


def test_callers_do_not_share_idempotency_keys(keyed, keys):
    first, again, other = (
        one_of_each(keyed, keys[name] | {"Idempotency-Key": "monday"}) for name in ("ada", "ada", "bo")
    )
    assert first == again
    assert set(first).isdisjoint(other)


def test_a_running_service_follows_its_keys(store, database_url):
    def status(headers):
        return api.http.get("/v1/jobs", headers=headers).status_code

    with running_api(database_url) as api:
        unowned, *_ = one_of_each(api, {})
        first = bearer(store.keys.add("ada", "writer"))
        wait_until(lambda: status({}) == 401)
        assert "Only an admin" in refusal(api.http.delete(unowned, headers=first), "not-permitted")
        owned, *_ = one_of_each(api, first)
        with pytest.raises(Conflict, match="revoke it first"):
            store.keys.add("ada", "admin")

        store.keys.revoke("ada")
        wait_until(lambda: status(first) == 401)
    with running_api(database_url) as api:
        assert status({}) == 401
        second = bearer(store.keys.add("ada", "writer"))
        assert api.http.delete(owned, headers=second).status_code == 204
        assert status(first) == 401


def test_the_log_names_the_key_and_nothing_holds_it(keys, database_url, caplog, tmp_path):
    caplog.set_level(logging.INFO, "statecast")
    caplog.set_level(logging.INFO, "statecast_service")
    caplog.handler.setFormatter(logs.JsonFormatter())
    with running_api(database_url, api_keys=["k" * 32, "q" * 31]) as api:
        job = api.created("/v1/estimations", json=ESTIMATION, headers=keys["ada"])
        api.http.delete(f"/v1/jobs/{job}", headers=keys["prometheus"])
        api.http.delete(f"/v1/jobs/{job}", headers=bearer("q" * 31))
        api.http.get("/v1/jobs")

    lines = [json.loads(line) for line in caplog.text.splitlines()]
    assert [line["key"] for line in lines if "short" in line["message"]] == ["env:2"]
    assert [line["key"] for line in lines if line["message"] == "job accepted"] == ["ada"]
    requests = {line["status"]: line.get("key") for line in lines if line["message"] == "request"}
    assert requests == {202: "ada", 403: "prometheus", 204: "env:2", 401: None}
    written = caplog.text.encode() + b"".join(map(Path.read_bytes, tmp_path.iterdir()))
    assert keys["ada"]["Authorization"][-64:].encode() not in written
    assert b"qqqq" not in written
