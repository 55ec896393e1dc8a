"""The smoother, the draws and the weights against one dense joint Gaussian."""

import numpy as np
import pytest

from statecast.filtering.simulation_smoother import draw_paths
from statecast.filtering.smoother import smooth
from statecast.filtering.weights import observation_weights
from tests.filtering.dense import Dense
from tests.filtering.models import Linear, assert_close, filtered_of, random_linear

CASES = pytest.mark.parametrize(("seed", "diffuse"), [(seed, seed % 2 == 1) for seed in range(16)])
DRAWS = 20_000


def assert_moments(ours, theirs, columns=slice(None)):
    assert_close(ours.mean[:, columns], theirs[0], 1e-7)
    assert_close(ours.variance[:, columns], theirs[1], 1e-7)


def assert_drawn_from(draws, mean, covariance):
    """Within six standard errors, for every mean and every covariance across periods."""
    draws, variances = draws.reshape(len(draws), -1), covariance.diagonal().clip(min=0)
    assert (np.abs(draws.mean(axis=0) - mean) <= 6 * np.sqrt(variances / DRAWS) + 1e-7).all()
    error = np.sqrt((np.outer(variances, variances) + covariance**2) / DRAWS)
    assert (np.abs(np.cov(draws.T) - covariance) <= 6 * error + 1e-7).all()


@CASES
def test_smoothed_states_and_missing_observations(seed, diffuse):
    linear = random_linear(seed, diffuse=diffuse, varying=seed % 4 > 1)
    dense, smoothed = Dense(linear), smooth(linear.filtered())
    assert_moments(smoothed.states, dense.moments(dense.states), slice(len(linear.mean)))
    assert_moments(smoothed.observations, dense.moments(dense.observations))


def test_a_diffuse_direction_that_is_barely_observed_at_first():
    """statsmodels' smoothed means are 2e-4 out on this model."""
    linear = random_linear(17, diffuse=True, varying=True, correlated=False)
    linear.matrices["transition"] = np.broadcast_to(linear["transition"][0], linear["transition"].shape)
    dense = Dense(linear)
    assert_moments(smooth(linear.filtered()).states, dense.moments(dense.states))


def with_independent_shocks(seed, diffuse):
    linear = random_linear(seed, periods=8, diffuse=diffuse, correlated=False, varying=True)
    linear.matrices["state_covariance"] = linear["state_covariance"] * np.eye(linear["selection"].shape[2])
    return linear, Dense(linear)


@CASES
def test_smoothed_shocks(seed, diffuse):
    linear, dense = with_independent_shocks(seed, diffuse)
    assert_moments(smooth(linear.filtered()).shocks, dense.moments(np.hstack([dense.shocks, dense.noises])))


@CASES
def test_states_shocks_and_start_are_drawn_jointly(seed, diffuse):
    linear, dense = with_independent_shocks(seed, diffuse)
    draws = draw_paths(linear.filtered(), DRAWS, np.random.default_rng(seed), shocks=True)
    ours = np.hstack([draws.initial, np.dstack([draws.states, draws.shocks]).reshape(DRAWS, -1)])
    by_period = np.hstack([dense.states, dense.shocks, dense.noises])
    assert_drawn_from(ours, *dense.posterior(np.vstack([dense.start, *by_period])))


@CASES
def test_weights_are_those_of_the_best_linear_estimate(seed, diffuse):
    linear = random_linear(seed, diffuse=diffuse, varying=seed % 4 > 1)
    dense, filtered = Dense(linear), linear.filtered()
    for row in range(len(linear.data)):
        assert_close(observation_weights(filtered, "x0", row), dense.weights(dense.states[row, 0]), 1e-7)
        assert_close(
            observation_weights(filtered, "y0", row), dense.weights(dense.observations[row, 0]), 1e-7
        )


def test_a_partly_diffuse_start_with_a_late_series_and_exact_observations():
    data = np.random.default_rng(3).normal(size=(12, 2))
    data[:4, 1] = data[0, 0] = np.nan
    matrices = {
        "transition": [[1, 0, 0], [0, 0.7, 0], [0, 0, 1]],
        "selection": np.eye(3),
        "state_covariance": np.diag([0.5, 1, 0.1]),
        "state_intercept": [0.2, 0, 0],
        "design": [[1, 1, 0], [0, -0.4, 1]],
        "observation_covariance": np.zeros((2, 2)),
        "observation_intercept": [0, 0],
    }
    matrices = {name: np.array([matrix] * 12, dtype=float) for name, matrix in matrices.items()}
    dense = Dense(
        Linear(matrices, np.array([0, 1, 0]), np.diag([0, 2, 0]), np.array([True, False, True]), data)
    )
    definition = {
        "equations": ["trend = 0.2 + trend[-1] + a", "gap = 0.7*gap[-1] + b", "natural = natural[-1] + c"],
        "observations": ["y = trend + gap", "u = natural - 0.4*gap"],
        "shocks": {"a": {"variance": 0.5}, "b": {"variance": 1}, "c": {"variance": 0.1}},
        "initial": {"gap": {"mean": 1, "variance": 2}},
    }
    filtered = filtered_of(definition, y=data[:, 0], u=data[:, 1])
    assert_moments(smooth(filtered).states, dense.moments(dense.states))
    assert np.isinf(filtered.filtered.variance[:, 2]).tolist() == [True] * 4 + [False] * 8
    assert np.isinf(filtered.observations.variance[:, 1]).tolist() == [True] * 5 + [False] * 7
    assert_close(observation_weights(filtered, "natural", 1), dense.weights(dense.states[1, 2]))
    draws = draw_paths(filtered, DRAWS, np.random.default_rng(0)).states
    assert_drawn_from(draws, *dense.posterior(dense.states))
    assert_close(draws[:, 1:, 0] + draws[:, 1:, 1] - data[1:, 0], 0, 1e-12)


def test_draws_under_fading_have_the_smoothers_moments():
    filtered = random_linear(4, states=3).filtered(fading=1.3, sample_size=11)
    smoothed, draws = smooth(filtered).states, draw_paths(filtered, DRAWS, np.random.default_rng(0)).states
    assert (np.abs(draws.mean(axis=0) - smoothed.mean) < 6 * smoothed.sd / DRAWS**0.5).all()
    np.testing.assert_allclose(draws.std(axis=0), smoothed.sd, rtol=0.04)
