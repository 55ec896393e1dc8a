"""Equations that use an observation's name."""

import numpy as np
import pytest
from pytest import approx
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.statespace.sarimax import SARIMAX

from statecast.errors import InvalidInput
from tests.estimation.samples import autoregression, noise, unknown
from tests.support import Desk, run

Y = autoregression(0.6, 80)
FIXED = {"observations": ["y = 0.6*y[-1] + v"], "shocks": {"v": {"sd": 1}}}
DRIFTING = FIXED | {
    "observations": ["y = rho*y[-1] + v"],
    "parameters": {"rho": {"value": 0.2, "variance": 0.1, "drift_variance": 0.01}},
}


def test_an_autoregression_is_least_squares_and_its_forecasts_feed_back():
    model = {
        "observations": ["y = c + a*y[-1] + b*y[-2] + v"],
        "shocks": {"v": {"variance": "h"}},
        "parameters": {"c": unknown(0), "a": unknown(0), "b": unknown(0), "h": unknown(1)},
    }
    job, peer = run("estimation", model=model, data={"y": Y.tolist()}, horizon=3), AutoReg(Y, 2).fit()
    expected, found = peer.get_prediction(80, 82), job.table("forecasts")
    assert job.summary["start"] == "3" and job.summary["loglikelihood"] == approx(peer.llf)
    assert found["mean"].tolist() == approx(expected.predicted_mean, abs=1e-4)
    assert found.sd.tolist() == approx(expected.se_mean, abs=1e-4)


def test_a_drifting_coefficient_is_as_exact_as_with_the_lag_as_an_input():
    given = DRIFTING | {"observations": ["y = rho*past[-1] + v"], "inputs": ["past"]}
    job = run("estimation", model=DRIFTING, data={"y": Y.tolist()})
    peer = run("estimation", model=given, data={"y": Y.tolist()}, series={"past": {"column": "y"}})
    assert job.summary["loglikelihood"] == approx(peer.summary["loglikelihood"])
    for column in ("filtered", "smoothed", "smoothed_sd"):
        assert job.table("parameter_paths")[column].tolist() == approx(peer.table("parameter_paths")[column])


def test_gaps_are_bridged_and_a_listed_start_costs_no_row():
    holed = np.where(np.arange(80) % 7 == 3, np.nan, Y)
    model = FIXED | {"initial": {"y": {"mean": 0, "variance": 1 / 0.64}}}
    job = run("estimation", model=model, data={"y": [None if np.isnan(y) else y for y in holed.tolist()]})
    assert job.summary["loglikelihood"] == approx(SARIMAX(holed, order=(1, 0, 0)).loglike([0.6, 1]))


def test_one_observation_may_use_the_current_value_of_another():
    model = {"observations": ["rate = 1.5*y + w", "y = v"], "shocks": {"w": {"sd": 1}, "v": {"sd": 1}}}
    job = run("estimation", model=model, data={"y": Y.tolist(), "rate": (1.5 * Y + noise(80, 1)).tolist()})
    assert job.table("shocks", name="w")["mean"].tolist() == approx(noise(80, 1))


def test_a_start_with_no_earlier_row_is_refused():
    with pytest.raises(InvalidInput, match=r"In 1 the model reads 'y\[-1\]'"):
        Desk().plan("estimation", model=FIXED, data={"y": Y.tolist()}, start="1")


def test_a_simulation_feeds_back_with_the_coefficient_after_its_drift():
    model = DRIFTING | {"shocks": {"v": {"sd": 0}}}
    job = run("simulation", model=model, data={"y": [2.0]}, periods=4, seed=0)
    rho, y = (job.table("paths", name=name)["value"].to_numpy() for name in ("rho", "y"))
    assert y == approx(2 * rho.cumprod())
