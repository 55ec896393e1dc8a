"""The two-step estimator against its textbook form, and the rotations."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from statecast.errors import InvalidInput
from statecast.factors.autoregression import stationary_covariance
from statecast.factors.fitting import fit
from statecast.factors.posterior import Posterior
from statecast.factors.rotation import varimax
from tests.factors.oracle import DESIGNS, GROWTH, MONTHLY, Design, example, published, simulate


def complete_panel(series, rows):
    truth, _ = example(Design(weights=[MONTHLY] * series, factors=(2,)), 30)
    return simulate(truth, rows, np.random.default_rng(1))


@pytest.mark.parametrize("idiosyncratic", ["diagonal", "spherical"])
@pytest.mark.parametrize(("lags", "series"), [(0, 10), (2, 10), (1, 90)])
def test_a_complete_panel_gives_principal_components_and_least_squares(lags, series, idiosyncratic):
    panel = complete_panel(series, 80)
    design = Design(
        weights=[MONTHLY] * series, factors=(2,), method="two_step", lags=lags, idiosyncratic=idiosyncratic
    )
    ours = fit(panel, design).parameters

    left, sizes, right = np.linalg.svd(panel, full_matrices=False)
    signs = np.sign(right[:2].sum(axis=1))
    factors, loadings = left[:, :2] * signs * np.sqrt(80), right[:2].T * signs * sizes[:2] / np.sqrt(80)
    squares = (panel - factors @ loadings.T) ** 2
    assert_allclose(ours.loadings, loadings, atol=1e-9)
    assert_allclose(ours.variances, squares.mean(axis=0 if idiosyncratic == "diagonal" else None))
    assert not ours.persistence.any()
    if lags:
        theirs = VAR(factors).fit(lags, trend="n")
        assert_allclose(ours.transition, np.hstack(theirs.coefs), atol=1e-9)
        assert_allclose(ours.shock_covariance, theirs.sigma_u_mle, atol=1e-9)
    else:
        assert_allclose(ours.shock_covariance, np.eye(2), atol=1e-9)


def test_fewer_shocks_keep_those_that_move_the_series_most():
    panel, design = complete_panel(10, 80), Design(weights=[MONTHLY] * 10, factors=(3,), method="two_step")
    full, reduced = (fit(panel, replace(design, shocks=q)).parameters for q in (3, 2))
    whole, kept = (
        np.linalg.eigvalsh(p.loadings @ p.shock_covariance @ p.loadings.T) for p in (full, reduced)
    )
    assert_allclose(kept[-3:], [0, *whole[-2:]], atol=1e-12)


@pytest.mark.parametrize("latent_terms", [True, False])
def test_an_aggregates_term_is_recovered(latent_terms):
    design = Design(weights=[MONTHLY] * 60 + [GROWTH], method="two_step", latent_terms=latent_terms)
    truth, _ = example(design, 30)
    truth = replace(truth, persistence=np.full(61, 0.7))
    ours = fit(published(simulate(truth, 6000, np.random.default_rng(0)), design), design).parameters
    assert ours.persistence[-1] == pytest.approx(0.7, abs=0.06)
    assert ours.variances[-1] == pytest.approx(truth.variances[-1], rel=0.2)


def test_rows_before_the_indicators_start_do_not_inflate_the_targets_variance():
    design = Design(weights=[MONTHLY] * 20 + [GROWTH], method="two_step", idiosyncratic="diagonal")
    truth, _ = example(design, 30)
    truth = replace(truth, loadings=np.ones((21, 1)))
    panel = published(simulate(truth, 600, np.random.default_rng(0)), design)
    panel[:300, :20] = np.nan
    whole, late = (fit(rows, design).parameters.variances[-1] for rows in (panel, panel[300:]))
    assert whole == pytest.approx(late, rel=0.05)


def test_the_order_in_which_blocks_are_listed_does_not_matter():
    design = Design(**DESIGNS["blocks"], method="two_step")
    _, panel = example(design, 90)
    swapped = replace(design, factors=(1, 2), membership=design.in_block[:, ::-1])
    assert fit(panel, swapped).loglikelihood == pytest.approx(fit(panel, design).loglikelihood)


@pytest.mark.parametrize("rotation", ["varimax", "triangular"])
@pytest.mark.parametrize(
    "name", ["two quarterly", "blocks", "no lags", "fewer shocks", "fewer shocks, no lags"]
)
@pytest.mark.parametrize("method", ["two_step", "em"])
def test_no_rotation_changes_a_forecast(method, name, rotation):
    design = Design(**DESIGNS[name], method=method, max_iterations=3)
    _, panel = example(design, 60)
    plain, turned = (fit(panel, replace(design, rotation=kind)).parameters for kind in ("none", rotation))
    assert design.describes(turned)
    assert not np.allclose(plain.loadings, turned.loadings)
    assert_allclose(Posterior(turned, panel).expected, Posterior(plain, panel).expected, atol=1e-8)


def test_each_rotation_has_its_form():
    panel, design = complete_panel(10, 80), Design(weights=[MONTHLY] * 10, factors=(3,), max_iterations=5)
    triangular = fit(panel, replace(design, rotation="triangular")).parameters
    assert_allclose(triangular.shock_covariance, np.eye(3), atol=1e-10)
    assert_allclose(np.triu(triangular.loadings, 1), 0, atol=1e-10)
    assert (triangular.loadings.diagonal() > 0).all()

    simple = fit(panel, replace(design, rotation="varimax")).parameters
    assert_allclose(stationary_covariance(simple.transition, simple.shock_covariance), np.eye(3), atol=1e-10)
    assert_allclose(varimax(simple.loadings), np.eye(3), atol=1e-7)


def test_impossible_shocks_are_refused():
    with pytest.raises(InvalidInput, match="only 2 factors"):
        Design(weights=[MONTHLY] * 5, factors=(2,), shocks=3)
    with pytest.raises(InvalidInput, match="single block"):
        Design(weights=[MONTHLY] * 5, factors=(2, 1), shocks=2)
