import json
import re
from pathlib import Path

import pytest
import schemathesis

from statecast.jobs.registry import KINDS
from statecast_service.api.openapi import describe_api, render_openapi

STORED = Path(__file__).parents[3] / "openapi" / "openapi.json"
EARLIER_JOB = "ID-OF-AN-EARLIER-JOB"
OPERATIONS = {
    operation["operationId"]: (path, operation)
    for path, methods in describe_api()["paths"].items()
    for operation in methods.values()
}
EXAMPLES = {
    f"{name} {media_type} {label}": (path, media_type, example["value"])
    for name, (path, operation) in OPERATIONS.items()
    for media_type, form in operation.get("requestBody", {}).get("content", {}).items()
    for label, example in form.get("examples", {}).items()
}


@pytest.fixture(scope="module")
def described():
    return schemathesis.openapi.from_dict(json.loads(render_openapi()))


def test_the_stored_file_is_current():
    is_current = STORED.read_text("utf-8") == render_openapi()
    assert is_current, "run `make generated`"


def test_it_is_valid_and_every_reference_resolves(described):
    described.validate()
    referred = set(re.findall(r'"#/components/schemas/([^"]+)"', render_openapi()))
    assert referred == set(describe_api()["components"]["schemas"])


def test_no_two_specs_share_a_name():
    assert [name for name in describe_api()["components"]["schemas"] if not name.isalnum()] == []


def test_every_operation_parameter_and_request_field_is_described():
    for name, (_, operation) in OPERATIONS.items():
        assert operation["description"], name
        assert all(parameter.get("description") for parameter in operation.get("parameters", ())), name
        assert "requestBody" not in operation or any(key.startswith(f"{name} ") for key in EXAMPLES), name
    for kind in KINDS.values():
        fields = describe_api()["components"]["schemas"][kind.request_type.__name__]["properties"]
        for name, field in fields.items():
            assert any(form.get("description") for form in (field, *field.get("anyOf", ()))), name


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_s_result_is_typed(kind):
    schemas = describe_api()["components"]["schemas"]
    job = schemas[schemas["Job"]["discriminator"]["mapping"][kind].rpartition("/")[2]]
    assert job["properties"]["result"]["anyOf"][0]["$ref"].endswith(f"/{KINDS[kind].result_type.__name__}")


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_runs_and_is_answered_as_described(sqlite_service, described, name):
    path, media_type, example = EXAMPLES[name]
    body = json.dumps(example) if media_type == "application/json" else example
    if EARLIER_JOB in body:
        earlier_data = {column: values[:-1] for column, values in example["data"].items()}
        earlier = sqlite_service.run("estimations", {"model": "local_level", "data": earlier_data})
        body = body.replace(EARLIER_JOB, earlier["id"])
    answer = sqlite_service.http.post(path, content=body, headers={"Content-Type": media_type})
    assert answer.is_success, answer.text
    described[path]["POST"].validate_response(answer)
    if answer.status_code == 202:
        job = sqlite_service.ended(answer.json()["id"])
        assert job["status"] == "succeeded", job["error"]
        described["/v1/jobs/{job_id}"]["GET"].validate_response(sqlite_service.http.get(job["links"]["self"]))
        for table in job["result"]["tables"]:
            fetched = sqlite_service.http.get(f"{job['links']['tables']}/{table}").raise_for_status()
            described["/v1/jobs/{job_id}/tables/{name}"]["GET"].validate_response(fetched)
