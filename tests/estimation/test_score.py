"""The score against central differences of the Kalman filter, and the information against statsmodels'."""

import numpy as np
import pytest
from pytest import approx
from statsmodels.tsa.statespace.sarimax import SARIMAX

from statecast.estimation.filters import filter_for
from statecast.estimation.posterior import Posterior
from statecast.estimation.score import Score
from statecast.estimation.unknowns import find_unknowns
from statecast.language.binding import bind
from statecast.language.resolution import compile_model
from statecast.limits import Limits
from tests.estimation.samples import arma, autoregression, unknown

SHIFT = 1e-7


def posterior_of(definition, data, presample=0, fading=1.0):
    model = compile_model(definition, Limits())
    problem = bind(model, [str(t) for t in range(len(data["y"]))], data, fading=fading)
    unknowns = find_unknowns(problem.parameters, problem.shock_variances, model.structural_parameters)
    return Posterior.of(filter_for(problem), unknowns, presample)


def score_and_information(posterior):
    point = posterior.unknowns.start
    rises, products = Score.of(posterior.likelihood, posterior.priors)(point, posterior(point), point + SHIFT)
    return rises / SHIFT, products / SHIFT**2


def assert_matches_differences(posterior):
    point = posterior.unknowns.start
    expected = [(posterior(point + h) - posterior(point - h)) / 2e-5 for h in 1e-5 * np.eye(len(point))]
    assert score_and_information(posterior)[0] == approx(expected, rel=1e-4, abs=1e-3)


def random_model(rng, start, with_input):
    parameters = {}

    def new(low=-0.3, high=0.3):
        parameters[name := f"p{len(parameters)}"] = unknown(rng.uniform(low, high))
        return name

    pull = f" + {new()}*u" * with_input
    trend = "" if start == "stationary" else " + level"
    model = {
        "equations": [
            f"a = {new()} + {new()}*a[-1] + {new()}*b[-2] + {new()}*b + e + {new()}*e[-1]{pull}",
            f"b = {new()}*a + {new()}*b[-1] + f",
            *["level = level[-1] + slope[-1] + w", "slope = slope[-1]"] * bool(trend),
        ],
        "observations": [
            f"y = a{trend}" + " + v" * int(rng.integers(2)),
            f"z = {new()} + (1{pull})*b + {new()}*a[-1] + {new(0.5, 1)}*n",
        ],
        "inputs": ["u"] * with_input,
        "shocks": {name: {"variance": new(0.5, 2)} for name in "efwv"} | {"n": {"sd": f"1{pull}"}},
        "parameters": parameters,
    }
    if start == "known":
        moments = {"mean": new(), "variance": new(1, 3)}
        model["initial"] = dict.fromkeys(("a", "level", "slope"), moments)
    return model


@pytest.mark.parametrize("start", ["stationary", "diffuse", "known"])
@pytest.mark.parametrize("seed", range(8))
def test_the_score_of_a_random_model_matches_differences(start, seed):
    rng = np.random.default_rng(seed)
    model, (y, z, u) = random_model(rng, start, with_input=seed % 4 == 3), rng.normal(size=(3, 120))
    # Gaps at the start delay the diffuse states, and late ones interrupt a steady state.
    y[: seed % 3 * 3] = z[rng.random(120) < 0.2 * (seed % 2)] = y[100] = z[110] = np.nan
    assert_matches_differences(posterior_of(model, {"y": y, "z": z, "u": u}, presample=4 * (seed == 2)))


def test_the_score_of_a_solved_model_includes_its_priors():
    model = {
        "equations": ["y = a*y[+1] + b*y[-1] + x", "x = r*x[-1] + e"],
        "observations": ["y"],
        "shocks": {"e": {"sd": "s"}},
        "parameters": {name: {"prior": {"beta": {"mean": 0.3, "sd": 0.1}}} for name in "abr"}
        | {"s": unknown(1)},
    }
    assert_matches_differences(posterior_of(model, {"y": autoregression(0.6, 80)}))


def test_the_score_follows_a_fit_that_takes_its_diffuse_periods_as_given():
    model = arma(0, 0) | {"equations": ["y = c + y[-1] + p*(y[-1] - y[-2]) + e"]}
    model["parameters"]["p"] = unknown(0.3)
    posterior = posterior_of(model, {"y": autoregression(0.3, 60).cumsum()})
    assert posterior.likelihood.presample is not None
    assert_matches_differences(posterior)


def test_the_information_is_harveys():
    y, values = autoregression(0.6, 150), {"c": 0.1, "a1": 0.5, "a2": -0.2, "b1": 0.4, "s": 1.3}
    model = arma(2, 1) | {"parameters": {name: unknown(value) for name, value in values.items()}}
    expected = SARIMAX(y, order=(2, 0, 1), trend="c").observed_information_matrix(
        np.array([*values.values()])
    )
    assert score_and_information(posterior_of(model, {"y": y}))[1] == approx(
        150 * expected, rel=1e-4, abs=1e-3
    )


def test_there_is_no_score_for_a_filter_that_is_not_the_plain_one():
    data, bent = {"y": autoregression(0.6, 50)}, arma(1, 0)
    bent |= {"equations": ["y = c + a1*sin(y[-1]) + e"], "initial": {"y": {"mean": 0, "variance": 1}}}
    assert Score.of(posterior_of(bent, data).likelihood) is None
    assert Score.of(posterior_of(arma(1, 0), data, fading=1.05).likelihood) is None
