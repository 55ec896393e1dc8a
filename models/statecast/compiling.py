"""What code that must not import numba needs to know of compiling: when it happens, and where it is kept.

Unless it is said that a kernel compiles, the first run on a machine looks like a hang.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def on_compiling(start: Callable[[], object], end: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Call these before and after each kernel that Python calls and the cache lacks."""
    from numba.core import event

    class Listener(event.Listener):
        depth = 0  # The kernels that one calls are compiled within its turn.

        def on_start(self, _: object) -> None:
            self.depth += 1
            if self.depth == 1:
                start()

        def on_end(self, _: object) -> None:
            self.depth -= 1
            if self.depth == 0:
                end()

    with event.install_listener("numba:compile", Listener()):
        yield


def cache_directory() -> Path:
    """`STATECAST_CACHE_DIR`, or else a folder in the user's cache."""
    if chosen := os.environ.get("STATECAST_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "statecast"
