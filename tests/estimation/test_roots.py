"""A shift of the parameters gives a model the root that was asked for."""

import numpy as np
import pytest
from pytest import approx

from statecast.estimation.roots import polynomials
from tests.estimation.samples import arma, noise, unknown
from tests.estimation.test_score import posterior_of


def polynomials_of(model):
    likelihood = posterior_of(model, {"y": noise(30)}).likelihood
    return *polynomials(likelihood, likelihood.unknowns.start), likelihood.unknowns.start


@pytest.mark.parametrize("root", [0.9, -0.99, 0.95 * np.exp(0.7j)])
def test_each_polynomial_gets_its_root_from_its_own_coefficients(root):
    model = arma(3, 2)
    model["parameters"] |= {"a1": unknown(0.4), "b2": unknown(-0.2)}
    poles, zeros, start = polynomials_of(model)
    (by_poles,), (by_zeros,) = poles.shifts(np.array([root])), zeros.shifts(np.array([root]))
    assert np.polyval([1, *-(start + by_poles)[1:4]], root) == approx(0, abs=1e-8)
    assert np.polyval([1, *(start + by_zeros)[4:6]], root) == approx(0, abs=1e-8)
    assert np.flatnonzero(by_poles).tolist() == [1, 2, 3] and np.flatnonzero(by_zeros).tolist() == [4, 5]


@pytest.mark.parametrize(
    "model",
    [
        arma(2, 0),
        arma(1, 1) | {"observations": ["y = x + v"], "equations": ["x = c + a1*x[-1] + e + b1*e[-1]"]},
        arma(1, 1) | {"observations": ["y = x[-1]"], "equations": ["x = c + a1*x[-1] + e + b1*e[-1]"]},
    ],
    ids=["no moving average", "more shocks than series", "no effect at once"],
)
def test_nothing_shifts_where_there_is_no_such_root(model):
    noises = {"v": {"variance": 1}} if "v" in model["observations"][0] else {}
    with np.errstate(all="ignore"):
        _, zeros, _ = polynomials_of(model | {"shocks": model["shocks"] | noises})
        assert not zeros.shifts(np.array([0.9])).any()
