"""What a person sees while a job runs in their own process."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from statecast.compiling import on_compiling
from statecast.jobs.contract import Progress
from statecast_shared import progress as shared


@cache
def _say_once_that_kernels_compile() -> None:
    logging.getLogger("statecast").warning(
        "Compiling the numerical kernels. This takes up to a minute, once on each machine."
    )


@contextmanager
def watching(progress: bool | Progress) -> Iterator[Progress]:
    """Yields what a job reports to: a bar for True, nothing for False, or the caller's own function."""
    with on_compiling(_say_once_that_kernels_compile), shared.watching(progress) as tell:
        yield tell
