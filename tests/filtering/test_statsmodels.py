"""Random linear models against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from statecast.estimation.filters import filter_for
from statecast.filtering.smoother import smooth
from tests.filtering.models import assert_close, filtered_of, problem_of, random_linear


def peer_of(linear):
    """statsmodels starts in the first period, and its transition at t leads to t + 1."""
    n, k = linear["selection"].shape[1:]
    peer = KalmanSmoother(linear.data.shape[1], n, k, tolerance=0)
    peer.bind(linear.data.copy())
    names = {
        "state_covariance": "state_cov",
        "observation_covariance": "obs_cov",
        "observation_intercept": "obs_intercept",
    }
    for name, matrix in linear.matrices.items():
        shift = 0 if name == "design" or name.startswith("observation") else -1
        peer[names.get(name, name)] = np.moveaxis(np.roll(matrix, shift, axis=0), 0, -1).copy()
    first = {name: matrix[0] for name, matrix in linear.matrices.items()}
    if linear.diffuse.all():
        peer.initialize_diffuse()
    else:
        peer.initialize_known(
            first["state_intercept"] + first["transition"] @ linear.mean,
            first["transition"] @ linear.covariance @ first["transition"].T
            + first["selection"] @ first["state_covariance"] @ first["selection"].T,
        )
    return peer


def assert_matches(filtered, theirs, first=0):
    n, smoothed = theirs.k_states, smooth(filtered).states
    assert_close(filtered.loglikelihood, theirs.llf_obs.sum())
    for ours, mean, covariance, rows in (
        (filtered.predicted, theirs.predicted_state[:, :-1], theirs.predicted_state_cov[..., :-1], first),
        (filtered.filtered, theirs.filtered_state, theirs.filtered_state_cov, first),
        (smoothed, theirs.smoothed_state, theirs.smoothed_state_cov, 0),
    ):
        assert_close(ours.mean[rows:, :n], mean.T[rows:])
        assert_close(ours.variance[rows:, :n], covariance.diagonal()[rows:])


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_a_known_start(seed, varying):
    linear = random_linear(seed, varying=varying, correlated=seed % 2 == 0)
    filtered, theirs = linear.filtered(), peer_of(linear).smooth()
    assert_matches(filtered, theirs)
    assert_close(filtered.observations.mean, theirs.forecasts.T)
    assert_close(filtered.observations.variance, theirs.forecasts_error_cov.diagonal())


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_an_exact_diffuse_start(seed, varying):
    linear = random_linear(seed, diffuse=True, varying=varying, correlated=False)
    # Under a varying transition statsmodels' diffuse smoother departs from the dense Gaussian, which is
    # therefore the oracle for that case.
    linear.matrices["transition"] = np.broadcast_to(linear["transition"][0], linear["transition"].shape)
    filtered, theirs = linear.filtered(), peer_of(linear).smooth()
    assert filtered.diffuse_cells.sum() == len(linear.mean)
    assert np.isinf(filtered.predicted.variance).any(axis=1).sum() == theirs.nobs_diffuse
    assert_matches(filtered, theirs, first=theirs.nobs_diffuse)


@pytest.mark.parametrize("seed", range(10))
def test_a_stationary_start(seed):
    linear = random_linear(seed)
    peer = peer_of(linear)
    peer.initialize_stationary()
    assert_matches(filtered_of(linear.definition() | {"initial": None}, **linear.series), peer.smooth())


def test_a_model_large_enough_for_blas():
    linear = random_linear(0, states=24)
    assert_matches(linear.filtered(), peer_of(linear).smooth())


def test_unlisted_states_are_diffuse_only_where_they_must_be():
    y = np.random.default_rng(0).normal(size=60).cumsum()
    definition = {
        "equations": [
            "level = level[-1] + slope[-1] + a",
            "slope = slope[-1] + b",
            "cycle = 1.2*cycle[-1] - 0.4*cycle[-2] + c",
        ],
        "observations": ["y = level + cycle"],
        "shocks": {"a": {"variance": 0.3}, "b": {"variance": 0.01}, "c": {"variance": 0.5}},
    }
    peer = sm.tsa.UnobservedComponents(
        y,
        level=True,
        trend=True,
        stochastic_level=True,
        stochastic_trend=True,
        autoregressive=2,
        use_exact_diffuse=True,
    )
    theirs, filtered = peer.smooth([0.3, 0.01, 0.5, 1.2, -0.4]), filtered_of(definition, y=y)
    assert filtered.diffuse_cells.sum() == 2
    assert_close(filtered.loglikelihood, theirs.llf_obs.sum())
    assert_close(smooth(filtered).states.mean[:, :3], theirs.smoothed_state[:3].T)
    assert_close(smooth(filtered).states.variance[:, :3], theirs.smoothed_state_cov.diagonal()[:, :3])


def test_lagged_shocks_make_an_arma():
    y = np.random.default_rng(1).normal(size=80)
    definition = {
        "equations": ["y = 0.3 + 0.5*y[-1] - 0.2*y(-3) + e + 0.4*e[-1] + 0.1*e[-2]"],
        "observations": ["y"],
        "shocks": {"e": {"variance": 1.5}},
    }
    peer = sm.tsa.SARIMAX(y, order=(3, 0, 2), trend="c", tolerance=0)
    assert_close(filtered_of(definition, y=y).loglikelihood, peer.loglike([0.3, 0.5, 0, -0.2, 0.4, 0.1, 1.5]))


@pytest.mark.parametrize("seed", range(10))
def test_the_likelihood_alone_is_the_filters_before_and_after_the_gains_settle(seed):
    linear = random_linear(seed, periods=400, diffuse=seed % 2 == 0)
    linear.data = np.nan_to_num(linear.data)
    linear.data[[150, 151, 399], 0] = np.nan
    kalman = filter_for(problem_of(linear.definition(), **linear.series))
    assert_close(kalman.loglikelihood(), kalman.filter().loglikelihood, 1e-11)
