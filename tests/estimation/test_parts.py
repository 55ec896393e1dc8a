"""Models from parts, against statsmodels."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.tsa.arima_process import arma_generate_sample
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

from tests.support import Desk, run

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")


def table(frequency="Q", **columns):
    periods = pd.period_range("1990-01", periods=len(next(iter(columns.values()))), freq=frequency)
    cells = {name: [None if np.isnan(x) else float(x) for x in values] for name, values in columns.items()}
    return {"period": [str(period) for period in periods]} | cells


def arma(ar, ma, size, seed=0):
    draw = np.random.default_rng(seed).standard_normal
    return arma_generate_sample(ar, ma, size, distrvs=lambda size: draw(size), burnin=50)


def estimates(job):
    return job.table("parameters").set_index("name")


def part(job, name):
    return job.table("parts", part=name)["value"].to_numpy(float)


def assert_same_forecasts(job, theirs):
    ours = job.table("forecasts", name="y")
    forecast = theirs.get_forecast(len(ours))
    assert ours["mean"].to_numpy() == approx(forecast.predicted_mean, abs=1e-6)
    assert ours["sd"].to_numpy() == approx(forecast.se_mean, rel=1e-6)


@cache
def structural_series():
    noise, rows = np.random.default_rng(3).standard_normal((4, 120)), np.arange(120)
    trend = 50 + np.cumsum(0.3 + np.cumsum(0.04 * noise[0]))
    seasonal = (3 + np.cumsum(0.15 * noise[1])) * np.cos(np.pi * rows / 2) + (-1.0) ** rows
    y = trend + seasonal + 0.6 * arma([1, -1.6, 0.85], [1], 120) + 0.5 * noise[2]
    y[[30, 31, 77]] = np.nan
    return y


def test_the_airline_model():
    y = arma(np.convolve([1, -1], [1, *[0] * 11, -1]), np.convolve([1, -0.4], [1, *[0] * 11, -0.6]), 96)
    y[40] = np.nan
    airline = {"arima": {"order": [0, 1, 1], "seasonal_order": [0, 1, 1]}}
    job = run("estimation", model={"parts": airline}, data=table("M", y=y), horizon=14)
    found = estimates(job).loc[["arima_ma1", "arima_seasonal_ma1", "arima_variance"]]
    peer = SARIMAX(y, order=(0, 1, 1), seasonal_order=(0, 1, 1, 12), use_exact_diffuse=True)
    assert found.estimate.to_numpy() == approx(peer.fit(disp=False, return_params=True), abs=1e-3)
    theirs = peer.smooth(found.estimate.to_numpy())
    assert job.summary["loglikelihood"] == approx(theirs.llf_obs.sum(), abs=1e-6)
    assert_same_forecasts(job, theirs)
    (gap,) = job.table("missing").itertuples()
    smoothed = theirs.get_prediction(40, 40, information_set="smoothed")
    assert (gap.period, gap.mean, gap.sd) == (
        "1993-05",
        approx(smoothed.predicted_mean[0]),
        approx(smoothed.se_mean[0]),
    )


def test_a_trend_with_a_seasonal_and_a_cycle():
    y = structural_series()
    model = {"parts": {"trend": "smooth", "seasonal": True, "cycle": True}}
    job = run("estimation", model=model, data=table(y=y), horizon=6, starts=2)
    found = estimates(job).estimate
    variances = [found[f"{name}_variance"] for name in ("noise", "trend_slope", "seasonal", "cycle")]
    point = np.array([*variances, 2 * np.pi / found["cycle_period"], found["cycle_damping"]])
    peer = UnobservedComponents(
        y,
        "smooth trend",
        seasonal=4,
        cycle=True,
        stochastic_cycle=True,
        damped_cycle=True,
        use_exact_diffuse=True,
    )
    start = Initialization(7)  # Left to itself, statsmodels starts even a damped cycle diffuse.
    start.set((0, 5), "diffuse")
    start.set((5, 7), "stationary")
    peer.ssm.initialization = start
    theirs = peer.smooth(point)
    assert job.summary["loglikelihood"] == approx(theirs.llf_obs.sum(), abs=1e-6)
    assert point == approx(peer.fit(1.05 * point, disp=False, return_params=True), rel=0.01)
    for name, component in (("trend", theirs.level), ("seasonal", theirs.seasonal), ("cycle", theirs.cycle)):
        assert part(job, name) == approx(component.smoothed, abs=1e-6)
    cycle = job.table("parts", part="cycle")
    assert (cycle.upper - cycle.value).to_numpy() == approx(
        1.959964 * np.sqrt(theirs.cycle.smoothed_cov), rel=1e-5
    )
    assert_same_forecasts(job, theirs)
    filled = y.copy()
    filled[np.isnan(y)] = job.table("missing")["mean"]
    assert job.table("parts").groupby("period")["value"].sum().to_numpy() == approx(filled)
    assert part(job, "noise")[~np.isnan(y)] == approx(
        job.table("shocks", name="noise")["mean"][~np.isnan(y)].to_numpy()
    )


def test_a_regression_with_arma_errors_reports_the_coefficients_and_their_errors():
    x = np.random.default_rng(1).normal(size=200)
    y = 5 + 2 * x + arma([1, -0.9, 0.5, -0.2], [1, 0.6, 0.4], 200)
    job = run(
        "estimation", model={"parts": {"arma": [3, 2], "regressors": "x"}}, data=table(y=y, x=x), starts=2
    )
    names = [
        "constant",
        "x_coefficient",
        "arma_ar1",
        "arma_ar2",
        "arma_ar3",
        "arma_ma1",
        "arma_ma2",
        "arma_variance",
    ]
    found = estimates(job).loc[names]
    peer = SARIMAX(y, np.column_stack([np.ones(200), x]), order=(3, 0, 2))
    theirs = peer.smooth(found.estimate.to_numpy(), cov_type="approx")
    assert job.summary["loglikelihood"] == approx(theirs.llf)
    assert theirs.llf > peer.fit(disp=False).llf - 1e-4
    assert found.sd.to_numpy() == approx(theirs.bse, rel=0.03)
    assert part(job, "x") == approx(found.estimate["x_coefficient"] * x)
    assert not estimates(job).index.str.startswith("_").any()


def test_seasonal_and_plain_polynomials_multiply():
    y = np.cumsum(arma([1, -0.5], [1], 60))
    values = {"ar1": 0.5, "ar2": -0.2, "ma1": 0.3, "seasonal_ar1": 0.4, "seasonal_ma1": -0.5, "variance": 1.2}
    model = {
        "parts": {"arima": {"order": [2, 2, 1], "seasonal_order": [1, 0, 1, 4]}},
        "parameters": {f"arima_{name}": value for name, value in values.items()},
    }
    job = run("estimation", model=model, data={"y": y.tolist()}, horizon=5)
    theirs = SARIMAX(y, order=(2, 2, 1), seasonal_order=(1, 0, 1, 4), use_exact_diffuse=True).smooth(
        list(values.values())
    )
    assert job.summary["loglikelihood"] == approx(theirs.llf_obs.sum())
    assert_same_forecasts(job, theirs)


def test_harmonics_of_a_fractional_period_and_a_drifting_coefficient():
    y, x = structural_series(), np.random.default_rng(2).normal(size=120)
    parts = {
        "trend": "local_level",
        "seasonal": {"period": 6.5, "harmonics": 2},
        "regressors": {"name": "x", "drifting": True},
    }
    values = {"noise_variance": 2, "trend_variance": 1, "seasonal_variance": 0.1, "x_coefficient_variance": 0}
    job = run("estimation", model={"parts": parts, "parameters": values}, data=table(y=y, x=x))
    waves = [{"period": 6.5, "harmonics": 2}]
    theirs = UnobservedComponents(
        y, "local level", freq_seasonal=waves, exog=x, mle_regression=False, use_exact_diffuse=True
    ).smooth([2, 1, 0.1])
    assert job.summary["loglikelihood"] == approx(theirs.llf_obs.sum())
    assert part(job, "seasonal") == approx(theirs.freq_seasonal[0].smoothed, abs=1e-6)
    assert part(job, "x") == approx(theirs.regression_coefficients.smoothed[0] * x, abs=1e-6)


def test_fixed_dummies_and_all_harmonics_give_one_pattern():
    def pattern(form):
        parts = {"trend": "drift", "seasonal": {"form": form, "drifting": False}}
        return part(
            run("estimation", model={"parts": parts}, data=table(y=structural_series()), method="ekf"),
            "seasonal",
        )

    assert pattern("dummies") == approx(pattern("harmonics"))


def test_an_overdifferenced_series_stays_invertible():
    job = run(
        "estimation", model={"parts": {"arima": [0, 1, 1]}}, data={"y": arma([1], [1, -0.5], 80).tolist()}
    )
    assert -1 < estimates(job).estimate["arima_ma1"] < -0.99


def test_the_expansion_gives_the_same_answer_and_carries_over_to_later_jobs():
    desk, data = Desk(), table(**{"Retail sales": structural_series()})
    request = {"model": {"parts": {"trend": "local_level", "seasonal": True}}, "data": data, "horizon": 2}
    request["series"] = {"Retail sales": {"transform": "log"}}
    job, resolved = desk.run("estimation", **request), desk.plan("estimation", **request).resolved["model"]
    assert "parts" not in resolved and part(job, "trend").max() < 5
    assert desk.run("estimation", **request | {"model": resolved}).result == job.result
    again = desk.run("estimation", **request, from_job=job.id)
    assert again.result["tables"]["parts"] == job.result["tables"]["parts"]
    assert len(desk.run("simulation", from_job=job.id, periods=3).table("paths", name="Retail_sales")) == 3


def test_a_missing_value_is_smoothed_in_any_model():
    model = {
        "equations": ["y = 0.5*y[-1] + e"],
        "observations": ["y"],
        "shocks": {"e": {"sd": 1}},
    }
    (gap,) = run("estimation", model=model, data={"y": [0.3, 1, None, 2]}).table("missing").itertuples()
    assert (gap.mean, gap.sd, gap.upper) == approx((1.2, 0.8**0.5, 1.2 + 1.959964 * 0.8**0.5))
    assert "missing" not in run("estimation", model=model, data={"y": [0.3, 1, 2]}).result["tables"]


def test_parts_take_fat_tails_and_the_particles_fill_the_gaps():
    model = {
        "parts": {"trend": "local_level"},
        "shocks": {"noise": {"scale": 0.2, "student_t": 3}},
        "parameters": {"trend_variance": 0.001},
    }
    y = [1.0, 1.1, 0.9, 1.0, 4.0, 1.1, None, 0.9, 1.0]
    job = run("estimation", model=model, data={"y": y}, particles=500, seed=0)
    assert part(job, "noise")[4] == approx(3, abs=0.1)
    (gap,) = job.table("missing").itertuples()
    assert gap.mean == approx(1, abs=0.1) and 0 < gap.lower < 0.6 and 1.4 < gap.upper < 2
