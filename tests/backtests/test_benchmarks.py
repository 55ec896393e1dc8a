"""That a backtest's comparison is fair, and that it owns up to a defeat."""

import numpy as np
import pytest

from tests.nowcasting.economy import Economy, quarterly
from tests.support import Desk

CALM, SHAKEN = Economy(), Economy(shocks={147: -40, 148: 20, 149: 15})
SIMPLE = {"method": "two_step", "factors": 1}


def backtest(data, **fields):
    desk = Desk()
    return desk.run("backtest", **{"data": desk.add(data), "target": "gdp", "refit_every": 99, **fields})


def growth(economy):
    """From 2005Q2 to 2019Q2: what the last origin knows."""
    return 100 * (economy.gdp[1:-2] / economy.gdp[:-3] - 1)


def ar1(fitted, last):
    both = ~np.isnan(fitted[1:] + fitted[:-1])
    return np.polyval(np.polyfit(fitted[:-1][both], fitted[1:][both], 1), last)


@pytest.fixture(scope="module")
def shaken():
    """Fitted once, before the collapse of 2017Q2."""
    return backtest(SHAKEN.data(), first="2015Q1")


def test_the_benchmarks_do_not_fit_an_upheaval_even_between_refits(shaken):
    rows = shaken.table("predictions")
    crisis = rows.query("model == 'dfm' and crisis")["period"].tolist()
    assert crisis[0] == "2017Q2"
    fitted = growth(SHAKEN)
    fitted[48 : 48 + len(crisis)] = np.nan
    said = rows.query("period == '2019Q3'").set_index("model")["mean"]
    assert said["ar1"] == pytest.approx(ar1(fitted, growth(SHAKEN)[-1]))
    assert said["median"] == pytest.approx(np.nanmedian(fitted[-20:]))


def test_calm_scores_leave_out_the_crisis(shaken):
    rows = shaken.table("predictions").query("not crisis")
    msfe = ((rows["actual"] - rows["mean"]) ** 2).groupby(rows["model"]).mean()
    np.testing.assert_allclose(shaken.table("calm_scores").set_index("model")["msfe"][msfe.index], msfe)
    assert shaken.summary["calm_count"] == len(rows) / 4 < shaken.summary["count"]
    assert shaken.summary["calm_best_msfe_ratio"] == pytest.approx(msfe["dfm"] / msfe.drop("dfm").min())
    assert "benchmark_not_beaten" not in shaken.warnings


def test_a_members_score_is_what_it_gets_alone(shaken):
    alone = backtest(SHAKEN.data(), first="2015Q1", model={"method": "bridge"})
    assert shaken.table("member_scores", model="bridge")["msfe"][0] == pytest.approx(alone.summary["msfe"])
    assert "member_scores" not in alone.result["tables"]


def test_the_benchmarks_take_a_reused_jobs_start_and_exclusions():
    desk = Desk()
    data = desk.add(CALM.data())
    job = desk.run("nowcast", data=data, target="gdp", model=SIMPLE, start="2008Q1", exclude=["2012"])
    fitted = growth(CALM)
    fitted[:11] = fitted[27:31] = np.nan
    reused = desk.run("backtest", data=data, from_job=job.id, first="2019Q3")
    assert reused.table("predictions", model="ar1")["mean"][0] == pytest.approx(ar1(fitted, fitted[-1]))


def test_a_defeat_by_any_benchmark_is_the_first_warning():
    steady = np.append(CALM.gdp[:30], CALM.gdp[29] * 1.005 ** np.arange(1, 30))
    steady *= np.random.default_rng(0).lognormal(0, 1e-4, 59)
    job = backtest(CALM.data(quarterly("gdp", steady)), first="2018Q1", model=SIMPLE, benchmark="ar1")
    assert job.summary["best_benchmark"] == "median"
    assert job.summary["best_msfe_ratio"] > 1
    assert job.result["warnings"][0]["code"] == "benchmark_not_beaten"
    assert "the median of the last five years" in job.warnings["benchmark_not_beaten"]
