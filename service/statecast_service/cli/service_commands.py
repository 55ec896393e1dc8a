"""Commands that run the service, or prepare for it."""

from pathlib import Path
from typing import Annotated

from typer import Option

from statecast_service.cli.terminal import say

Processes = Annotated[
    int | None,
    Option(
        min=1,
        max=512,
        help="How many jobs to compute at once. By default one a core, up to 4, as memory allows.",
    ),
]


def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="The port to listen on; 0 takes a free one.")] = 8000,
    no_worker: Annotated[bool, Option("--no-worker", help="Leave the jobs to `statecast worker`.")] = False,
    processes: Processes = None,
) -> None:
    """Start the API, its pages and a worker.

    It keeps everything in one SQLite file, unless STATECAST_DATABASE_URL names another database.
    """
    from statecast_service import serving
    from statecast_service.settings import load_settings

    serving.serve(load_settings(), host, port, worker=not no_worker, processes=processes)


def worker(
    processes: Processes = None,
    host: Annotated[str, Option(help="The address to answer probes on.")] = "127.0.0.1",
    port: Annotated[
        int | None, Option(min=0, max=65535, help="Answer /healthz and /readyz on this port.")
    ] = None,
) -> None:
    """Compute the jobs in the database that STATECAST_DATABASE_URL names."""
    from statecast_service import serving
    from statecast_service.settings import load_settings

    serving.work(load_settings(), processes, host, port)


def openapi(output: Annotated[Path | None, Option(help="Write it to this file.")] = None) -> None:
    """Print the API's OpenAPI description."""
    from statecast_service.api.openapi import render_openapi

    if output is None:
        print(render_openapi(), end="")
    else:
        output.write_text(render_openapi(), encoding="utf-8", newline="\n")


def compile_kernels() -> None:
    """Compile the numerical kernels now, not at first use."""
    from statecast.compiling import cache_directory
    from statecast.warmup import compile_all

    compile_all()
    say(f"The kernels are ready. New ones are kept in {cache_directory()}")
