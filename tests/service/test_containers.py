"""What can be checked of the Dockerfile and the compose file without a container engine."""

import json
import re
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path

import httpx
import pytest
import typer.main
import yaml

from benchmarks.deployment import Command
from statecast_service.cli.app import app
from statecast_service.settings import Settings
from tests.service.api.support import refusal
from tests.service.support import fresh_database, wait_until

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text("utf-8").replace("\\\n", " ")
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text("utf-8"))["services"]


def instructions(keyword):
    return re.findall(rf"^{keyword} +(.*)", DOCKERFILE, re.MULTILINE)


def health_check(url):
    [check] = instructions("HEALTHCHECK")
    _, *arguments = json.loads(check.partition("CMD")[2].replace("http://127.0.0.1:8000", url))
    return subprocess.run([sys.executable, *arguments]).returncode


def test_the_build_is_given_all_that_the_wheel_needs_and_nothing_else():
    copied = {name for line in instructions("COPY") if "--from" not in line for name in line.split()[:-1]}
    patterns = (ROOT / ".dockerignore").read_text("utf-8").splitlines()
    assert "*" in patterns
    assert copied == {pattern[1:] for pattern in patterns if pattern.startswith("!")}
    assert [name for name in copied if not (ROOT / name).exists()] == []

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = [project["project"]["readme"], *project["project"]["license-files"], *packages]
    assert {path.partition("/")[0] for path in needed} <= copied


@pytest.mark.parametrize(
    "arguments",
    [
        re.search(r"/bin/statecast (.*)", DOCKERFILE)[1].split(),
        json.loads(*instructions("CMD")),
        SERVICES["api"]["command"],
        SERVICES["worker"]["command"],
    ],
    ids=" ".join,
)
def test_each_command_is_one_that_the_program_takes(arguments):
    name, *options = arguments
    command = typer.main.get_command(app).commands[name]
    assert command.make_context(name, options).args == []


def test_each_variable_is_a_setting():
    known = {name.upper() for name in Settings.model_fields} | {"CACHE_DIR"}
    assert set(re.findall(r"STATECAST_(\w+)", DOCKERFILE + json.dumps(SERVICES))) <= known


def test_the_image_is_not_root_and_keeps_sqlite_on_its_volume():
    [user], [volume] = instructions("USER"), instructions("VOLUME")
    assert int(user.partition(":")[0]) > 0
    assert f"STATECAST_DATABASE_URL=sqlite:///{volume}/" in DOCKERFILE


def test_no_secret_has_a_default():
    secrets = [
        value
        for service in SERVICES.values()
        for name, value in service["environment"].items()
        if re.search("PASSWORD|KEY", name)
    ]
    assert len(secrets) == 4
    assert all(re.fullmatch(r"\$\{\w+:\?[^}]+\}", secret) for secret in secrets)
    assert "ALLOW_UNAUTHENTICATED" not in DOCKERFILE + json.dumps(SERVICES)


def test_compose_bounds_memory_and_writes_only_to_volumes():
    [cache] = re.findall(r" STATECAST_CACHE_DIR=(/var\S+)", DOCKERFILE)
    for service in (SERVICES["api"], SERVICES["worker"]):
        assert service["mem_limit"] and service["read_only"]
        assert service["volumes"] == [f"kernels:{cache}"]


def test_a_worker_answers_the_images_health_check_and_says_when_it_is_ready(tmp_path):
    with fresh_database("sqlite", tmp_path) as url, closing(Command(url, "worker", "--port", "0")) as worker:
        probes = wait_until(lambda: re.search(r"answers probes on (\S+)\n", worker.output))[1]
        with httpx.Client(base_url=probes, trust_env=False) as http:
            assert "starting" in refusal(http.get("/readyz"), "unavailable")
            assert health_check(probes) == 0
            worker.wait_until_ready()
            assert http.get("/readyz").json()["status"] == "ok"
            assert http.get("/v1/jobs").status_code == 404


def test_nothing_stops_workers_from_scaling():
    assert not {"ports", "container_name"} & SERVICES["worker"].keys()


def test_the_health_check_passes_against_a_running_service(sqlite_service):
    assert health_check(sqlite_service.url) == 0
