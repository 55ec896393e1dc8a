"""Each parameter's prior against its posterior."""

from statecast_service.reports import figures
from statecast_service.reports.blocks import Block, Chart, LegendKey
from statecast_service.reports.document import Job, Table
from statecast_service.reports.figures import BLUE, GREY
from statecast_service.reports.timeseries import MOST_PANELS, panels

_APPROXIMATE = "Each posterior is drawn as its normal approximation at the mode."
# A prior may be infinite at its end, so the axis follows the posterior up to this multiple of its peak.
_HEADROOM = 2


def charts(job: Job) -> list[Block]:
    grids, estimates = job.table("densities").split("name"), job.table("parameters").split("name")
    note = _APPROXIMATE if job.summary["method"] == "mode" else ""
    shown = list(grids.items())[:MOST_PANELS]
    return panels(
        [_chart(name, grid, estimates[name]["estimate"][0], note) for name, grid in shown],
        len(grids),
        "parameters",
    )


def _chart(name: str, grid: Table, estimate: float, note: str) -> Chart:
    traces, legend = [], []
    for column, color in (("prior", GREY), ("posterior", BLUE)):
        if grid.has(column):
            curve = {
                "x": list(grid["value"]),
                "y": list(grid[column]),
                "name": column.title(),
                "mode": "lines",
            }
            traces.append(
                curve | {"line": {"color": color}, "fill": "tozeroy", "fillcolor": figures.tint(color, 0.15)}
            )
            legend.append(LegendKey(column.title(), color, "line"))
    prior, posterior = (max(height or 0 for height in grid[column]) for column in ("prior", "posterior"))
    top = max(posterior, min(prior, _HEADROOM * posterior)) or prior
    figure = figures.figure(
        traces,
        {"hoverformat": ".4~r"},
        {"range": [0, 1.05 * top], "showticklabels": False, "showgrid": False, "hoverformat": ".3~r"},
        hovermode="x unified",
        shapes=[figures.rule("x", estimate)],
    )
    return Chart(name, figure, 180, note=note, legend=[*legend, LegendKey("Estimate", GREY, "dash")])
