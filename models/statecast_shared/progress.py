"""A progress bar, or the caller's own function in its place."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Watcher = Callable[[int, int, str], None]


@contextmanager
def watching(progress: bool | Watcher) -> Iterator[Watcher]:
    """Yields what to tell the steps done, the steps in all, and what a step is."""
    if progress is not True:
        yield progress or (lambda done, total, step: None)
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(*columns, TimeElapsedColumn(), console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("working", total=None)
        yield lambda done, total, step: bar.update(task, completed=done, total=total, description=step)
