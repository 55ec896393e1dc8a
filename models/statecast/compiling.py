"""Hearing that a kernel compiles. Unless that is said, the first run on a machine looks like a hang."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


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
