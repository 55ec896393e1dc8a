"""The unscented filter and smoother against filterpy, and against the Kalman filter."""

import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from scipy.optimize import brentq

from statecast import catalog
from statecast.errors import ComputationFailed
from statecast.estimation.filter_choice import FilterChoice
from statecast.estimation.filters import filter_for
from statecast.filtering.unscented import UnscentedFilter
from statecast.language.columns.sigma import sigma_routines
from tests.filtering.models import assert_close, problem_of
from tests.filtering.test_particle import LINEAR, series

UNSCENTED = FilterChoice("unscented")


def by_filterpy(move, measure, shocks, noises, observed):
    """Its noise is additive, and in these dimensions its weights are ours once beta is set."""
    size = len(shocks)

    def points(count):
        return MerweScaledSigmaPoints(size, alpha=1, beta=1 - min(1, 3 / (size + count)), kappa=3 - size)

    moving, measuring = points(size), points(len(noises))
    ukf = UnscentedKalmanFilter(size, len(noises), 1, measure, lambda x, _: move(x), moving)
    ukf.x, ukf.P, ukf.Q, ukf.R = np.full(size, 0.5), np.eye(size) / 4, np.diag(shocks), np.diag(noises)
    means, covariances, total = [], [], 0.0
    for values in observed:
        ukf.Wc = moving.Wc
        ukf.predict()
        ukf.sigmas_f, ukf.Wc = measuring.sigma_points(ukf.x, ukf.P), measuring.Wc
        ukf.update(values)
        means, covariances, total = [*means, ukf.x], [*covariances, ukf.P], total + ukf.log_likelihood
    ukf.Wc = moving.Wc
    means, covariances = np.array(means), np.array(covariances)
    return total, (means, covariances), ukf.rts_smoother(means, covariances)[:2]


def assert_matches(model, theirs, **data):
    model_filter = filter_for(problem_of(model, **data), UNSCENTED)
    filtered = model_filter.filter()
    for loglikelihood in (
        filtered.loglikelihood,
        filtered.regression.loglikelihood,
        model_filter.loglikelihood(),
    ):
        assert_close(loglikelihood, theirs[0])
    smoothed = model_filter.method.smooth(filtered).states
    for ours, (means, covariances) in zip((filtered.filtered, smoothed), theirs[1:], strict=True):
        assert_close(ours.mean, means)
        assert_close(ours.variance, np.diagonal(covariances, 0, 1, 2))


def test_it_matches_filterpy():
    model = {
        "equations": ["a = 0.7*a[-1] + sin(b[-1]) + u", "b = 0.5*b[-1] - 0.2*a[-1]*b[-1] + w"],
        "observations": ["y = exp(a/3) + b^2/4 + e", "z = a*b + v"],
        "shocks": {
            "u": {"variance": 0.2},
            "w": {"variance": 0.1},
            "e": {"variance": 0.5},
            "v": {"variance": 1},
        },
        "initial": {name: {"mean": 0.5, "variance": 0.25} for name in "ab"},
    }
    y, z = np.random.default_rng(0).normal(size=(2, 30))
    theirs = by_filterpy(
        lambda x: np.array([0.7 * x[0] + np.sin(x[1]), 0.5 * x[1] - 0.2 * x[0] * x[1]]),
        lambda x: np.array([np.exp(x[0] / 3) + x[1] ** 2 / 4, x[0] * x[1]]),
        [0.2, 0.1],
        [0.5, 1],
        np.column_stack([y, z]),
    )
    assert_matches(model, theirs, y=y, z=z)


def test_an_equation_that_needs_newtons_method_matches_filterpy():
    model = {
        "equations": ["x = -0.2*x^3 + 2*x[-1] + 0.3"],
        "observations": ["y = x + e"],
        "shocks": {"e": {"variance": 0.5}},
        "initial": {"x": {"mean": 0.5, "variance": 0.25}},
    }
    y = 1 + np.random.default_rng(0).normal(size=4)

    def move(before):
        return np.array([brentq(lambda x: x + 0.2 * x**3 - 2 * before[0] - 0.3, -9, 9, xtol=1e-14)])

    assert_matches(model, by_filterpy(move, lambda x: x, [0.0], [0.5], y[:, None]), y=y)


@pytest.mark.parametrize("fading", [1.0, 1.02])
def test_on_a_linear_model_it_is_the_kalman_filter(fading):
    data = {"y": 900 + np.arange(40) + series(1, 40), "z": series(2, 40)[::-1], "x": np.sin(np.arange(40))}
    problem = problem_of(LINEAR, fading=fading, **data)
    kalman, method = filter_for(problem), UnscentedFilter(sigma_routines(problem.model), fading)
    theirs, ours = kalman.filter(), method.filter(kalman.system_at(problem.values), problem)
    assert_close(ours.loglikelihood, theirs.loglikelihood, 1e-6)
    assert_close(ours.estimate.means[3:], theirs.filtered.mean[3:], 1e-4)
    assert_close(ours.shock_variances, theirs.shock_variances)
    for name, found in vars(method.smooth(ours)).items():
        assert_close(found.mean, getattr(kalman.method.smooth(theirs), name).mean, 1e-6)
        assert_close(found.variance, getattr(kalman.method.smooth(theirs), name).variance, 1e-6)


def test_simultaneous_equations_give_what_the_interpreter_solves():
    problem = problem_of(catalog.definition("islm"), output=20 + series(periods=40) / 5)
    model_filter = filter_for(problem, UNSCENTED)
    by_newton = UnscentedFilter(model_filter.method.routines._replace(transition=None))
    assert_close(
        model_filter.loglikelihood(), by_newton.loglikelihood(model_filter.system_at(problem.values), problem)
    )


def test_bounds_hold_in_the_filter_and_its_smoother():
    model = catalog.definition("keynes")
    model["parameters"]["d"] |= {"lower": 0.6, "upper": 0.75}
    model_filter = filter_for(problem_of(model, output=15 + 9 * series(periods=40)), UNSCENTED)
    filtered = model_filter.filter()
    assert filtered.filtered.mean[:, -1].min() == 0.6
    assert_close(filtered.regression.filtered.mean[:, :7], filtered.filtered.mean, 1e-6)


def test_a_point_outside_an_equations_domain_is_named():
    model = {
        "equations": ["x = 0.5*x[-1] + 0.5 + w"],
        "observations": ["y = log(x) + e"],
        "shocks": {"w": {"sd": 1}, "e": {"sd": 1}},
        "initial": {"x": {"mean": 1, "variance": 1}},
    }
    with pytest.raises(ComputationFailed, match=r"unscented filter failed in period 1: .* observation 'y'"):
        filter_for(problem_of(model, y=[0, 0]), UNSCENTED).filter()
