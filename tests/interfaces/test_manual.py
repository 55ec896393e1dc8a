"""The examples in the README and the manual run as printed, and their links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = sorted(str(page.relative_to(ROOT)) for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])


def blocks(page):
    return re.findall(
        r"^```(sh|python)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def run(language, code, folder, url=""):
    if "curl" in code and not shutil.which("curl"):
        pytest.skip("needs curl")
    code = code.replace("http://127.0.0.1:8000", url).replace(". .venv/bin/activate", "")
    program = ["bash", "-eo", "pipefail"] if language == "sh" else [sys.executable]
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment["no_proxy"] = "127.0.0.1"
    environment.pop("STATECAST_URL", None)
    ended = subprocess.run(
        [*program, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert ended.returncode == 0, code + ended.stderr
    if "curl" in code:
        assert '"status":"succeeded"' in ended.stdout
    return ended.stdout


@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/weekly-routine.md", "docs/python.md"]
)
def test_examples_run(page, url, tmp_path):
    runnable = [
        (language, code) for language, code in blocks(page) if not re.search(r"^make |fred-md", code, re.M)
    ]
    assert len(runnable) >= 2
    for language, code in runnable:
        run(language, code, tmp_path, url)


def test_the_readmes_one_command_nowcasts_from_fred_md(real_data, tmp_path):
    shutil.copy(real_data / "fred/2026-02-MD.csv", tmp_path / "fred-md.csv")
    shutil.copy(real_data / "fred/GDPC1.csv", tmp_path)
    (example,) = [block for block in blocks("README.md") if "fred-md" in block[1]]
    assert "2026Q1" in run(*example, tmp_path)
    assert (tmp_path / "nowcast-report.html").exists()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    links = re.findall(r"\]\((?!https?:)([\w./-]+)(?:#[^)]*)?\)", (ROOT / page).read_text("utf-8"))
    assert [link for link in links if not (ROOT / page).parent.joinpath(link).exists()] == []
    assert page == "README.md" or f"({page})" in (ROOT / "README.md").read_text("utf-8")
