"""Holds docs/api.md and docs/deployment.md to the code."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from statecast_service.api.job_schemas import JOB_TYPES
from statecast_service.api.openapi import describe_api
from statecast_service.api.parameters import UploadQuery
from statecast_service.api.problems import PROBLEM_TYPES
from statecast_service.settings import Settings
from tests.service.api.support import ESTIMATION

DOCS = Path(__file__).parents[3] / "docs"
API = (DOCS / "api.md").read_text("utf-8")
DEPLOYMENT = (DOCS / "deployment.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", API, re.DOTALL)


def as_documented(default):
    return "unset" if default in (None, [], "") else f"`{str(default).lower()}`"


def test_every_setting_is_listed_with_its_default():
    listed = dict(re.findall(r"^\| `STATECAST_(\w+)` \| (unset|`[^`]+`)", DEPLOYMENT, re.MULTILINE))
    assert listed.pop("CACHE_DIR")  # read by the numerics, which have no settings
    assert listed == {
        name.upper(): as_documented(field.default) for name, field in Settings.model_fields.items()
    }


def test_every_metric_is_listed(sqlite_api):
    served = re.findall(r"^# TYPE (statecast_\w+)", sqlite_api.http.get("/metrics").text, re.MULTILINE)
    listed = re.findall(r"^\| `(statecast_\w+)`", DEPLOYMENT, re.MULTILINE)
    assert set(listed) == {name for name in served if not name.endswith("_created")}


def test_every_route_is_listed():
    listed = set(re.findall(r"`(GET|POST|DELETE) (/[^`]*)`", API))
    paths = describe_api()["paths"]
    described = {(method.upper(), path) for path in paths for method in paths[path]}
    assert listed == described | {("GET", "/"), ("GET", "/docs"), ("GET", "/openapi.json")}


def test_every_problem_type_is_listed_with_its_status():
    listed = dict(re.findall(r"^\| `([a-z-]+)` \| (\d{3}) \|", API, re.MULTILINE))
    assert listed == {code: str(shared.status) for code, shared in PROBLEM_TYPES.items()}


def test_every_field_of_a_job_and_option_of_an_upload_is_listed():
    names = [*JOB_TYPES["nowcast"].model_fields, *UploadQuery.model_fields]
    assert [name for name in names if f"`{name}`" not in API] == []


def test_the_problem_shown_is_the_one_sent(sqlite_api):
    [shown] = blocks("json")
    assert sqlite_api.http.post("/v1/estimations", json=ESTIMATION | {"horizn": 1}).json() == json.loads(
        shown
    )


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_curl_commands_run_as_printed(sqlite_service, tmp_path):
    strict = "curl() { command curl --fail-with-body --noproxy '*' \"$@\"; }\n"
    script = strict + "".join(blocks("sh")).replace("http://127.0.0.1:8000", sqlite_service.url)
    run = subprocess.run(["sh", "-ec", script], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert '"vintage":"2020-04-29"' in run.stdout
