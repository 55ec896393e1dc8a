"""The catalog's projection model and natural rate of interest."""

import json

import numpy as np
import pandas as pd
from pytest import approx
from statsmodels.tsa.filters.hp_filter import hpfilter

import statecast
from statecast.language.statistics import Statistic
from statecast.samples import us_quarterly
from tests.support import Desk

US = {
    "output": {"column": "realgdp", "transform": "log", "scale": 100},
    "inflation": {"column": "cpi", "transform": "pct_annualized"},
}


def smoothed(job, name):
    states = job.tables["states"]
    return states[states["name"] == name].set_index("period")["smoothed"]


def test_the_projection_model_finds_the_recessions_and_a_rate_rise_cools_the_economy():
    series = US | {"interest": {"column": "tbilrate"}, "unemployment": {"column": "unemp"}}
    job = statecast.estimate(model="projection", data=us_quarterly(), series=series, impulse_periods=12)
    gap = smoothed(job, "gap")
    assert job.summary["method"] == "mode" and not job.warnings
    assert gap["1982Q4"] < -3 and gap["2009Q2"] < -2 and gap["1973Q2"] > 2
    responses = job.tables["impulse_responses"].set_index(["shock", "name", "horizon"])["value"]["e_policy"]
    assert responses["interest", 0] > 0 and responses["gap", 4] < 0 and responses["inflation", 8] < 0


def test_the_natural_rate_of_the_sample_data_falls_with_trend_growth():
    series = US | {"real_rate": {"column": "realint"}}
    job = statecast.estimate(model="natural_rate", data=us_quarterly(), series=series, method="ekf")
    rate = smoothed(job, "natural_rate")
    assert 6 > rate["1965Q1"] > rate["2009Q3"] > -1


def test_first_trend_is_hodrick_and_prescotts_and_spans_gaps():
    values = np.random.default_rng(0).standard_normal(80).cumsum()
    trend = hpfilter(values, 36_000)[1]
    assert Statistic("first_trend", "y", 0).of(values) == approx(trend[0])
    assert Statistic("first_trend", "y", 1).of(values) == approx(trend[1] - trend[0])
    assert Statistic("first_trend", "y", 1).of(np.array([np.nan, 1, np.nan, np.nan, 7])) == approx(2)
    assert Statistic("first_trend", "y", 0).of(np.array([3.0])) == 3


def test_the_natural_rate_is_the_published_one(real_data):
    desk, published = Desk(), json.loads((real_data / "hlw/us.expected.json").read_text())
    columns = {"output": "y", "inflation": "pi", "real_rate": "r", "stringency": "d"}
    columns |= {f"in_20{year}": f"k{year}" for year in (20, 21, 22)}
    request = {
        "model": "natural_rate",
        "data": desk.add(real_data / "hlw/us.csv"),
        "series": {name: {"column": column} for name, column in columns.items()},
        "method": "ekf",
    }

    def miss(job):
        return np.abs(
            job.table("states", name="natural_rate").filtered - published["filtered_from_1961Q1"]["rstar"]
        )

    assert miss(desk.run("estimation", **request)).max() < 0.06
    means = pd.Series(published["initial_mean"], published["initial_states"])
    start = {"potential": means["ys"], "potential[-1]": means["ys[-1]"], "growth": 4 * means["g"]}
    start |= {"growth[-1]": 4 * means["g[-1]"]}
    theirs = desk.run(
        "estimation", overrides={"initial": {k: {"mean": v} for k, v in start.items()}}, **request
    )
    assert miss(theirs).max() < 1e-3
    assert theirs.summary["loglikelihood"] == approx(published["loglikelihood"], abs=1e-3)
