"""Filtering new data, and simulating, at an earlier job's estimates."""

import numpy as np
import pytest
from pytest import approx

from statecast.errors import InvalidInput
from tests.estimation.samples import LOG_GDP, REGRESSION, noise, unknown, us_table
from tests.support import Desk

SERIES = {"output": LOG_GDP, "unemployment": {"column": "unemp"}}
DATA = {"y": [*noise(30).tolist(), None, None], "u": noise(32, seed=1).tolist()}
MODEL = REGRESSION | {"equations": ["x = 0.7*x[-1] + b*u + w"], "parameters": {"b": unknown(0)}}


@pytest.fixture(scope="module")
def desk():
    return Desk()


@pytest.fixture(scope="module")
def gap(desk):
    return desk.run(
        "estimation",
        model="okun_gap",
        data=us_table(),
        series=SERIES,
        start="1970Q1",
        end="2005Q4",
        horizon=8,
    )


@pytest.fixture(scope="module")
def regression(desk):
    return desk.run("estimation", model=MODEL, data=DATA, horizon=2)


def test_new_data_are_filtered_at_the_old_estimates_and_in_the_old_way(desk, gap):
    later = desk.run("estimation", from_job=gap.id, data=us_table())
    still_later = desk.run("estimation", from_job=later.id, data=us_table())
    assert (later.summary["method"], later.summary["start"], later.summary["end"]) == (
        "ekf",
        "1970Q1",
        "2009Q3",
    )
    assert later.result["tables"]["parameters"] == gap.result["tables"]["parameters"]
    old = gap.table("states").filtered
    assert later.table("states").filtered[: len(old)].tolist() == approx(old.tolist(), nan_ok=True)
    assert still_later.result == later.result


def test_simulated_paths_have_the_forecasts_distribution(desk, gap):
    job = desk.run("simulation", from_job=gap.id, periods=8, paths=1000, seed=0)
    both = job.table("bands").merge(gap.table("forecasts"), on=["period", "name"], suffixes=("", "_exact"))
    assert job.summary["start"] == "2006Q1" and len(both) == len(gap.table("forecasts")) and not job.warnings
    assert (np.abs(both["mean"] - both.mean_exact) <= 0.15 * both.sd_exact + 1e-9).all()
    assert both.sd.tolist() == approx(both.sd_exact.tolist(), rel=0.1)
    few = desk.run("simulation", from_job=gap.id, periods=8, paths=2, seed=0)
    assert few.table("paths").equals(job.table("paths")[: len(few.table("paths"))])


def test_a_simulation_that_ignores_where_its_data_end_says_so(desk):
    job = desk.run("simulation", model="okun_gap", data=us_table(), series=SERIES, periods=4)
    assert "`from_job`" in job.warnings["arbitrary_start"]


def test_future_inputs_and_overrides_move_the_paths(desk, regression):
    def path(**more):
        job = desk.run("simulation", from_job=regression.id, periods=2, seed=0, **more)
        return job.table("paths", name="x").value.to_numpy()

    b, u = regression.table("parameters").estimate[0], DATA["u"][30:]
    assert path(data={"u": [*DATA["u"][:31], u[1] + 1]}) - path() == approx([0, b])
    assert (path(overrides={"parameters": {"b": 2}}) - path())[0] == approx((2 - b) * u[0])


def test_news_follows_a_job_that_reused_estimates(desk, gap):
    later = desk.run("estimation", from_job=gap.id, data=us_table(), end="2007Q4", horizon=8, condition_on=[])
    news = desk.run("news", job=later.id, data=us_table(), target="output", period="2009Q4", refit=True)
    assert news.summary["previous"] == approx(later.table("forecasts", name="output")["mean"].iloc[-1])
    assert news.summary["reestimation"] != 0


def test_a_nonlinear_model_goes_on_too(desk):
    job = desk.run("estimation", model="keynes", data={"output": [14, 20, 25]})
    assert desk.run("estimation", from_job=job.id, data={"output": [14, 20, 25]}).result == job.result
    assert desk.run("simulation", from_job=job.id, periods=2).summary["start"] == "4"


@pytest.mark.parametrize(
    ("kind", "more", "cause"),
    [
        ("estimation", {"data": DATA, "method": "mle"}, "no new fit"),
        ("estimation", {"data": DATA, "model": "local_level"}, "`model` differs"),
        ("estimation", {"data": DATA, "from_job": None}, "Give a `model`"),
        ("simulation", {"periods": 3}, "'u' has no value for 33"),
        ("simulation", {"periods": 1, "first_period": "5"}, "go on from the end"),
        ("simulation", {"periods": 1, "data": {"y": [1.0]}}, "future inputs"),
        ("simulation", {"periods": 1, "data": {"u": [1.0]}}, "start in 31"),
    ],
)
def test_what_contradicts_the_earlier_job_is_refused(desk, regression, kind, more, cause):
    with pytest.raises(InvalidInput, match=cause):
        desk.plan(kind, **{"from_job": regression.id} | more)
