"""The list of commands."""

from typing import Annotated

import typer

from statecast.version import __version__
from statecast_service.cli import (
    database_commands,
    demo,
    job_commands,
    key_commands,
    listings,
    service_commands,
    track,
)
from statecast_service.cli.options import with_option_groups

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit codes: 0 done, 1 the job failed, 2 bad input, 3 the service cannot be reached.",
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"statecast {__version__}")
        raise typer.Exit


@app.callback()
def _statecast(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """State-space estimation and nowcasting.

    Jobs run in this process unless --url names a service. To see it work, run: statecast demo
    """


for _command in (
    job_commands.nowcast,
    job_commands.news,
    track.track,
    job_commands.backtest,
    job_commands.estimate,
    job_commands.simulate,
    job_commands.run,
    listings.inspect,
    listings.models,
    listings.jobs,
    listings.sample,
    demo.demo,
    service_commands.serve,
    service_commands.worker,
    database_commands.backup,
    database_commands.restore,
    database_commands.migrate,
    service_commands.openapi,
):
    app.command()(with_option_groups(_command))
app.command("compile")(service_commands.compile_kernels)
app.add_typer(key_commands.app, name="keys")
