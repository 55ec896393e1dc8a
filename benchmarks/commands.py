"""Whole commands, from the start of the process to its exit, against the first release."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import releases
from benchmarks.harness import Row, require_agreement
from benchmarks.releases import RELEASE, Version, median_runs

_TIME_A_NOWCAST = """
import statistics, sys, time, timeit, statecast
data = [statecast.read(file) for file in sys.argv[1:]]
times = timeit.repeat(
    lambda: statecast.nowcast(data=data, target="GDPC1"), "gc.enable()", time.process_time, repeat=4, number=1
)
print(statistics.median(times[1:]))
"""


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        if pair := releases.versions(Path(folder)):
            yield from compare(pair, Path(folder))


def compare(pair: tuple[Version, Version], folder: Path) -> Iterator[Row]:
    ours, theirs = median_runs(pair, releases.nile_command(folder), rounds=5)
    require_same_fit(ours.output, theirs.output)
    yield Row.against("statecast estimate, the Nile", ours.seconds, RELEASE, theirs.seconds, 2)

    command = releases.fred_md_command(folder)
    ours, theirs = median_runs(pair, command, rounds=3)
    require_close_nowcasts(ours.output, theirs.output)
    yield Row.against("statecast nowcast, FRED-MD", ours.seconds, RELEASE, theirs.seconds, 1.5)
    now, then = (version.python("-c", _TIME_A_NOWCAST, *command[1:3]).output for version in pair)
    work = "Default nowcast of FRED-MD, library call"
    yield Row(work, now, "s", RELEASE, then, "at most 1.25 times more", now <= 1.25 * then)

    ours, theirs = median_runs(pair, releases.backtest_command(folder), rounds=3)
    require_as_accurate(ours.output, theirs.output)
    work = "statecast backtest, 38 series, 56 quarters, two origins"
    yield Row.against(work, ours.seconds, RELEASE, theirs.seconds, 2)


def require_as_accurate(ours: dict[str, Any], theirs: dict[str, Any]) -> None:
    """On the same outcomes. On a simulated panel the two defaults are about as good, hence the margin."""
    tables = (pd.DataFrame(result["tables"]["predictions"]) for result in (ours, theirs))
    mine, other = (table.loc[table["model"] == "dfm", "actual"] for table in tables)
    require_agreement("The outcomes", mine, other)
    if ours["summary"]["msfe"] > 1.5 * theirs["summary"]["msfe"]:
        raise AssertionError("The backtest's errors are larger than the release's.")


def require_same_fit(ours: dict[str, Any], theirs: dict[str, Any]) -> None:
    require_agreement("The likelihood", ours["summary"]["loglikelihood"], theirs["summary"]["loglikelihood"])


def require_close_nowcasts(ours: dict[str, Any], theirs: dict[str, Any]) -> None:
    """The two defaults are different models, so each need only fall within the other's interval."""
    first, second = (pd.DataFrame(result["tables"]["forecasts"]).iloc[0] for result in (ours, theirs))
    for one, other in ((first, second), (second, first)):
        if one["period"] != other["period"] or not other["lower"] < one["mean"] < other["upper"]:
            raise AssertionError(f"The nowcasts disagree:\n{one}\n{other}")
