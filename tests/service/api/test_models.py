from statecast import catalog
from tests.service.api.support import ESTIMATION, MODEL, refusal


def test_a_stored_model_gives_the_result_of_its_definition(api):
    answer = api.http.post("/v1/models?name=mine", json=MODEL)
    model = answer.json()
    assert (answer.status_code, model["name"], model["source"]) == (201, "mine", "stored")
    assert api.http.get(answer.headers["location"]).json() == model

    by_id, inline = api.run({**ESTIMATION, "model": model["id"]}), api.run()
    assert api.http.delete(answer.headers["location"]).status_code == 204
    refusal(api.http.get(answer.headers["location"]), "not-found")
    first, second = (api.http.get(f"/v1/jobs/{job_id}").json() for job_id in (by_id, inline))
    assert first["result"] == second["result"]
    assert first["resolved"]["model"]["equations"] == MODEL["equations"]


def test_a_model_stays_while_a_job_needs_it(api):
    model_id = api.created("/v1/models", json=MODEL)
    job_id = api.start({**ESTIMATION, "model": model_id})
    assert job_id in refusal(api.http.delete(f"/v1/models/{model_id}"), "conflict")


def test_a_faulty_definition_is_refused_and_not_stored(sqlite_api):
    faulty = {**MODEL, "equations": ["level = persistence*level[-1] + w"]}
    assert "persistence" in refusal(sqlite_api.http.post("/v1/models", json=faulty), "invalid-input")
    for not_a_definition in ("keynes", [], 3):
        assert refusal(sqlite_api.http.post("/v1/models", json=not_a_definition), "invalid-input")
    assert sqlite_api.ids("/v1/models", source="stored") == []


def test_every_catalog_model_can_be_stored_as_it_is_served(api):
    for name in catalog.names():
        served = api.http.get(f"/v1/models/{name}").json()
        assert (served["id"], served["source"]) == (name, "catalog")
        api.created("/v1/models", json=served["definition"])


def test_the_catalog_suggests_names_and_cannot_be_deleted(sqlite_api):
    assert "Did you mean 'keynes'?" in refusal(sqlite_api.http.get("/v1/models/keines"), "not-found")
    assert "catalog" in refusal(sqlite_api.http.delete("/v1/models/keynes"), "conflict")
