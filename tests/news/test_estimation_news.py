import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.varmax import VARMAX

from statecast.errors import ComputationFailed, InvalidInput
from tests.news.checks import assert_adds_up
from tests.support import Desk

VAR = {
    "equations": ["p = 0.6*p[-1] + 0.2*q[-1] + u", "q = -0.3*p[-1] + 0.5*q[-1] + 0.4*u + w"],
    "observations": ["a = p + e", "b = q + f"],
    "shocks": {"u": {"sd": 1}, "w": {"sd": 0.7}, "e": {"variance": 0.2}, "f": {"variance": 0.3}},
}
WITH_INPUT = {
    "equations": ["level = level[-1] + 2*x + w"],
    "observations": ["y = level + v"],
    "inputs": ["x"],
    "shocks": {"w": {"sd": 1}, "v": {"sd": 1}},
}
VALUES = np.random.default_rng(0).normal(size=(30, 2))


def table(values):
    return {
        name: [None if np.isnan(x) else x for x in column]
        for name, column in zip("ab", values.T.tolist(), strict=True)
    }


def test_it_equals_statsmodels_with_a_revision_and_releases_in_two_periods():
    old, new = VALUES.copy(), VALUES.copy()
    old[-2:, 0] = old[-1, 1] = np.nan
    new[-4, 1] += 0.5
    desk = Desk()
    job = desk.run("estimation", model=VAR, data=table(old))
    news = desk.run("news", job=job.id, data=table(new), target="b", period=32)
    assert_adds_up(news)
    index = pd.period_range("2000-01", periods=30, freq="M")
    model = VARMAX(pd.DataFrame(old, index, ["a", "b"]), order=(1, 0), trend="n", measurement_error=True)
    before = model.smooth([0.6, 0.2, -0.3, 0.5, 1, 0.4, 0.7, 0.2, 0.3], cov_type="none")
    theirs = before.news(
        pd.DataFrame(new, index, ["a", "b"]), impact_date="2002-08", comparison_type="updated"
    )
    assert news.summary["previous"] == pytest.approx(theirs.prev_impacted_forecasts["b"].item())
    assert news.summary["revisions"] == pytest.approx(theirs.revision_impacts["b"].item())
    np.testing.assert_allclose(
        news.table("releases")["weight"], theirs.weights.xs("b", axis=1, level=1).iloc[:, 0]
    )


def test_a_revised_input_is_a_revision_and_a_state_can_be_the_target():
    desk = Desk()
    job = desk.run("estimation", model=WITH_INPUT, data={"y": [1, 2, 4, None, None], "x": [0, 1, 1, 0, 0]})
    later = {"y": [1, 2, 4, 5, None], "x": [0, 1, 1, 0, 3]}
    news = desk.run("news", job=job.id, data=later, target="level", period=5)
    assert_adds_up(news)
    assert news.table("revisions", name="x")["impact"][0] == pytest.approx(6)
    assert news.summary["previous"] == pytest.approx(job.table("states")["smoothed"].iloc[-1])
    fresh = desk.run("estimation", model=WITH_INPUT, data=later)
    assert news.summary["current"] == pytest.approx(fresh.table("states")["smoothed"].iloc[-1])


def test_a_lost_observation_is_withdrawn():
    desk = Desk()
    job = desk.run("estimation", model=VAR, data=table(VALUES))
    news = desk.run("news", job=job.id, data={"b": VALUES[:, 1].tolist()}, target="b")
    assert_adds_up(news)
    assert news.table("revisions")[["name", "withdrawn"]].to_numpy().tolist() == [["a", 30]]
    assert news.summary["period"] == "31"


def test_a_refit_ends_at_a_fresh_estimations_forecast():
    desk, y = Desk(), (VALUES[:, 0].cumsum() + VALUES[:, 1]).tolist()
    job = desk.run("estimation", model="local_level", data={"y": y}, end=24)
    news = desk.run("news", job=job.id, data={"y": y}, period=31, refit=True)
    assert_adds_up(news)
    fresh = desk.run("estimation", model="local_level", data={"y": y}, horizon=1)
    assert news.summary["current"] == pytest.approx(fresh.table("forecasts", name="y")["mean"][0])
    assert len(news.table("releases")) == 6


def test_what_has_no_news_is_refused():
    desk = Desk()
    nonlinear = desk.run("estimation", model="keynes", data={"output": [10, 11, 12]})
    with pytest.raises(InvalidInput, match="nonlinear"):
        desk.plan("news", job=nonlinear.id, data={"output": [10, 11, 12, 13]})
    job = desk.run("estimation", model=WITH_INPUT, data={"y": [1, 2], "x": [0, 1]})
    with pytest.raises(InvalidInput, match="'x'"):
        desk.plan("news", job=job.id, data={"y": [1, 2], "x": [0, 1]}, period=4)


def test_a_job_with_conditional_forecasts_can_be_refitted():
    desk = Desk()
    job = desk.run("estimation", model=VAR, data=table(VALUES), end="28", horizon=2, condition_on=["a"])
    news = desk.run("news", job=job.id, data=table(VALUES), target="b", refit=True)
    assert news.summary["current"] == pytest.approx(VALUES[28, 1])


def test_a_target_that_was_diffuse_has_no_news():
    model = {
        "equations": ["p = p[-1] + u", "q = q[-1] + w"],
        "observations": ["a = p", "b = q"],
        "shocks": {"u": {"sd": 1}, "w": {"sd": 1}},
    }
    desk = Desk()
    job = desk.run("estimation", model=model, data=table(VALUES * [1, np.nan]))
    with pytest.raises(ComputationFailed, match="'q' diffuse"):
        desk.run("news", job=job.id, data=table(VALUES), target="q")


def test_a_bound_stops_the_news_only_if_it_binds():
    desk = Desk()

    def news_with(**bound):
        level = {"value": 0, "drift_variance": 1, **bound}
        model = {"observations": ["a = mu + v"], "shocks": {"v": {"sd": 1}}, "parameters": {"mu": level}}
        job = desk.run("estimation", model=model, data=table(VALUES), end="25")
        return desk.run("news", job=job.id, data=table(VALUES), target="mu", period="30").summary

    assert news_with(upper=100) == news_with()
    with pytest.raises(ComputationFailed, match="bounds of 'mu' bind"):
        news_with(upper=0.1)


def test_a_later_vintage_that_skips_weeks_of_trading_days_is_warned_of():
    days = pd.bdate_range("2024-01-01", periods=60).strftime("%Y-%m-%d").tolist()
    old = {"date": days[:30], "y": VALUES[:, 0].tolist()}
    desk = Desk()
    job = desk.run("estimation", model="local_level", data=old)

    def news(day):
        return desk.run("news", job=job.id, data={"date": [*old["date"], day], "y": [*old["y"], 1.0]})

    assert not news(days[30]).warnings
    assert f"from {days[29]} straight to {days[59]}" in news(days[59]).warnings["long_gap"]
