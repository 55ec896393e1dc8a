"""The `statecast` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys


def main() -> None:
    """Run the command line, and turn each expected failure into one line and an exit code."""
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
