"""Stacked bars of each shock's part: in history, and in the variance of forecasts."""

from collections import Counter

import numpy as np

from statecast.arrays import Floats
from statecast_service.reports.blocks import Chart, Section
from statecast_service.reports.document import Job, Table
from statecast_service.reports.figures import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED
from statecast_service.reports.timeseries import Periods, TimeChart, panels

_COLORS = (BLUE, ORANGE, GREEN, RED, PURPLE, "#d9b310", "#5fb3d9", "#8c6239", "#e08fb5")
_OTHERS, _OTHERS_COLOR = "Other shocks", "#c9cfd9"
_MOST_CHARTS = 40
_MOST_BARS = 320

Parts = dict[str, Floats]


def history(job: Job) -> Section:
    by_name = _observations_first(job, job.table("decomposition"))
    shown = {name: _parts(table, "value") for name, table in list(by_name.items())[:_MOST_CHARTS]}
    colors, charts = _colors(list(shown.values())), []
    for name, parts in shown.items():
        every = list(dict.fromkeys(by_name[name]["period"]))
        size = np.max(sum(np.abs(part) for shock, part in parts.items() if not _is_level(shock)), initial=0)
        levels = [shock for shock in parts if _is_level(shock) and parts[shock].any()]
        left_out = [shock for shock in levels if shock == "(constants)" or _dwarfs(parts[shock], size)]
        drawn = {shock: part[-_MOST_BARS:] for shock, part in parts.items() if shock not in left_out}
        remarks = ["less its " + " and ".join(shock.strip("()") for shock in left_out)] * bool(left_out)
        remarks += [f"the last {_MOST_BARS} periods"] * (len(every) > _MOST_BARS)
        chart = _stacked(TimeChart(name, ", ".join(remarks)), every[-_MOST_BARS:], drawn, colors)
        chart.line(
            "Sum of the bars",
            every[-_MOST_BARS:],
            np.sum(list(drawn.values()), axis=0).tolist(),
            INK,
            width=1.2,
        )
        charts += [chart.chart(260)] * bool(size)
    lead = "Each bar is the effect in its period of one shock's whole smoothed history."
    return Section(
        "Shock decomposition",
        lead,
        panels(charts, len(charts) + len(by_name) - len(shown), "variables"),
        ["decomposition"],
    )


def variance(job: Job) -> Section:
    by_name = _observations_first(job, job.table("variance_decomposition"))
    shown = {name: _parts(table, "share") for name, table in list(by_name.items())[:_MOST_CHARTS]}
    colors, charts = _colors(list(shown.values())), list[Chart]()
    for name, parts in shown.items():
        horizons = list(dict.fromkeys(by_name[name]["horizon"]))[:_MOST_BARS]
        shares = {shock: 100 * part[:_MOST_BARS] for shock, part in parts.items()}
        charts.append(_stacked(TimeChart(name, "per cent"), horizons, shares, colors).chart(200, [0, 100]))
    lead = "Each shock's share in the variance of a forecast's error, by horizon: 0 is one period ahead."
    return Section(
        "Variance decomposition", lead, panels(charts, len(by_name), "variables"), ["variance_decomposition"]
    )


def _observations_first(job: Job, table: Table) -> dict[str, Table]:
    observed = set(job.table("innovations")["name"]) if table else set()
    return dict(sorted(table.split("name").items(), key=lambda item: item[0] not in observed))


def _parts(table: Table, column: str) -> Parts:
    return {
        shock: np.nan_to_num(np.array(own[column], dtype=float))
        for shock, own in table.split("shock").items()
    }


def _is_level(shock: str) -> bool:
    return shock.startswith("(")


def _dwarfs(part: Floats, size: float) -> bool:
    """Whether it would flatten the shocks' bars, by a peak or by a level that never fades."""
    return bool(np.abs(part).max() > 2 * size or np.abs(part).min() > size / 4)


def _colors(charts: list[Parts]) -> dict[str, str]:
    """A shock has one colour in every chart. Those that matter most get one of their own."""
    shares = Counter[str]()
    for parts in charts:
        sizes = {shock: np.abs(part).sum() for shock, part in parts.items() if not _is_level(shock)}
        shares.update({shock: size / (sum(sizes.values()) or 1) for shock, size in sizes.items()})
    leading = dict(shares.most_common(len(_COLORS)))
    return dict(zip([shock for shock in shares if shock in leading], _COLORS, strict=False))


def _stacked(chart: TimeChart, periods: Periods, parts: Parts, colors: dict[str, str]) -> TimeChart:
    bars = {
        shock: (part, colors.get(shock, GREY))
        for shock, part in parts.items()
        if shock in colors or _is_level(shock)
    }
    if others := [part for shock, part in parts.items() if shock not in bars]:
        bars[_OTHERS] = np.sum(others, axis=0), _OTHERS_COLOR
    largest = max((np.abs(part).max() for part, _ in bars.values()), default=0)
    for shock, (part, color) in bars.items():
        if np.abs(part).max() > 1e-9 * largest:  # Above the rounding that stands for no effect.
            chart.bars(
                shock.strip("()").capitalize() if _is_level(shock) else shock, periods, part.tolist(), color
            )
    return chart
