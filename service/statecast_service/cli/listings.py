"""Commands that show what there is: in a file, in the catalog, on a service."""

import textwrap
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from statecast import catalog
from statecast.errors import InvalidInput, quote, suggest
from statecast_service.cli.options import AsJson, Output, Reading, Service
from statecast_service.cli.results import deliver
from statecast_service.cli.runner import Runner, connect
from statecast_service.cli.saving import check_destinations
from statecast_service.cli.terminal import say, show, show_json, show_rows


def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="A data file, as it was downloaded.")],
    as_json: AsJson = False,
    *,
    reading: Reading,
    service: Service,
) -> None:
    """Show how a file is read: its series and their spans."""
    dataset = Runner(service, reading).read(file)
    table = dataset.series
    series = table.astype(object).where(table.notna(), None).to_dict("records")
    if as_json:
        show_json({"series": series, "warnings": dataset.warnings})
    else:
        show_rows("", series, list(table))  # type: ignore[arg-type]


def models(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Print this model's definition.")] = None,
    as_json: AsJson = False,
    *,
    service: Service,
) -> None:
    """List the catalog, and a service's stored models."""
    import json

    found = list(connect(service).models()) if service.url else _catalog()
    definitions = {model["id"]: model["definition"] for model in found}
    if name is not None:
        if name not in definitions:
            raise InvalidInput(f"There is no model {quote(name)}.{suggest(name, definitions)}")
        print(json.dumps(definitions[name], indent=2))
    elif as_json:
        show_json(found)
    else:
        show_rows("", [_model_row(model) for model in found], ["id", "name", "description"])


def jobs(
    job_id: Annotated[str | None, Argument(metavar="[ID]", help="Wait for this job, and show it.")] = None,
    status: Annotated[str | None, Option(help="List only jobs with this status.")] = None,
    kind: Annotated[str | None, Option(help="List only jobs of this kind.")] = None,
    label: Annotated[str | None, Option(help="List only jobs with this label.")] = None,
    limit: Annotated[int, Option(min=1, help="List at most this many.")] = 20,
    cancel: Annotated[bool, Option("--cancel", help="Cancel the job instead.")] = False,
    *,
    output: Output,
    service: Service,
) -> None:
    """List a service's jobs, or fetch or cancel one."""
    client = connect(service)
    if cancel and job_id is None:
        raise InvalidInput("--cancel needs a job's id.")
    if job_id is None:
        listed = [job.document for job in islice(client.jobs(status=status, kind=kind, label=label), limit)]
    elif cancel:
        listed = [client.job(job_id).cancel().document]
    else:
        check_destinations(output)
        return deliver(client.job(job_id).wait(progress=not output.as_json).document, output)
    if output.as_json:
        return show_json(listed)
    if not listed:
        return show("There are no such jobs.")
    columns = ["id", "kind", "label", "target", "vintage", "headline", "status", "created_at", "owner"]
    return show_rows("", [_job_row(job) for job in listed], columns)


def sample(
    names: Annotated[
        list[str], Argument(metavar="NAME...", help="us, us-early, us-late, nile, co2 or weekly.")
    ],
) -> None:
    """Write sample data to NAME.csv.

    us is twelve quarterly US series, 1959 to 2009. us-early and us-late are the same with the last quarter
    partly published, to nowcast realgdp. nile is the river's annual flow, and co2 is monthly carbon dioxide
    at Mauna Loa. These are in the public domain. weekly is a folder of vintages of a made-up economy, one for
    each Friday, to track gdp.
    """
    from statecast.samples import sample_files

    for name in names:
        files = {Path(path): text.encode() for path, text in sample_files(name).items()}
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InvalidInput(f"{path} is there already, with other content. Move it away first.")
        for path, content in files.items():
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
        say(f"Wrote {' and '.join(dict.fromkeys(path.parts[0] for path in files))}")


def _catalog() -> list[dict[str, Any]]:
    return [
        {
            "id": name,
            "name": name,
            "source": "catalog",
            "created_at": None,
            "owner": None,
            "definition": catalog.definition(name),
        }
        for name in catalog.names()
    ]


def _job_row(job: dict[str, Any]) -> dict[str, Any]:
    from statecast_service.reports.wording import moment

    headline = job.get("headline") or {}
    return job | headline | {"headline": headline.get("text"), "created_at": moment(job["created_at"])}


def _model_row(model: dict[str, Any]) -> dict[str, Any]:
    return {
        "id": model["id"],
        "name": None if model["name"] == model["id"] else model["name"],
        "description": textwrap.shorten(model["definition"].get("description") or "", 80, placeholder="..."),
    }
