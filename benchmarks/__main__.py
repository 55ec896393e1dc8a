"""Run the benchmarks, each group in a process of its own with one BLAS thread, and print one table."""

import argparse
import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context

from rich import box
from rich.console import Console
from rich.table import Table

from benchmarks.harness import Row

GROUPS = (
    "factors",
    "filters",
    "nonlinear",
    "fits",
    "dynare",
    "news",
    "tracker",
    "upload",
    "service",
    "large_results",
    "commands",
)
ON_REQUEST = ("first_run",)
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def measure(group: str) -> list[Row]:
    rows = []
    for row in import_module(f"benchmarks.{group}").measure():
        print(f"measured: {row.work}", file=sys.stderr, flush=True)
        rows.append(row)
    return rows


def figure(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    if unit == "s" and value < 1:
        value, unit = (value * 1e3, "ms") if value >= 1e-3 else (value * 1e6, "µs")
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def ratio(row: Row) -> str:
    """Our cost against theirs."""
    if not (row.theirs and row.ours):
        return ""
    low, high = sorted((row.ours, row.theirs))
    return figure(high / low, "times less" if row.ours < row.theirs else "times more")


def tabulate(rows: list[Row]) -> Table:
    table = Table("Work", "statecast", "Against", "Theirs", "Ratio", "Target", "Met", box=box.MARKDOWN)
    for row in rows:
        met = {True: "yes", False: "NO", None: ""}[row.met]
        table.add_row(
            row.work,
            figure(row.ours, row.unit),
            row.peer,
            figure(row.theirs, row.unit),
            ratio(row),
            row.target,
            met,
        )
    return table


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    choice = f"any of {', '.join(GROUPS)}, which all run if none is named, or {', '.join(ON_REQUEST)}"
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=choice)
    groups = parser.parse_args().groups or GROUPS
    if unknown := set(groups) - {*GROUPS, *ON_REQUEST}:
        parser.error(f"no such group: {', '.join(sorted(unknown))}")
    os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))
    rows = []
    for group in groups:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            rows += process.submit(import_module("benchmarks.__main__").measure, group).result()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    Console(width=200, markup=False).print(tabulate(rows))


if __name__ == "__main__":
    main()
