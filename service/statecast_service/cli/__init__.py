"""The `statecast` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import os
import sys
import time

# Of processor time: long enough for the imports, and too short for garbage to mount up.
_STARTING_SECONDS = 2


def main() -> None:
    """Run the command line, and turn each expected failure into one line and an exit code."""
    _spare_collections()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # A job uses one, and the others would start and spin.

    from statecast_service.cli.app import app
    from statecast_service.cli.failures import explain
    from statecast_service.cli.terminal import say

    try:
        app(prog_name="statecast")
    except Exception as error:
        if (known := explain(error)) is None:
            raise
        message, code = known
        say(f"error: {message}")
        sys.exit(code)


def _spare_collections() -> None:
    """Searching the imported modules for garbage, at the start and at exit, costs more than a small job."""

    def hide_objects(*_: object) -> None:
        if time.process_time() < _STARTING_SECONDS:
            gc.freeze()
        else:
            gc.callbacks.remove(hide_objects)
            gc.unfreeze()

    gc.callbacks.append(hide_objects)
    atexit.register(gc.freeze)
