"""Odd requests against an API with no worker, so the jobs among them are planned but never run."""

import logging
import os
import subprocess
import sys

import pytest

from statecast.jobs.registry import KINDS
from statecast_service.api.examples import examples_of
from tests.service.api.support import MODEL

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "unsupported_method",
    "allow_header_conformance",
)
ODD_VALUES = (None, True, 0, -1, 10**15, 1e308, 1e-308, "", "9999Q4", "1/0", [], [[]], {}, {"": {}})


def test_no_500_and_no_answer_outside_the_description(api, api_beside, tmp_path, caplog):
    target = api_beside(api)
    target.service.release_waiters()  # or each `Prefer: wait` would be held for its full time
    target.upload()
    target.created("/v1/models", json=MODEL)
    target.run()
    caplog.set_level(logging.INFO, "statecast_service.submission")
    caplog.clear()
    command = [
        *(sys.executable, "-m", "schemathesis.cli", "run", f"{target.url}/openapi.json"),
        *("--checks", ",".join(CHECKS), "--phases", "examples,fuzzing", "--max-examples", "10"),
        *("--seed", "1", "--generation-database", "none", "--no-shrink", "--suppress-health-check", "all"),
        *("--request-timeout", "300", "--warnings", "off", "--no-color"),
        *("--exclude-path", "/readyz"),  # which rightly answers 503, as there is no worker
    ]
    environment = os.environ | {"PYTHONHASHSEED": "0", "NO_PROXY": "*"}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "job accepted" in caplog.messages  # The list would not do, as it also deletes jobs.


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_one_odd_value_in_a_sound_request_gives_no_500(sqlite_api, kind):
    """What schemathesis invents is mostly refused for its shape, and so never reaches the planning."""
    example = examples_of(kind.request_type)[0]
    left_out = [field for field in kind.request_type.model_fields if field not in example]
    requests = [*spoiled(example), *(example | {field: odd} for field in left_out for odd in ODD_VALUES)]
    answers = ((sqlite_api.http.post(f"/v1/{kind.collection}", json=each), each) for each in requests)
    assert [request for answer, request in answers if answer.status_code not in (202, 413, 422)] == []


def spoiled(document):
    """Copies with one value replaced, at any depth. Of many alike, such as columns, two are enough."""
    yield from ODD_VALUES
    if isinstance(document, list) and document:
        yield from ([first, *document[1:]] for first in spoiled(document[0]))
    elif isinstance(document, dict):
        is_table = all(isinstance(member, list) for member in document.values())
        for key in list(document)[: 2 if is_table else None]:
            yield from (document | {key: member} for member in spoiled(document[key]))
