"""EM: one step, the path, and where it ends."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from statecast.factors.autoregression import spectral_radius
from statecast.factors.em import EmMap, accelerated, plain
from statecast.factors.fitting import fit
from statecast.factors.posterior import Posterior
from statecast.factors.two_step import two_step
from tests.factors.oracle import DESIGNS, GROWTH, MONTHLY, Dense, Design, example, simulate


def expected_loss(mean, covariance, model_covariance):
    """Minus twice the expected log-density, under `model_covariance`, of a vector with these moments."""
    squares = covariance + np.outer(mean, mean)
    return np.linalg.slogdet(model_covariance)[1] + np.trace(np.linalg.solve(model_covariance, squares))


def test_one_step_maximises_the_dense_expected_likelihood():
    design = Design(weights=[MONTHLY] * 3 + [GROWTH], factors=(2,), latent_terms=False, accelerate=False)
    before, panel = example(design, 36)
    em = EmMap(panel, design, before)
    after = em.step(em.filter(before))
    given = Dense(before, 36).given(panel)

    for series in range(4):
        rows = np.flatnonzero(~np.isnan(panel[:, series]))
        sums = sum(w * np.eye(36, 40, 4 - lag) for lag, w in enumerate(design.weights[series]))[rows]

        def loss(loadings, persistence, variance, rows=rows, sums=sums, series=series):
            reading = np.kron(sums, loadings)
            term = persistence ** np.abs(rows[:, None] - rows) * variance / (1 - persistence**2)
            residual = panel[rows, series] - reading @ given.factors.ravel()
            return expected_loss(residual, reading @ given.factor_covariance @ reading.T, term)

        old = before.persistence[series], before.variances[series]
        loadings = minimize(lambda x, old=old, loss=loss: loss(x, *old), before.loadings[series]).x
        assert_allclose(after.loadings[series], loadings, atol=1e-5)
        term = minimize(
            lambda x, loss=loss, at=loadings: loss(at, *x), old, bounds=[(-0.99, 0.99), (0.01, 9)]
        )
        ours = loss(loadings, after.persistence[series], after.variances[series])
        assert ours == pytest.approx(term.fun, abs=1e-5)

    factor_losses = [
        expected_loss(given.factors.ravel(), given.factor_covariance, Dense(model, 36).factor_covariance)
        for model in (before, after)
    ]
    assert factor_losses[1] < factor_losses[0]


@pytest.mark.parametrize("ascent", [plain, accelerated])
@pytest.mark.parametrize("name", DESIGNS)
def test_no_step_lowers_the_likelihood_or_breaks_a_restriction(name, ascent):
    design = Design(**DESIGNS[name])
    _, panel = example(design, 72, seed=1)
    start = two_step(panel, design)
    em = EmMap(panel, design, start)
    passes = [em.filter(start)]
    passes += islice(ascent(em, passes[0]), 25)

    path = [filtered.loglikelihood for filtered in passes]
    assert np.diff(path).min() > -1e-9
    assert path[-1] > path[0] + 0.5
    assert all(design.describes(filtered.parameters) for filtered in passes)


@pytest.mark.parametrize("name", ["one factor", "blocks", "no lags", "diagonal", "terms after aggregating"])
def test_em_ends_where_the_exact_likelihood_is_flat(name):
    design = Design(**DESIGNS[name], tolerance=1e-13, max_iterations=600)
    _, panel = example(design, 240, seed=3)
    parameters = fit(panel, design).parameters
    em = EmMap(panel, design, parameters)
    point = em.flatten(parameters)
    for index in np.flatnonzero(point):
        nudge = 1e-5 * np.eye(len(point))[index]
        up, down = (em.filter(em.unflatten(point + sign * nudge)).loglikelihood for sign in (1, -1))
        assert abs(up - down) / 2e-5 < 0.02


def test_em_recovers_the_model_behind_a_long_panel():
    design = Design(weights=[MONTHLY] * 12 + [GROWTH], factors=(2,))
    truth, panel = example(design, 1500)
    fitted = fit(panel, design)
    ideal = Posterior(truth, panel)
    assert fitted.converged
    assert fitted.loglikelihood > ideal.loglikelihood
    assert_allclose(fitted.parameters.persistence[:12], truth.persistence[:12], atol=0.12)
    assert np.abs(Posterior(fitted.parameters, panel).common - ideal.common).mean() < 0.05


def test_acceleration_reaches_plain_ems_likelihood_in_a_third_of_the_passes():
    random = np.random.default_rng(0)
    membership = np.column_stack([np.ones(10, dtype=bool), np.arange(10) < 4])
    design = Design(weights=[MONTHLY] * 10, factors=(1, 1), membership=membership)
    truth, _ = example(design, 30)
    panel = simulate(replace(truth, variances=np.where(np.arange(10) < 2, 0.005, 0.5)), 200, random)
    slow = fit(panel, replace(design, accelerate=False))
    quick = fit(panel, replace(design, max_iterations=slow.passes // 4))
    assert quick.passes <= slow.passes / 3
    assert quick.loglikelihood >= slow.loglikelihood


def test_fixed_loadings_are_the_two_step_ones():
    design = Design(**DESIGNS["blocks"], loadings="fixed")
    _, panel = example(design, 90)
    start, fitted = fit(panel, replace(design, method="two_step")), fit(panel, design)
    assert_array_equal(fitted.parameters.loadings, start.parameters.loadings)
    assert fitted.loglikelihoods[0] == pytest.approx(start.loglikelihood)
    assert (
        start.loglikelihood
        < fitted.loglikelihood
        < fit(panel, replace(design, loadings="free")).loglikelihood
    )


def test_progress_hears_every_iteration_and_the_limit_is_kept():
    design = Design(**DESIGNS["blocks"], max_iterations=4)
    heard = []
    fitted = fit(example(design, 90)[1], design, progress=lambda *news: heard.append(news))
    assert heard == list(enumerate(fitted.loglikelihoods))[1:]
    assert (fitted.iterations, fitted.converged) == (4, False)


def test_an_explosive_sample_gives_a_stationary_var():
    noise = np.random.default_rng(0).standard_normal((80, 6))
    panel = noise - (1.25 ** np.arange(-65, 15))[:, None]
    panel = (panel - panel.mean(axis=0)) / panel.std(axis=0)
    for method in ("two_step", "em"):
        fitted = fit(panel, Design(weights=[MONTHLY] * 6, method=method, lags=2))
        assert spectral_radius(fitted.parameters.transition) < 1
        assert fitted.loglikelihood == pytest.approx(Dense(fitted.parameters, 80).given(panel).loglikelihood)
