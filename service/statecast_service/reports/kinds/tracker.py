"""A tracker: each period's nowcast over the vintages, with what moved it stacked beneath."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import cycle

from statecast_service.reports import columns, figures, moves, preparation, wording
from statecast_service.reports.blocks import Block, Chart, Fold, Json, KeyFigure, LegendKey, Listing, Section
from statecast_service.reports.document import Job, Table, labels_in
from statecast_service.reports.figures import BLUE, GREEN, INK, ORANGE, PURPLE, RED
from statecast_service.reports.moves import Move, vintage_name

_COLOURS = (BLUE, ORANGE, GREEN, "#e3b23c", PURPLE, "#5fb0dc", "#d97ba0", "#8a5a2b", "#9bbf5a")
_REST = "All others"
_OF_KIND = {"revision": "Revisions", "reestimation": "Re-estimation"}
_GREYS = {_REST: "#b9a98f", "Revisions": "#c3c9d4", "Re-estimation": "#6b7587"}
_MOST_SERIES_STACKED = 6
_MOST_MARKERS = 40
_MOST_EARLIER_CHARTS = 12


def title(job: Job) -> str:
    return f"Tracking {_move(job).target}, {job.summary['period']}"


def headlines(job: Job) -> list[str]:
    summary, move = job.summary, _move(job)
    subject, today = f"The nowcast of {move.target} for {summary['period']}", vintage_name(summary["vintage"])
    if summary["previous"] is None:
        sentences = [f"{subject} is {move.amount(summary['nowcast'])} on {today}."]
    else:
        sentences = [
            f"{subject} {move.change()} between {vintage_name(summary['previous_vintage'])} and {today}."
        ]
    sentences += move.units.sentences
    latest, labels = _latest_impacts(job), labels_in(job.table("series"))
    sentences += [*move.causes(), *move.largest(zip(latest["name"], latest["impact"], strict=True), labels)]
    for outcome in _latest(job, "outcomes").present("first").rows():
        last = job.table("evolution").only("period", outcome["period"]).row(-1)
        sentences.append(
            f"The official figure for {outcome['period']} is out: {move.amount(outcome['first'])}, "
            f"against a last nowcast of {move.amount(last['mean'])}."
        )
    return sentences


def key_figures(job: Job) -> list[KeyFigure]:
    summary, move, latest = job.summary, _move(job), job.table("vintages").row(-1)
    interval = f"{_interval(job)}: {move.amount(summary['lower'])} to {move.amount(summary['upper'])}"
    now = KeyFigure(vintage_name(summary["vintage"]), move.amount(summary["nowcast"]), interval)
    if summary["previous"] is None:
        return [now]
    notes = {
        "releases": wording.count(latest["released"], "new value"),
        "revisions": f"to {wording.count(latest['revised'], 'value')}",
        "reestimation": f"last fitted on {vintage_name(summary['fitted_on'])}",
    }
    before = KeyFigure(
        vintage_name(summary["previous_vintage"]), move.amount(summary["previous"]), "the vintage before"
    )
    return [now, before, *move.key_figures(notes)]


def sections(job: Job) -> list[Section]:
    summary, move, paths = job.summary, _move(job), _Paths.of(job)
    period, today = summary["period"], vintage_name(summary["vintage"])
    leading = [*list(_latest(job, "outcomes")["period"])[-1:], period]
    later = [each for each in _latest(job, "evolution")["period"] if each not in leading]
    earlier = [each for each in reversed(job.table("outcomes")["period"]) if each not in leading]
    past: list[Block] = [paths.chart(each) for each in earlier[:_MOST_EARLIER_CHARTS]]
    ahead: list[Block] = [paths.chart(each) for each in later[:_MOST_EARLIER_CHARTS]]
    lead = "A release moves the nowcast only as far as it differs from what the model expected."
    series = job.table("series")
    return [
        Section(
            "How the nowcast moved", "", [paths.chart(each) for each in leading], ["evolution", "impacts"]
        ),
        Section(
            f"Releases of {today}",
            f"{lead} The impacts are on {period}.",
            move.releases(job.table("releases").only("predicted", period)),
            ["releases"],
        ),
        Section("Net effects", "", _sums(job), ["impacts"]),
        Section("Further ahead", "", _first_open(ahead, "Later periods"), ["evolution"]),
        Section(
            "Against the official figures",
            "",
            [*_record(job), *_first_open(past, "Earlier periods")],
            ["outcomes"],
        ),
        Section(
            "The series",
            preparation.describe(series),
            [Fold("What was done to each", preparation.blocks(series, []))],
            ["series"],
        ),
    ]


def _move(job: Job) -> Move:
    return Move(job.summary, job.summary["nowcast"])


def _interval(job: Job) -> str:
    return f"{100 * job.summary['level']:g}% interval"


def _latest(job: Job, table: str) -> Table:
    return job.selection(table, vintage=job.summary["vintage"])


def _latest_impacts(job: Job) -> Table:
    """Those of the series, on the period of the summary."""
    return job.selection("impacts", vintage=job.summary["vintage"], period=job.summary["period"]).present(
        "name"
    )


def _first_open(charts: list[Block], rest: str) -> list[Block]:
    return [*charts[:1], Fold(rest, charts[1:])] if charts[1:] else charts


def _sums(job: Job) -> list[Block]:
    move, labels = _move(job), labels_in(job.table("series"))
    impacts = _latest_impacts(job)
    keys = ["category", "name"] if moves.has_categories(impacts) else ["name"]
    listings = []
    for key in keys if impacts else ():
        net, released, revised = (
            dict(moves.summed(zip(rows[key], rows["impact"], strict=True)))
            for rows in (impacts, impacts.only("kind", "release"), impacts.only("kind", "revision"))
        )
        parts: dict[str, Json] = {"impact": net, "releases": released, "revisions": revised, "label": labels}
        listings.append(
            move.sums(Table({key: list(net)} | {name: [*map(own.get, net)] for name, own in parts.items()}))
        )
    return listings


def _record(job: Job) -> list[Block]:
    move, outcomes = _move(job), job.table("outcomes").present("first").present("latest")
    last = dict(zip(job.table("evolution")["period"], job.table("evolution")["mean"], strict=True))
    figures_of = {
        "Last nowcast": [last[period] for period in outcomes["period"]],
        "First figure": outcomes["first"],
        "Latest figure": outcomes["latest"],
    }
    shown = [
        columns.words("Period", outcomes["period"]),
        *(columns.aligned(name, move.shown(values), move.decimals) for name, values in figures_of.items()),
        columns.words("First seen", map(vintage_name, outcomes["vintage"])),
    ]
    return [Listing("", shown)] if outcomes else []


@dataclass(frozen=True)
class _Paths:
    """What every period's chart draws on, so that a category has one colour in all of them."""

    job: Job
    stacks: dict[tuple[str, str], dict[str, float]]
    """By period and group, then by vintage."""
    colours: dict[str, str]
    """By group, in the order of stacking."""

    @classmethod
    def of(cls, job: Job) -> "_Paths":
        """Releases are grouped by category, or by series where none has one."""
        impacts, series = job.table("impacts"), job.table("series")
        if moves.has_categories(series):
            groups, most, order = list(impacts["category"]), len(_COLOURS), list(series["category"])
        else:
            labels = labels_in(series)
            groups, most, order = (
                [labels.get(name, name) for name in impacts["name"]],
                _MOST_SERIES_STACKED,
                [],
            )
        rows = list(
            zip(groups, *(impacts[key] for key in ("kind", "period", "vintage", "impact")), strict=True)
        )
        sizes = moves.summed(
            (group, abs(impact or 0)) for group, kind, *_, impact in rows if kind == "release"
        )
        # In the request's order where there is one, so that the colours stay the same from week to week.
        every = dict.fromkeys(each or moves.NO_CATEGORY for each in order)
        named = list(every) if 0 < len(every) <= most else [group for group, _ in sizes[:most]]
        stacks: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for group, kind, period, vintage, impact in rows:
            stacks[period, _OF_KIND.get(kind, group if group in named else _REST)][vintage] += impact or 0
        return cls(job, dict(stacks), dict(zip(named, cycle(_COLOURS))) | _GREYS)

    def chart(self, period: str) -> Chart:
        """Vintages are evenly spaced, so that two that are a day apart each have room for a bar."""
        job, move = self.job, _move(self.job)
        path, outcome = (
            job.table("evolution").only("period", period),
            job.table("outcomes").only("period", period),
        )
        outcome = outcome.present("first").tail(1)
        days = list(dict.fromkeys([*path["vintage"], *outcome["vintage"]]))
        ticks = {day: "<br>".join(vintage_name(day).rsplit(" ", 1)) for day in days}
        is_under = any(first > path["mean"][-1] for first in outcome["first"])
        traces = _line(
            move, path, [ticks[day] for day in path["vintage"]], _interval(job), label_below=is_under
        )
        legend = [
            LegendKey("Nowcast", INK, "line"),
            LegendKey(_interval(job), figures.tint(BLUE, 0.14), "area"),
        ]
        for row in outcome.rows():
            traces.append(_official(move, row["first"], ticks[row["vintage"]], label_below=not is_under))
            legend.append(LegendKey("Official figure", RED, "dot"))
        for group, colour in self.colours.items():
            if stack := self.stacks.get((period, group)):
                traces.append(
                    _bars(move, group, colour, {ticks[day]: impact for day, impact in stack.items()})
                )
                legend.append(LegendKey(group, colour, "area"))
        xaxis = {
            "type": "category",
            "categoryarray": list(ticks.values()),
            "range": [-0.6, len(days) - 0.4],
            "tickangle": 0,
            "nticks": 6,
        }
        level_axis: Json = {"ticksuffix": "%" if move.units.is_percent else "", "nticks": 7}
        layout: Json = {
            "barmode": "relative",
            "bargap": 0.35,
            "hovermode": "x unified",
            "hoversubplots": "axis",
        }
        if has_bars := any(trace.get("type") == "bar" for trace in traces):
            heading = {"text": "Impact, points" if move.units.is_percent else "Impact", "standoff": 6}
            layout["yaxis2"] = figures.y_axis(domain=[0, 0.36], title=heading, nticks=6, zeroline=True)
            xaxis["anchor"], level_axis["domain"] = "y2", [0.42, 1]
        figure, height = figures.figure(traces, xaxis, level_axis, **layout), 480 if has_bars else 280
        return Chart(f"{move.target}, {period}", figure, height, move.units.meaning, legend=legend)


def _line(move: Move, path: Table, ticks: list[str], interval: str, *, label_below: bool) -> list[Json]:
    edge: Json = {"x": ticks, "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    lower, upper, means = (move.shown(path[key]) for key in ("lower", "upper", "mean"))
    band = [edge | {"y": lower}, edge | {"y": upper, "fill": "tonexty", "fillcolor": figures.tint(BLUE, 0.1)}]
    if len(ticks) == 1:
        band = [
            edge
            | {"x": ticks * 2, "y": lower + upper, "line": {"width": 24, "color": figures.tint(BLUE, 0.1)}}
        ]
    line = {
        "x": ticks,
        "y": means,
        "mode": "lines+markers" if len(ticks) <= _MOST_MARKERS else "lines",
        "line": {"color": INK, "width": 2.2},
        "marker": {"symbol": "diamond", "size": 8},
        "hovertext": [
            f"Nowcast: {move.amount(row['mean'])} "
            f"({interval} {move.amount(row['lower'])} to {move.amount(row['upper'])})"
            for row in path.rows()
        ],
        "hoverinfo": "x+text",
    }
    last = _marked(ticks[-1], means[-1], move.amount(path["mean"][-1]), INK, label_below)
    return [
        *band,
        line,
        last | {"marker": {"symbol": "diamond", "size": 11, "color": INK}, "hoverinfo": "skip"},
    ]


def _official(move: Move, value: float, tick: str, *, label_below: bool) -> Json:
    text = move.amount(value)
    hover = {"hovertext": [f"Official figure: {text}"], "hoverinfo": "x+text"}
    return _marked(tick, move.shown([value])[0], text, RED, label_below) | hover


def _marked(tick: str, value: float, text: str, colour: str, label_below: bool) -> Json:
    return {
        "x": [tick],
        "y": [value],
        "mode": "markers+text",
        "marker": {"color": colour, "size": 12},
        "text": [text],
        "textposition": "bottom center" if label_below else "top center",
        "textfont": {"color": colour, "size": 13, "weight": 700},
        "cliponaxis": False,
    }


def _bars(move: Move, group: str, colour: str, impacts: dict[str, float]) -> Json:
    return {
        "type": "bar",
        "yaxis": "y2",
        "x": list(impacts),
        "y": move.shown(impacts.values()),
        "marker": {"color": colour},
        "hovertext": [f"{group}: {move.signed(impact, 1)}" for impact in impacts.values()],
        "hoverinfo": "x+text",
    }
