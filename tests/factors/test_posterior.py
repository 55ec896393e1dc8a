"""Every conditional moment, against one dense Gaussian."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from statecast.errors import ComputationFailed
from statecast.factors.model import Parameters
from statecast.factors.posterior import Posterior
from tests.factors.oracle import DESIGNS, GROWTH, MONTHLY, Dense, Design, example, published

ROWS, AHEAD = 39, 6


def assert_matches_oracle(parameters, panel):
    dense, ours = Dense(parameters, len(panel)), Posterior(parameters, panel)
    truth = dense.given(panel)
    sds = np.sqrt(np.abs(truth.factor_covariance.diagonal())).reshape(truth.factors.shape)
    assert ours.loglikelihood == pytest.approx(truth.loglikelihood, rel=1e-9)
    assert_allclose(ours.factors, truth.factors[dense.presample :], atol=1e-8)
    assert_allclose(ours.factor_sds, sds[dense.presample :], atol=1e-7)
    assert_allclose(ours.common, truth.common, atol=1e-8)
    assert_allclose(ours.expected, truth.expected, atol=1e-8)

    rows = sorted({0, len(panel) // 2, max(len(panel) - 4, 0), len(panel) - 1})
    for series in (0, panel.shape[1] - 1):
        joint = truth.covariance[:, series, :, series][np.ix_(rows, rows)]
        assert_allclose(ours.covariance(series, rows), joint, atol=1e-8)
        for row in rows:
            assert_allclose(ours.weights(series, row), truth.weights[row, series], atol=1e-8)


@pytest.mark.parametrize("name", DESIGNS)
def test_moments_equal_the_dense_gaussian(name):
    parameters, panel = example(Design(**DESIGNS[name]), ROWS)
    assert_matches_oracle(parameters, np.vstack([panel, np.full((AHEAD, panel.shape[1]), np.nan)]))


@pytest.mark.parametrize("seed", range(12))
def test_any_pattern_of_missing_values_is_exact(seed):
    random = np.random.default_rng(seed)
    design = Design(weights=[MONTHLY] * 5 + [GROWTH] * 2, factors=(2,), latent_terms=bool(seed % 2))
    parameters, _ = example(design, ROWS, seed)
    values = Dense(parameters, 30).draw(random)
    assert_matches_oracle(parameters, np.where(random.random(values.shape) < seed / 13, np.nan, values))


def test_a_hole_in_every_series_at_once_is_exact():
    parameters, panel = example(Design(**DESIGNS["two quarterly"]), 60)
    panel[12:48] = np.nan
    assert_matches_oracle(replace(parameters, persistence=np.full(8, 0.97)), panel)


def test_series_that_are_alike_or_load_on_nothing_collapse_exactly():
    parameters, panel = example(Design(**DESIGNS["one frequency"]), ROWS)
    loadings = np.outer([1, 1, 1, 0, 2, 2, 0], [0.5, 0.0])
    assert_matches_oracle(replace(parameters, loadings=loadings, persistence=np.full(7, 0.4)), panel)


def test_a_vintage_may_lack_whole_series():
    parameters, panel = example(Design(**DESIGNS["blocks"]), ROWS)
    panel[:, [0, 6]] = np.nan
    assert_matches_oracle(parameters, panel)


@pytest.mark.parametrize("rows", [1, 2, 4])
def test_a_panel_may_be_shorter_than_the_var(rows):
    parameters, _ = example(Design(**DESIGNS["long var"]), ROWS)
    panel = Dense(parameters, rows).draw(np.random.default_rng(0))
    panel[-1, [0, -1]] = np.nan
    assert_matches_oracle(parameters, panel)


def test_with_no_data_the_posterior_is_the_prior():
    parameters, _ = example(Design(**DESIGNS["one factor"]), ROWS)
    posterior = Posterior(parameters, np.full((6, 7), np.nan))
    assert posterior.loglikelihood == 0
    assert not posterior.expected.any()
    assert_allclose(posterior.covariance(6, range(6)), Dense(parameters, 6).covariance[6::7, 6::7])


def test_an_overflowing_value_is_reported():
    parameters, panel = example(Design(**DESIGNS["one factor"]), ROWS)
    panel[-5, 1] = 1e200
    with pytest.raises(ComputationFailed, match="not finite"):
        _ = Posterior(parameters, panel).expected


@pytest.mark.parametrize("name", ["blocks", "no lags"])
def test_parameters_survive_storage(name):
    parameters, panel = example(Design(**DESIGNS[name]), ROWS)
    stored = json.loads(json.dumps({key: array.tolist() for key, array in parameters.to_arrays().items()}))
    assert set(stored) == {
        "loadings",
        "transition",
        "shock_covariance",
        "persistence",
        "variances",
        "weights",
        "latent",
    }
    restored = Parameters.from_arrays(stored)
    assert Posterior(restored, panel).loglikelihood == Posterior(parameters, panel).loglikelihood


@pytest.mark.parametrize("quarterly", [0, 2])
@pytest.mark.parametrize("lags", [0, 1, 2])
def test_the_steady_state_is_exact_on_both_sides_of_a_hole(quarterly, lags):
    design = Design(weights=[MONTHLY] * (5 - quarterly) + [GROWTH] * quarterly, factors=(1,), lags=lags)
    parameters, _ = example(design, ROWS)
    panel = published(Dense(parameters, 210).draw(np.random.default_rng(0)), design)
    panel[120:122, 1] = panel[-2:, 2] = np.nan
    origins = Posterior(parameters, panel)._filtered._gains.origins
    settled = origins != np.arange(len(origins))
    assert settled[:120].any()
    assert settled[130:].any()
    assert_matches_oracle(parameters, panel)
