import itertools

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency
from statecast.specs.nowcast import NowcastRequest
from tests.nowcasting.economy import Economy, monthly, quarterly
from tests.support import Desk, run

ECONOMY = Economy()
ONE_FACTOR = {"factors": 1}


def nowcast(data=None, **fields):
    desk = Desk()
    return desk.run("nowcast", **{"data": desk.add(data or ECONOMY.data()), "target": "gdp"} | fields)


def is_near_the_truth(job, economy=ECONOMY):
    return abs(job.summary["nowcast"] - economy.growth) < 3 * job.summary["sd"] < 2


@pytest.fixture(scope="module")
def default():
    return nowcast()


def test_data_and_a_target_are_enough(default):
    assert is_near_the_truth(default)
    assert not default.warnings
    forecasts = default.table("forecasts")
    assert forecasts.period.tolist() == ["2019Q4", "2020Q1"]
    assert forecasts.sd.is_monotonic_increasing
    for growth, level in [("mean", "level"), ("lower", "level_lower"), ("upper", "level_upper")]:
        assert forecasts[level][0] == pytest.approx(ECONOMY.gdp[-2] * (1 + forecasts[growth][0] / 100))


def test_the_default_is_the_mixture_of_its_members(default):
    members = default.table("members")
    assert set(members.method) == {"bridge", "two_step"}
    assert members.name.is_unique
    assert members.weight.sum() == pytest.approx(1)
    assert members.weight @ members.nowcast == pytest.approx(default.summary["nowcast"])
    second_moment = members.weight @ (members.sd**2 + members.nowcast**2)
    assert second_moment - default.summary["nowcast"] ** 2 == pytest.approx(default.summary["sd"] ** 2)
    assert default.summary["shown_member"] in members.name.tolist()


def test_the_tables_describe_the_target_and_the_factors(default):
    np.testing.assert_allclose(default.table("history").level, ECONOMY.gdp[:-1])
    fitted = default.table("fitted").dropna()
    assert fitted.actual.corr(fitted.fitted) > 0.9
    assert abs(np.corrcoef(default.table("factors", name="1").value[:180], ECONOMY.cycle)[0, 1]) > 0.85
    assert set(default.table("loadings").name) == set(ECONOMY.series)


def test_the_schemas_example_runs():
    job = run("nowcast", **NowcastRequest.model_json_schema()["examples"][0])
    assert job.summary["period"] == "2023Q4"
    assert job.table("series").used.all()


def test_forecasts_are_statsmodels_at_the_same_parameters():
    names = ["output", "orders", "jobs", "gdp"]
    series = {name: {"transform": "pct"} for name in names}
    job = nowcast(series=series, model=ONE_FACTOR, horizon=2, outliers=False)
    arrays = {key.removeprefix("member0_"): array for key, array in job.outcome.fit.arrays.items()}

    def growth(name, frequency):
        values = ECONOMY.series[name].values
        index = pd.period_range("2005-01", periods=len(values), freq=frequency)
        return 100 * pd.Series(values, index, name=name).pct_change().iloc[1:]

    months = pd.concat([growth(name, "M") for name in names[:3]], axis=1)
    oracle = DynamicFactorMQ(months, endog_quarterly=growth("gdp", "Q").to_frame())
    parts = ("loadings", "transition", "shock_covariance", "persistence", "variances")
    values = [np.sqrt(arrays[part]) if part == "shock_covariance" else arrays[part] for part in parts]
    theirs = oracle.smooth(np.concatenate([value.ravel() for value in values]))
    predicted = theirs.get_prediction("2019-12", "2020-06", information_set="smoothed")
    assert job.summary["loglikelihood"] == pytest.approx(theirs.llf, rel=1e-8)
    np.testing.assert_allclose(
        job.table("forecasts")["mean"], predicted.predicted_mean["gdp"][::3], rtol=1e-6
    )
    np.testing.assert_allclose(
        job.table("forecasts")["sd"], np.asarray(predicted.se_mean)[::3, -1], rtol=1e-6
    )


MODELS = [
    *(
        {"method": "two_step", "factors": 2, "lags": lags, "idiosyncratic": idiosyncratic}
        for lags, idiosyncratic in itertools.product((0, 1), ("spherical", "diagonal"))
    ),
    {"method": "two_step", "factors": 3, "shocks": 1},
    {"factors": 2, "shocks": 1, "max_iterations": 30},
    {"factors": 1, "lags": 7},
    {"factors": 2, "loadings": "fixed"},
    {"factors": 1, "idiosyncratic": "diagonal"},
    {"factors": "auto"},
]


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_every_kind_of_model_finds_the_truth(model):
    job = nowcast(model=model)
    assert is_near_the_truth(job)
    assert job.summary["factors"] in ((1, 2) if model["factors"] == "auto" else (model["factors"],))
    assert (job.table("likelihood").value.diff().dropna() > -1e-6).all()
    assert "members" not in job.result["tables"]


def test_a_rotation_changes_the_loadings_and_no_forecast():
    plain, *rotated = (
        nowcast(model={"method": "two_step", "factors": 2, "rotation": rotation})
        for rotation in ("none", "varimax", "triangular")
    )
    for job in rotated:
        pd.testing.assert_frame_equal(job.table("forecasts"), plain.table("forecasts"), rtol=1e-7)
        assert not np.allclose(job.table("loadings").loading, plain.table("loadings").loading)


def test_running_out_of_iterations_is_reported():
    job = nowcast(model={"factors": 2, "tolerance": 0, "max_iterations": 3})
    assert (job.summary["iterations"], job.summary["converged"]) == (3, False)
    assert "3 iterations" in job.warnings["not_converged"]


BLOCKS = {"output": {}, "orders": {}, "jobs": {}, "rain": {"blocks": ["global", "weather"]}}


def test_a_block_may_hold_one_series():
    job = nowcast(series=BLOCKS, model={"factors": {"weather": 1, "global": 1}})
    assert is_near_the_truth(job)
    weather = job.table("loadings", factor="weather")
    assert weather.name[weather.loading != 0].tolist() == ["rain"]


def test_the_default_gives_the_users_blocks_a_member():
    assert "em_blocks" in nowcast(series=BLOCKS).table("members").name.tolist()


def test_the_default_follows_a_slowdown_that_no_indicator_shows(default):
    slower = ECONOMY.gdp * np.exp(-0.005 * np.arange(-45, 15).clip(0))
    job = nowcast(ECONOMY.data(quarterly("gdp", slower[:-1])))
    assert job.summary["nowcast"] - default.summary["nowcast"] == pytest.approx(-0.5, abs=0.2)


def test_a_block_emptied_by_the_screen_is_dropped():
    job = nowcast(
        series=BLOCKS, model={"factors": {"global": 1, "weather": 1}}, screen={"min_correlation": 0.4}
    )
    assert "'weather'" in job.warnings["block_dropped"]
    assert set(job.table("factors").name) == {"global"}


def test_a_screen_that_leaves_too_few_series_costs_factors():
    job = nowcast(model={"method": "two_step", "factors": 4, "shocks": 3}, screen={"keep": 2})
    assert job.summary["factors"] == 2
    assert "fewer_factors" in job.warnings


def test_a_monthly_target_needs_no_quarterly_series_and_gets_its_season_back():
    job = nowcast(ECONOMY.data(only={"output", "orders", "survey", "sales"}), target="sales", horizon=12)
    forecasts = job.table("forecasts").set_index("period")
    assert (forecasts.index[0], forecasts.index[-1]) == ("2020-01", "2020-12")
    assert forecasts["mean"].abs().max() < 2
    assert forecasts.level["2020-08"] / forecasts.level["2020-07"] == pytest.approx(np.exp(-0.12), abs=0.015)


@pytest.mark.parametrize(
    ("frequency", "first", "period"),
    [(Frequency.QUARTERLY, 8000, "2014Q4"), (Frequency.ANNUAL, 1960, "2019"), (Frequency.UNDATED, 1, "60")],
)
def test_a_panel_of_one_frequency_runs_on_its_own_grid(frequency, first, period):
    means = {
        name: ECONOMY.series[name].values.reshape(-1, 3).mean(axis=1)
        for name in ("output", "orders", "survey")
    }
    columns = (means | {"gdp": ECONOMY.gdp[:-1]}).items()
    job = nowcast(
        Dataset(tuple(Series(name, frequency, first + np.arange(len(v)), v) for name, v in columns))
    )
    assert job.summary["period"] == period
    assert is_near_the_truth(job)


def test_an_annual_target_is_nowcast_from_months():
    years = ECONOMY.gdp.reshape(-1, 4).mean(axis=1)
    job = nowcast(
        ECONOMY.data(Series("gdp", Frequency.ANNUAL, np.arange(2005, 2019), years[:-1])), model=ONE_FACTOR
    )
    assert job.summary["period"] == "2019"
    assert job.table("forecasts").level[0] == pytest.approx(years[-1], rel=0.01)


@pytest.mark.parametrize("transform", ["pct_yoy", "log_diff2", "diff", "pct_annualized"])
def test_any_transform_of_the_target_leads_back_to_its_level(transform):
    job = nowcast(
        series={name: {} for name in ECONOMY.series} | {"gdp": {"transform": transform}}, model=ONE_FACTOR
    )
    first = job.table("forecasts").iloc[0]
    assert first.level_lower < ECONOMY.gdp[-1] < first.level_upper < 1.05 * first.level_lower


def test_awkward_panels_work():
    holed = [ECONOMY.changed(name, 100, np.nan) for name in ECONOMY.series if name != "gdp"]
    awkward = [
        monthly("twin", holed[0].values),
        ECONOMY.changed("orders", np.r_[0:150], np.nan),
        ECONOMY.changed("jobs", np.r_[100:179], np.nan),
        quarterly("hours", ECONOMY.gdp * np.exp(ECONOMY.series["rain"].values[:60] / 200)),
    ]
    job = nowcast(ECONOMY.data(*holed, *awkward))
    assert is_near_the_truth(job)
    assert "'twin'" in job.warnings["series_dropped"]
    assert "'jobs'" in job.warnings["series_discontinued"]
    assert job.table("series").query("discontinued").name.tolist() == ["jobs"]


def test_the_shortest_sample_and_a_single_indicator_work_with_a_warning():
    job = nowcast(ECONOMY.data(only={"output", "gdp"}), start="2017Q4")
    assert "only 8 values" in job.warnings["short_target"]
    assert abs(job.summary["nowcast"] - ECONOMY.growth) < 2


def test_forecasts_run_from_the_first_unpublished_period_past_the_panels_last():
    job = nowcast(
        ECONOMY.data(quarterly("gdp", ECONOMY.gdp[:-6])), model=ONE_FACTOR, end="2019-10", horizon=2
    )
    assert job.table("forecasts").period.iloc[[0, -1]].tolist() == ["2018Q3", "2020Q2"]
    assert "2018Q2" in job.warnings["stale_target"]


def test_an_excluded_period_still_informs_the_forecast():
    assert is_near_the_truth(nowcast(model=ONE_FACTOR, exclude=["2019"]))


def test_a_broad_collapse_shows_although_it_is_not_fitted():
    economy = Economy(shocks={177: -40})
    job = nowcast(economy.data())
    assert job.summary["nowcast"] == pytest.approx(economy.growth, rel=0.3)
    assert economy.growth < -8
    assert "2019-10" in job.warnings["broad_shock"]
    assert "extreme_value" not in job.warnings


def test_a_past_collapse_leaves_the_nowcast_alone(default):
    job = nowcast(Economy(shocks={147: -40, 148: 20, 149: 15}).data())
    assert job.summary["nowcast"] == pytest.approx(default.summary["nowcast"], abs=default.summary["sd"] / 2)
    assert job.summary["sd"] == pytest.approx(default.summary["sd"], rel=0.2)


def test_an_absurd_last_value_is_named_with_the_nowcast_that_would_hold_without_it(default):
    job = nowcast(ECONOMY.data(ECONOMY.changed("output", -1, 1e6)))
    message = job.warnings["extreme_value"]
    assert "'output' in 2019-12" in message
    without = float(message.split("would be ")[1].split()[0])
    assert without == pytest.approx(default.summary["nowcast"], abs=default.summary["sd"])


def test_a_target_left_to_trend_draws_a_warning(default):
    job = nowcast(series={"gdp": {"transform": "log"}, "output": {}}, model=ONE_FACTOR)
    assert "'gdp' still trends" in job.warnings["trending_target"]
    assert "trending_target" not in default.warnings


def test_every_members_interval_widens_when_the_indicators_are_wild():
    desk = Desk()
    job = desk.run("nowcast", data=desk.add(ECONOMY.data()), target="gdp")
    slump = ECONOMY.changed("output", slice(-3, None), 0.9 * ECONOMY.series["output"].values[-3:])
    calm, wild = (
        j.table("members")
        for j in (job, desk.run("nowcast", data=desk.add(ECONOMY.data(slump)), from_job=job.id))
    )
    assert (wild["sd"] > 2 * calm["sd"]).all()


def test_a_projection_of_years_ahead_does_not_make_the_other_series_look_discontinued():
    potential = quarterly("potential", np.cumsum(np.random.default_rng(0).normal(1, 0.2, 100)))
    job = nowcast(ECONOMY.data(potential), model=ONE_FACTOR)
    delays = job.table("series").set_index("name")["delay"]
    assert delays[["output", "jobs", "gdp", "potential"]].tolist() == [0, 1, 3, 0]
    assert not {"stale_target", "series_discontinued"} & set(job.warnings)
