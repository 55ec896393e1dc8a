"""Time axes, thinning, fans and the ragged edge."""

import numpy as np
import pytest
from scipy.stats import norm

from statecast_service.reports.document import Table
from statecast_service.reports.figures import BLUE
from statecast_service.reports.heatmaps import ragged_edge
from statecast_service.reports.timeseries import TimeChart


def line(periods, values):
    chart = TimeChart("")
    chart.line("y", periods, values, BLUE)
    return chart.chart()


@pytest.mark.parametrize(
    ("periods", "positions", "axis", "label_format"),
    [
        (["9", "10"], [9, 10], "linear", "d"),
        (["1871", "1872"], [1871, 1872], "linear", "d"),
        (["2016S2", "2017S1"], ["2016-07", "2017-01"], "date", "%YS%h"),
        (["2016Q4", "2017Q1"], ["2016-10", "2017-01"], "date", "%YQ%q"),
        (["2016-12", "2017-01"], ["2016-12", "2017-01"], "date", "%Y-%m"),
        (["2016-12-30", "2017-01-03"], ["2016-12-30", "2017-01-03"], "date", "%Y-%m-%d"),
    ],
)
def test_periods_sit_on_a_true_time_axis_and_keep_their_labels(periods, positions, axis, label_format):
    figure = line(periods, [1.0, 2.0]).figure
    assert figure["data"][0]["x"] == positions
    assert (figure["layout"]["xaxis"]["type"], figure["layout"]["xaxis"]["hoverformat"]) == (
        axis,
        label_format,
    )


def test_thinning_keeps_spikes_gaps_and_ends():
    values = np.sin(np.arange(10_000) / 300)
    values[[1234, 7777]] = 50, -40
    values[4000:4500] = np.nan
    chart = line([str(row) for row in range(10_000)], values.tolist())
    drawn = dict(zip(*(chart.figure["data"][0][axis] for axis in "xy"), strict=True))
    assert len(drawn) < 1300
    assert (drawn[1234], drawn[7777], min(drawn), max(drawn)) == (50, -40, 0, 9999)
    assert {value for period, value in drawn.items() if 4000 <= period < 4500} == {None}
    assert "the CSV has every period" in chart.note


def test_thinned_dots_keep_their_distribution():
    chart = TimeChart("")
    chart.dots("error", list(range(10_000)), np.random.default_rng(0).normal(size=10_000).tolist(), BLUE)
    drawn = chart.chart().figure["data"][0]["y"]
    assert len(drawn) <= 1200
    assert np.std(drawn) == pytest.approx(1, abs=0.1)


def test_a_thinned_band_is_as_wide_as_the_whole():
    upper = np.ones(5000)
    upper[2501] = 9
    chart = TimeChart("")
    chart.band("band", list(range(5000)), (-upper).tolist(), upper.tolist(), BLUE)
    low, high = chart.chart().figure["data"]
    assert (min(low["y"]), max(high["y"]), high["x"][-1]) == (-9, 9, 4999)


def test_a_value_between_gaps_gets_a_marker():
    assert line(["1", "2", "3"], [None, 1.0, None]).figure["data"][0]["mode"] == "lines+markers"
    assert line(["1", "2", "3"], [None, 1.0, 2.0]).figure["data"][0]["mode"] == "lines"


@pytest.mark.parametrize(("level", "drawn"), [(0.95, [0.95, 0.75, 0.5]), (0.68, [0.68, 0.5]), (0.4, [0.4])])
def test_a_fans_bands_hold_the_probabilities_that_its_legend_gives(level, drawn):
    lower, upper = norm(3, 2).interval(level)
    chart = TimeChart("")
    chart.fan(["1"], [3.0], [lower], [upper], level, BLUE)
    edges = [trace["y"][0] for trace in chart.chart().figure["data"]]
    assert edges == pytest.approx([end for each in drawn for end in norm(3, 2).interval(each)])
    assert sorted(key.label[:3] for key in chart.chart().legend) == sorted(f"{each:.0%}" for each in drawn)


def test_the_ragged_edge_puts_a_quarter_through_its_last_month():
    ends = {"name": ["gdp", "jobs", "old"], "frequency": ["quarterly", "monthly", "monthly"]}
    figure = ragged_edge(
        Table(ends | {"end": ["2016Q3", "2016-11", "1999-01"]}), "2016-11", "2016Q4", str
    ).figure
    months, names = (figure["layout"][axis]["ticktext"] for axis in ("xaxis", "yaxis"))
    published = {
        name: months[: sum(row)][-1:] for name, row in zip(names, figure["data"][0]["z"], strict=True)
    }
    assert published == {"jobs": ["2016-11"], "gdp": ["2016-09"], "old": []}
