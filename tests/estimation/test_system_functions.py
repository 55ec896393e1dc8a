"""Systems built from NumPy arrays, with no model text, and estimation of a function that gives them."""

import math

import numpy as np
import pytest
from pytest import approx
from statsmodels.tsa.statespace.sarimax import SARIMAX

from statecast.errors import ComputationFailed, InvalidInput
from statecast.estimation.filters import ModelFilter
from statecast.estimation.gibbs import sample_posterior
from statecast.estimation.mle import maximize_likelihood
from statecast.estimation.unknowns import find_unknowns
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.protocol import Data
from statecast.jobs.contract import ignore_progress
from statecast.language.settings import Parameter
from statecast.specs.estimation import EstimationRequest
from statecast.system.linear import linear_system
from tests.filtering.models import filtered_of, random_linear

PAIR = {"transition": np.eye(2) / 2, "design": [1, 1], "state_covariance": np.eye(2)}
PARAMETERS = [
    Parameter("rho", "estimated", 0.2, -math.inf, math.inf, None),
    Parameter("q", "estimated", 1.0, -math.inf, math.inf, None),
]


def data_of(observed):
    periods = len(observed)
    return Data(
        [str(t + 1) for t in range(periods)], observed.reshape(periods, -1), np.zeros((periods, 0)), periods
    )


def present_value(values):
    """The solution of p = 0.9 E p[+1] + d, where d is an AR(1): p = d / (1 - 0.9 rho)."""
    rho, q = values
    if abs(rho) >= 1:
        raise ComputationFailed("There is no stable solution.")
    return linear_system(["d"], ["p"], transition=rho, design=1 / (1 - 0.9 * rho), state_covariance=q)


@pytest.fixture(scope="module")
def prices():
    return np.convolve(np.random.default_rng(0).normal(size=200), 0.7 ** np.arange(50), "valid")


@pytest.fixture(scope="module")
def model(prices):
    model_filter = ModelFilter(KalmanFilter(), present_value, data_of(prices), np.array([0.2, 1.0]))
    unknowns = find_unknowns(PARAMETERS, lambda values: model_filter.filter(values).shock_variances, {"rho"})
    return model_filter, unknowns


def request(**fields):
    return EstimationRequest(model="unused", data={"p": [0.0]}, **fields)


def test_maximum_likelihood_agrees_with_the_reduced_form(model, prices):
    theirs = SARIMAX(prices, order=(1, 0, 0)).fit(disp=False)
    ours = maximize_likelihood(*model, request(), ignore_progress)
    rho, q = ours.values
    assert ours.converged
    assert [rho, q / (1 - 0.9 * rho) ** 2] == approx(theirs.params, rel=1e-3)
    assert model[0].loglikelihood(ours.values) == approx(theirs.llf)


def test_the_posterior_centres_on_the_maximum(model):
    best = maximize_likelihood(*model, request(), ignore_progress)
    settings = request(method="gibbs", draws=300, burn_in=100, chains=2)
    estimates, paths = sample_posterior(*model, 1, settings, 0, ignore_progress)
    assert estimates.values[0] == approx(best.values[0], abs=best.uncertainty["rho"].sd)
    assert paths.shape == (300, 151, 1)


def test_values_with_no_system_have_no_likelihood(model):
    assert model[0].loglikelihood(np.array([1.2, 1.0])) == -math.inf


@pytest.mark.parametrize("seed", range(6))
def test_arrays_give_what_a_definition_does(seed):
    linear = random_linear(seed, diffuse=seed % 2 == 1, varying=seed > 2)
    states, start = linear.definition()["states"], (linear.mean, linear.covariance)
    diffuse = np.flatnonzero(linear.diffuse)
    system = linear_system(states, list(linear.series), **linear.matrices, initial=start, diffuse=diffuse)
    ours = KalmanFilter().loglikelihood(system, data_of(np.asfortranarray(linear.data)))
    assert ours == approx(linear.filtered().loglikelihood, rel=1e-12)


def test_states_that_are_not_diffuse_start_stationary(prices):
    definition = {
        "equations": ["trend = trend[-1] + a", "gap = 0.5*gap[-1] + b"],
        "observations": ["y = trend + gap"],
        "shocks": {"a": {"variance": 1}, "b": {"variance": 1}},
    }
    system = linear_system(["trend", "gap"], ["y"], **PAIR | {"transition": np.diag([1, 0.5])}, diffuse=[0])
    ours = KalmanFilter().loglikelihood(system, data_of(prices))
    assert ours == approx(filtered_of(definition, y=prices).loglikelihood)


@pytest.mark.parametrize("covariance", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[1, math.nan], [math.nan, 1]]])
def test_a_matrix_that_is_no_covariance_has_no_likelihood(covariance, prices):
    system = linear_system(["a", "b"], ["y"], **PAIR | {"state_covariance": covariance})
    assert KalmanFilter().loglikelihood(system, data_of(prices)) == -math.inf


@pytest.mark.parametrize(
    ("changes", "shape", "cause"),
    [
        ({"design": np.eye(2)}, (5, 1), "`design` has the shape"),
        ({"design": np.ones((3, 1, 2))}, (5, 1), "cover 3 periods"),
        ({"transition": np.ones((2, 2)), "diffuse": [0]}, (5, 1), "depends on a diffuse one"),
        ({}, (5, 2), "a column for each observation"),
    ],
)
def test_what_does_not_fit_is_refused(changes, shape, cause):
    with pytest.raises(InvalidInput, match=cause):
        KalmanFilter().filter(linear_system(["a", "b"], ["y"], **PAIR | changes), data_of(np.zeros(shape)))
