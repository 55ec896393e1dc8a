"""The weekly routine: add the new vintage to a tracker that is kept in a file."""

import datetime
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import statecast
from statecast.errors import InvalidInput, listing, quote
from statecast_service.cli.job_commands import panel_choices
from statecast_service.cli.options import Output, PanelFields, Reading, Settings, Submission, build_request
from statecast_service.cli.results import deliver
from statecast_service.cli.runner import Runner
from statecast_service.cli.saving import check_destinations, require_file
from statecast_service.cli.terminal import say

if TYPE_CHECKING:
    from statecast_service.cli.runner import Dataset, Job


def track(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Vintages, named as in 2016-12-23.xls.")],
    target: Annotated[str | None, Option(help="The series to predict. Needed only on the first run.")] = None,
    state: Annotated[Path, Option(help="Where the tracker is kept between runs.")] = Path("tracker.state"),
    date: Annotated[
        list[str] | None,
        Option(help="The date of a file whose name has none. Repeat it, in the files' order."),
    ] = None,
    refit: Annotated[str | None, Option(help="on_release (the default), never or always.")] = None,
    settings: Settings = None,
    *,
    fields: PanelFields,
    output: Output,
    reading: Reading,
    service: Submission,
) -> None:
    """Follow a nowcast over dated vintages, and explain each move.

    The first run starts a tracker, and each later one adds its files to it. Files that have one date and
    different series make one vintage.

    Example: statecast track 2016-12-16.xls 2016-12-23.xls --target GDPC1
    """
    check_destinations(output)
    days, earlier = _dates(files, date or []), _read_state(state, service, target)
    earlier_id = earlier.id if isinstance(earlier, statecast.Job) else earlier
    runner = Runner(service, reading)
    datasets = [runner.read(file) for file in files]
    request = build_request(
        settings,
        vintages=_vintages(datasets, days),
        from_job=earlier_id,
        target=target,
        refit=refit,
        **panel_choices(runner, fields),
    )
    if earlier:
        say(f"Extending the tracker in {state}. To start another, name a new file with --state.")
    try:
        job = runner.run("tracker", request)
    except InvalidInput as error:  # The user knows the earlier job only by its file.
        raise type(error)(str(error).replace(f"the job {quote(earlier_id)}", f"the job in {state}")) from None
    # The state comes last: if a report cannot be saved, the same command can be run again.
    deliver(job.document, output)
    _write_state(state, job)
    say(f"Saved the tracker as {state}")


def _dates(files: list[Path], given: list[str]) -> list[datetime.date]:
    from statecast_shared.dated_files import date_in_name

    try:
        stated = [datetime.date.fromisoformat(text) for text in given]
    except ValueError:
        raise InvalidInput(f"--date has {listing(given)}. Write each as 2016-12-23.") from None
    if len(stated) == len(files):
        return stated
    named = [date_in_name(file) for file in files]
    undated = [str(file) for file, day in zip(files, named, strict=True) if day is None]
    if len(stated) == len(undated):
        return [day or stated.pop(0) for day in named]
    if not undated:
        raise InvalidInput("The files' names have dates. To overrule them, give --date once for every file.")
    raise InvalidInput(
        f"There is no date in the name of {listing(undated)}. Give --date once for each such file, "
        "or name them as in 2016-12-23.csv."
    )


def _vintages(datasets: list["Dataset"], days: list[datetime.date]) -> list[dict[str, Any]]:
    """Files of one date that share a series stay apart, for the tracker to refuse by name."""
    vintages: list[tuple[datetime.date, list[str], set[str]]] = []
    for dataset, day in zip(datasets, days, strict=True):
        names = set(dataset.frequencies)
        for own_day, ids, own_names in vintages:
            if own_day == day and own_names.isdisjoint(names):
                ids.append(dataset.id)
                own_names.update(names)
                break
        else:
            vintages.append((day, [dataset.id], names))
    return [{"data": ids, "vintage": day.isoformat()} for day, ids, _ in vintages]


def _read_state(state: Path, service: Submission, target: str | None) -> "statecast.Job | str | None":
    """A saved job, or the id of one that a service keeps."""
    require_file("--state", state)
    if not state.exists():
        if target is None:
            raise InvalidInput(f"There is no tracker in {state} to extend. To start one, give --target.")
        return None
    try:
        remote = str(json.loads(state.read_bytes())["tracker"])
    except (KeyError, TypeError, ValueError):
        job = statecast.load(state)
        if service.url:
            raise InvalidInput(
                f"The tracker in {state} was made without a service. Leave out --url."
            ) from None
        return job
    if not service.url:
        raise InvalidInput(f"{state} names the job {quote(remote)}, which a service keeps. Give its --url.")
    return remote


def _write_state(state: Path, job: "Job") -> None:
    from statecast.library.saving import replace_file

    if isinstance(job, statecast.Job):
        job.save(state)
    else:
        replace_file(state, json.dumps({"tracker": job.id}).encode())
