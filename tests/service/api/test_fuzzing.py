"""schemathesis against an API with no worker, so the jobs that it invents are planned but never run."""

import os
import subprocess
import sys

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


def test_no_500_and_no_answer_outside_the_description(api, api_beside, tmp_path):
    target = api_beside(api)
    target.service.release_waiters()  # or each `Prefer: wait` would be held for its full time
    target.upload()
    target.created("/v1/models", json=MODEL)
    target.run()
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
    assert len(target.ids("/v1/jobs")) > 1
