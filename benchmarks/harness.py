"""What every benchmark shares: how it times, and what it reports.

A benchmark module has `measure() -> Iterator[Row]`. It checks that both sides give the same answer before
it reports how long they took.
"""

import os
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Row:
    """One line of the report. A side's figure is in `unit`: "s", "MB" or any other word."""

    work: str
    ours: float
    unit: str = "s"
    peer: str = ""
    theirs: float | None = None
    target: str = ""
    met: bool | None = None

    @classmethod
    def against(
        cls, work: str, ours: float, peer: str, theirs: float, at_least: float, unit: str = "s"
    ) -> "Row":
        """A row whose target is that the peer costs `at_least` times as much."""
        return cls(work, ours, unit, peer, theirs, f"{at_least:g} times", theirs / ours >= at_least)


def medians(*works: Callable[[], object], rounds: int = 7, at_least: float = 0.02) -> list[float]:
    """The median seconds of one call of each work.

    They take turns, so that a machine that slows down slows all of them. Quick ones are looped until a
    turn lasts `at_least` seconds. A first call, which may compile or fill caches, is not counted.
    """
    loops = []
    for work in works:
        work()
        loops.append(max(1, round(at_least / _seconds(work, 1))))
    turns = [[_seconds(work, count) for work, count in zip(works, loops, strict=True)] for _ in range(rounds)]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def require_agreement(what: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float = 1e-8) -> None:
    """Stop the run if the two answers differ: the speed of a wrong answer is of no interest."""
    np.testing.assert_allclose(np.asarray(ours), np.asarray(theirs), tolerance, tolerance, err_msg=what)


def real_file(name: str) -> Path | None:
    """A publisher's file under `STATECAST_REAL_DATA`, if it is there."""
    folder = os.environ.get("STATECAST_REAL_DATA")
    return Path(folder, name) if folder and Path(folder, name).is_file() else None


def _seconds(work: Callable[[], object], loops: int) -> float:
    started = time.perf_counter()
    for _ in range(loops):
        work()
    return max(time.perf_counter() - started, 1e-9) / loops
