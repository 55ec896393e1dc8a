"""The particle filter against quadrature, the Kalman filter, and a particle filter of the plainest kind."""

import numpy as np
import pytest
from scipy.stats import norm, t

from statecast import catalog
from statecast.estimation.filter_choice import FilterChoice
from statecast.estimation.filters import filter_for
from statecast.filtering.particle import ParticleFilter
from statecast.language.columns.particles import particle_routines
from statecast.system import operations as op
from statecast.system.column_interpreter import Machine, run
from statecast.system.program import table
from tests.filtering.grid import on_grid
from tests.filtering.models import assert_close, problem_of

POINTS = np.linspace(-7, 7, 701)
STATIONARY = norm.pdf(POINTS, 0, 0.4 / np.sqrt(1 - 0.9**2))
MOVES = norm.pdf(POINTS, 0.9 * POINTS[:, None], 0.4)


def particles(problem, count=5000, seed=1):
    return filter_for(problem, FilterChoice("particle", count, seed))


def autoregression(observation, e):
    return {
        "equations": ["x = 0.9*x[-1] + w"],
        "observations": [observation],
        "shocks": {"w": {"sd": 0.4}, "e": e},
    }


def series(seed=0, periods=80):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=periods) * np.exp(np.sin(np.arange(periods) / 8))
    y[[5, 30, 31]] = np.nan
    return y


def assert_matches(model_filter, exact, slot=0):
    filtered = model_filter.filter()
    assert filtered.loglikelihood == pytest.approx(exact.loglikelihood, abs=0.3)
    smoothed = model_filter.method.smooth(filtered).states
    for ours, theirs in zip(
        (filtered.predicted, filtered.filtered, smoothed),
        (exact.predicted, exact.filtered, exact.smoothed),
        strict=True,
    ):
        assert np.sqrt(np.mean(((ours.mean[:, slot] - theirs.mean) / theirs.sd) ** 2)) < 0.07
        assert np.sqrt(np.mean((ours.sd[:, slot] / theirs.sd - 1) ** 2)) < 0.05


@pytest.mark.parametrize(
    ("observation", "e", "density"),
    [
        ("y = e", {"sd": "0.8*exp(x/2)"}, lambda y, x: norm.pdf(y, 0, 0.8 * np.exp(x / 2))),
        ("y = exp(x/2)*e", {"sd": 0.8}, lambda y, x: norm.pdf(y, 0, 0.8 * np.exp(x / 2))),
        ("y = 0.1*x + e", {"variance": "exp(x)"}, lambda y, x: norm.pdf(y, 0.1 * x, np.exp(x / 2))),
        ("y = x + e", {"scale": 0.7, "student_t": 4}, lambda y, x: t.pdf(y, 4, x, 0.7)),
        ("y = x + e", {"scale": 0.7, "student_t": 1}, lambda y, x: t.pdf(y, 1, x, 0.7)),
        ("y = e", {"scale": "exp(x/2)", "student_t": 6}, lambda y, x: t.pdf(y, 6, 0, np.exp(x / 2))),
        ("y = x^2 - 1 + e", {"sd": 1.5}, lambda y, x: norm.pdf(y, x**2 - 1, 1.5)),
    ],
)
def test_one_state_matches_quadrature(observation, e, density):
    y = series()
    exact = on_grid(POINTS, STATIONARY, MOVES, density(y[:, None], POINTS))
    assert_matches(particles(problem_of(autoregression(observation, e), y=y)), exact)


def test_a_size_may_read_a_lag():
    y = series()
    exact = on_grid(POINTS, STATIONARY, MOVES, norm.pdf(y[:, None], 0, np.exp(POINTS / 2)))
    assert_matches(particles(problem_of(autoregression("y = e", {"sd": "exp(x[-1]/2)"}), y=y)), exact, slot=1)


def test_a_jump_of_forty_scales_in_a_state_matches_quadrature():
    points, y = np.linspace(-8, 16, 1201), series() / 3
    y[40:] += 8
    model = {
        "equations": ["x = x[-1] + w"],
        "observations": ["y = x + e"],
        "shocks": {"w": {"scale": 0.2, "student_t": 4}, "e": {"sd": 0.5}},
        "initial": {"x": {"mean": 0, "variance": 1}},
    }
    moves = t.pdf(points, 4, points[:, None], 0.2)
    assert_matches(
        particles(problem_of(model, y=y)),
        on_grid(points, norm.pdf(points), moves, norm.pdf(y[:, None], points, 0.5)),
    )


def test_a_curved_transition_matches_quadrature():
    y = series()
    model = autoregression("y = x + e", {"sd": 1}) | {
        "equations": ["x = 2*tanh(x[-1]) - 0.8*x[-1] + w"],
        "initial": {"x": {"mean": 0, "variance": 1}},
    }
    moves = norm.pdf(POINTS, (2 * np.tanh(POINTS) - 0.8 * POINTS)[:, None], 0.4)
    exact = on_grid(POINTS, norm.pdf(POINTS), moves, norm.pdf(y[:, None], POINTS))
    assert_matches(particles(problem_of(model, y=y)), exact)


def test_leverage_matches_quadrature():
    """A shock that moves the volatility is in the return too."""
    y, exact = np.nan_to_num(series(periods=40)), 0.0
    now = STATIONARY / STATIONARY.sum()
    shocks, sizes = (POINTS - 0.9 * POINTS[:, None]) / 0.4, np.exp(POINTS / 2)
    for value in y:
        now = now @ (MOVES * 0.02 * norm.pdf(value, -0.6 * sizes * shocks, 0.8 * sizes))
        exact, now = exact + np.log(now.sum()), now / now.sum()
    model = autoregression("y = exp(x/2)*(-0.6*w/0.4 + e)", {"sd": 0.8})
    assert particles(problem_of(model, y=y)).loglikelihood() == pytest.approx(exact, abs=0.25)


LINEAR = {
    "equations": [
        "trend = trend[-1] + growth[-1] + u",
        "growth = growth[-1] + g",
        "a = 0.5*b + 0.6*a[-1] - 0.2*a[-2] + w",
        "b = 0.3*a + x + u + 0.4*w[-1]",
    ],
    "observations": ["y = trend + a", "z = b + 0.5*a[-1] + v + w"],
    "inputs": ["x"],
    "shocks": {"u": {"sd": 0.3}, "g": {"sd": 0.05}, "w": {"sd": 1}, "v": {"sd": 0.5}},
}


def test_with_nothing_to_draw_it_is_the_kalman_filter():
    """With a diffuse trend, an exact observation, lags, simultaneous equations, a shared shock and gaps."""
    problem = problem_of(
        LINEAR, y=900 + np.arange(40) + series(1, 40), z=series(2, 40)[::-1], x=np.sin(np.arange(40))
    )
    kalman, method = filter_for(problem), ParticleFilter(particle_routines(problem.model), 4, 0)
    theirs, ours = kalman.filter(), method.filter(kalman.system_at(problem.values), problem)
    assert_close(ours.loglikelihood, theirs.loglikelihood, 1e-7)
    for name in ("predicted", "filtered", "observations"):
        is_known = np.isfinite(getattr(theirs, name).variance)
        assert_close(getattr(ours, name).mean[is_known], getattr(theirs, name).mean[is_known], 1e-3)
        assert_close(getattr(ours, name).variance, getattr(theirs, name).variance, 1e-3)
    for name, drawn in vars(method.smooth(ours)).items():
        if exact := getattr(kalman.method.smooth(theirs), name, None):
            assert (np.abs(drawn.mean - exact.mean) <= 0.08 * exact.sd + 1e-6).all()
            assert (np.abs(drawn.sd - exact.sd) <= 0.06 * exact.sd + 1e-6).all()


def test_a_drifting_coefficient_on_an_observed_lag_stays_in_the_kalman_filter():
    model = {
        "observations": ["y = rho*y[-1] + e"],
        "shocks": {"e": {"sd": 1}},
        "parameters": {"rho": {"value": 0.5, "variance": 0.1, "drift_variance": 0.001}},
        "initial": {"y": {"mean": 1, "variance": 0}},
    }
    problem = problem_of(model, y=np.nan_to_num(series()))
    assert_close(particles(problem, 4).loglikelihood(), filter_for(problem).loglikelihood())


def test_a_tracked_parameter_keeps_within_its_bounds():
    model = autoregression("y = b + x + e", {"scale": 1, "student_t": 5}) | {
        "parameters": {"b": {"value": 0.5, "variance": 0.1, "drift_variance": 0.01, "lower": 0.4, "upper": 1}}
    }
    model_filter = particles(problem_of(model, y=series()), 500)
    drawn = model_filter.method.draw_paths(model_filter.filter(), 200, np.random.default_rng(0)).states[
        ..., 1
    ]
    assert drawn.min() == 0.4 and drawn.max() == 1 and len(np.unique(drawn[:, 0])) > 40


def test_trend_inflation_matches_the_plainest_particle_filter():
    rng, count = np.random.default_rng(3), 200_000
    y = 3 + 0.4 * rng.normal(size=40).cumsum() + rng.normal(size=40) * np.linspace(1.5, 0.5, 40)
    logs = np.log(np.diff(y).var(ddof=1) / 3) + np.sqrt(2 + 0.2**2) * rng.normal(size=(2, count))
    # Under a flat prior, the first trend is the first value less its noise, and that value costs a constant.
    trend, total, means = y[0] - np.exp(logs[1] / 2) * rng.normal(size=count), norm.logpdf(0), []
    for value in y[1:]:
        logs = logs + 0.2 * rng.normal(size=logs.shape)
        trend = trend + np.exp(logs[0] / 2) * rng.normal(size=count)
        weights = np.exp(-((value - trend) ** 2) / np.exp(logs[1]) / 2 - logs[1] / 2) / np.sqrt(2 * np.pi)
        total += np.log(weights.mean())
        chosen = np.repeat(np.arange(count), rng.multinomial(count, weights / weights.sum()))
        trend, logs = trend[chosen], logs[:, chosen]
        means.append([trend.mean(), *logs.mean(axis=1)])
    filtered = particles(problem_of(catalog.definition("trend_inflation"), inflation=y), 20_000).filter()
    assert filtered.loglikelihood == pytest.approx(total, abs=0.15)
    np.testing.assert_allclose(filtered.filtered.mean[1:], means, atol=0.1)


def test_the_likelihood_is_unbiased_and_its_error_is_as_reported():
    y = series()
    problem = problem_of(autoregression("y = e", {"sd": "exp(x/2)"}), y=y)
    exact = on_grid(POINTS, STATIONARY, MOVES, norm.pdf(y[:, None], 0, np.exp(POINTS / 2))).loglikelihood
    model_filter = particles(problem, 200)
    system, routines = model_filter.system_at(problem.values), model_filter.method.routines
    errors = (
        np.array(
            [ParticleFilter(routines, 200, seed, ()).loglikelihood(system, problem) for seed in range(400)]
        )
        - exact
    )
    assert np.exp(errors).mean() == pytest.approx(1, abs=0.05)
    assert model_filter.method.monte_carlo_error(model_filter.filter()) == pytest.approx(
        errors.std(), rel=0.5
    )


def test_the_interpreters_exp_and_log_are_good_to_the_last_digit():
    x = np.append(
        50 * np.random.default_rng(0).normal(size=1000), [0, 1 + 1e-9, 800, -800, np.inf, -np.inf, np.nan]
    )
    machine = Machine(
        1, table([(op.EXP, 1, 0, 0), (op.LOG, 2, 0, 0)], 4), np.array([1, 2], np.uint32), np.zeros((3, 64))
    )
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(run(machine, x[None], np.zeros(0)), [np.exp(x), np.log(x)], rtol=1e-15)


def test_outliers_that_only_later_periods_explain_match_quadrature():
    """The first is likelier a jump than noise, until the next value is back where it was."""
    points, y = np.linspace(-8, 20, 1401), series() / 5
    y[40] += 12
    y[42:] += 5
    model = {
        "equations": ["x = x[-1] + w"],
        "observations": ["y = x + e"],
        "shocks": {"w": {"scale": 0.3, "student_t": 3}, "e": {"scale": 0.15, "student_t": 6}},
        "initial": {"x": {"mean": 0, "variance": 1}},
    }
    moves, likelihoods = t.pdf(points, 3, points[:, None], 0.3), t.pdf(y[:, None], 6, points, 0.15)
    exact, model_filter = (
        on_grid(points, norm.pdf(points), moves, likelihoods),
        particles(problem_of(model, y=y)),
    )
    filtered = model_filter.filter()
    assert filtered.loglikelihood == pytest.approx(exact.loglikelihood, abs=0.4)
    np.testing.assert_allclose(filtered.filtered.mean[:, 0], exact.filtered.mean, atol=0.3)
    np.testing.assert_allclose(
        model_filter.method.smooth(filtered).states.mean[:, 0], exact.smoothed.mean, atol=0.3
    )
