"""The built wheel works away from the checkout."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import httpx
import pytest

from tests.service.support import wait_until

pytestmark = pytest.mark.skipif(
    not os.environ.get("STATECAST_TEST_WHEEL"), reason="set STATECAST_TEST_WHEEL=1"
)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The `bin` of a new environment with the wheel, which borrows this one's libraries."""
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, Path(__file__).parents[2]],
        check=True,
    )
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    programs = folder / "venv/bin"
    subprocess.run(
        [programs / "pip", "install", "--no-index", "--no-deps", *folder.glob("*.whl")], check=True
    )
    (packages,) = folder.glob("venv/lib/*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    where = subprocess.check_output(
        [programs / "python", "-c", "import statecast; print(statecast.__file__)"], cwd=folder, text=True
    )
    assert Path(where.strip()).is_relative_to(packages)
    return programs


def test_the_demo_runs_and_leaves_nothing(installed, tmp_path):
    printed = subprocess.check_output([installed / "statecast", "demo"], cwd=tmp_path, text=True)
    assert all(
        part in printed for part in ("Against the simulated truth", "output gap", "The figure held back")
    )
    assert not list(tmp_path.iterdir())


def test_it_serves_its_pages(installed, tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "STATECAST_DATABASE_URL"}
    command = [installed / "statecast", "serve", "--port", "0", "--processes", "1"]
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
    ) as service:
        try:
            url = next(line for line in service.stdout if "listening on" in line).split()[-1]
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
                wait_until(lambda: http.get("/readyz").is_success, 600)
                assert "okun_gap" in http.get("/").text
                assert "/v1/nowcasts" in http.get("/docs").text
        finally:
            service.terminate()
            service.communicate()
    assert service.returncode == 0
