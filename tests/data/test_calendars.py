"""An estimation's calendar: absent days, long closures, and a `frequency` finer than the data's."""

import numpy as np
import pandas as pd
import pytest

from statecast.errors import InvalidInput
from statecast.estimation.stored import restore
from statecast.jobs.contract import Fit
from tests.support import Desk, run

WEEK = np.array([0, 1, 2, 3, 4, 10, 20.0])
WEEKDAYS = {"equations": ["s = s[-7]"], "observations": ["y = s + v"], "shocks": {"v": {"variance": 1}}}
AR = {"equations": ["y = 0.5*y[-1] + e"], "observations": ["y"], "shocks": {"e": {"variance": 1}}}
QUARTERS = [10, 10.6, 11.5, 11.9, 12.8, 13.1, 13, 13.9]


def table(days, **columns):
    return {"period": [str(day)[:10] for day in days]} | {k: list(map(float, v)) for k, v in columns.items()}


def mean_of(rows):
    terms = " + ".join(["x", *(f"x[-{lag}]" for lag in range(1, rows))])
    return {
        "equations": ["x = x[-1] + e"],
        "observations": [f"q = ({terms})/{rows}"],
        "shocks": {"e": {"variance": 1}},
    }


def smoothest(means, rows):
    """The path with the least squared changes that has these means."""
    size = len(means) * rows
    changes, averages = np.diff(np.eye(size), axis=0), np.kron(np.eye(len(means)), np.ones(rows) / rows)
    system = np.block([[changes.T @ changes, averages.T], [averages, np.zeros((len(means),) * 2)]])
    return np.linalg.solve(system, np.append(np.zeros(size), means))[:size]


@pytest.mark.parametrize("absent", [[52], [5, 12, 13, 40], list(range(20, 45))])
def test_days_absent_from_a_seven_day_series_are_missing(absent):
    days = pd.date_range("2024-01-01", periods=70).delete(absent)
    job = run("estimation", model=WEEKDAYS, data=table(days, y=WEEK[days.day_of_week]), horizon=7)
    np.testing.assert_allclose(job.table("forecasts", name="y")["mean"], WEEK, atol=1e-8)
    assert "long_gap" not in job.warnings


@pytest.mark.parametrize("week", ["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu", "Mon Tue Wed Thu Fri Sat"])
def test_trading_days_are_closed_up_and_a_long_gap_is_named(week):
    days = pd.bdate_range("2024-01-01", periods=60, freq="C", weekmask=week)
    holiday = run("estimation", model=AR, data=table(days.delete([9]), y=np.ones(59)))
    assert len(holiday.table("states", name="y")) == 59
    assert "long_gap" not in holiday.warnings
    outage = run("estimation", model=AR, data=table(days.delete(range(20, 32)), y=np.ones(48)))
    assert str(days[19])[:10] in outage.warnings["long_gap"]


def test_news_counts_the_trading_days_up_to_its_period():
    desk, days = Desk(), pd.bdate_range("2024-01-01", periods=20)
    data = table(days, y=np.full(20, 8))
    job = desk.run("estimation", model=AR, data=data)
    monday = desk.run("news", job=job.id, data=data).summary
    assert (monday["period"], monday["current"]) == ("2024-01-29", pytest.approx(4))
    assert desk.run("news", job=job.id, data=data, period="2024-01-31").summary["current"] == pytest.approx(1)


def test_a_fit_on_closed_up_days_stays_closed_up():
    desk, days = Desk(), pd.date_range("2024-01-01", periods=30).delete([20])
    data = desk.add(table(days, y=np.arange(29)))
    fit = desk.run("estimation", model=AR, data=data).outcome.fit
    released = Fit(fit.facts | {"stop": 29}, {k: np.delete(v, 20, axis=0) for k, v in fit.arrays.items()})
    stored = restore(released, desk.limits)
    again = stored.select(desk.sources.datasets[data], desk.limits)
    np.testing.assert_array_equal(again.ordinals, stored.sample.ordinals)


@pytest.mark.parametrize(
    ("periods", "frequency", "rows", "first"),
    [
        (pd.period_range("2020Q1", periods=8, freq="Q"), "monthly", 3, "2020-01"),
        (range(2010, 2018), "quarterly", 4, "2010Q1"),
        (range(2010, 2018), "monthly", 12, "2010-01"),
        (pd.date_range("2024-01-07", periods=8, freq="7D"), "daily", 7, "2024-01-01"),
    ],
)
def test_a_finer_calendar_gives_the_smoothest_path_with_the_datas_means(periods, frequency, rows, first):
    desk, fields = Desk(), {"model": mean_of(rows), "frequency": frequency}
    whole = desk.run("estimation", data=table(periods, q=QUARTERS), **fields)
    states = whole.table("states", name="x")
    assert states.period[0] == first
    np.testing.assert_allclose(states.smoothed, smoothest(QUARTERS, rows), atol=1e-6)

    before = desk.run("estimation", data=table(periods[:-1], q=QUARTERS[:-1]), horizon=rows, **fields)
    news = desk.run("news", job=before.id, data=table(periods, q=QUARTERS)).summary
    assert news["previous"] == pytest.approx(before.table("forecasts", name="q")["mean"].iloc[-1])
    assert (news["period"], news["current"]) == (str(periods[-1])[:10], pytest.approx(QUARTERS[-1]))


@pytest.mark.parametrize("frequency", ["annual", "weekly", "daily"])
def test_a_calendar_in_which_the_data_do_not_nest_is_refused(frequency):
    data = table(pd.period_range("2020Q1", periods=8, freq="Q"), q=QUARTERS)
    with pytest.raises(InvalidInput, match=f"`frequency` is {frequency}, but 'q' is quarterly"):
        run("estimation", model=mean_of(3), data=data, frequency=frequency)


def test_monthly_rows_that_become_quarters_are_reported():
    months = [str(month) for month in pd.period_range("2020-01", periods=24, freq="M")]
    data = {"period": months, "q": [cell for value in QUARTERS for cell in (None, None, value)]}
    assert (
        "`frequency` to monthly"
        in run("estimation", model=mean_of(3), data=data).warnings["frequency_reduced"]
    )
    asked = run("estimation", model=mean_of(3), data=data, frequency="monthly")
    assert "frequency_reduced" not in asked.warnings
    np.testing.assert_allclose(asked.table("states", name="x").smoothed, smoothest(QUARTERS, 3), atol=1e-6)
    repeated = run("estimation", model=mean_of(3), data=table(months, q=np.repeat(QUARTERS, 3)))
    assert "quarterly" in repeated.warnings["repeated_values"]


def test_growth_through_zero_and_a_part_of_a_month_are_reported():
    desk = Desk()
    months = desk.add(table(pd.period_range("2024-01", periods=4, freq="M"), y=[2, 1, -1, -2]))
    days = desk.add(table(pd.date_range("2024-01-01", "2024-04-02"), x=np.arange(93)))
    model = AR | {"equations": ["y = 0.5*y[-1] + x + e"], "inputs": ["x"]}
    job = desk.run("estimation", model=model, data=[months, days], series={"y": {"transform": "pct"}})
    assert "2024-04" in job.warnings["partial_month"]
    assert "-1 in 2024-03" in job.warnings["sign_change"]
