"""Writing a file so that, even after a power cut, its name holds all of it or else what it held before."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from statecast.errors import InvalidInput


@contextmanager
def draft_of(file: Path) -> Iterator[Path]:
    """A path to write to, which takes the file's place if the block ends well."""
    if not file.parent.is_dir():
        raise InvalidInput(f"There is no folder {file.parent}.")
    with tempfile.TemporaryDirectory(prefix=f".{file.name}.", dir=file.parent) as folder:
        draft = Path(folder, "draft")
        yield draft
        _sync(draft, os.O_RDWR)
        draft.replace(file)
    with suppress(OSError):  # Not every system can sync a folder.
        _sync(file.parent, os.O_RDONLY)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
