"""Impulse responses, and the shocks' parts in variance and in history."""

import numpy as np
import pytest
from pytest import approx

from tests.estimation.samples import REGRESSION, autoregression, noise, unknown
from tests.support import run

Y, U = 3 + autoregression(0.7, 80), noise(80, seed=1)
SIGNAL = {
    "equations": ["x = 0.6 + p*x[-1] + 0.5*u + w"],
    "observations": ["y = 1 + x + v"],
    "inputs": ["u"],
    "shocks": {"w": {"sd": 2}, "v": {"sd": 1}},
    "parameters": {"p": 0.7},
}
DRIFTING = {
    "observations": ["y = rho*y[-1] + v"],
    "shocks": {"v": {"sd": 1}},
    "parameters": {"rho": {"value": 0, "variance": 1, "drift_variance": 0.001}},
}


def estimate(model, **request):
    return run("estimation", model=model, data={"y": Y.tolist(), "u": U.tolist()}, **request)


def test_responses_and_shares_have_their_closed_forms():
    job = estimate(SIGNAL, impulse_periods=5)
    responses = job.table("impulse_responses", shock="w", name="y")
    assert responses.value.tolist() == approx(2 * 0.7 ** np.arange(6)) and responses.lower.isna().all()
    signal = np.cumsum(responses.value**2)
    assert job.table("variance_decomposition", name="y", shock="w").share.tolist() == approx(
        signal / (signal + 1)
    )
    assert job.table("variance_decomposition").groupby(["name", "horizon"]).share.sum().tolist() == approx(
        [1] * 12
    )


@pytest.mark.parametrize("more", [{}, {"method": "gibbs", "draws": 1000, "burn_in": 50, "seed": 0}], ids=str)
def test_the_band_one_period_on_is_the_coefficients_interval(more):
    model = {
        "observations": ["y = 1 + p*y[-1] + e"],
        "shocks": {"e": {"sd": 1}},
        "parameters": {"p": unknown(0)},
    }
    job = estimate(model, impulse_periods=2, **more)
    p, response = job.table("parameters").iloc[0], job.table("impulse_responses", horizon=1).iloc[0]
    assert response.value == approx(p.estimate)
    assert [response.lower, response.upper] == approx([p.lower, p.upper], abs=0.2 * p.sd)


def test_a_tracked_coefficient_responds_at_its_last_value():
    job = estimate(DRIFTING, impulse_periods=1)
    response = job.table("impulse_responses", name="y", horizon=1)
    assert response.value.tolist() == approx([job.table("parameters").estimate[0]])


def test_each_part_of_history_is_its_own_recursion():
    job = estimate(SIGNAL, decomposition=True)
    parts = job.table("decomposition", name="y").pivot(index="period", columns="shock", values="value")
    parts, decay = parts.loc[job.table("states").period], 0.7 ** np.arange(80)
    assert parts["w"].tolist() == approx(np.convolve(job.table("shocks", name="w")["mean"], decay)[:80])
    assert parts["v"].tolist() == approx(job.table("shocks", name="v")["mean"].tolist())
    assert parts["(constants)"].tolist() == approx([3] * 80)
    assert parts["input(u)"].tolist() == approx(
        np.convolve(0.5 * U, decay)[:80] + 0.5 * U[0] / 0.3 * 0.7 * decay
    )
    assert parts["(start)"].tolist() == approx(parts["(start)"].iloc[0] * decay, abs=1e-12)


@pytest.mark.parametrize(
    ("model", "more", "rest"),
    [
        (REGRESSION, {}, {"(start)", "(constants)", "input(u)"}),
        (SIGNAL | {"observations": ["y = x + log(u^2) + v"]}, {}, {"(start)", "(constants and inputs)"}),
        (SIGNAL, {"fading": 1.05}, {"(rest)"}),
        (DRIFTING, {}, {"(rest)", "drift(rho)"}),
        ("local_linear_trend", {}, {"(start)", "(constants)"}),
    ],
)
def test_the_parts_sum_to_the_smoothed_values(model, more, rest):
    job = estimate(model, decomposition=True, **more)
    parts = job.table("decomposition")
    sums = parts.groupby(["period", "name"]).value.sum()
    assert {*parts.shock} - {*job.table("shocks").name} == rest
    assert all(sums[row.period, row.name] == approx(row.smoothed) for row in job.table("states").itertuples())
    assert all(sums[row.period, "y"] == approx(row.actual) for row in job.table("innovations").itertuples())


def test_correlated_shocks_are_reported_as_declared():
    model = {
        "observations": ["y = a", "u = b"],
        "shocks": {"a": {"sd": 2}, "b": {"sd": 1, "correlations": {"a": 0.5}}},
    }
    job = estimate(model, decomposition=True)
    assert job.table("shocks", name="b")["mean"].tolist() == approx(U)
    assert job.table("decomposition", name="u", shock="b").value.tolist() == approx(U)


def test_a_drifting_autoregression_is_called_exact_unless_its_lag_is_uncertain():
    job = estimate(DRIFTING, draws=10, seed=0)
    assert job.summary["linear"] and "linearised_draws" not in job.warnings
    assert "linearised_forecasts" in estimate(DRIFTING, horizon=2).warnings
    gap = run("estimation", model=DRIFTING, data={"y": [*Y[:9].tolist(), None, 3, 2]}, draws=10, seed=0)
    assert not gap.summary["linear"] and "linearised_draws" in gap.warnings
