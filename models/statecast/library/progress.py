"""What a person sees while a job runs in their own process."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from statecast.jobs.contract import Progress
from statecast_shared import progress as shared


class _CompileNotice(event.Listener):
    """Without it, the first run on a machine looks like a hang."""

    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            logging.getLogger("statecast").warning(
                "Compiling the numerical kernels. This takes up to a minute, once on each machine."
            )

    def on_end(self, _: object) -> None:
        """Nothing to add."""


_COMPILE_NOTICE = _CompileNotice()


@contextmanager
def watching(progress: bool | Progress) -> Iterator[Progress]:
    """Yields what a job reports to: a bar for True, nothing for False, or the caller's own function."""
    with event.install_listener("numba:compile", _COMPILE_NOTICE), shared.watching(progress) as tell:
        yield tell
