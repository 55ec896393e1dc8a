"""A simulation: its paths, their spread, and the responses to each shock."""

from statecast_service.reports import columns, responses, wording
from statecast_service.reports.blocks import KeyFigure, Listing, Section, Text
from statecast_service.reports.document import Job, Table
from statecast_service.reports.figures import BLUE, GREY
from statecast_service.reports.models import model_name, model_section
from statecast_service.reports.timeseries import MOST_PANELS, TimeChart, panels

_MOST_PATHS = 8


def title(job: Job) -> str:
    return f"{model_name(job)}, simulated"


def headlines(job: Job) -> list[str]:
    summary, ends = job.summary, _ends(job)
    size = f"{wording.count(summary['paths'], 'path')} of {wording.count(summary['periods'], 'period')}"
    drawn = f"The simulation drew {size} with seed {summary['seed']}."
    if not ends:
        return [drawn]
    row = ends.row(0)
    if summary["paths"] == 1:
        answer = f"{row['name']} ends at {wording.number(row['value'], 4)}"
    else:
        decimals = wording.interval_decimals(row["mean"], row["lower"], row["upper"])
        mean, lower, upper = (wording.fixed(row[name], decimals) for name in ("mean", "lower", "upper"))
        answer = f"{row['name']} ends at {mean} on average, with {_share(job)} between {lower} and {upper}"
    return [f"After {wording.count(summary['periods'], 'period')}, {answer}.", drawn]


def key_figures(job: Job) -> list[KeyFigure]:
    summary = job.summary
    observed = wording.count(len(summary["observations"]), "observation")
    return [
        KeyFigure("Paths", f"{summary['paths']:,}"),
        KeyFigure("Periods", f"{summary['periods']:,}", f"{summary['start']} to {summary['end']}"),
        KeyFigure("Variables", f"{len(_ends(job)):,}", f"with {observed}"),
        KeyFigure("Seed", str(summary["seed"]), "reproduces the paths"),
    ]


def sections(job: Job) -> list[Section]:
    return [_paths(job), responses.section(job), model_section(job)]


def _share(job: Job) -> str:
    return f"{100 * job.level:g}% of the paths"


def _ends(job: Job) -> Table:
    """Each variable in the last period, observations first."""
    last = (job.table("bands") or job.table("paths")).only("period", job.summary["end"])
    observations = set(job.summary["observations"])
    return last.sorted_by("name", lambda name: name not in observations)


def _paths(job: Job) -> Section:
    ends, bands = _ends(job), job.table("bands").split("name")
    paths = job.table("paths").where("path", lambda path: path <= _MOST_PATHS).split("name")
    charts = []
    for name in ends["name"][:MOST_PANELS]:
        chart = TimeChart(name, "observed" if name in job.summary["observations"] else "", among=len(ends))
        if band := bands[name]:
            chart.band(_share(job), band["period"], band["lower"], band["upper"], BLUE)
            some = [(path["period"], path["value"]) for path in paths[name].split("path").values()]
            chart.spaghetti(f"The first {len(some)} paths", some, GREY)
            chart.line("Mean", band["period"], band["mean"], BLUE)
        else:
            chart.line("Path", paths[name]["period"], paths[name]["value"], BLUE, width=1.5)
        charts.append(chart.chart())
    blocks = panels(charts, len(ends), "variables")
    if ends.has("mean"):
        shown = [
            columns.words("Variable", ends["name"]),
            columns.unaligned("Mean", ends["mean"]),
            columns.unaligned("Standard deviation", ends["sd"]),
            columns.intervals(_share(job), ends["lower"], ends["upper"]),
        ]
        blocks.append(Listing(f"In the last period, {job.summary['end']}", shown))
    blocks.append(Text(f"An estimation can read the first path as the dataset `{job.summary['dataset']}`."))
    return Section("Paths", "", blocks, ["paths", "bands"])
