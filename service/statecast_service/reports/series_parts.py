"""A series split into its parts, and the values that a model puts in its gaps."""

import numpy as np

from statecast_service.reports.blocks import Block, Chart, Section
from statecast_service.reports.document import Job, Table
from statecast_service.reports.figures import BLUE, GREEN, GREY, INK, ORANGE
from statecast_service.reports.timeseries import MOST_PANELS, TimeChart, panels

_MOST_SERIES = 10


def parts(job: Job) -> Section:
    by_series = job.table("parts").split("name", _MOST_SERIES)
    observed, blocks = job.table("innovations").split("name") if by_series else {}, list[Block]()
    for name, table in by_series.items():
        own = table.split("part", MOST_PANELS)
        if len(own) > 1:
            prefix = f"{name}: " if len(by_series) > 1 else ""
            charts = [_part(job, prefix + part, path, len(own)) for part, path in own.items()]
            blocks += [_whole(name, observed[name], own), *panels(charts, len(set(table["part"])), "parts")]
    return Section(
        "Parts", "Each part is estimated from the whole sample. They sum to the series.", blocks, ["parts"]
    )


def _whole(name: str, observed: Table, own: dict[str, Table]) -> Chart:
    def total(kind: str) -> np.ndarray | None:
        found = [path["value"] for part, path in own.items() if kind in part]
        return np.array(found, dtype=float).sum(axis=0) if found else None

    chart, periods, seasonal, trend = TimeChart(name), observed["period"], total("seasonal"), total("trend")
    chart.line("Observed", periods, observed["actual"], INK if seasonal is None else GREY, width=1.1)
    if seasonal is not None:
        adjusted = np.array(observed["actual"], dtype=float) - seasonal
        chart.line("Seasonally adjusted", periods, adjusted.tolist(), GREEN, width=1.3)
    if trend is not None:
        chart.line("Trend", periods, trend.tolist(), BLUE)
    return chart.chart()


def _part(job: Job, title: str, path: Table, among: int) -> Chart:
    chart = TimeChart(title, among=among)
    chart.band(job.interval, path["period"], path["lower"], path["upper"], BLUE)
    chart.line("Smoothed", path["period"], path["value"], BLUE, width=1.4)
    return chart.chart()


def gaps(job: Job) -> Section:
    missing = job.table("missing").present("mean")
    by_series = missing.split("name", MOST_PANELS)
    observed = job.table("innovations").split("name") if by_series else {}
    charts = [_filled(job, name, observed[name], own, len(by_series)) for name, own in by_series.items()]
    lead = "What the model and the rest of the sample say of each value that the data lack."
    return Section("Missing values", lead, panels(charts, len(set(missing["name"])), "series"), ["missing"])


def _filled(job: Job, name: str, observed: Table, missing: Table, among: int) -> Chart:
    periods, chart = observed["period"], TimeChart(name, among=among)

    def throughout(column: str) -> list[float | None]:
        filled = dict(zip(missing["period"], missing[column], strict=True))
        return [filled.get(*pair) for pair in zip(periods, observed["actual"], strict=True)]

    chart.band(job.interval, periods, throughout("lower"), throughout("upper"), ORANGE, 0.25)
    chart.line("Observed", periods, observed["actual"], BLUE, width=1.3)
    chart.dots("Smoothed", missing["period"], missing["mean"], ORANGE, 4)
    return chart.chart()
