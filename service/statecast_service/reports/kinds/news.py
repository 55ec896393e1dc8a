"""News: the steps from the old prediction to the new."""

from collections import defaultdict
from itertools import accumulate

from statecast_service.reports import columns, figures, wording
from statecast_service.reports.blocks import Block, Chart, KeyFigure, LegendKey, Listing, Section
from statecast_service.reports.document import Job, Table
from statecast_service.reports.figures import BLUE, GREEN, GREY, RED
from statecast_service.reports.units import Units

_MOST_STEPS = 12
_NEGLIGIBLE = 1e-9
_CAUSES = {"releases": "New releases", "revisions": "Revisions", "reestimation": "Re-estimation"}


def title(job: Job) -> str:
    return f"What moved {job.summary['target']} for {job.summary['period']}"


def headlines(job: Job) -> list[str]:
    summary, units, decimals = job.summary, _units(job), _decimals(job)
    previous, current = (units.amount(summary[key], decimals) for key in ("previous", "current"))
    subject = f"The prediction of {summary['target']} for {summary['period']}"
    verb = "rose" if summary["current"] > summary["previous"] else "fell"
    sentences = [
        f"{subject} stayed at {current}."
        if previous == current
        else f"{subject} {verb} from {previous} to {current}."
    ]
    causes = [
        f"{name.lower()} {_effect(job, summary[key])}"
        for key, name in _CAUSES.items()
        if _matters(job, summary[key])
    ]
    if causes:
        sentences.append(f"{wording.capitalize(wording.join(causes))}.")
    if releases := _by_impact(job.table("releases")):
        row = releases.row(0)
        if (row["name"], row["period"]) == (summary["target"], summary["period"]):
            sentences.append("The later vintage has the figure itself, so it is no longer a prediction.")
        elif _matters(job, row["impact"]):
            side = "above" if row["news"] > 0 else "below"
            sentences.append(
                f"The release that counted most was {row['name']} for {row['period']}, "
                f"which came in {side} expectations and {_effect(job, row['impact'])}."
            )
    elif not job.table("revisions"):
        sentences.append("The later vintage adds and changes nothing that the model uses.")
    return sentences


def key_figures(job: Job) -> list[KeyFigure]:
    summary, units, decimals = job.summary, _units(job), _decimals(job)
    notes = {
        "releases": wording.count(len(job.table("releases")), "new value"),
        "revisions": f"to {wording.series_count(len(job.table('revisions')))}",
        "reestimation": "new parameters" if job.request.get("refit") else "parameters kept",
    }
    return [
        KeyFigure("Now", units.amount(summary["current"], decimals), "on the later vintage"),
        KeyFigure("Before", units.amount(summary["previous"], decimals), "on the earlier vintage"),
        *(
            KeyFigure(name, wording.fixed(summary[key], decimals, signed=True), notes[key])
            for key, name in _CAUSES.items()
        ),
    ]


def sections(job: Job) -> list[Section]:
    lead = (
        "A release moves the prediction only as far as it surprises the model. "
        "Its impact is that surprise times its weight."
    )
    return [
        Section("From the old prediction to the new", "", [_waterfall(job)], ["releases", "revisions"]),
        Section("New releases", lead, _releases(job), ["releases"]),
        Section("Revisions", "Old values that were changed or withdrawn.", _revisions(job), ["revisions"]),
    ]


def _units(job: Job) -> Units:
    return Units(job.summary["transform"], job.summary["scale"], job.summary["period"])


def _matters(job: Job, move: float | None) -> bool:
    """Whether a move is more than the rounding of floating point."""
    return abs(move or 0) > _NEGLIGIBLE * max(abs(job.summary["previous"]), abs(job.summary["current"]))


def _decimals(job: Job) -> int:
    moves = [move for move in (job.summary[key] for key in _CAUSES) if _matters(job, move)]
    of_level = wording.decimals_for([job.summary["previous"], job.summary["current"]])
    return min(max(of_level, wording.decimals_for(moves, 1) if moves else 0), of_level + 3)


def _effect(job: Job, move: float) -> str:
    return f"{'added' if move > 0 else 'took off'} {_units(job).move(move, _decimals(job))}"


def _by_impact(table: Table) -> Table:
    return table.sorted_by("impact", lambda impact: -abs(impact or 0))


def _steps(job: Job) -> list[tuple[str, float]]:
    """Moves that add up to the whole change: the series with most news, then all that is left."""
    impacts: dict[str, float] = defaultdict(float)
    for name, impact in zip(job.table("releases")["name"], job.table("releases")["impact"], strict=True):
        impacts[name] += impact or 0
    ranked = sorted(
        (step for step in impacts.items() if _matters(job, step[1])), key=lambda step: -abs(step[1])
    )
    shown = len(ranked) if len(ranked) <= _MOST_STEPS + 1 else _MOST_STEPS
    steps = sorted(ranked[:shown], key=lambda step: -step[1])
    if rest := ranked[shown:]:
        steps.append((f"{len(rest):,} other series", sum(impact for _, impact in rest)))
    others = [(_CAUSES[key], job.summary[key]) for key in ("revisions", "reestimation")]
    return steps + [step for step in others if _matters(job, step[1])]


def _waterfall(job: Job) -> Chart:
    """The ends are points, not bars: the axis does not start at zero, so a bar's length would mislead."""
    steps, units, decimals = _steps(job), _units(job), _decimals(job)
    previous, current = job.summary["previous"], job.summary["current"]
    moves = [move for _, move in steps]
    totals = list(accumulate(moves, initial=previous))
    rows = list(range(1, len(steps) + 1))
    amounts = [wording.fixed(move, decimals + 1, signed=True) for move in moves]
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": rows,
        "x": moves,
        "base": totals[:-1],
        "width": 0.62,
        "marker": {"color": [GREEN if move > 0 else RED for move in moves]},
        "hovertext": [f"{name}: {amount}" for (name, _), amount in zip(steps, amounts, strict=True)],
        "hoverinfo": "text",
    }
    label = {"textposition": "middle right", "cliponaxis": False, "hoverinfo": "skip"}
    labels = label | {
        "mode": "text",
        "y": rows,
        "x": list(map(max, totals, totals[1:])),
        "text": [f"\u00a0{each}" for each in amounts],
    }
    ends = label | {
        "mode": "markers+text",
        "y": [0, len(steps) + 1],
        "x": [previous, current],
        "marker": {"color": BLUE, "size": 13},
        "text": [units.amount(value, decimals) for value in (previous, current)],
        "textfont": {"color": BLUE, "size": 13, "weight": 700},
    }
    joins = {
        "mode": "lines",
        "x": [x for total in totals for x in (total, total, None)],
        "y": [y for row in range(len(totals)) for y in (row, row + 1, None)],
        "line": {"color": GREY, "width": 1},
        "hoverinfo": "skip",
    }
    reach = max(totals) - min(totals) or abs(previous) or 1
    xaxis = {"showgrid": True, "range": [min(totals) - reach / 16, max(totals) + reach / 16]}
    yaxis = figures.row_axis(["Before", *(name for name, _ in steps), "Now"])
    figure = figures.figure(
        [joins, bars, labels, ends], xaxis, yaxis, margin={"l": 60, "r": 56, "t": 6, "b": 28}
    )
    legend = [LegendKey("Raised it", GREEN, "area"), LegendKey("Lowered it", RED, "area")]
    heading = f"{job.summary['target']}, {job.summary['period']}"
    return Chart(heading, figure, 50 + 28 * (len(steps) + 2), units.meaning, legend=legend)


def _releases(job: Job) -> list[Block]:
    releases = _by_impact(job.table("releases"))
    shown = [
        columns.words("Series", releases["name"]),
        columns.words("Period", releases["period"]),
        columns.aligned("Impact", releases["impact"], _decimals(job) + 1, signed=True),
        columns.unaligned("Actual", releases["actual"]),
        columns.unaligned("Expected", releases["expected"]),
        columns.unaligned("Surprise", releases["news"], signed=True),
        columns.unaligned("Weight", releases["weight"]),
    ]
    return [Listing("", shown, "Values are in the units of each transformed series.")] if releases else []


def _revisions(job: Job) -> list[Block]:
    revisions = _by_impact(job.table("revisions"))
    shown = [
        columns.words("Series", revisions["name"]),
        columns.aligned("Impact", revisions["impact"], _decimals(job) + 1, signed=True),
        columns.aligned("Values changed", revisions["changed"], 0),
        columns.aligned("Withdrawn", revisions["withdrawn"], 0),
    ]
    return [Listing("", shown)] if revisions else []
