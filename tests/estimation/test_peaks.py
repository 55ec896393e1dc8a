"""Maxima that are easy to misreport: ridges, twins and limits."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from tests.estimation.samples import autoregression, local_level, nile_flow, noise, unknown
from tests.support import run


def fit(model, starts=None, **data):
    job = run(
        "estimation", model=model, starts=starts, data={k: np.asarray(v).tolist() for k, v in data.items()}
    )
    return job, job.table("parameters").set_index("name")


def with_noise(observation, inputs=(), **parameters):
    return {
        "observations": [observation],
        "inputs": list(inputs),
        "shocks": {"e": {"variance": "s"}},
        "parameters": {name: unknown(value) for name, value in (parameters | {"s": 1}).items()},
    }


@pytest.mark.parametrize(("degree", "first"), [(1, 1871), (1, 738000), (2, 1871), (3, 1871)])
def test_a_polynomial_in_the_year_has_the_standard_errors_of_least_squares(degree, first):
    y, year, powers = nile_flow()[:60], first + np.arange(60.0), range(degree + 1)
    terms = " + ".join(f"b{k}*x^{k}" for k in powers)
    job, found = fit(with_noise(f"y = {terms} + e", ["x"], **{f"b{k}": 0 for k in powers}), y=y, x=year)
    # The highest coefficient is the same in centred years, where least squares is well conditioned.
    centred = np.vander(year - year.mean(), degree + 1)
    slopes, (squares,), *_ = np.linalg.lstsq(centred, y)
    sd = np.sqrt(squares / 60 * np.linalg.inv(centred.T @ centred)[0, 0])
    assert found.estimate[f"b{degree}"] == approx(slopes[0], abs=0.01 * sd)
    assert found.sd[f"b{degree}"] == approx(sd, rel=0.01) and found.sd.notna().all()
    assert job.summary["converged"] and job.warnings == {}


def test_a_ridge_that_bends_has_standard_errors_too():
    year = 1950 + np.arange(60.0)
    y = 5 * np.exp(0.02 * (year - 1950)) + 0.5 * noise(60)
    _, near = fit(with_noise("y = a*exp(b*(x - 1980)) + e", ["x"], a=5, b=0.01), y=y, x=year)
    _, far = fit(with_noise("y = a*exp(b*(x - 1700)) + e", ["x"], a=0.1, b=0.01), y=y, x=year)
    assert far.sd["b"] == approx(near.sd["b"], rel=0.02)


@pytest.mark.parametrize("term", ["a + b", "a*b", "a/b", "a + exp(b)", "a*(x - 1900) + b*(x - 1900)/3"])
def test_what_is_truly_flat_is_named_and_the_rest_keep_their_errors(term):
    y, x = nile_flow()[:60] / 100, 1871 + np.arange(60.0)
    job, found = fit(with_noise(f"y = {term} + c*sin(x) + e", ["x"], a=1, b=2, c=0), y=y, x=x)
    assert found.sd.isna().to_dict() == {"a": True, "b": True, "c": False, "s": False}
    assert "'a', 'b'" in job.warnings["weakly_identified"]


def test_a_log_variance_is_found_from_a_start_in_other_units():
    y = 1e6 * (5 + noise(50))
    model = with_noise("y = c + e", c=0) | {"shocks": {"e": {"variance": "exp(s)"}}}
    assert fit(model, starts=1, y=y)[1].estimate.tolist() == approx([y.mean(), np.log(y.var())], rel=1e-4)


MOVING_AVERAGES = {
    "MA(1)": (["y = e + a*e[-1]"], [], {"a": 2}, (0, 0, 1), (0, 0, 0, 0)),
    "with a minus": (["y = e - minus*e[-1]"], [], {"minus": 3}, (0, 0, 1), (0, 0, 0, 0)),
    "MA(2)": (["y = e + a*e[-1] + b*e[-2]"], [], {"a": -3, "b": 3}, (0, 0, 2), (0, 0, 0, 0)),
    "ARMA": (["x"], ["x = p*x[-1] + e + a*e[-1]"], {"p": 0.3, "a": -2}, (1, 0, 1), (0, 0, 0, 0)),
    "by a state": (["y = u + a*u[-1]"], ["u = p*u[-1] + e"], {"p": 0.3, "a": -2}, (1, 0, 1), (0, 0, 0, 0)),
    "seasonal": (
        ["y = e + a*e[-1] + b*e[-4] + a*b*e[-5]"],
        [],
        {"a": -0.5, "b": -2},
        (0, 0, 1),
        (0, 0, 1, 4),
    ),
}


@pytest.mark.parametrize("form", MOVING_AVERAGES)
def test_a_search_that_starts_among_the_twins_reports_the_invertible_one(form):
    observations, equations, starts, order, seasonal = MOVING_AVERAGES[form]
    y = lfilter(np.convolve([1, -0.7], [1, 0, 0, 0, -0.5]), [1, 0.2], noise(200, seed=3))
    model = with_noise("", **starts) | {"observations": observations, "equations": equations}
    job, found = fit(model, starts=1, **{observations[0][0]: y})
    oracle = SARIMAX(y, order=order, seasonal_order=seasonal).fit(disp=False, cov_type="approx")
    signs = np.where(found.index == "minus", -1, 1)
    assert (signs * found.estimate).tolist() == approx(oracle.params, abs=3e-3)
    assert found.sd.tolist() == approx(oracle.bse, rel=0.03) and job.summary["converged"]


@pytest.mark.parametrize("seed", range(8))
def test_the_airline_model_in_levels_is_invertible_from_a_start_at_zero(seed):
    changes = lfilter(np.convolve([1, -0.7], [1, 0, 0, 0, -0.6]), 1, noise(80, seed))
    model = with_noise("y", a=0, b=0) | {
        "equations": ["y = y[-1] + y[-4] - y[-5] + e + a*e[-1] + b*e[-4] + a*b*e[-5]"]
    }
    _, found = fit(model, y=lfilter([1], np.convolve([1, -1], [1, 0, 0, 0, -1]), changes))
    assert found.estimate[["a", "b"]].abs().max() < 1.001


def test_a_moving_average_beside_other_shocks_is_invertible():
    y = np.cumsum(0.2 * noise(300, seed=1)) + lfilter([1, 0.6], 1, noise(300))
    model = with_noise("y = level + e + a*e[-1]", a=2, q=0.1) | {"equations": ["level = level[-1] + w"]}
    model["shocks"]["w"] = {"variance": "q"}
    assert fit(model, starts=1, y=y)[1].estimate["a"] == approx(0.6, abs=0.15)


def test_a_vector_moving_average_is_invertible():
    first, second = noise(300), noise(300, seed=1)
    y, z = first[1:] + 0.5 * first[:-1] + 0.3 * second[:-1], second[1:] + 0.3 * first[:-1] - 0.2 * second[:-1]
    starts = {"a": 2.5, "b": 0.5, "c": 0.5, "d": -0.2, "k": 0, "s": 0.2, "t": 1}
    model = {
        "equations": ["u = e", "w = k*e + f"],
        "observations": ["y = u + a*u[-1] + b*w[-1]", "z = w + c*u[-1] + d*w[-1]"],
        "shocks": {"e": {"variance": "s"}, "f": {"variance": "t"}},
        "parameters": {name: unknown(value) for name, value in starts.items()},
    }
    truth = {"a": 0.5, "b": 0.3, "c": 0.3, "d": -0.2, "k": 0, "s": 1, "t": 1}
    from_truth = model | {"parameters": {name: unknown(value) for name, value in truth.items()}}
    found, expected = (fit(each, starts=1, y=y, z=z)[1].estimate.tolist() for each in (model, from_truth))
    assert found == approx(expected, abs=1e-3)


@pytest.mark.parametrize("terms", ["p*x[-1]", "p*x[-1] + q*x[-2]"])
def test_an_explosive_series_is_said_to_stop_against_stationarity(terms):
    model = with_noise("x", p=0.5, q=0) | {"equations": [f"x = {terms} + e"]}
    assert "'p'" in fit(model, x=autoregression(1.03, 120))[0].warnings["on_bound"]
    assert "on_bound" not in fit(model, x=autoregression(0.9, 120))[0].warnings


@pytest.mark.parametrize("start", [0.3, 1, 30])
def test_an_sd_that_goes_to_zero_is_on_its_bound(start):
    model = local_level(unknown(start), unknown(1)) | {"shocks": {"w": {"sd": "q"}, "v": {"sd": "h"}}}
    job, found = fit(model, y=np.diff(noise(101)))
    assert found.estimate["q"] == 0 and np.isnan(found.sd["q"]) and "'q'" in job.warnings["on_bound"]
