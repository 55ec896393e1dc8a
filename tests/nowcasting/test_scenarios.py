from datetime import date

import numpy as np
import pytest

from statecast.data.dataset import Series
from statecast.data.periods import Frequency
from statecast.errors import InvalidInput
from tests.nowcasting.economy import Economy, monthly, quarterly
from tests.support import Desk

ECONOMY = Economy()
FIGURES = ["mean", "lower", "upper"]


@pytest.fixture(scope="module")
def desk():
    return Desk()


@pytest.fixture(scope="module", params=["auto", "two_step"])
def job(desk, request):
    return desk.run("nowcast", data=desk.add(ECONOMY.data()), target="gdp", model={"method": request.param})


def what_if(desk, job, *assumptions, data=None):
    own = [{"name": name, "period": period, **amount} for name, period, amount in assumptions]
    return desk.run("nowcast", data=desk.add(data or ECONOMY.data()), from_job=job.id, scenarios={"it": own})


def longer(name, *values):
    return monthly(name, np.append(ECONOMY.series[name].values, values))


def assert_is_the_update(desk, job, found, *series):
    update = desk.run("nowcast", data=desk.add(ECONOMY.data(*series)), from_job=job.id)
    forecasts = update.table("forecasts").set_index("period")
    scenario = found.table("scenarios", scenario="it").set_index("period")
    shared = scenario.index.intersection(forecasts.index)
    assert len(shared)
    np.testing.assert_allclose(scenario.loc[shared, FIGURES], forecasts.loc[shared, FIGURES], rtol=1e-8)


def test_a_scenario_is_the_update_that_its_values_would_give(desk, job):
    found = what_if(
        desk,
        job,
        ("sales", "2020-02", {"pct": -3}),
        ("sales", "2020-01", {"pct": -12}),
        ("survey", "2020-01", {"value": -9}),
        ("output", "2019-12", {"pct": -2}),
    )
    sales = longer("sales", *ECONOMY.series["sales"].values[-1] * np.array([0.88, 0.88 * 0.97]))
    output = ECONOMY.changed("output", -1, 0.98 * ECONOMY.series["output"].values[-2])
    assert_is_the_update(desk, job, found, sales, output, longer("survey", -9))
    assert found.table("scenarios", scenario="baseline")[FIGURES].equals(job.table("forecasts")[FIGURES])
    assert found.table("forecasts").equals(job.table("forecasts"))
    assert found.table("scenarios", scenario="it").difference[1] < 0


def test_a_change_on_an_unpublished_month_builds_on_its_forecast(desk, job):
    found = what_if(desk, job, ("output", "2020-03", {"pct": -2}))
    assumed = found.table("assumptions")
    assert assumed.source.tolist() == ["forecast", "forecast", "pct"]
    np.testing.assert_allclose(assumed.value[:2], job.table("indicators", name="output").level[:2])
    assert_is_the_update(desk, job, found, longer("output", *assumed.value))


def test_the_target_itself_can_be_assumed(desk, job):
    found = what_if(desk, job, ("gdp", "2019Q4", {"pct": -1}))
    np.testing.assert_allclose(found.table("scenarios", scenario="it")[FIGURES][:1], -1)
    assert_is_the_update(desk, job, found, quarterly("gdp", [*ECONOMY.gdp[:-1], 0.99 * ECONOMY.gdp[-2]]))


@pytest.mark.parametrize("frequency", [Frequency.DAILY, Frequency.WEEKLY])
def test_a_daily_or_weekly_series_takes_a_months_value(desk, frequency):
    days = np.arange(date(2005, 1, 1).toordinal(), date(2020, 2, 1).toordinal(), frequency.step)
    months = np.array([(day.year - 2005) * 12 + day.month - 1 for day in map(date.fromordinal, days)])
    whole = Series("spread", frequency, days, np.append(ECONOMY.cycle, -3)[months])
    known = days < date(2020, 1, 9).toordinal()
    data = ECONOMY.data(
        Series("spread", frequency, days[known], np.where(months < 180, whole.values, 1)[known])
    )
    job = desk.run("nowcast", data=desk.add(data), target="gdp")
    assert_is_the_update(
        desk, job, what_if(desk, job, ("spread", "2020-01", {"value": -3}), data=data), whole
    )


def test_a_rate_given_as_a_value_draws_a_warning(desk, job):
    assert (
        "'output'" in what_if(desk, job, ("output", "2020-01", {"value": 2})).warnings["extreme_assumption"]
    )


@pytest.mark.parametrize(
    ("assumptions", "cause"),
    [
        ([{"name": "outptu", "period": "2020-01", "pct": 1}], "Did you mean 'output'"),
        ([{"name": "output", "period": "2020Q1", "pct": 1}], "as monthly"),
        ([{"name": "output", "period": "2020-04", "pct": 1}], "Raise `horizon`"),
        ([{"name": "output", "period": "1990-04", "value": 1}], "before the sample"),
        ([{"name": "output", "period": "2020-01", "pct": 1}] * 2, "already has"),
        ([{"name": "output", "period": "2020-01", "value": -2}], "no number"),
        ([{"name": "output", "period": "2020-01"}], "either `pct` or `value`"),
        ([{"name": "rain", "period": "2020-01", "value": 1e200}], "In the scenario 'it'"),
        (
            [
                {"name": "rain", "period": "2020-01", "value": -1},
                {"name": "rain", "period": "2020-02", "pct": 1},
            ],
            "positive value",
        ),
    ],
)
def test_what_cannot_be_assumed_is_refused_at_submission(desk, assumptions, cause):
    with pytest.raises(InvalidInput, match=cause):
        desk.plan("nowcast", data=desk.add(ECONOMY.data()), target="gdp", scenarios={"it": assumptions})


def test_a_backtest_refuses_scenarios_rather_than_ignore_them(desk):
    with pytest.raises(InvalidInput, match="no field 'scenarios'"):
        desk.plan("backtest", data="x", target="gdp", scenarios={})
