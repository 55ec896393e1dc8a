"""A nowcast's sections on growth as it is quoted, on scenarios, and on the paths behind it."""

from statecast_service.reports import columns, wording
from statecast_service.reports.blocks import Block, Column, Fold, Listing, Section, Text
from statecast_service.reports.document import Job, Table
from statecast_service.reports.figures import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED
from statecast_service.reports.timeseries import TimeChart
from statecast_service.reports.units import Units, transform_name

# Short, so that the table fits a phone.
_MEASURES = {
    "period": "{period} on {unit}",
    "annualized": "{period} annualised",
    "year_on_year": "{period} on year",
    "calendar_year": "Year {period}",
}
_COLORS = (ORANGE, GREEN, PURPLE, RED, INK)
_MOST_PERIODS = 8
_PATH_YEARS = 3
_MOST_INDICATORS = 200


def growth(job: Job, units: Units) -> Section:
    """The nowcast's period and the calendar years, with the later periods folded away."""
    table, note = job.table("growth"), (job.summary.get("growth_note") or "").replace("`", "")
    if not table:
        return Section("Growth, as it is quoted", "", [Text(note)] if note else [])
    if units.per_year == 1:
        table = table.only("measure", "period")
    leading = {job.summary["period"], *table.only("measure", "calendar_year")["period"]}
    blocks: list[Block] = [_growth_listing(job, units, table.where("period", leading.__contains__), note)]
    if later := table.where("period", lambda period: period not in leading):
        blocks.append(Fold(f"Later {units.period_name}s", [_growth_listing(job, units, later)]))
    lead = "In per cent, all from the same fit. The intervals allow for errors that carry over in time."
    return Section("Growth, as it is quoted", lead, blocks, ["growth"])


def _growth_listing(job: Job, units: Units, table: Table, note: str = "") -> Listing:
    names = [
        _MEASURES[row["measure"]].format(period=row["period"], unit=units.period_name) for row in table.rows()
    ]
    shown = [
        columns.words("Measure", names),
        columns.aligned("Growth", table["mean"], 2),
        columns.intervals(job.interval, table["lower"], table["upper"], 2),
        Column("Risk of a fall", list(map(_chance, table["below_zero"])), numeric=True),
    ]
    return Listing("", shown, note)


def _chance(probability: float | None) -> str:
    if probability is None:
        return wording.MISSING
    return "<1%" if probability < 0.005 else ">99%" if probability > 0.995 else f"{probability:.0%}"


def scenarios(job: Job, units: Units, decimals: int) -> Section:
    table = job.table("scenarios")
    if not table:
        return Section("", "", [])
    (_, baseline), *others = table.split("scenario").items()
    history = job.table("history").present("value").tail(max(units.per_year, 4))
    chart = TimeChart(job.target, units.meaning)
    periods, start = [*history["period"][-1:], *baseline["period"]], history["value"][-1:]
    lower, upper = ([*start, *baseline[end]] for end in ("lower", "upper"))
    chart.band(f"Baseline's {job.interval}", periods, lower, upper, GREY)
    for (name, own), color in zip(others, _COLORS, strict=False):
        chart.line(name, periods, [*start, *own["mean"]], color)
    chart.line("Baseline", periods, [*start, *baseline["mean"]], GREY, dash=True)
    chart.line("Published", history["period"], history["value"], BLUE, width=2.5)
    near = table.where("period", set(baseline["period"][:_MOST_PERIODS]).__contains__)
    near = near.sorted_by("period", list(baseline["period"]).index)
    results = [
        columns.words("Scenario", near["scenario"]),
        columns.words("Period", near["period"]),
        columns.aligned("Forecast", near["mean"], decimals),
        columns.aligned("From baseline", near["difference"], decimals, signed=True),
        columns.intervals(job.interval, near["lower"], near["upper"], decimals),
    ]
    lead = "The same model, had these values been published. The series that a scenario leaves open respond."
    if len(others) > len(_COLORS):
        lead += f" The chart has the first {len(_COLORS)} scenarios."
    blocks: list[Block] = [chart.chart(300), Listing("", results), _assumptions(job)]
    return Section("What if", lead, blocks, ["scenarios", "assumptions"])


def _assumptions(job: Job) -> Listing:
    table = job.table("assumptions")
    filled = [source == "forecast" for source in table["source"]]
    shown = [
        columns.words("Scenario", table["scenario"]),
        columns.words("Series", map(job.called, table["name"])),
        columns.words("Period", [p + "*" * own for p, own in zip(table["period"], filled, strict=True)]),
        columns.unaligned("Value", table["value"], 5),
        columns.aligned("Change, %", table["pct"], 2, signed=True),
    ]
    note = "* Not yet published, so taken at its forecast for the next change to build on."
    return Listing("Assumed", shown, note if any(filled) else "")


def paths(job: Job, units: Units) -> Section:
    blocks = [*_monthly_path(job, units), *_indicators(job)]
    tables = [name for name in ("monthly_path", "indicators") if job.table(name)]
    return Section("The path behind the forecast", "", blocks, tables)


def _monthly_path(job: Job, units: Units) -> list[Block]:
    path = job.table("monthly_path")
    if not path:
        return []
    finer = Units(units.transform, units.scale, path["period"][-1])
    step = finer.per_year // units.per_year
    ahead = step * len(job.table("forecasts"))
    path = path.tail(ahead + max(_PATH_YEARS * finer.per_year, 6 * step))
    periods, rolling, past = path["period"], path["rolling"], len(path) - ahead
    chart = TimeChart(f"{job.target} by {finer.period_name}", units.meaning)
    chart.line(f"Over the latest {step} {finer.period_name}s", periods, rolling, GREY)
    ends = periods[(past - 1) % step : past : step]
    chart.dots("Published", ends, job.table("history").tail(len(ends))["value"], BLUE, 8)
    chart.dots("Forecast", periods[past + step - 1 :: step], rolling[past + step - 1 :: step], ORANGE, 8)
    return [chart.chart(280)]


def _indicators(job: Job) -> list[Block]:
    """Each one's next release, those that follow the target most closely first."""
    forecasts = job.table("indicators").split("name")
    series = job.table("series").where("name", forecasts.__contains__)
    rows = list(series.sorted_by("correlation", lambda value: -abs(value or 0)).rows())[:_MOST_INDICATORS]
    if not rows:
        return []
    period, mean, level = (
        [forecasts[row["name"]][key][0] for row in rows] for key in ("period", "mean", "level")
    )
    shown = [
        columns.words("Series", [job.called(row["name"]) for row in rows]),
        columns.words("Period", period),
        columns.unaligned("Forecast", mean),
        columns.words("Transform", [transform_name(row["transform"], row["scale"]) for row in rows]),
        columns.unaligned("Level", level, 5),
    ]
    return [Fold(f"The next release of {wording.count(len(rows), 'indicator')}", [Listing("", shown)])]
