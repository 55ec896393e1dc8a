"""The extended filter against filterpy with SymPy's derivatives, and bounds on tracked parameters."""

import numpy as np
import pytest

from benchmarks.ekf_peer import SymbolicFilter
from statecast import catalog
from statecast.estimation.filter_choice import FilterChoice
from statecast.estimation.filters import filter_for
from statecast.filtering.simulation_smoother import draw_paths
from statecast.filtering.smoother import smooth
from tests.filtering.models import assert_close, filtered_of, problem_of

CURVED = {
    "equations": ["x = a*tanh(x[-1]) + exp(z[-1]/4)*w", "z = 0.5*z[-1] + 0.2*sin(x[-1]) + u"],
    "observations": ["output = b*x + z*z/10 + sqrt(1 + x*x)*v"],
    "shocks": {"w": {"variance": 0.5}, "u": {"sd": 0.4}, "v": {"variance": 0.3}},
    "parameters": {name: {"value": 0.8, "variance": 0.05, "drift_variance": 1e-4} for name in "ab"},
    "initial": {name: {"mean": 0.5, "variance": 1} for name in "xz"},
}
# Two simultaneous blocks, one after the other, whose elimination has to swap rows. The measurement is linear.
BLOCKS = {
    "equations": [
        "p = 0.9*p + a*q + 0.1*r + 0.3*p[-1] + w",
        "q = 0.2*p + q + 3*r + 0.1*q[-1]",
        "r = 4*p + 0.1*q + 0.2*tanh(r[-1]) + u",
        "x = x + b*z + p + 0.2*x[-1]",
        "z = 2*x + 0.3*z[-1] + w",
    ],
    "observations": ["output = 1 + x + 0.5*q + 2*v"],
    "shocks": CURVED["shocks"],
    "parameters": CURVED["parameters"],
    "initial": {name: {"mean": 0.5, "variance": 1} for name in "pqrxz"},
}
WRITTEN = {"curved": CURVED, "blocks": BLOCKS}
LEVELS = {"keynes": 20, "islm": 20, "curved": 0, "blocks": 1}


@pytest.mark.parametrize("fading", [1.0, 1.01])
@pytest.mark.parametrize("name", LEVELS)
@pytest.mark.parametrize("passes", [1, 2], ids=["interpreted", "unrolled"])
def test_it_equals_filterpy(name, fading, passes, monkeypatch):
    """filterpy's likelihood is taken from the innovations, not from the residuals left after an update."""
    definition = WRITTEN.get(name) or catalog.definition(name)
    output = LEVELS[name] + np.random.default_rng(0).normal(size=60)
    problem = problem_of(definition, output=output, fading=fading)
    monkeypatch.setattr("statecast.filtering.unrolled.WAIT", len(output))
    model_filter = filter_for(problem, FilterChoice("extended"))
    ours = [model_filter.filter() for _ in range(passes)][-1]
    theirs = SymbolicFilter(definition).run(output[:, None], fading)
    assert_close(ours.loglikelihood, theirs.loglikelihood)
    assert_close(ours.predicted.mean, theirs.predicted)
    assert_close(ours.filtered.mean, theirs.filtered)
    assert_close(ours.filtered.variance, theirs.filtered_covariance.diagonal(axis1=1, axis2=2))
    smoothed, (mean, covariance) = smooth(ours).states, theirs.smoothed()
    assert_close(smoothed.mean, mean, 1e-6)
    assert_close(smoothed.variance, covariance.diagonal(axis1=1, axis2=2), 1e-6)


def test_a_shared_shock_and_an_input_equal_the_textbook_filter_with_correlated_noise():
    u, z = np.random.default_rng(1).normal(size=(2, 40))
    definition = {
        "equations": ["x = a*x(-1) + 0.5*u + w + 0.4*v"],
        "observations": ["z = c*x + v"],
        "inputs": ["u"],
        "shocks": {"w": {"sd": 0.2}, "v": {"sd": 0.3}},
        "parameters": {name: {"value": 0.7, "variance": 0.1, "drift_variance": 1e-3} for name in "ac"},
        "initial": {"x": {"mean": 1, "variance": 1}},
    }
    ours = filtered_of(definition, u=u, z=z)
    mean, covariance, total = np.array([1, 0.7, 0.7]), np.diag([1, 0.1, 0.1]), 0
    shared = np.array([0.4 * 0.09, 0, 0])
    for t in range(40):
        slopes = np.vstack([[mean[1], mean[0], 0], np.eye(3)[1:]])
        mean = np.array([mean[1] * mean[0] + 0.5 * u[t], *mean[1:]])
        covariance = slopes @ covariance @ slopes.T + np.diag([0.04 + 0.16 * 0.09, 1e-3, 1e-3])
        design, error = np.array([mean[2], 0, mean[0]]), z[t] - mean[2] * mean[0]
        cross = covariance @ design + shared
        variance = design @ (cross + shared) + 0.09
        mean, covariance = mean + cross * error / variance, covariance - np.outer(cross, cross) / variance
        total -= (np.log(2 * np.pi * variance) + error**2 / variance) / 2
        assert_close(ours.filtered.mean[t, :3], mean)
    assert_close(ours.loglikelihood, total)


def bounded_regression(drift):
    x, z, noise = np.random.default_rng(2).normal(size=(3, 80))
    y = np.linspace(0.5, 1.6, 80) * x - 0.2 * (z + x) + 0.1 * noise
    guess = {"value": 0.5, "variance": 1, "drift_variance": drift}
    definition = {
        "equations": ["e = w"],
        "observations": ["y = b*x + c*(z + x) + e"],
        "inputs": ["x", "z"],
        "shocks": {"w": {"sd": 0.1}},
        "parameters": {"b": guess | {"upper": 0.9}, "c": guess | {"lower": 0, "upper": 1}},
    }
    return filtered_of(definition, x=x, y=y, z=z), np.column_stack([np.ones(80), x, z + x]), y


def test_bounds_hold_in_every_path_and_exact_observations_still_add_up():
    filtered, design, y = bounded_regression(1e-3)
    draws = draw_paths(filtered, 50, np.random.default_rng(0)).states
    for paths in (filtered.filtered.mean, smooth(filtered).states.mean, draws):
        assert paths[..., 1].max() == pytest.approx(0.9)
        assert paths[..., 1].max() <= 0.9
        assert paths[..., 2].min() >= 0
    assert_close((filtered.filtered.mean * design).sum(axis=1), y, 1e-6)


def test_a_bounded_parameter_with_no_drift_is_smoothed_to_its_last_estimate():
    filtered, _, _ = bounded_regression(0)
    assert filtered.trace.pushes.any()
    assert_close(smooth(filtered).states.mean[:, 1:] - filtered.filtered.mean[-1, 1:], 0, 1e-6)
