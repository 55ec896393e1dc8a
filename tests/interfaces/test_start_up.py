"""A command imports only what it needs, and compiling is never silent."""

import subprocess
import sys

import numba
import pytest

from statecast.compiling import on_compiling
from statecast.samples import sample_files
from statecast_service.reports.templating import environment
from statecast_service.worker.child import Board

HEAVY = {
    *("pandas", "pyarrow", "statsmodels", "plotly", "scipy.stats", "scipy.signal", "scipy.interpolate"),
    *("httpx", "fastapi", "sqlalchemy", "dbos", "statecast_client", "openpyxl"),
    "numba.np.arraymath",  # Only numba's compiler imports it.
    "numpy.f2py.f2py2e",
}
SCRIPT = """
import atexit, sys
atexit.register(lambda: print(*sys.modules))
from statecast_service.cli import main
main()
"""


@pytest.mark.parametrize(
    ("command", "also_unneeded"),
    [
        (
            "estimate local_level nile.csv",
            {"statecast.nowcasting", "statecast.factors", "statecast.estimation.gibbs"},
        ),
        ("nowcast us-late.csv --target realgdp", {"statecast.estimation", "scipy.optimize"}),
    ],
)
def test_a_job_command_leaves_heavy_modules_alone(command, also_unneeded, tmp_path):
    for name, content in (sample_files("nile") | sample_files("us-late")).items():
        (tmp_path / name).write_text(content)

    def run():
        arguments = [sys.executable, "-c", SCRIPT, *command.split()]
        return subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True)

    if "Compiling" in (done := run()).stderr:
        done = run()
    assert "Compiling" not in done.stderr
    assert list(tmp_path.glob("*-report.html"))
    assert (HEAVY | also_unneeded) & set(done.stdout.splitlines()[-1].split()) == set()


def test_templates_are_compiled_once_and_work_without_a_cache(tmp_path, monkeypatch):
    def loaded(folder):
        monkeypatch.setenv("STATECAST_CACHE_DIR", str(tmp_path / folder))
        jinja, compiled = environment({}), []
        monkeypatch.setattr(jinja, "compile", lambda *a, own=jinja.compile: compiled.append(1) or own(*a))
        assert jinja.get_template("report.html").blocks
        return not compiled

    (tmp_path / "a file").touch()
    assert [loaded("cache"), loaded("cache"), loaded("a file"), loaded("a file")] == [
        False,
        True,
        False,
        False,
    ]


def test_a_jobs_progress_says_that_kernels_compile_until_the_last_of_them_is_done():
    inner = numba.njit(lambda x: x + 1)
    outer = numba.njit(lambda x: 2 * inner(x))
    board, seen = Board(), []

    def end():
        seen.append(board.read()["step"])
        board.end_compiling()

    board.report(3, 10, "draw")
    with on_compiling(board.start_compiling, end):
        assert [outer(1), outer(2)] == [4, 6]
    assert seen == ["compiling the numerical kernels, once on this machine"]
    assert board.read() == {"done": 3, "total": 10, "step": "draw"}
