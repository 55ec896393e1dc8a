"""Panels that have crashed other tools, and the real ones."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.panels import fred_md, new_york_fed
from statecast.errors import InvalidInput
from statecast.factors.autoregression import spectral_radius
from statecast.factors.cost import estimate_cost
from statecast.factors.fitting import fit
from statecast.factors.model import LEAST_VARIANCE, Design
from statecast.factors.posterior import Posterior
from tests.factors.oracle import ANNUAL_GROWTH, GROWTH, LEVEL, MONTHLY, Dense, example

MIXED = [MONTHLY] * 5 + [GROWTH]


def assert_sound(panel, design):
    """Fit, and check that the model is usable and its likelihood is the true one."""
    fitted = fit(panel, design)
    posterior = Posterior(fitted.parameters, np.vstack([panel, np.full((3, panel.shape[1]), np.nan)]))
    assert spectral_radius(fitted.parameters.transition) < 1
    assert (fitted.parameters.variances >= design.variance_floors).all()
    assert posterior.loglikelihood == pytest.approx(fitted.loglikelihood, rel=1e-7, abs=1e-6)
    assert np.isfinite(posterior.expected).all()
    assert posterior.covariance(panel.shape[1] - 1, [len(panel) + 2])[0, 0] > 0
    return fitted


@pytest.fixture(params=["two_step", "em"])
def method(request):
    return request.param


@pytest.mark.parametrize("member", [0, 5], ids=["monthly", "quarterly"])
def test_a_block_of_one_series(method, member):
    membership = np.column_stack([np.ones(6, dtype=bool), np.arange(6) == member])
    design = Design(weights=MIXED, factors=(1, 1), membership=membership, method=method, max_iterations=60)
    assert_sound(example(design, 90)[1], design)


@pytest.mark.parametrize(("series", "factors"), [(2, 1), (2, 2), (6, 2)])
def test_two_identical_series(method, series, factors):
    design = Design(weights=MIXED[:series], factors=(factors,), method=method, max_iterations=60)
    _, panel = example(design, 60)
    panel[:, 1] = panel[:, 0]
    fitted = assert_sound(panel, design)
    assert fitted.loglikelihood == pytest.approx(
        Dense(fitted.parameters, 60).given(panel).loglikelihood, rel=1e-7
    )
    if method == "em":
        assert fitted.parameters.variances[0] == pytest.approx(LEAST_VARIANCE)


@pytest.mark.parametrize("weights", [[MONTHLY], [GROWTH], [GROWTH] * 4], ids=["monthly", "quarterly", "four"])
def test_a_lone_series_or_aggregates_alone(method, weights):
    design = Design(weights=weights, method=method, max_iterations=60)
    assert_sound(example(design, 120)[1], design)


def test_many_quarterly_series_leave_the_state_small(method):
    design = Design(weights=[MONTHLY] * 10 + [GROWTH] * 80, factors=(2,), method=method)
    truth, panel = example(design, 180)
    fitted = assert_sound(panel, design)
    assert estimate_cost(design, 180).states == 20
    ours, ideal = (Posterior(model, panel).common[2::3, 10:].ravel() for model in (fitted.parameters, truth))
    assert np.corrcoef(ours, ideal)[0, 1] > 0.9


def test_several_hundred_iterations():
    design = Design(weights=MIXED, factors=(3,), tolerance=0, max_iterations=400)
    assert assert_sound(example(design, 48)[1], design).iterations > 200


def test_a_collapse_of_fifty_standard_deviations(method):
    design = Design(weights=MIXED, factors=(2,), method=method, max_iterations=60)
    truth, panel = example(design, 120)
    panel[100:102] += np.outer([-50, 40], truth.loadings[:, 0])
    assert_sound((panel - np.nanmean(panel, axis=0)) / np.nanstd(panel, axis=0), design)


@pytest.mark.parametrize("seed", range(40))
def test_random_designs_on_short_noisy_panels(seed):
    random = np.random.default_rng(seed)
    kinds = [MONTHLY, MONTHLY, MONTHLY, GROWTH, LEVEL, ANNUAL_GROWTH]
    series, blocks = int(random.integers(3, 9)), int(random.integers(1, 4))
    membership = (random.random((series, blocks)) < 0.6) | np.eye(series, blocks, dtype=bool)
    membership[:, 0] |= ~membership.any(axis=1)
    design = Design(
        weights=[kinds[kind] for kind in random.integers(len(kinds), size=series)],
        factors=[int(random.integers(1, min(3, count) + 1)) for count in membership.sum(axis=0)],
        membership=membership,
        lags=int(random.integers(4)),
        idiosyncratic=str(random.choice(["ar1", "diagonal", "spherical"])),
        rotation=str(random.choice(["none", "varimax", "triangular"])),
        max_iterations=20,
    )
    if blocks == 1:
        design = replace(design, shocks=int(random.integers(1, design.factors[0] + 1)))
    _, panel = example(design, int(random.integers(26, 70)), seed)
    panel[11] = random.standard_normal(series)
    assert_sound(panel, design)


def test_unusable_panels_are_refused():
    design = Design(weights=MIXED, lags=6)
    _, panel = example(design, 60)
    with pytest.raises(InvalidInput, match="`lags` is 6"):
        fit(np.ones((7, 6)), design)
    with pytest.raises(InvalidInput, match="6 series"):
        fit(panel[:, :5], design)
    panel[:, 2] = np.nan
    with pytest.raises(InvalidInput, match="Column 3"):
        fit(panel, design)


def test_the_cost_grows_linearly_in_periods_and_series():
    small, wide = (Design(weights=[MONTHLY] * count + [GROWTH], factors=(4,)) for count in (100, 1000))
    base = estimate_cost(small, 300)
    for larger in (estimate_cost(wide, 300), estimate_cost(small, 3000)):
        assert base.seconds < larger.seconds <= 10 * base.seconds
        assert base.bytes < larger.bytes <= 10 * base.bytes


@pytest.mark.usefixtures("real_data")
def test_the_new_york_feds_model_reaches_the_higher_maximum():
    panel = new_york_fed()
    fitted = assert_sound(panel.standardised, panel.design)
    assert fitted.converged
    assert fitted.loglikelihood > -4894


@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize("load", [new_york_fed, fred_md])
def test_a_window_that_ends_in_early_2009(method, load):
    whole = load()
    panel = replace(whole, frame=whole.frame["2000-01":"2009-01"])
    assert_sound(panel.standardised, replace(panel.design, method=method, lags=2, max_iterations=40))
