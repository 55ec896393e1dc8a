"""The likelihood and the forecasts equal `DynamicFactorMQ`'s at the same parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.factor_peers import statsmodels_model, statsmodels_vector
from benchmarks.panels import Panel, new_york_fed
from statecast.factors.fitting import fit
from statecast.factors.posterior import Posterior
from tests.factors.oracle import example


def assert_agrees(panel, parameters, ar1=True):
    model = statsmodels_model(panel, parameters.lags, ar1)
    theirs = model.smooth(statsmodels_vector(model, panel, parameters), cov_type="none", return_ssm=True)
    ours = Posterior(parameters, panel.standardised)
    assert ours.loglikelihood == pytest.approx(theirs.llf, rel=1e-8)

    design, last = model["design"], len(panel.blocks) - 1
    assert_allclose(ours.expected[:, last], design[last] @ theirs.smoothed_state, atol=1e-7)
    variance = design[last] @ theirs.smoothed_state_cov[:, :, -1] @ design[last]
    assert ours.covariance(last, [len(panel.frame) - 1])[0, 0] == pytest.approx(variance, abs=1e-7)


@pytest.mark.parametrize(
    ("factors", "lags", "quarterly", "idiosyncratic"),
    [
        ({"global": 1}, 1, 1, "ar1"),
        ({"global": 2}, 2, 2, "ar1"),
        ({"global": 2, "real": 1}, 1, 3, "ar1"),
        ({"global": 1, "real": 1}, 6, 1, "ar1"),
        ({"global": 2}, 1, 1, "diagonal"),
    ],
)
@pytest.mark.parametrize("hole", [1, 5, 40])
def test_with_ragged_edges_late_starts_and_holes(factors, lags, quarterly, idiosyncratic, hole):
    blocks = {f"x{number}": list(factors)[: 1 + number % 2] for number in range(9)}
    frame = pd.DataFrame(np.nan, pd.period_range("2000-01", periods=96, freq="M"), list(blocks))
    panel = Panel("example", frame, quarterly, factors, blocks)
    parameters, values = example(replace(panel.design, lags=lags, idiosyncratic=idiosyncratic), 96, hole)
    values[45 : 45 + hole, 2:] = values[-1, -1] = np.nan
    frame[:] = values
    assert_agrees(panel, parameters, idiosyncratic == "ar1")


@pytest.mark.usefixtures("real_data")
def test_on_the_new_york_feds_vintage():
    panel = new_york_fed()
    assert_agrees(panel, fit(panel.standardised, panel.design).parameters)
