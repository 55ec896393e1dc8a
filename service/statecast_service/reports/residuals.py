"""Whether a model's one-step errors behave as the model says they should."""

from statecast_service.reports import columns, wording
from statecast_service.reports.blocks import Block, Chart, Fold, Listing, Section
from statecast_service.reports.document import Job, Table
from statecast_service.reports.figures import BLUE, GREY, ORANGE
from statecast_service.reports.timeseries import MOST_PANELS, TimeChart, panels

_SIGNIFICANCE = 0.05
_TESTS = (
    ("variance_pvalue", "Variance is 1", "are not of the size that the model expects"),
    ("ljung_box_pvalue", "No autocorrelation", "are autocorrelated"),
    ("jarque_bera_pvalue", "Normality", "are not normal"),
    ("heteroskedasticity_pvalue", "Stable variance", "change in size over the sample"),
)


def section(job: Job) -> Section:
    innovations = job.table("innovations").split("name", MOST_PANELS // 2)
    charts = [
        chart
        for name, errors in innovations.items()
        if errors.has("actual")
        for chart in _charts(name, errors, len(innovations))
    ]
    checks = job.table("diagnostics")
    blocks: list[Block] = [*panels(charts, len(charts), "charts"), _listing(checks)] if checks else []
    if shocks := _shocks(job.table("shocks")):
        blocks.append(Fold("The shocks, given the whole sample", shocks))
    return Section("Residual checks", _verdict(checks), blocks, ["innovations", "diagnostics", "shocks"])


def _verdict(checks: Table) -> str:
    if not any(checks.has(column) for column, _, _ in _TESTS):
        return "There are too few errors to test."
    findings = [
        f"The errors in {wording.join(names, 4)} {finding}."
        for column, _, finding in _TESTS
        if (names := checks.present(column).where(column, lambda value: value < _SIGNIFICANCE)["name"])
    ]
    passed = "No test below speaks against that."
    return "If the model is right, its errors in predicting one period ahead are noise. " + (
        " ".join(findings) or passed
    )


def _charts(name: str, errors: Table, among: int) -> list[Chart]:
    fit = TimeChart(name, "and its prediction one period ahead", among)
    fit.line("Predicted", errors["period"], errors["predicted"], ORANGE, width=1.1)
    fit.line("Observed", errors["period"], errors["actual"], BLUE, width=1.5)
    standardized = TimeChart(name, "standardised errors; 95% belong within the lines", among)
    standardized.dots("Error", errors["period"], errors["standardized"], GREY, 4)
    standardized.level_marks(-1.96, 1.96)
    return [fit.chart(220, _range_of_data(errors)), standardized.chart(220)]


def _range_of_data(errors: Table) -> list[float] | None:
    """The first prediction, made from no data, may lie far off the chart."""
    values = [value for value in (*errors["actual"], *errors["predicted"][3:]) if value is not None]
    margin = (max(values) - min(values)) / 12
    return [min(values) - margin, max(values) + margin] if margin else None


def _listing(checks: Table) -> Listing:
    shown = [
        columns.words("Observation", checks["name"]),
        columns.aligned("Errors", checks["count"], 0),
        columns.aligned("Mean", checks["mean"], 2),
        columns.unaligned("Variance", checks["variance"]),
        *(columns.p_values(heading, checks[column]) for column, heading, _ in _TESTS),
    ]
    note = (
        "The last four columns are p-values; those under 0.05 are marked. "
        "Autocorrelation is tested by Ljung-Box, and normality by Jarque-Bera."
    )
    return Listing("Tests of the standardised errors", shown, note)


def _shocks(table: Table) -> list[Block]:
    charts = []
    shocks = table.split("name", MOST_PANELS)
    for name, shock in shocks.items():
        chart = TimeChart(name, among=len(shocks))
        chart.line("Smoothed shock", shock["period"], shock["mean"], BLUE, width=1.1)
        charts.append(chart.chart(200))
    return panels(charts, len(set(table["name"])), "shocks")
