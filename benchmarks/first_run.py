"""The first result on a machine with no compiled kernels, against the first release."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks import releases
from benchmarks.commands import require_close_nowcasts, require_same_fit
from benchmarks.harness import Row


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not (pair := releases.versions(folder)):
            return
        for what, command, check in (
            ("the Nile", releases.nile_command(folder), require_same_fit),
            ("FRED-MD", releases.fred_md_command(folder), require_close_nowcasts),
        ):
            cold = (replace(version, kernels=Path(tempfile.mkdtemp(dir=folder))) for version in pair)
            ours, theirs = (version.job(*command) for version in cold)
            check(ours.output, theirs.output)
            work = f"statecast {command[0]} with no compiled kernels, {what}"
            yield Row.against(work, ours.seconds, releases.RELEASE, theirs.seconds, 1)
