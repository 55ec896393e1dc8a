"""A finished job on the terminal."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from statecast_service.cli.options import Output
from statecast_service.cli.saving import save
from statecast_service.cli.terminal import show, show_json, show_rows

Row = dict[str, Any]
Excerpt = tuple[str, list[Row], str]
"""A title, rows, and the columns to print."""
_MOST_ROWS = 20
_OF_THE_TARGET = ("mean", "lower", "upper", "impact", "releases", "revisions")


def deliver(job: dict[str, Any], output: Output) -> None:
    """Print a job as `output` asks, and save what it asks for."""
    if output.as_json:
        show_json(job)
    else:
        show_job(job)
    save(job, output)


def show_job(job: dict[str, Any]) -> None:
    """The answer in words, its main tables and its warnings."""
    from statecast_service.reports import headlines

    for line in headlines(job):
        show(line)
    for title, rows, columns in _EXCERPTS.get(job["kind"], _nothing)(partial(_rows, job)):
        cut = f" (the first {_MOST_ROWS} of {len(rows)})" if len(rows) > _MOST_ROWS else ""
        show_rows(title + cut, rows[:_MOST_ROWS], columns.split())
    if warnings := job["result"]["warnings"]:
        show()
    for warning in warnings:
        show(f"warning: {warning['message']}")


Tables = Callable[[str], list[Row]]


def _rows(document: dict[str, Any], name: str) -> list[Row]:
    """A move's tables are put in the units and the names of the sentences above them."""
    from statecast_service.reports.document import Job, Table, labels_in
    from statecast_service.reports.moves import Move

    job = Job(document)
    table = job.table(name)
    if document["kind"] not in ("news", "tracker"):
        return table.rows()
    move = Move(job.summary, 0)
    shown: dict[str, list[Any]] = {key: move.shown(table[key]) for key in _OF_THE_TARGET if table.has(key)}
    shown["name"] = [*map(labels_in(table).get, table["name"])]
    return Table({**table.columns, **shown}).rows()


def _last_period(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["period"] == rows[-1]["period"]]


def _by_impact(rows: list[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: -abs(row["impact"] or 0))


def _simulation(table: Tables) -> Iterator[Excerpt]:
    if bands := table("bands"):
        yield "The last period, over all paths", _last_period(bands), "period name mean sd lower upper"
    else:
        yield "The last period", _last_period(table("paths")), "period name value"


def _estimation(table: Tables) -> Iterator[Excerpt]:
    free = [row for row in table("parameters") if row["role"] != "fixed"]
    yield "Parameters", free, "name role start estimate sd lower upper learned"
    yield "States in the last period", _last_period(table("states")), "period name smoothed lower upper"
    observed = {row["name"] for row in table("diagnostics")}
    forecasts = [row for row in table("forecasts") if row["name"] in observed]
    yield "Forecasts", forecasts, "period name mean sd lower upper"


def _nowcast(table: Tables) -> Iterator[Excerpt]:
    yield "Forecasts", table("forecasts"), "period name mean sd lower upper level"
    growth = [
        row | {"below_zero": row["below_zero"] and round(row["below_zero"], 3)} for row in table("growth")
    ]
    leading = [
        row for row in growth if row["period"] == growth[0]["period"] or row["measure"] == "calendar_year"
    ]
    yield "Growth, in per cent", leading, "period measure mean lower upper below_zero"
    yield "Scenarios", table("scenarios"), "scenario period mean lower upper difference"


def _news(table: Tables) -> Iterator[Excerpt]:
    yield _releases(table("releases"))
    if len(categories := table("by_category")) > 1:
        yield "By category", categories, "category releases revisions impact"
    yield "Revisions", _by_impact(table("revisions")), "name changed withdrawn impact"


def _tracker(table: Tables) -> Iterator[Excerpt]:
    evolution = table("evolution")
    latest = [row for row in evolution if row["vintage"] == evolution[-1]["vintage"]]
    yield "Open periods", latest, "vintage period mean lower upper"
    yield _releases([row for row in table("releases") if row["predicted"] == latest[0]["period"]])


def _releases(rows: list[Row]) -> Excerpt:
    from statecast_service.reports.moves import quoted, units_of

    for row in rows:
        row |= {key: quoted(row, key) for key in ("actual", "expected")}
        row["units"] = row["transform"] and units_of(row)
    return "Releases", _by_impact(rows), "name period actual expected impact units"


def _backtest(table: Tables) -> Iterator[Excerpt]:
    yield "Scores", table("scores"), "model origin count msfe mae msfe_ratio dm_pvalue coverage crps"


def _factor_analysis(table: Tables) -> Iterator[Excerpt]:
    yield "Loadings", table("loadings"), "name factor loading"


def _nothing(table: Tables) -> Iterator[Excerpt]:
    yield from ()


_EXCERPTS = {
    "simulation": _simulation,
    "estimation": _estimation,
    "nowcast": _nowcast,
    "news": _news,
    "tracker": _tracker,
    "backtest": _backtest,
    "factor_analysis": _factor_analysis,
}
