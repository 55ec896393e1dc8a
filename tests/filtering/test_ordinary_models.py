"""Models that a desk would write, on data in their natural units, against statsmodels and least squares."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.linalg import solve_discrete_lyapunov

from statecast.estimation.filters import filter_for
from statecast.filtering.smoother import smooth
from tests.filtering.models import assert_close, filtered_of
from tests.filtering.precise import precise

NOISE = np.random.default_rng(0).normal(size=(4, 240))


def sds(**sizes):
    return {name: {"sd": size} for name, size in sizes.items()}


def test_a_structural_model_with_an_intervention_and_holes():
    step, y = (np.arange(240) >= 200) * 1.0, 2e7 + 1e4 * NOISE[0].cumsum()
    y[[1, 5, 17, 29, 100]] = np.nan
    season = " + ".join(f"s[-{lag}]" for lag in range(1, 12))
    definition = {
        "equations": ["l = l[-1] + g[-1] + a", "g = g[-1] + b", f"s = c - ({season})", "law = law[-1]"],
        "observations": ["y = l + s + law*step + v"],
        "inputs": ["step"],
        "shocks": sds(a=1e4, b=1e2, c=1e3, v=5e3),
    }
    peer = sm.tsa.UnobservedComponents(
        y, "lltrend", seasonal=12, exog=step, mle_regression=False, use_exact_diffuse=True
    ).smooth([25e6, 1e8, 1e4, 1e6])
    filtered = filtered_of(definition, y=y, step=step)
    smoothed = smooth(filtered).states
    assert_close([filtered.loglikelihood, filter_for(filtered.problem).loglikelihood()], peer.llf_obs.sum())
    assert_close(smoothed.mean[:, :4], peer.smoothed_state[[0, 1, 2, -1]].T, 1e-6)
    assert_close(smoothed.variance[:, :4], peer.smoothed_state_cov.diagonal()[:, [0, 1, 2, -1]], 1e-6)
    assert np.isinf(filtered.filtered.variance[:, 3]).tolist() == [True] * 200 + [False] * 40


@pytest.mark.parametrize("smoothness", [1600, 1.1e11])
def test_hodrick_and_prescotts_trend_of_quarters_and_of_days(smoothness):
    y = 900 + NOISE[0].cumsum()
    definition = {
        "equations": ["trend = 2*trend[-1] - trend[-2] + w"],
        "observations": ["y = trend + v"],
        "shocks": sds(w=smoothness**-0.5, v=1),
    }
    stacked = np.vstack([np.eye(240), smoothness**0.5 * np.diff(np.eye(240), 2, axis=0)])
    weights, smoothed = np.linalg.pinv(stacked)[:, :240], smooth(filtered_of(definition, y=y)).states
    assert_close(smoothed.mean[:, 0], weights @ y)
    assert_close(smoothed.variance[:, 0], weights.diagonal())


@pytest.mark.parametrize("theta", [-0.4, -1.0, -2.5])
def test_the_airline_model_in_levels_forecasts_as_its_differences_do(theta):
    y = 1e3 + NOISE[0].cumsum()
    definition = {
        "equations": [f"y = y[-1] + y[-12] - y[-13] + e + ({theta})*(e[-1] - 0.6*e[-13]) - 0.6*e[-12]"],
        "observations": ["y"],
        "shocks": sds(e=1),
    }
    changes = np.diff(y[12:] - y[:-12])
    peer = sm.tsa.SARIMAX(changes, order=(0, 0, 1), seasonal_order=(0, 0, 1, 12), tolerance=0)
    theirs, filtered = peer.filter([theta, -0.6, 1]), filtered_of(definition, y=y)
    assert_close((y - filtered.observations.mean[:, 0])[13:], theirs.forecasts_error[0], 1e-7)
    assert_close(filtered.observations.variance[13:, 0], theirs.forecasts_error_cov[0, 0])
    assert_close(filter_for(filtered.problem).loglikelihood(), filtered.loglikelihood)


def test_months_from_quarterly_sums_are_fernandezs():
    x = 1e5 + 1e2 * NOISE[1].cumsum()
    sums, walk = np.kron(np.eye(80), np.ones(3)), np.tri(240) @ np.tri(240).T
    quarters = np.full(240, np.nan)
    quarters[2::3] = totals = sums @ (0.02 * x + NOISE[0].cumsum())
    definition = {
        "equations": ["u = u[-1] + w", "b = b[-1]", "m = u + b*x"],
        "observations": ["q = m + m[-1] + m[-2]"],
        "inputs": ["x"],
        "shocks": sds(w=1),
    }
    design, precision = np.column_stack([x**0, x - 1e5]), np.linalg.inv(sums @ walk @ sums.T)
    summed = sums @ design
    fitted = design @ np.linalg.solve(summed.T @ precision @ summed, summed.T @ precision @ totals)
    months = fitted + walk @ sums.T @ precision @ (totals - sums @ fitted)
    smoothed = smooth(filtered_of(definition, q=quarters, x=x)).states
    assert_close(smoothed.mean[:, 2], months)
    assert np.isfinite(smoothed.variance[:, :3]).all()


def test_a_persistent_factor_of_yields_that_are_measured_almost_exactly():
    loadings = np.array([[1, 0.9], [1, 0.5], [1, 0.1]])
    yields = (0.01 * NOISE[:2].cumsum(axis=1)).T @ loadings.T + 1e-5 * NOISE[1:].T
    definition = {
        "equations": ["level = 0.999999*level[-1] + a", "slope = 0.95*slope[-1] + 0.01*level[-1] + b"],
        "observations": [f"y{i} = level + {row[1]}*slope + v{i}" for i, row in enumerate(loadings)],
        "shocks": sds(a=0.01, b=0.01, v0=1e-5, v1=1e-5, v2=1e-5),
    }
    slopes, shocks = np.array([[0.999999, 0], [0.01, 0.95]]), 1e-4 * np.eye(2)
    expected = precise(slopes, loadings, shocks, [1e-10] * 3, solve_discrete_lyapunov(slopes, shocks), yields)
    filtered = filtered_of(definition, **{f"y{i}": column for i, column in enumerate(yields.T)})
    smoothed = smooth(filtered).states
    assert_close(
        [filtered.loglikelihood, filter_for(filtered.problem).loglikelihood()], expected.loglikelihood
    )
    assert_close(smoothed.mean, expected.smoothed[0])
    assert_close(smoothed.variance / expected.smoothed[1], 1, 1e-6)


def test_a_transitory_effect_that_is_first_observed_late():
    """Its diffuse start has shrunk to nearly nothing by then, and still takes one observation to learn."""
    definition = {
        "equations": ["x = 0.5*x[-1] + w"],
        "observations": ["y = x + v"],
        "shocks": sds(w=1, v=1),
        "initial": "diffuse",
    }
    late = filtered_of(definition, y=np.append([np.nan] * 100, NOISE[0]))
    prompt = smooth(filtered_of(definition, y=NOISE[0])).states
    assert np.isinf(late.filtered.variance[:100]).all()
    assert_close(smooth(late).states.mean[100:], prompt.mean)
    assert_close(smooth(late).states.variance[100:], prompt.variance)
