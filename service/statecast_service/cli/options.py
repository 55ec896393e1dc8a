"""Groups of options that several commands share."""

import dataclasses
import functools
import inspect
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from statecast.errors import InvalidInput, quote

Pairs = list[str] | None
AsJson = Annotated[bool, Option("--json", help="Print JSON, for programs.")]


@dataclass(frozen=True)
class Service:
    """Where jobs run."""

    url: Annotated[
        str | None, Option(envvar="STATECAST_URL", help="A service to use in place of this process.")
    ] = None
    api_key: Annotated[str | None, Option(envvar="STATECAST_API_KEY", help="That service's key.")] = None


@dataclass(frozen=True)
class Submission(Service):
    """Where a new job runs, and the fields that every kind of job has."""

    label: Annotated[str | None, Option(help="Your own name for the job, shown in lists.")] = None
    webhook: Annotated[str | None, Option(help="An address that the service tells when the job ends.")] = None


@dataclass(frozen=True)
class Output:
    """What is printed and saved."""

    as_json: AsJson = False
    report: Annotated[
        Path | None,
        Option(help="The report (.html, .pdf), or its first chart (.png, .svg). [default: KIND-report.html]"),
    ] = None
    no_report: Annotated[bool, Option("--no-report", help="Save no report.")] = False
    tables: Annotated[
        Path | None, Option(help="Save every table: in an .xlsx workbook, or in a folder as CSV.")
    ] = None
    charts: Annotated[Path | None, Option(help="A folder in which to save every chart.")] = None
    chart_format: Annotated[str, Option(help="For --charts: png or svg.")] = "png"


@dataclass(frozen=True)
class Reading:
    """What a file's bytes cannot settle."""

    sheet: Annotated[str | None, Option(help="The one sheet to read, by name or number.")] = None
    separator: Annotated[str | None, Option(help="The character between cells.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 01/02/2020.", show_default=False)
    ] = None
    encoding: Annotated[str | None, Option(help="A text file's character set, such as cp1254.")] = None
    fiscal_year_start: Annotated[
        int | None, Option(metavar="MONTH", help="The first month of the file's fiscal years, from 1 to 12.")
    ] = None
    dash: Annotated[str | None, Option(help="What a lone dash stands for: zero or missing.")] = None


@dataclass(frozen=True)
class Fields:
    """Fields of the request."""

    start: Annotated[str | None, Option(help="The sample's first period, such as 1985-01.")] = None
    end: Annotated[str | None, Option(help="The sample's last period.")] = None
    column: Annotated[Pairs, Option(metavar="NAME=COLUMN", help="Read a series from this column.")] = None
    transform: Annotated[
        Pairs, Option(metavar="NAME=TRANSFORM", help="Such as GDP=pct_annualized or output=log.")
    ] = None
    scale: Annotated[Pairs, Option(metavar="NAME=NUMBER", help="Multiply after the transform.")] = None

    def series(self) -> dict[str, dict[str, Any]]:
        """The request's `series`."""
        chosen: dict[str, dict[str, Any]] = {}
        for key in ("column", "transform", "scale"):
            for name, value in split_pairs(getattr(self, key), f"--{key}"):
                chosen.setdefault(name, {})[key] = value
        return chosen


@dataclass(frozen=True)
class PanelFields(Fields):
    """Those, and the fields that choose a panel's series."""

    spec: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="A specification sheet: the series, with labels, categories and transforms."
        ),
    ] = None
    other_series: Annotated[
        str | None,
        Option(help="keep or drop the columns that are not named. Only --spec drops them by default."),
    ] = None


def scenarios_of(pairs: Pairs) -> dict[str, list[dict[str, str]]]:
    """The request's `scenarios`, from each NAME=SERIES,PERIOD,AMOUNT."""
    scenarios: dict[str, list[dict[str, str]]] = {}
    for scenario, text in split_pairs(pairs, "--scenario"):
        if text.count(",") < 2:
            raise InvalidInput(
                f"--scenario takes NAME=SERIES,PERIOD,AMOUNT, not {quote(f'{scenario}={text}')}."
            )
        name, period, amount = (part.strip() for part in text.rsplit(",", 2))
        size = {"pct": amount[:-1]} if amount.endswith("%") else {"value": amount}
        scenarios.setdefault(scenario, []).append({"name": name, "period": period, **size})
    return scenarios


Settings = Annotated[
    Pairs, Option("--set", metavar="FIELD=VALUE", help="Any field of the request, such as model.factors=2.")
]


def split_pairs(pairs: Pairs, option: str) -> Iterator[tuple[str, str]]:
    """Each NAME=VALUE as its two sides."""
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not (name and equals):
            raise InvalidInput(f"{option} takes NAME=VALUE, not {quote(pair)}.")
        yield name, value


def build_request(settings: Pairs, **fields: Any) -> dict[str, Any]:
    """The fields that were given, with each `--set` laid over them. Its value is JSON, or else text."""
    request = {key: value for key, value in fields.items() if value not in (None, {}, [])}
    for path, text in split_pairs(settings, "--set"):
        *parents, last = path.split(".")
        holder = request
        for parent in parents:
            holder = holder.setdefault(parent, {})
            if not isinstance(holder, dict):
                raise InvalidInput(
                    f"--set {path}: {quote(parent)} has no fields. For a model, use overrides."
                )
        try:
            holder[last] = json.loads(text)
        except (ValueError, RecursionError):
            holder[last] = text
    return request


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as options, and hand the command the dataclass."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in own if dataclasses.is_dataclass(p.annotation)}
    parameters = [p for p in own if p.name not in groups]
    for group in groups.values():
        parameters += inspect.signature(group).parameters.values()

    @functools.wraps(command)
    def flattened(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
        command(**given)

    flattened.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in parameters]
    )
    flattened.__annotations__ = {p.name: p.annotation for p in parameters}
    return flattened
