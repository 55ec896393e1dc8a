"""Expressions on the left, derived parameters, correlations and starting covariances."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import multivariate_normal

from statecast.errors import InvalidInput
from statecast.estimation.filters import filter_for
from statecast.language.binding import bind
from statecast.language.resolution import compile_model, merge_patch
from statecast.limits import Limits
from tests.support import run

PERIODS = list(map(str, range(12)))
DATA = dict(zip("yzu", np.random.default_rng(0).uniform(1, 2, size=(3, 12)), strict=True))


def problem_of(model):
    return bind(compile_model(model, Limits()), PERIODS, DATA)


def loglikelihood(model, values=None):
    return filter_for(problem_of(model)).loglikelihood(None if values is None else np.array(values, float))


@pytest.mark.parametrize(
    "equations",
    [
        ["log(x/x[-1]) = w/2", "q = 2*x"],
        ["x[-1]/x = exp(-w/2)", "q - x = x"],
        ["x = q/2", "0 = w/2 - (log(q) - log(q[-1]))"],
        ["x^3 + x = (x[-1]*exp(w/2))^3 + x[-1]*exp(w/2)", "-q = -2*x"],
        ["x = q - x", "x = x[-1]*exp(w/2)"],
    ],
)
def test_any_way_of_writing_the_equations_gives_the_same_path(equations):
    def path(equations):
        initial = {"x": {"mean": 1, "variance": 0}, "q": {"mean": 2, "variance": 0}}
        model = {"equations": equations, "shocks": {"w": {"sd": 0.3}}, "initial": initial}
        return run("simulation", model=model, periods=8, seed=0).table("paths", name="q").value.tolist()

    assert path(equations) == approx(path(["x = x[-1]*exp(w/2)", "q = 2*x"]))


def test_a_derived_parameter_follows_those_that_it_is_derived_from():
    model = {"equations": ["y = rho*y[-1] + w"], "observations": ["y"], "shocks": {"w": {"sd": "sd"}}}
    derived = model | {"parameters": {"sd": "sd(y)*rho", "rho": {"value": "a/(1 + a)"}, "a": 1}}
    plain = model | {"parameters": {"sd": "sd(y)*0.75", "rho": 0.75}}
    assert loglikelihood(derived, [3]) == approx(loglikelihood(plain))
    assert problem_of(derived).derived(np.array([3.0]))["rho"] == 0.75


def test_a_prior_marks_a_parameter_to_estimate_and_supplies_its_value():
    parameters = {
        "a": {"prior": {"beta": {"mean": 0.7, "sd": 0.1}}},
        "b": {"prior": {"uniform": {"lower": -1, "upper": 2}}, "estimate": False},
        "c": {"prior": {"gamma": {"mean": 1, "sd": 1}}, "value": 0, "start": 2},
    }
    model = {"observations": ["y = a + b + c + v"], "shocks": {"v": {"sd": 1}}, "parameters": parameters}
    found = [(p.role, p.value, p.start) for p in problem_of(model).parameters]
    assert found == [("estimated", 0.7, None), ("fixed", 0.5, None), ("estimated", 0, 2)]


@pytest.mark.parametrize(("sd", "correlation"), [(0.5, 0.3), (0, 0.3), (0.5, 0.0)])
def test_correlated_shocks_match_a_dense_gaussian(sd, correlation):
    model = {
        "observations": ["y = a + b[-1] + b", "z = c"],
        "inputs": ["u"],
        "shocks": {
            "a": {"sd": sd, "correlations": {"c": "r"}},
            "b": {"sd": 2, "correlations": {"a": -0.4}},
            "c": {"sd": "u", "correlations": {"b": 0.5}},
        },
        "parameters": {"r": correlation},
    }
    correlations = np.array([[1, -0.4, correlation], [-0.4, 1, 0.5], [correlation, 0.5, 1]])
    sds = np.column_stack([np.full(13, sd), np.full(13, 2), np.r_[1, DATA["u"]]]).ravel()
    now, before = np.eye(13)[1:], np.eye(13)[:-1]
    design = np.vstack([np.kron(now, [1, 1, 0]) + np.kron(before, [0, 1, 0]), np.kron(now, [0, 0, 1])])
    covariance = design @ (np.kron(np.eye(13), correlations) * np.outer(sds, sds)) @ design.T
    assert loglikelihood(model) == approx(
        multivariate_normal.logpdf(np.r_[DATA["y"], DATA["z"]], cov=covariance)
    )


def test_a_correlation_of_one_is_one_shock():
    shocks = {"a": {"sd": 0.3}, "v": {"sd": 1}}
    twice = {
        "observations": ["y = a + v", "z = b"],
        "shocks": shocks | {"b": {"sd": 0.7, "correlations": {"a": 1}}},
    }
    once = {"observations": ["y = a + v", "z = a*7/3"], "shocks": shocks}
    assert loglikelihood(twice) == approx(loglikelihood(once))


def test_a_starting_covariance_matches_the_matrices_at_any_value():
    model = {
        "equations": ["x = 1.2*x[-1] - 0.3*x[-2] + w"],
        "observations": ["y = x + v"],
        "shocks": {"w": {"sd": 1}, "v": {"sd": 1}},
        "parameters": {"c": {"value": 0.5, "estimate": True}},
        "initial": {
            "x": {"mean": 1, "variance": 4, "covariances": {"x[-1]": "c"}},
            "x[-1]": {"mean": 2, "variance": 1},
        },
    }
    matrices = {
        "states": ["x", "lag"],
        "observations": ["y"],
        "transition": [[1.2, -0.3], [1, 0]],
        "state_covariance": [[1, 0], [0, 0]],
        "design": [[1, 0]],
        "observation_covariance": [[1]],
    }
    ours = filter_for(problem_of(model))
    for c in (0.5, -1.5):
        start = {"initial": {"mean": [1, 2], "covariance": [[4, c], [c, 1]]}}
        assert ours.loglikelihood(np.array([c])) == approx(loglikelihood(matrices | start))
    assert ours.loglikelihood(np.array([2.1])) == -np.inf
    with pytest.raises(InvalidInput, match="impossible together"):
        problem_of(merge_patch(model, {"parameters": {"c": 2.1}}))
