"""A nowcast: the answer and its fan, then the data and the model that it came from."""

from dataclasses import replace

from statecast_service.reports import columns, figures, heatmaps, outlook, preparation, wording
from statecast_service.reports.blocks import Block, Chart, KeyFigure, Listing, Section
from statecast_service.reports.document import Job, Table
from statecast_service.reports.figures import BLUE, ORANGE
from statecast_service.reports.timeseries import MOST_PANELS, TimeChart, panels
from statecast_service.reports.units import Units

_RECENT_YEARS = 5
_MOST_DRIVERS = 12
_METHODS = {"em": "fitted by EM", "two_step": "fitted by the two-step method"}


def title(job: Job) -> str:
    return f"{job.target}, {job.summary['period']}"


def headlines(job: Job) -> list[str]:
    summary, units = job.summary, _units(job)
    nowcast, lower, upper = (_amount(job, summary[key]) for key in ("nowcast", "lower", "upper"))
    sentences = [
        f"The nowcast of {job.target} for {summary['period']} is {nowcast}, "
        f"with a {job.interval} of {lower} to {upper}.",
        *units.sentences,
    ]
    if latest := _latest(job):
        sentences.append(f"The last published figure, for {latest[0]}, was {_amount(job, latest[1])}.")
    if "adjust" in job.table("series").only("name", summary["target"])["seasonal"]:
        sentences.append("Both figures are after the removal of a seasonal pattern.")
    members, factors = job.table("members"), wording.count(summary["factors"], "factor")
    model = (
        f"a combination of {wording.count(len(members), 'model')}"
        if members
        else "a bridge regression"
        if summary["method"] == "bridge"
        else f"a model with {factors} {_METHODS.get(summary['method'], '')}"
    )
    sentences.append(
        f"The nowcast comes from {model.strip()}, on {wording.series_count(summary['series'])} "
        f"with data through {summary['end']}."
    )
    return sentences


def key_figures(job: Job) -> list[KeyFigure]:
    summary, units = job.summary, _units(job)
    ends = " to ".join(_amount(job, summary[key]) for key in ("lower", "upper"))
    shown = [
        KeyFigure("Nowcast", _amount(job, summary["nowcast"]), summary["period"]),
        KeyFigure(job.interval, ends, f"standard deviation {wording.fixed(summary['sd'], _decimals(job))}"),
    ]
    if units.transform == "pct" and units.is_percent and units.per_year > 1 and abs(summary["nowcast"]) < 100:
        annual = 100 * ((1 + summary["nowcast"] / 100) ** units.per_year - 1)
        shown.append(KeyFigure("At an annual rate", f"{wording.fixed(annual, 1)}%", "compounded"))
    if _has_levels(job):
        level = wording.number(job.table("forecasts")["level"][0], 4)
        shown.append(KeyFigure("Implied level", level, "in the units of the data"))
    if latest := _latest(job):
        shown.append(KeyFigure("Last published", _amount(job, latest[1]), latest[0]))
    return shown


def sections(job: Job) -> list[Section]:
    units = _units(job)
    return [
        _outlook(job),
        outlook.growth(job, units),
        outlook.scenarios(job, units, _decimals(job)),
        _drivers(job),
        outlook.paths(job, units),
        _edge(job),
        _fit(job),
        _members(job),
        _factors(job),
        _series(job),
    ]


def _units(job: Job) -> Units:
    return Units(job.summary["transform"], job.summary["scale"], job.summary["period"])


def _decimals(job: Job) -> int:
    return wording.interval_decimals(*(job.summary[key] for key in ("nowcast", "lower", "upper")))


def _amount(job: Job, value: float | None) -> str:
    return _units(job).amount(value, _decimals(job))


def _latest(job: Job) -> tuple[str, float] | None:
    history = job.table("history").present("value")
    return (history["period"][-1], history["value"][-1]) if history else None


def _has_levels(job: Job) -> bool:
    forecasts = job.table("forecasts")
    return forecasts.has("level") and list(forecasts["level"]) != list(forecasts["mean"])


def _outlook(job: Job) -> Section:
    forecasts, decimals = job.table("forecasts"), _decimals(job)
    shown = [
        columns.words("Period", forecasts["period"]),
        columns.aligned("Forecast", forecasts["mean"], decimals),
        columns.intervals(job.interval, forecasts["lower"], forecasts["upper"], decimals),
    ]
    if _has_levels(job):
        places = wording.decimals_for(forecasts["level"], 4)
        shown += [
            columns.aligned("Level", forecasts["level"], places),
            columns.intervals(
                f"{job.interval} of the level", forecasts["level_lower"], forecasts["level_upper"], places
            ),
        ]
    blocks: list[Block] = [
        _fan(job, _units(job).meaning, "value", ("mean", "lower", "upper")).chart(380),
        Listing("", shown),
    ]
    if _has_levels(job):
        levels = _fan(
            job, "level, in the units of the data", "level", ("level", "level_lower", "level_upper")
        )
        blocks.append(replace(levels.chart(260), note=""))
    return Section("Outlook", "", blocks, ["forecasts", "history"])


def _fan(job: Job, subtitle: str, published: str, predicted: tuple[str, str, str]) -> TimeChart:
    """Recent history, and a fan that opens from its last value."""
    recent = max(_RECENT_YEARS * _units(job).per_year, 16)
    history, forecasts = job.table("history").present(published).tail(recent), job.table("forecasts")
    periods = [*history["period"][-1:], *forecasts["period"]]
    mean, lower, upper = ([*history[published][-1:], *forecasts[name]] for name in predicted)
    chart = TimeChart(job.target, subtitle)
    chart.fan(periods, mean, lower, upper, job.level, ORANGE)
    chart.line("Forecast", periods, mean, ORANGE, dash=True)
    chart.dots("Nowcast", forecasts["period"][:1], forecasts[predicted[0]][:1], ORANGE, 10)
    chart.line("Published", history["period"], history[published], BLUE, width=2.5)
    return chart


def _drivers(job: Job) -> Section:
    """The bridge's prediction, split among its indicators."""
    parts, target = job.table("contributions"), job.summary["target"]
    if not parts:
        return Section("", "", [])
    by_series = parts.where("name", lambda name: name != target).split("name")
    totals = {name: sum(own["contribution"]) for name, own in by_series.items()}
    shown = {
        name: totals[name] for name in sorted(totals, key=lambda name: -abs(totals[name]))[:_MOST_DRIVERS]
    }
    bars = [(job.called(name), total) for name, total in shown.items()]
    if rest := len(totals) - len(shown):
        bars.append((f"{rest:,} more", sum(totals.values()) - sum(shown.values())))
    own = dict(zip(*(parts.only("name", target)[key] for key in ("term", "contribution")), strict=True))
    bars += [("Last period's figure", own["lag"]), ("Recent errors", own["drift"])]
    names, values = zip(*bars, strict=True)
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": list(values),
        "y": list(range(len(bars))),
        "width": 0.6,
        "marker": {"color": [BLUE if value >= 0 else ORANGE for value in values]},
        "hovertext": [f"{name}: {wording.number(value, signed=True)}" for name, value in bars],
        "hoverinfo": "text",
    }
    figure = figures.figure([trace], {"showgrid": True}, figures.row_axis(names))
    lead = (
        f"The bridge regression predicts {_amount(job, sum(parts['contribution']))}. With every series at "
        f"its average it would predict {_amount(job, own['constant'])}. The bars sum to the difference."
    )
    unit = "percentage points" if _units(job).is_percent else _units(job).meaning
    chart = Chart(f"Contributions for {job.summary['period']}", figure, 50 + 20 * len(bars), unit)
    return Section("What carries the nowcast", lead, [chart], ["contributions", "parameters"])


def _edge(job: Job) -> Section:
    used = preparation.used_series(job.table("series"))
    current = sum(delay is not None and delay <= 0 for delay in used["delay"])
    lead = (
        f"{current:,} of the {wording.series_count(len(used))} {'reaches' if current == 1 else 'reach'} "
        f"{job.summary['end']}. The model uses each as far as it goes."
    )
    return Section(
        "What has been published",
        lead,
        [heatmaps.ragged_edge(used, job.summary["end"], job.summary["period"], job.called)],
    )


def _fit(job: Job) -> Section:
    fitted = job.table("fitted").only("name", job.summary["target"])
    chart = TimeChart("Published and fitted", _units(job).meaning)
    chart.line("Fitted", fitted["period"], fitted["fitted"], ORANGE, width=1.6)
    chart.line("Published", fitted["period"], fitted["actual"], BLUE, width=1.6)
    lead = (
        "The model's account of the target over the whole sample. It has the benefit of hindsight: "
        "a backtest shows how the model does without it."
    )
    y_range = chart.range_without_spikes(fitted["period"], fitted["actual"])
    return Section("The longer view", lead, [chart.chart(300, y_range)], ["fitted"])


def _members(job: Job) -> Section:
    members = job.table("members").present("nowcast").sorted_by("nowcast", lambda value: -value)
    if not members:
        return Section("", "", [])
    lowest, highest = (_amount(job, members["nowcast"][end]) for end in (-1, 0))
    lead = f"The models in the combination put the nowcast between {lowest} and {highest}."
    return Section("How far the models agree", lead, [_members_chart(job, members)], ["members"])


def _members_chart(job: Job, members: Table) -> Chart:
    trace = {
        "x": list(members["nowcast"]),
        "y": list(range(len(members))),
        "mode": "markers",
        "marker": {"color": BLUE, "size": 8},
        "error_x": {"array": list(members["sd"]), "color": figures.tint(BLUE, 0.35), "width": 0},
        "hovertext": [
            f"{row['name']}: {_amount(job, row['nowcast'])}, weight {wording.percent(row['weight'])}"
            for row in members.rows()
        ],
        "hoverinfo": "text",
    }
    combined = figures.rule("x", job.summary["nowcast"], ORANGE)
    figure = figures.figure([trace], {"showgrid": True}, figures.row_axis(members["name"]), shapes=[combined])
    note = "The bars span one standard deviation either side, and the dashed line is the combination."
    heading = f"Each model's nowcast for {job.summary['period']}"
    return Chart(heading, figure, 70 + 20 * len(members), _units(job).meaning, note)


def _factors(job: Job) -> Section:
    paths = job.table("factors").split("name")
    if not paths:
        return Section("", "", [])
    charts = []
    for name, path in list(paths.items())[:MOST_PANELS]:
        chart = TimeChart(heatmaps.factor_name(name), "index, with 0 as normal", among=len(paths))
        chart.band(job.interval, path["period"], path["lower"], path["upper"], BLUE)
        chart.line("Factor", path["period"], path["value"], BLUE, width=1.3)
        charts.append(chart.chart(y_range=chart.range_without_spikes(path["period"], path["value"])))
    lead = "The common movements behind the panel, and how each standardised series moves with them."
    if job.summary["shown_member"]:
        lead += f" These are from one model of the combination ({job.summary['shown_member']})."
    loadings = heatmaps.loadings_blocks(job, "change in each standardised series for a unit of the factor")
    blocks = [*panels(charts, len(paths), "factors"), *loadings]
    return Section("Factors and loadings", lead, blocks, ["factors", "loadings", "likelihood"])


def _series(job: Job) -> Section:
    series = job.table("series").sorted_by("correlation", lambda value: -abs(value or 0))
    used = preparation.used_series(series)
    more = [
        columns.words("Frequency", used["frequency"]),
        columns.words("First", used["start"]),
        columns.words("Last", used["end"]),
        columns.aligned("Set aside", used["outliers"], 0),
        columns.aligned("Correlation with target", used["correlation"], 2),
    ]
    return Section(
        "What was done to each series",
        preparation.describe(series),
        preparation.blocks(series, more),
        ["series"],
    )
