"""This tree and release 0.1.0 as peers. Each runs in processes of its own, timed by processor time."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from benchmarks import panels
from benchmarks.harness import real_file
from statecast.compiling import cache_directory
from statecast.samples import nile

RELEASE = "0.1.0"
_RELEASE_COMMIT = "38e1918"
_ROOT = Path(__file__).parents[1]


class Run(NamedTuple):
    """A process that has ended, and the JSON that it printed."""

    seconds: float
    output: Any


@dataclass(frozen=True)
class Version:
    """A source tree with its kernel cache, and the folder that it runs in."""

    source: Path
    kernels: Path
    folder: Path

    def python(self, *arguments: str) -> Run:
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(str(self.source / part) for part in ("models", "service")),
            "PYTHONDONTWRITEBYTECODE": "",  # An installed package has its bytecode.
            "STATECAST_CACHE_DIR": str(self.kernels),
            "STATECAST_URL": "",
        }
        before = os.times()
        done = subprocess.run(
            [sys.executable, *arguments], cwd=self.folder, env=environment, capture_output=True, text=True
        )
        after = os.times()
        if done.returncode:
            raise RuntimeError(f"{arguments} failed in {self.source}:\n{done.stderr}")
        seconds = after.children_user + after.children_system - before.children_user - before.children_system
        return Run(seconds, json.loads(done.stdout))

    def job(self, *arguments: str) -> Run:
        """A `statecast` command, with its report. The output is the job's result."""
        seconds, job = self.python("-m", "statecast_service", *arguments, "--json")
        return Run(seconds, job["result"])


def versions(folder: Path) -> tuple[Version, Version] | None:
    """Ours and the release, which is unpacked into `folder`. Nothing where git does not have it."""
    command = ["git", "archive", _RELEASE_COMMIT, "models", "service"]
    try:
        archive = subprocess.run(command, cwd=_ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(f"skipped: the rows against {RELEASE}, as git has no commit {_RELEASE_COMMIT}", file=sys.stderr)
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "release", filter="data")
    ours = Version(_ROOT, cache_directory().resolve(), folder)
    return ours, Version(folder / "release", folder / "release-kernels", folder)


def median_runs(pair: tuple[Version, Version], command: list[str], rounds: int) -> list[Run]:
    """Each version's median. They take turns, after a first run that may compile and is not counted."""
    turns = [[version.job(*command) for version in pair] for _ in range(1 + rounds)][1:]
    return [
        Run(statistics.median(run.seconds for run in runs), runs[0].output)
        for runs in zip(*turns, strict=True)
    ]


def nile_command(folder: Path) -> list[str]:
    nile().to_csv(folder / "nile.csv")
    return ["estimate", "local_level", "nile.csv"]


def fred_md_command(folder: Path) -> list[str]:
    files = _files(folder, ["fred/2026-02-MD.csv", "fred/GDPC1.csv"], "GDPC1", series=126)
    return ["nowcast", *files, "--target", "GDPC1"]


def backtest_command(folder: Path) -> list[str]:
    files = _files(folder, ["panels/spain/monthly.csv", "panels/spain/gdp.csv"], "gdp", series=39)
    study = {"first": "2006Q1", "last": "2019Q4", "origins": "[-1,0]"}
    return ["backtest", *files, "--target", "gdp", *(f"--set={key}={value}" for key, value in study.items())]


def _files(folder: Path, names: list[str], target: str, series: int) -> list[str]:
    """The publisher's monthly and quarterly files, or else simulated ones."""
    if all(found := [real_file(name) for name in names]):
        return [str(path.resolve()) for path in found if path]
    written = [f"{target}-monthly.csv", f"{target}-quarterly.csv"]
    for name, table in zip(written, panels.simulated(420, series).tables(), strict=True):
        pd.DataFrame(table).rename(columns={f"x{series - 1}": target}).to_csv(folder / name, index=False)
    return written
