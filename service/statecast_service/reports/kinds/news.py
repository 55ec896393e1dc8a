"""News: the steps from the old prediction to the new."""

from itertools import accumulate

from statecast_service.reports import columns, figures, moves, wording
from statecast_service.reports.blocks import Block, Chart, KeyFigure, LegendKey, Listing, Section
from statecast_service.reports.document import Job, labels_in
from statecast_service.reports.figures import BLUE, GREEN, GREY, RED
from statecast_service.reports.moves import CAUSES, Move, vintage_name

_MOST_STEPS = 12


def title(job: Job) -> str:
    return f"What moved {_move(job).target} for {job.summary['period']}"


def headlines(job: Job) -> list[str]:
    summary, move = job.summary, _move(job)
    releases, revisions = job.table("releases"), job.table("revisions")
    between = " between {} and {}".format(*_vintages(job)) if summary["vintage"] else ""
    subject = f"The prediction of {move.target} for {summary['period']}"
    sentences = [f"{subject} {move.change()}{between}.", *move.units.sentences, *move.causes()]
    if releases.only("name", summary["target"]).only("period", summary["period"]):
        return [*sentences, "The later vintage has the figure itself, so it is no longer a prediction."]
    if not releases and not revisions:
        return [*sentences, "The later vintage adds and changes nothing that the model uses."]
    impacts = zip(
        [*releases["name"], *revisions["name"]], [*releases["impact"], *revisions["impact"]], strict=True
    )
    return sentences + move.largest(impacts, labels_in(releases, revisions))


def key_figures(job: Job) -> list[KeyFigure]:
    move, (earlier, later) = _move(job), _vintages(job)
    notes = {
        "releases": wording.count(len(job.table("releases")), "new value"),
        "revisions": f"to {wording.series_count(len(job.table('revisions')))}",
        "reestimation": "new parameters" if job.request.get("refit") else "parameters kept",
    }
    return [
        KeyFigure("Now", move.amount(move.current), later),
        KeyFigure("Before", move.amount(job.summary["previous"]), earlier),
        *move.key_figures(notes),
    ]


def sections(job: Job) -> list[Section]:
    move, by_category = _move(job), job.table("by_category")
    lead = "A release moves the prediction only as far as it differs from what the model expected."
    sums = [move.sums(by_category)] if moves.has_categories(by_category) else []
    sums += [move.sums(job.table("by_series"))] if job.table("by_series") else []
    return [
        Section("From the old prediction to the new", "", [_waterfall(job)], ["releases", "revisions"]),
        Section("New releases", lead, move.releases(job.table("releases")), ["releases"]),
        Section("Net effects", "", sums, ["by_category", "by_series"]),
        Section("Revisions", "Old values that were changed or withdrawn.", _revisions(job), ["revisions"]),
    ]


def _move(job: Job) -> Move:
    return Move(job.summary, job.summary["current"])


def _vintages(job: Job) -> tuple[str, str]:
    """Results of release 0.1.0 name neither."""
    earlier, later = job.summary["previous_vintage"], job.summary["vintage"]
    return vintage_name(earlier or "the earlier vintage"), vintage_name(later or "the later vintage")


def _steps(job: Job) -> list[tuple[str, float]]:
    """Moves that add up to the whole change: the series with the largest net effects, then all the rest."""
    move, tables = _move(job), (job.table("releases"), job.table("revisions"))
    labels = labels_in(*tables)
    net = moves.summed(pair for t in tables for pair in zip(t["name"], t["impact"], strict=True))
    ranked = [(labels[name], impact) for name, impact in net if move.matters(impact)]
    shown = len(ranked) if len(ranked) <= _MOST_STEPS + 1 else _MOST_STEPS
    steps = sorted(ranked[:shown], key=lambda step: -step[1])
    if rest := ranked[shown:]:
        steps.append((f"{len(rest):,} other series", sum(impact for _, impact in rest)))
    if move.matters(job.summary["reestimation"]):
        steps.append((CAUSES["reestimation"], job.summary["reestimation"]))
    return steps


def _waterfall(job: Job) -> Chart:
    """The ends are points, not bars: the axis does not start at zero, so a bar's length would mislead."""
    steps, move = _steps(job), _move(job)
    previous, current = move.shown([job.summary["previous"], move.current])
    sizes = move.shown(impact for _, impact in steps)
    totals = list(accumulate(sizes, initial=previous))
    rows = list(range(1, len(steps) + 1))
    amounts = [move.signed(impact, 1) for _, impact in steps]
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": rows,
        "x": sizes,
        "base": totals[:-1],
        "width": 0.62,
        "marker": {"color": [GREEN if size > 0 else RED for size in sizes]},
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
        "text": [move.amount(value) for value in (job.summary["previous"], move.current)],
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
    heading, note = (
        f"{move.target}, {job.summary['period']}",
        "Each bar is a series' releases and revisions together.",
    )
    return Chart(heading, figure, 50 + 28 * (len(steps) + 2), move.units.meaning, note, legend)


def _revisions(job: Job) -> list[Block]:
    revisions = moves.by_impact(job.table("revisions"))
    shown = [
        moves.series_names(revisions),
        _move(job).column("Impact", revisions["impact"]),
        columns.aligned("Values changed", revisions["changed"], 0),
        columns.aligned("Withdrawn", revisions["withdrawn"], 0),
    ]
    return [Listing("", shown)] if revisions else []
