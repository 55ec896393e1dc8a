import numpy as np
import pytest
from pytest import approx

from statecast.errors import InvalidInput
from tests.estimation.samples import REGRESSION, TWO_INDICATORS, noise
from tests.support import Desk, run

U, Y = noise(13).tolist(), noise(10, seed=1).tolist()


@pytest.mark.parametrize("end", [{"end": "10"}, {}], ids=["end given", "end found"])
def test_future_inputs_come_from_the_later_rows(end):
    job = run("estimation", model=REGRESSION, data={"u": U, "y": Y + [None] * 3}, horizon=3, level=0.9, **end)
    last = job.table("states").iloc[-1]
    mean, variance = last.filtered, last.filtered_sd**2
    assert last.period == job.summary["end"] == "10"
    for period, u in zip(["11", "12", "13"], U[10:], strict=True):
        mean, variance = 0.7 * mean + 0.5 * u, 0.49 * variance + 1
        found = job.table("forecasts", period=period).set_index("name")
        assert found["mean"].to_dict() == approx({"y": mean, "x": mean})
        assert (found.sd**2).to_dict() == approx({"y": variance + 0.5, "x": variance})
        assert found.upper["x"] == approx(mean + 1.6448536 * np.sqrt(variance))


@pytest.mark.parametrize(("rows", "period"), [(10, 11), (12, 13)])
def test_a_missing_future_input_is_refused_by_name_at_submission(rows, period):
    with pytest.raises(InvalidInput, match=f"input 'u' has no value for {period}"):
        Desk().plan(
            "estimation", model=REGRESSION, data={"u": U[:rows], "y": [*Y, None, None][:rows]}, horizon=3
        )


def test_a_lagged_input_costs_the_sample_its_first_row():
    lagged = REGRESSION | {"equations": ["x = 0.7*x[-1] + 0.5*u[-1] + w"]}
    job = run("estimation", model=lagged, data={"u": U[:10], "y": Y})
    shifted = run("estimation", model=REGRESSION, data={"u": U[:9], "y": Y[1:]})
    assert job.summary["start"] == "2"
    assert job.summary["loglikelihood"] == approx(shifted.summary["loglikelihood"])


def test_an_input_read_only_at_a_lag_is_not_needed_for_the_last_forecast():
    lagged = REGRESSION | {"equations": ["x = 0.7*x[-1] + 0.5*u[-1] + w"]}
    job = run("estimation", model=lagged, data={"u": U[:10], "y": Y}, horizon=1)
    expected = 0.7 * job.table("states").filtered.iloc[-1] + 0.5 * U[9]
    assert job.table("forecasts", name="x")["mean"][0] == approx(expected)


def scenario(first, second, **request):
    data = {"first": Y + first, "second": U[:10] + second}
    return run("estimation", model=TWO_INDICATORS, data=data, end="10", horizon=2, **request)


def test_a_future_value_conditions_the_other_forecasts_and_nothing_else():
    free, job = scenario([None, None], [None, None]), scenario([None, None], [None, 3.0])
    before = free.table("forecasts", name="x")
    variance, surprise = before.sd.to_numpy() ** 2, 3.0 - 2 * before["mean"][1]
    covariance, spread = 2 * variance * [0.8, 1], 4 * variance[1] + 0.25
    after = job.table("forecasts", name="first")
    assert after["mean"].tolist() == approx((before["mean"] + covariance * surprise / spread).tolist())
    assert (after.sd**2).tolist() == approx(variance - covariance**2 / spread + 0.5)
    assert job.table("forecasts", name="second", period="12")[["mean", "sd"]].values.tolist() == [[3, 0]]
    assert job.summary == free.summary and job.table("states").equals(free.table("states"))
    assert "'second'" in job.warnings["conditional_forecast"]


def test_data_that_fill_the_horizon_are_held_out_unless_asked_for():
    free, given = scenario([None, None], [None, None]), scenario([None, None], [2.0, 3.0])
    full = [1.0, 1.5], [2.0, 3.0]
    assert scenario(*full).table("forecasts").equals(free.table("forecasts"))
    assert scenario(*full, condition_on=["second"]).table("forecasts").equals(given.table("forecasts"))
    assert (
        scenario([None, None], [2.0, 3.0], condition_on=[]).table("forecasts").equals(free.table("forecasts"))
    )


@pytest.mark.parametrize(
    ("name", "message"), [("secnd", "Did you mean 'second'"), ("first", "'first', with no value")]
)
def test_a_condition_that_cannot_apply_is_refused(name, message):
    with pytest.raises(InvalidInput, match=message):
        scenario([None, None], [2.0, 3.0], condition_on=[name])


def test_forecasts_continue_the_calendar_after_empty_rows():
    data = {"period": ["2020Q1", "2020Q2", "2020Q3"], "first": [1, 2, None], "second": [2, 3, None]}
    job = run("estimation", model=TWO_INDICATORS, data=data, horizon=2)
    assert job.table("forecasts", name="x").period.tolist() == ["2020Q4", "2021Q1"]


def test_matrices_by_period_run_on_through_the_horizon():
    model = {
        "states": ["beta"],
        "observations": ["y"],
        "transition": [[1]],
        "state_covariance": [[0.1]],
        "design": {"by_period": [[[u]] for u in U]},
        "observation_covariance": [[1]],
    }
    job = run("estimation", model=model, data={"y": Y}, horizon=3)
    beta = job.table("states").filtered.iloc[-1]
    assert job.table("forecasts", name="y")["mean"].tolist() == approx([beta * u for u in U[10:]])
    with pytest.raises(InvalidInput, match="design"):
        Desk().plan("estimation", model=model, data={"y": Y}, horizon=4)


def test_intervals_for_states_and_forecasts_cover_over_500_simulations():
    generator, desk, hits = np.random.default_rng(0), Desk(), []
    for _ in range(500):
        u, x = generator.standard_normal(24), [np.sqrt(2) * generator.standard_normal()]
        for push in 0.5 * u + generator.standard_normal(24):
            x.append(0.7 * x[-1] + push)
        x = np.array(x[1:])
        y = x + np.sqrt(0.5) * generator.standard_normal(24)
        data = {"u": u.tolist(), "y": y.tolist()}
        tables = desk.run("estimation", model=REGRESSION, data=data, end="20", horizon=4).result["tables"]
        truths = {"states": x[:20], "forecasts": np.column_stack([y, x])[20:].ravel()}
        hits.append(
            [
                np.mean((tables[t]["lower"] < truth) & (truth < tables[t]["upper"]))
                for t, truth in truths.items()
            ]
        )
    assert np.mean(hits, axis=0) == approx([0.95, 0.95], abs=0.02)


def test_a_quarterly_series_fills_a_monthly_horizon_with_one_value_a_quarter():
    desk, months = Desk(), [f"2020-{month:02}" for month in range(1, 13)]
    monthly = desk.add({"period": months, "first": U[:12]})
    quarterly = desk.add({"period": ["2020Q1", "2020Q2", "2020Q3", "2020Q4"], "second": Y[:4]})
    request = {"model": TWO_INDICATORS, "data": [monthly, quarterly], "end": "2020-06", "horizon": 6}
    job, free = desk.run("estimation", **request), desk.run("estimation", **request, condition_on=[])
    assert job.table("forecasts").equals(free.table("forecasts"))
