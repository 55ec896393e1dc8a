"""A finished job on the terminal."""

from collections.abc import Callable, Iterator
from typing import Any

from statecast_service.cli.options import Output
from statecast_service.cli.saving import save
from statecast_service.cli.terminal import show, show_json, show_rows

Row = dict[str, Any]
Excerpt = tuple[str, list[Row], str]
"""A title, rows, and the columns to print."""
_MOST_ROWS = 20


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
    tables = job["result"]["tables"]
    for title, rows, columns in _EXCERPTS.get(job["kind"], _nothing)(
        lambda name: _rows(tables.get(name, {}))
    ):
        cut = f" (the first {_MOST_ROWS} of {len(rows)})" if len(rows) > _MOST_ROWS else ""
        show_rows(title + cut, rows[:_MOST_ROWS], columns.split())
    if warnings := job["result"]["warnings"]:
        show()
    for warning in warnings:
        show(f"warning: {warning['message']}")


Tables = Callable[[str], list[Row]]


def _rows(table: dict[str, list[Any]]) -> list[Row]:
    return [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]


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
    def plain(row: Row) -> Row:
        rates = {key: row.get(f"{key}_pct") for key in ("actual", "expected")}
        shown = {
            key: f"{row[key]:.4g}" if rate is None else f"{rate:.2f}%"
            for key, rate in rates.items()
            if row[key] is not None
        }
        return row | shown | {"name": row.get("label") or row["name"]}

    return "Releases", _by_impact([plain(row) for row in rows]), "name period actual expected impact"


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
