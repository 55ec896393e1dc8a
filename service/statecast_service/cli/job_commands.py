"""Commands that go from files to a result."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from statecast_service.cli.options import (
    Fields,
    Output,
    Pairs,
    PanelFields,
    Reading,
    Settings,
    Submission,
    build_request,
    scenarios_of,
)
from statecast_service.cli.results import deliver, show_job
from statecast_service.cli.runner import Runner
from statecast_service.cli.saving import check_destinations, save
from statecast_service.cli.terminal import say, show, show_json

Files = Annotated[list[Path], Argument(metavar="FILE...", help="Data files, as they were downloaded.")]
Target = Annotated[str, Option(help="The series to predict.")]
Model = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help="A catalog name, a stored model's id, or a .json, .toml, .yaml or .mod file. "
        "job:ID reuses the model and estimates of an estimation on a service.",
    ),
]
Horizon = Annotated[int | None, Option(help="How many periods further to forecast.")]
Seed = Annotated[int | None, Option(help="Reproduces the random draws.")]


def nowcast(
    files: Files,
    target: Target,
    horizon: Horizon = None,
    scenario: Annotated[
        Pairs,
        Option(
            metavar="NAME=SERIES,PERIOD,AMOUNT",
            help="An assumed value, or with % a change, as in weak=INDPRO,2016-12,-2%. Repeat it for more.",
        ),
    ] = None,
    target_units: Annotated[
        str | None, Option(help="What the target's values are, such as level, log or pct_annualized.")
    ] = None,
    settings: Settings = None,
    *,
    fields: PanelFields,
    output: Output,
    reading: Reading,
    service: Submission,
) -> None:
    """Nowcast a series from the others in the files.

    Example: statecast nowcast fred-md.csv GDPC1.csv --target GDPC1
    """
    runner = _start(service, reading, output)
    request = build_request(
        settings,
        **_panel(runner, files, fields),
        target=target,
        horizon=horizon,
        scenarios=scenarios_of(scenario),
        target_units=target_units,
    )
    deliver(runner.run("nowcast", request).document, output)


def news(
    old: Annotated[list[Path], Option(help="A file of the earlier vintage. Repeat it for several.")],
    new: Annotated[list[Path], Option(help="A file of the later vintage. Repeat it for several.")],
    target: Target,
    period: Annotated[str | None, Option(help="By default, the first that was unpublished.")] = None,
    refit: Annotated[bool, Option("--refit", help="Also fit the model again on the later vintage.")] = False,
    settings: Settings = None,
    *,
    fields: PanelFields,
    output: Output,
    reading: Reading,
    service: Submission,
) -> None:
    """Explain how a nowcast moved between two vintages.

    The sample options and --set apply to the nowcast of the earlier vintage.

    Example: statecast news --old 2016-12-16.xls --new 2016-12-23.xls --target GDPC1
    """
    runner = _start(service, reading, output)
    later = runner.read_all(new)
    earlier = runner.prepare("nowcast", build_request(settings, **_panel(runner, old, fields), target=target))
    request = build_request(None, job=earlier.id, data=later, period=period, refit=refit)
    deliver(runner.run("news", request).document, output)


def backtest(
    files: Files,
    target: Target,
    first: Annotated[str | None, Option(help="The first period to predict.")] = None,
    last: Annotated[str | None, Option(help="The last period to predict.")] = None,
    origin: Annotated[
        list[int] | None,
        Option(help="Months from the period's end at which to predict. Repeat it for several."),
    ] = None,
    settings: Settings = None,
    *,
    fields: PanelFields,
    output: Output,
    reading: Reading,
    service: Submission,
) -> None:
    """Score the nowcast out of sample, against an ARIMA and an AR(1).

    Example: statecast backtest monthly.csv gdp.csv --target gdp --first 2009Q1 --origin -2 --origin 0
    """
    runner = _start(service, reading, output)
    panel = _panel(runner, files, fields)
    request = build_request(settings, **panel, target=target, first=first, last=last, origins=origin)
    deliver(runner.run("backtest", request).document, output)


def estimate(
    model: Model,
    files: Files,
    method: Annotated[
        str | None, Option(help="ekf, mle, mode or gibbs. By default, what the model needs.")
    ] = None,
    filter_name: Annotated[
        str | None,
        Option("--filter", help="extended, unscented or particle. By default, what the model needs."),
    ] = None,
    particles: Annotated[int | None, Option(help="How many, for the particle filter.")] = None,
    horizon: Horizon = None,
    draws: Annotated[int | None, Option(help="How many paths to draw from the posterior.")] = None,
    seed: Seed = None,
    settings: Settings = None,
    *,
    fields: Fields,
    output: Output,
    reading: Reading,
    service: Submission,
) -> None:
    """Estimate a state-space model's states and parameters.

    Example: statecast estimate trend_cycle gdp.csv --column output=GDPC1 --transform output=log --scale
    output=100
    """
    runner, chosen = _start(service, reading, output), _model_field(model)
    datasets = [runner.read(file) for file in files]
    series = fields.series()
    if "model" in chosen:
        columns = [name for dataset in datasets for name in dataset.frequencies]
        _match_lone_column(chosen["model"], columns, series)
    request = build_request(
        settings,
        **chosen,
        data=[dataset.id for dataset in datasets],
        series=series,
        start=fields.start,
        end=fields.end,
        method=method,
        filter=filter_name,
        particles=particles,
        horizon=horizon,
        draws=draws,
        seed=seed,
    )
    deliver(runner.run("estimation", request).document, output)


def simulate(
    model: Model,
    periods: Annotated[int, Option(help="The length of each path.")] = 100,
    paths: Annotated[int | None, Option(help="How many paths to draw.")] = None,
    data: Annotated[list[Path] | None, Option(help="A file with the model's inputs.")] = None,
    seed: Seed = None,
    settings: Settings = None,
    *,
    output: Output,
    reading: Reading,
    service: Submission,
) -> None:
    """Draw paths from a model.

    Example: statecast simulate keynes --paths 500 --set impulse_periods=20
    """
    runner = _start(service, reading, output)
    inputs = runner.read_all(data or [])
    request = build_request(
        settings, **_model_field(model), periods=periods, paths=paths, data=inputs, seed=seed
    )
    deliver(runner.run("simulation", request).document, output)


def run(
    file: Annotated[Path, Argument(metavar="REQUEST", help="A .json, .toml or .yaml file.")],
    *,
    output: Output,
    reading: Reading,
    service: Submission,
) -> None:
    """Run the request, or the steps, in a file.

    With --json it prints the job, or a list of the jobs if there are several.
    """
    from statecast_service.cli.request_files import StepRunner, read_steps

    runner = _start(service, reading, output)
    steps = read_steps(file, runner)
    jobs = StepRunner(runner, file.parent).run(steps)
    if len(steps) == 1:
        deliver(next(jobs).document, output)
        return
    documents = []
    for number, (step, job) in enumerate(zip(steps, jobs, strict=True), 1):
        documents.append(job.document)
        if not output.as_json:
            show(f"== {number}. {step.about or step.name or step.kind}")
            show_job(job.document)
            show()
        save(job.document, output, str(number))
    if output.as_json:
        show_json(documents)


def _start(service: Submission, reading: Reading, output: Output) -> Runner:
    check_destinations(output)
    return Runner(service, reading)


def _panel(runner: Runner, files: list[Path], fields: PanelFields) -> dict[str, Any]:
    """A factor job's data, and its choices of series and sample."""
    datasets = [runner.read(file) for file in files]
    undated = [
        file for file, d in zip(files, datasets, strict=True) if set(d.frequencies.values()) == {"undated"}
    ]
    if 0 < len(undated) < len(files):
        say(f"note: {undated[0]} has no dates. If it is a specification sheet, give it with --spec.")
    return {"data": [dataset.id for dataset in datasets], **panel_choices(runner, fields)}


def panel_choices(runner: Runner, fields: PanelFields) -> dict[str, Any]:
    """A sheet lists the whole panel. An option about one series adds to that, and leaves the others in."""
    series = runner.read_specification(fields.spec) if fields.spec else {}
    series |= {name: series.get(name, {}) | own for name, own in fields.series().items()}
    others = fields.other_series or ("keep" if series and not fields.spec else None)
    return {"series": series, "other_series": others, "start": fields.start, "end": fields.end}


def _model_field(given: str) -> dict[str, Any]:
    return {"from_job": given.removeprefix("job:")} if given.startswith("job:") else {"model": _model(given)}


def _model(given: str) -> str | dict[str, Any]:
    if set(given).isdisjoint("./\\"):
        return given
    from statecast_service.cli.documents import read_document

    return read_document(Path(given))


def _match_lone_column(model: str | dict[str, Any], columns: list[str], series: dict[str, Any]) -> None:
    """One observation and a file of one series can only mean each other."""
    from statecast import catalog
    from statecast.language.resolution import compile_model
    from statecast.limits import Limits

    if len(columns) != 1 or (isinstance(model, str) and model not in catalog.names()):
        return
    if isinstance(model, dict) and "parts" in model:
        return  # Parts find their own column.
    observations = compile_model(
        catalog.definition(model) if isinstance(model, str) else model, Limits()
    ).observations
    if (
        len(observations) == 1
        and observations[0] != columns[0]
        and "column" not in series.get(observations[0], {})
    ):
        say(f"note: reading {observations[0]!r} from the only column, {columns[0]!r}.")
        series.setdefault(observations[0], {})["column"] = columns[0]
