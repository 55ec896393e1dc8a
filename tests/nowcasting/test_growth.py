from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency
from statecast.data.readers import read_dataset
from statecast.data.seasonal import Seasonality
from statecast.data.transforms import TRANSFORMS
from statecast.nowcasting.growth import growth_table
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.definition import Definition
from tests.nowcasting.economy import Economy, monthly, quarterly
from tests.support import Desk

ECONOMY = Economy()
AS_GIVEN = {
    "level": lambda levels, per_year: levels,
    "log": lambda levels, per_year: np.log(levels),
    "log_times_100": lambda levels, per_year: 100 * np.log(levels),
    "pct": TRANSFORMS["pct"].apply,
    "pct_annualized": TRANSFORMS["pct_annualized"].apply,
}


def frame(table):
    return pd.DataFrame(table.model_dump()).set_index(["measure", "period"])


def quoted(levels, per_year, measure, row):
    """Straight from the definitions, for (draw, period) levels."""
    if measure == "calendar_year":
        years = levels[:, row + 1 - 2 * per_year : row + 1].reshape(-1, 2, per_year).mean(axis=2)
        return 100 * (years[:, 1] / years[:, 0] - 1)
    ratio = levels[:, row] / levels[:, row - (per_year if measure == "year_on_year" else 1)]
    return 100 * (ratio ** (per_year if measure == "annualized" else 1) - 1)


@pytest.mark.parametrize("frequency", [Frequency.MONTHLY, Frequency.QUARTERLY, Frequency.ANNUAL])
@pytest.mark.parametrize(
    ("units", "transform", "sd"),
    [
        ("level", "pct", 0.8),
        ("level", "pct_annualized", 3),
        ("level", "pct_yoy", 1.5),
        ("level", "log_diff", 0.008),
        ("level", "diff", 0.8),
        ("log", "diff", 0.008),
        ("log_times_100", "diff2", 0.3),
        ("pct", "level", 0.8),
        ("pct_annualized", "diff", 1.5),
    ],
)
def test_every_measure_matches_draws_from_the_joint_distribution(frequency, units, transform, sd):
    per_year, ahead, draws = frequency.per_year, 6, 60_000
    past = 4 * per_year - (3 if per_year > 1 else 0)
    levels = 100 + 0.2 * np.arange(past + ahead) + 0.5 * np.sin(0.8 * np.arange(past + ahead))
    data = AS_GIVEN[units](levels, per_year)
    history = Series("y", frequency, 2010 * per_year + np.arange(past), data[:past])
    mean = TRANSFORMS[transform].apply(data, per_year)[past:]
    covariance = sd**2 * 0.6 ** np.abs(np.subtract.outer(np.arange(ahead), np.arange(ahead)))
    forecast = Mixture.of([(0.25, mean + 0.9 * sd, 2 * covariance), (0.75, mean - 0.3 * sd, covariance)])
    table, note = growth_table(
        Definition("y", "y", frequency, transform, "request"), units, history, forecast, 0.9
    )
    assert note is None
    assert set(table.measure) == {"period", "annualized", "year_on_year", "calendar_year"}

    random = np.random.default_rng(0)
    members = zip(forecast.means, forecast.covariances, (draws // 4, 3 * draws // 4), strict=True)
    paths = np.vstack([random.multivariate_normal(*member) for member in members])
    paths = TRANSFORMS[transform].invert(paths, data[:past], per_year)
    if units.startswith("pct"):
        paths = TRANSFORMS[units].invert(paths, levels[:past], per_year)
    elif units != "level":
        paths = np.exp(paths / (1 if units == "log" else 100))
    simulated = np.hstack([np.tile(levels[:past], (draws, 1)), paths])
    for (measure, period), row in frame(table).iterrows():
        end = pd.Period(period).end_time
        last = ((end.year - 2010) * 12 + end.month) * per_year // 12 - 1
        own = quoted(simulated, per_year, measure, last)
        assert row["mean"] == pytest.approx(quoted(levels[None], per_year, measure, last)[0])
        shares = [(own < row.lower).mean(), (own > row.upper).mean()]
        np.testing.assert_allclose(shares, 0.05, atol=0.004)
        assert (own < 0).mean() == pytest.approx(row.below_zero, abs=0.008)


def growth_on_the_way_to(series, known, definition, units=None):
    """The table of a forecast that is all but sure of what followed the first `known` values."""
    history = replace(series, ordinals=series.ordinals[:known], values=series.values[:known])
    mean = definition.apply(Dataset((series,))).values[known:]
    forecast = Mixture.of([(1.0, mean, 1e-6 * np.eye(len(mean)))])
    table, note = growth_table(definition, units, history, forecast, 0.9)
    return frame(table), note


def test_it_gives_the_figures_that_the_bea_published(real_data):
    gdp = read_dataset((real_data / "nyfed/2017-01-27.xls").read_bytes()).by_name["GDPC1"]
    gdp = replace(gdp, ordinals=gdp.present, values=gdp.at(gdp.present))
    definition = Definition("GDPC1", "GDPC1", Frequency.QUARTERLY, "pct", "request")
    growth = growth_on_the_way_to(gdp, len(gdp.values) - 6, definition)[0]["mean"].round(1)
    # The advance estimate of 27 January 2017.
    assert growth["annualized"].tolist() == [2.0, 0.9, 0.8, 1.4, 3.5, 1.9]
    assert growth["year_on_year"][["2015Q4", "2016Q4"]].tolist() == [1.9, 1.9]
    assert growth["calendar_year"].to_dict() == {"2015": 2.6, "2016": 1.6}


def test_a_seasonal_is_out_of_the_quarters_growth_and_a_stocks_year_is_its_end():
    seasonal = Seasonality(2005, np.array([[0.1, -0.05, 0.0, -0.05]]), multiplicative=True)
    debt = quarterly("debt", seasonal.restore(1.01 ** (np.arange(16) ** 1.5), np.arange(16)))
    definition = Definition("debt", "debt", Frequency.QUARTERLY, "pct", "test", 1, seasonal, measured="end")
    growth = growth_on_the_way_to(debt, 14, definition)[0]["mean"]
    assert growth["period", "2008Q4"] == pytest.approx(100 * (1.01 ** (15**1.5 - 14**1.5) - 1))
    assert growth["calendar_year", "2008"] == pytest.approx(100 * (debt.values[15] / debt.values[11] - 1))


def test_what_cannot_be_known_is_left_out_with_the_reason():
    gdp = quarterly("gdp", np.where(np.arange(16) == 10, np.nan, 100 + np.arange(16)))
    growth, note = growth_on_the_way_to(gdp, 14, Definition("gdp", "gdp", gdp.frequency, "pct", "test"))
    assert growth.loc["year_on_year"].index.tolist() == ["2008Q4"]
    assert "year_on_year for 2008Q3, calendar_year for 2008" in note

    rates = Definition("gdp", "gdp", gdp.frequency, "level", "test")
    growth, note = growth_on_the_way_to(quarterly("gdp", np.arange(16) - 14.5), 14, rates, "pct_yoy")
    assert growth.index.unique("measure").tolist() == ["year_on_year"]
    np.testing.assert_allclose(growth[["mean", "below_zero"]], [[-0.5, 1], [0.5, 0]], atol=1e-9)
    assert "a year earlier" in note

    raw = quarterly("gdp", ECONOMY.gdp * np.resize([0.9, 1, 1.02, 1.08], 60))
    growth, note = growth_on_the_way_to(
        raw, 58, Definition("gdp", "gdp", raw.frequency, "pct_yoy", "request")
    )
    assert set(growth.index.unique("measure")) == {"period", "year_on_year", "calendar_year"}
    assert "seasonal" in note


@pytest.fixture(scope="module")
def desk():
    return Desk()


@pytest.fixture(scope="module")
def job(desk):
    return desk.run("nowcast", data=desk.add(ECONOMY.data()), target="gdp")


def test_the_periods_growth_is_the_forecast_and_the_year_is_completed(job):
    growth, columns = job.table("growth", measure="period"), ["mean", "lower", "upper"]
    np.testing.assert_allclose(growth[columns][:2], job.table("forecasts")[columns])
    assert job.table("growth", measure="calendar_year").period.tolist() == ["2019", "2020"]


def test_a_target_in_rates_has_growth_once_its_units_are_said(desk, job):
    data = desk.add(ECONOMY.data(quarterly("gdp", TRANSFORMS["pct"].apply(ECONOMY.gdp[:-1], 4))))
    fields = {"series": {"gdp": {"transform": "level"}}, "other_series": "keep"}
    unsaid = desk.run("nowcast", data=data, target="gdp", **fields)
    assert "growth" not in unsaid.result["tables"]
    assert "`target_units`" in unsaid.summary["growth_note"]
    said = desk.run("nowcast", data=data, from_job=unsaid.id, target_units="pct")
    np.testing.assert_allclose(said.table("growth")["mean"], job.table("growth")["mean"], atol=0.05)
    assert desk.run("nowcast", data=data, from_job=said.id).table("growth").equals(said.table("growth"))


def test_indicators_that_come_out_as_forecast_move_nothing(desk, job):
    forecasts = job.table("indicators")
    assert forecasts[forecasts.name == "jobs"].period.tolist() == ["2019-12", "2020-01", "2020-02", "2020-03"]
    longer = [
        monthly(name, np.append(ECONOMY.series[name].values, own.level))
        for name, own in forecasts.groupby("name")
    ]
    later = desk.run("nowcast", data=desk.add(ECONOMY.data(*longer)), from_job=job.id, horizon=0)
    # Each member expects something else of them, so only their average is no news.
    np.testing.assert_allclose(later.table("forecasts")["mean"], job.table("forecasts")["mean"], atol=0.02)


def test_the_months_add_up_to_the_quarters_and_follow_the_true_ones(job):
    path = job.table("monthly_path").set_index("period")
    quarters = np.append(job.table("history").value.dropna(), job.table("forecasts")["mean"])
    np.testing.assert_allclose(path["rolling"][2::3], quarters)
    levels = np.log1p(path["mean"] / 100).cumsum().to_numpy().reshape(-1, 3).mean(axis=1)
    np.testing.assert_allclose(100 * np.expm1(np.diff(levels)), quarters[1:])
    truth = (0.3 + 0.3 * ECONOMY.cycle)[3:]
    errors = path["mean"][: len(truth)] - truth
    even = np.repeat(quarters / 3, 3)[: len(truth)] - truth
    assert errors.std() < 0.7 * even.std()


@pytest.mark.parametrize("measured", ["average", "end"])
@pytest.mark.parametrize(("transform", "months"), [("pct_annualized", 1), ("log_diff", 3), ("pct_yoy", 1)])
def test_the_months_are_in_the_targets_own_transform(desk, transform, months, measured):
    series = {"gdp": {"transform": transform, "measured": measured}, "output": {}, "orders": {}}
    job = desk.run("nowcast", data=desk.add(ECONOMY.data()), target="gdp", series=series)
    path = job.table("monthly_path")
    assert months * path["mean"].mean() == pytest.approx(path["rolling"].mean(), rel=0.08)
    assert path["rolling"].iloc[-1] == pytest.approx(job.table("forecasts")["mean"].iloc[-1])
