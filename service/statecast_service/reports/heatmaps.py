"""Charts with a row for each series: the loadings, and the ragged edge of a panel."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from statecast.data.periods import labels, parse_period, span
from statecast_service.reports import figures, wording
from statecast_service.reports.blocks import Block, Chart, Fold, Json, LegendKey
from statecast_service.reports.document import Job, Table

_ROWS_OPEN = 32
_MOST_ROWS = 400
_ROW_HEIGHT = 19
_MOST_LABELLED_FACTORS = 8
_EDGE_PERIODS = 9
_DIVERGING = [[0, "#d9822b"], [0.5, "#fff"], [1, "#5b8fd0"]]
_PUBLISHED = "#7f9fc9"

Loadings = Mapping[str, Mapping[str, float]]


def factor_name(factor: object) -> str:
    if factor == "mean":
        return "Moving mean"
    return f"Factor {factor}" if str(factor).isdigit() else str(factor)


def by_series(table: Table) -> Loadings:
    loadings: dict[str, dict[str, float]] = defaultdict(dict)
    for name, factor, loading in zip(table["name"], table["factor"], table["loading"], strict=True):
        if loading is not None:
            loadings[name][factor_name(factor)] = loading
    return loadings


def loadings_blocks(job: Job, units: str) -> list[Block]:
    """A heat map. That of a large panel shows each factor's strongest series, with the whole folded away."""
    table = job.table("loadings")
    loadings = by_series(table)
    if not loadings:
        return []
    factors = list(dict.fromkeys(map(factor_name, table["factor"])))
    if len(loadings) <= _ROWS_OPEN + 8:
        return [_heat_map(job, units, loadings, list(loadings), factors)]
    ranked = _strongest_first(loadings, factors, job.summary["target"])
    subtitle = f"the {_ROWS_OPEN} strongest of {wording.series_count(len(loadings))}; {units}"
    more = ranked[:_MOST_ROWS]
    fold_title = f"{'All' if len(more) == len(ranked) else 'The strongest'} {wording.series_count(len(more))}"
    return [
        _heat_map(job, subtitle, loadings, ranked[:_ROWS_OPEN], factors),
        Fold(fold_title, [_heat_map(job, units, loadings, more, factors)]),
    ]


def _strongest_first(loadings: Loadings, factors: Sequence[str], first: str | None) -> list[str]:
    """The factors take turns to pick a series, so that a weak factor is shown too."""
    rankings = [sorted(loadings, key=lambda name: -abs(loadings[name].get(each, 0))) for each in factors]
    picks = [name for turn in zip(*rankings, strict=True) for name in turn]
    return list(dict.fromkeys([first, *picks] if first and first in loadings else picks))


def _heat_map(job: Job, subtitle: str, loadings: Loadings, names: list[str], factors: list[str]) -> Chart:
    first = job.summary["target"]

    def place(name: str) -> tuple[bool, int, float]:
        own = loadings[name]
        strongest = max(own, key=lambda factor: abs(own[factor]))
        return name != first, factors.index(strongest), -abs(own[strongest])

    names = sorted(names, key=place)
    values = [[loadings[name].get(factor) for factor in factors] for name in names]
    names = [*map(job.called, names)]
    largest = max(abs(value or 0) for row in values for value in row) or 1
    decimals = max(wording.decimals_for([largest], 2), 2)
    cells = [[wording.fixed(value, decimals) if value is not None else "" for value in row] for row in values]
    trace: Json = {
        "type": "heatmap",
        "z": [[None if value is None else round(value, decimals + 2) for value in row] for row in values],
        "zmin": -largest,
        "zmax": largest,
        "colorscale": _DIVERGING,
        "hovertext": [
            [f"{name}, {factor}: {cell}" for factor, cell in zip(factors, row, strict=True)]
            for name, row in zip(names, cells, strict=True)
        ],
    }
    if len(factors) <= _MOST_LABELLED_FACTORS:
        trace |= {"text": cells, "texttemplate": "%{text}", "textfont": {"size": 11, "color": figures.INK}}
    note = (
        "Blue series rise with the factor and orange ones fall. Each is grouped under its strongest factor."
    )
    return _grid_chart("Loadings", trace, names, factors, subtitle=subtitle, note=note)


def ragged_edge(series: Table, end: str, predicted: str, called: Callable[[str], str]) -> Chart:
    """How far each series goes towards the panel's `end` and the `predicted` period.

    The series of a large panel go in groups.
    """
    grid = parse_period(end, "end", undated="undated" in series["frequency"]).frequency
    final = max(span(label, grid, "end")[1] for label in (end, predicted))
    ordinals = np.arange(final - _EDGE_PERIODS + 1, final + 1)
    groups: dict[tuple[int, str, str], list[str]] = defaultdict(list)
    for row in series.present("end").rows():
        alone = row["name"] if len(series) <= _ROWS_OPEN + 8 else ""
        through = max(span(row["end"], grid, "end")[1], int(ordinals[0]) - 1)
        groups[through, row["frequency"], alone].append(called(row["name"]))
    keys = sorted(groups, key=lambda key: -key[0])
    names = [
        groups[key][0] if len(groups[key]) == 1 else f"{len(groups[key])} {key[1]} series" for key in keys
    ]
    trace = {
        "type": "heatmap",
        "z": [(ordinals <= key[0]).astype(int).tolist() for key in keys],
        "zmin": 0,
        "zmax": 1,
        "colorscale": [[0, figures.PALE], [1, _PUBLISHED]],
        "hovertext": [[wording.join(groups[key])] * len(ordinals) for key in keys],
    }
    legend = [
        LegendKey("Up to its last value", _PUBLISHED, "area"),
        LegendKey("Not yet published", figures.PALE, "area"),
    ]
    return _grid_chart("The ragged edge", trace, names, labels(grid, ordinals), legend=legend)


def _grid_chart(
    title: str,
    trace: Json,
    rows: Sequence[str],
    headings: Sequence[str],
    *,
    subtitle: str = "",
    note: str = "",
    legend: Sequence[LegendKey] = (),
) -> Chart:
    style = {"showscale": False, "xgap": 2, "ygap": 2, "hoverinfo": "text", "hoverongaps": False}
    figure = figures.figure(
        [trace | style],
        figures.named_axis(headings, side="top"),
        figures.row_axis(rows),
        margin={"l": 60, "r": 0, "t": 28, "b": 4},
    )
    row_height = _ROW_HEIGHT if len(rows) > 12 else 28
    return Chart(title, figure, 40 + row_height * len(rows), subtitle, note, legend)
