"""Starts and designs that cost a filter its digits, against least squares and a filter in 150 digits."""

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_triangular

from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.protocol import Data
from statecast.filtering.simulation_smoother import draw_paths
from statecast.filtering.smoother import smooth
from statecast.filtering.weights import observation_weights
from statecast.system.linear import linear_system
from tests.filtering.models import assert_close, filtered_of
from tests.filtering.precise import precise

INF = np.inf


def trend(order):
    return np.eye(order) + np.eye(order, k=1)


def harmonics(count, period):
    angles = 2 * np.pi * np.arange(1, count + 1) / period
    return block_diag(*([[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]] for a in angles))


def system_of(transition, design, shocks, noises, start):
    return linear_system(
        [f"x{i}" for i in range(len(start))],
        [f"y{i}" for i in range(len(noises))],
        transition=transition,
        design=design,
        state_covariance=shocks,
        observation_covariance=np.diag(noises),
        initial=(np.zeros(len(start)), np.where(np.isinf(start), 0, start)),
        diffuse=np.flatnonzero(np.isinf(np.diagonal(start))),
    )


def data_of(values):
    return Data([str(t) for t in range(len(values))], values, np.zeros((len(values), 0)), len(values))


def assert_moments(ours, mean, variance, tolerance):
    """Means are judged in sds."""
    floor = 1e-9 * min(variance.max(), 1.0)
    assert (np.abs(ours.mean - mean) <= tolerance * np.sqrt(variance.clip(min=0) + floor)).all()
    np.testing.assert_allclose(ours.variance, variance, rtol=tolerance, atol=1e-3 * floor)


def ill_conditioned(rng, periods):
    """A polynomial in the year, long harmonics, a late dummy and a slow walk, each in units of its own."""
    t = np.arange(periods)
    angles = np.outer(2 * np.pi * t / rng.uniform(0.4, 1) / periods, np.arange(1, rng.integers(2, 9)))
    late, walk = t > rng.integers(periods // 2, periods - 9), 1e3 + rng.normal(size=periods).cumsum()
    powers = np.vander(1960.0 + t, rng.integers(1, 4))
    design = np.column_stack([powers, np.cos(angles), np.sin(angles), late, walk])
    return design[:, rng.permutation(design.shape[1])] * 10.0 ** rng.integers(-8, 9, design.shape[1])


@pytest.mark.parametrize("seed", range(40))
def test_constant_coefficients_are_least_squares(seed):
    rng = np.random.default_rng(seed)
    design = ill_conditioned(rng, rng.integers(80, 300))
    (periods, count), noise = design.shape, 10.0 ** rng.integers(-6, 7)
    y = noise**0.5 * (design / np.abs(design).max(axis=0) @ rng.normal(size=count) + rng.normal(size=periods))
    y[rng.random(periods) < 0.1] = y[: rng.integers(5)] = np.nan
    seen = ~np.isnan(y)
    q, r = np.linalg.qr(design[seen])
    inverse = solve_triangular(r, np.eye(count))
    squares = np.sum((y[seen] - q @ (q.T @ y[seen])) ** 2)
    deviance = seen.sum() * np.log(2 * np.pi) + (seen.sum() - count) * np.log(noise) + squares / noise
    loglikelihood = -deviance / 2 - np.log(np.abs(r.diagonal())).sum()

    system = system_of(
        np.eye(count), design[:, None], np.zeros((count, count)), [noise], np.diag([INF] * count)
    )
    filtered = KalmanFilter().filter(system, data := data_of(y[:, None]))
    variance = np.tile(noise * (inverse**2).sum(axis=1), (periods, 1))
    smoothed = smooth(filtered).states
    assert_close((smoothed.mean - inverse @ q.T @ y[seen]) / variance**0.5, 0, 1e-6)
    assert_close(smoothed.variance / variance, 1, 1e-6)
    assert_close([filtered.loglikelihood, KalmanFilter().loglikelihood(system, data)], loglikelihood)
    weights = observation_weights(filtered, "x0", 0)[seen, 0]
    assert_close((weights - q @ inverse[0]) / np.linalg.norm(inverse[0]), 0, 1e-6)


def model(transition, design, shocks, noises, start, periods=60, empty=(), **options):
    """`start` and `shocks` may be diagonals. `empty` picks the missing cells."""
    rng, size = np.random.default_rng(0), len(transition)
    shocks, start = (np.diag(np.broadcast_to(v, size)) if np.ndim(v) < 2 else v for v in (shocks, start))
    data = rng.normal(size=(periods, len(noises))).cumsum(axis=0) * np.sqrt(max(*noises, shocks.max()))
    data[empty or slice(0)] = np.nan
    return (np.array(transition, float), np.array(design, float), shocks, noises, start), data, options


def seasonal(count, period, start, periods, **options):
    shocks = [0.1, 1e-4] + [1e-3] * 2 * count
    transition = block_diag(trend(2), harmonics(count, period))
    return model(transition, [[1, 0] * (count + 1)], shocks, [1.0], start, periods, **options)


def nearly_unit(root):
    return model(np.diag([root, 0.5]), [[1, 1]], [1e-2, 1], [0.1], [1e-2 / (1 - root**2), 4 / 3])


YEARS = np.vander(1960.0 + np.arange(60), 3)[:, None]
MODELS = {
    "weekly harmonics": seasonal(6, 52.18, INF, 110),
    "daily harmonics": seasonal(4, 365.25, INF, 400),
    "harmonics from a wide start": seasonal(4, 52.18, 1e7, 110),
    "harmonics that start late": seasonal(3, 52.18, INF, 260, empty=slice(150)),
    "harmonics under fading": seasonal(4, 52.18, 1e12, 110, fading=1.02),
    "a quintic": model(trend(6), np.eye(1, 6), 0, [1.0], INF, 200),
    "a late trend": model(trend(2), [[1, 0]], [1, 1], [1.0], INF, 1050, slice(1000)),
    "a late cubic spline": model(trend(3), [[1, 0, 0]], [0, 0, 1e-2], [1.0], INF, 340, slice(300)),
    "a late and wide trend": model(trend(2), [[1, 0]], [1, 0.01], [1.0], 1e10, 340, slice(300)),
    "a long gap": model(trend(2), [[1, 0]], [1, 0.1], [1.0], INF, 560, slice(30, 530)),
    "a second series that starts late": model(
        block_diag(trend(2), trend(2)),
        [[1, 0, 0, 0], [0.5, 0, 1, 0]],
        0.1,
        [1.0, 0.0],
        INF,
        340,
        np.s_[:300, 1],
    ),
    "drifting coefficients on the year": model(np.eye(3), YEARS, [0, 1e-9, 0.1], [1.0], INF),
    "a prior on the year's coefficients": model(np.eye(3), YEARS, 0, [1.0], 1e4),
    "an exact trend and cycle": model(
        block_diag(trend(2), [[1.5, -0.6], [1, 0]]),
        [[1, 0, 1, 0]],
        [0, 0.01, 1, 0],
        [0.0],
        [INF, INF, 1e9, 1],
    ),
    "a non-invertible moving average": model(np.eye(2, k=-1), [[1, 2]], [1, 0], [0.0], 1e12, 200),
    "an explosive root": model([[1.3]], [[1]], 1, [1.0], INF, 300),
    "an explosive root with no shock": model(np.diag([1, 1.05]), [[1, 1]], [1, 0], [1.0], INF, 200),
    "almost no noise": model(trend(2), [[1, 0]], [0, 1], [1e-18], INF),
    "a correlated wide start": model(trend(2), [[1, 0]], 1e-4, [1e-3], 1e12 * np.array([[1, 0.9], [0.9, 1]])),
    **{f"a root of {root}": nearly_unit(root) for root in (1 - 1e-5, 1 - 1e-8)},
    **{
        f"a start of 1e{power}": model(trend(2), [[1, 0]], [4e-6, 1e-8], [4e-6], 10.0**power)
        for power in range(-2, 17, 2)
    },
}


@pytest.mark.parametrize("name", MODELS)
def test_it_equals_a_filter_in_high_precision(name):
    matrices, values, options = MODELS[name]
    kalman, system, data = KalmanFilter(**options), system_of(*matrices), data_of(values)
    filtered, expected = kalman.filter(system, data), precise(*matrices, values, **options)
    assert_close([filtered.loglikelihood, kalman.loglikelihood(system, data)], expected.loglikelihood, 1e-7)
    smoothed = smooth(filtered).states
    assert_moments(smoothed, *expected.smoothed, 1e-5)
    last = type(smoothed)(filtered.filtered.mean[-20:], filtered.filtered.variance[-20:])
    assert_moments(last, *expected.filtered[:, -20:], 1e-5)

    row = len(values) // 3
    explained = np.nansum(observation_weights(filtered, "x0", row) * values)
    assert abs(explained - smoothed.mean[row, 0]) <= 1e-5 * smoothed.sd[row, 0] + 1e-9
    draws = draw_paths(filtered, 1000, np.random.default_rng(0)).states
    assert (np.abs(draws.mean(axis=0) - smoothed.mean) <= 0.2 * smoothed.sd + 1e-6).all()
    np.testing.assert_allclose(draws.std(axis=0), smoothed.sd, rtol=0.15, atol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_redundant_regressor_stays_unknown_and_spoils_nothing(seed):
    """Under a drifting level, two regressors and a combination of them."""
    rng = np.random.default_rng(seed)
    own, pair = ill_conditioned(rng, 200)[:, :4], 5 + rng.normal(size=(200, 2))
    design = np.column_stack([rng.normal(size=200), own, pair, pair @ rng.normal(size=2)])
    data, found = data_of(rng.normal(size=(200, 1))), []
    for count in (8, 7):
        shocks, start = np.diag([0.1] + [0] * (count - 1)), np.diag([INF] * count)
        system = system_of(np.eye(count), design[:, None, :count], shocks, [seed % 2], start)
        found.append(smooth(KalmanFilter().filter(system, data)).states)
    assert np.isinf(found[0].variance[:, 5:]).all()
    assert_close(found[0].variance[:, :5] / found[1].variance[:, :5], 1, 1e-6)
    assert_close((found[0].mean[:, :5] - found[1].mean[:, :5]) / found[1].sd[:, :5], 0, 1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_dying_effects_never_pass_for_a_direction_that_the_data_cannot_reveal(seed):
    """Two trends and a walk, seen only as a sum, beside a cycle."""
    rng, slopes = np.random.default_rng(seed), block_diag(trend(2), harmonics(1, 4.3), trend(2), 1)
    system = system_of(slopes, rng.normal(size=(1, 7)), np.diag(rng.random(7)), [1.0], np.diag([INF] * 7))
    filtered = KalmanFilter().filter(system, data_of(rng.normal(size=(400, 1))))
    assert filtered.diffuse_cells.sum() == 4
    assert np.isinf(smooth(filtered).states.variance[:, [0, 1, 4, 5, 6]]).all()


def test_a_start_that_is_diffuse_along_a_combination_of_states():
    """The same trend and cycle, in rotated coordinates."""
    turn, data = np.array([[0.6, -0.8], [0.8, 0.6]]), data_of(np.random.default_rng(0).normal(size=(30, 1)))
    slopes, design, shocks = np.diag([1.01, 0.5]), np.ones((1, 2)), np.diag([0.3, 1])
    plain = system_of(slopes, design, shocks, [0.2], np.diag([INF, 2]))
    start = turn @ np.diag([0, 2]) @ turn.T
    turned = system_of(turn @ slopes @ turn.T, design @ turn.T, turn @ shocks @ turn.T, [0.2], start)
    kalman = KalmanFilter()
    kalman.loglikelihood(turned, data)
    turned = turned._replace(initialization=turned.initialization._replace(directions=turn.T[:1].copy()))
    assert_close(kalman.loglikelihood(turned, data), KalmanFilter().loglikelihood(plain, data))
    ours, expected = (smooth(kalman.filter(system, data)).states.mean for system in (turned, plain))
    assert_close(ours, expected @ turn.T)


@pytest.mark.parametrize("bounds", [{}, {"upper": 0.55}])
def test_a_nonlinear_model_from_a_huge_start_equals_one_from_a_diffuse_start(bounds):
    y = 50 + np.random.default_rng(0).normal(size=80).cumsum()
    definition = {
        "equations": ["level = level[-1] + slope[-1] + 0.1*w", "slope = slope[-1]", "gap = rho*gap[-1] + u"],
        "observations": ["y = level + gap + 0.1*v"],
        "shocks": {name: {"variance": 1} for name in "wuv"},
        "parameters": {"rho": {"value": 0.5, "variance": 0.05, **bounds}},
    }
    diffuse, huge = (
        smooth(
            filtered_of(
                definition | {"initial": {"level": s, "slope": s, "gap": {"mean": 1, "variance": 1}}}, y=y
            )
        )
        for s in ("diffuse", {"mean": 0, "variance": 1e14})
    )
    assert_moments(huge.states, diffuse.states.mean, diffuse.states.variance, 1e-6)
    assert_close(huge.shocks.mean, diffuse.shocks.mean)


@pytest.mark.parametrize(
    ("root", "fading"), [(1.05, 1), (1.1, 1), (1.3, 1), (-2.0, 1), (20.0, 1), (1.3, 1.02)]
)
def test_an_explosive_state_with_an_intercept_and_no_shock(root, fading):
    """Beside a diffuse random walk. Measured from its fixed point, it has no intercept for the oracle."""
    values, fixed = np.random.default_rng(0).normal(size=(300 if root < 9 else 40, 1)), 0.7 / (1 - root)
    model = {
        "equations": [f"x = 0.7 + {root}*x[-1]", "level = level[-1] + w"],
        "observations": ["y = x + level + v"],
        "shocks": {"w": {"variance": 0.01}, "v": {"variance": 1}},
    }
    filtered, start = filtered_of(model, y=values[:, 0], fading=fading), np.diag([INF, INF])
    exact = precise(np.diag([root, 1]), [[1, 1]], np.diag([0, 0.01]), [1], start, values - fixed, fading, 600)
    assert fading > 1 or filtered.loglikelihood == pytest.approx(exact.loglikelihood)
    for ours, (mean, variance) in (
        (filtered.filtered, exact.filtered),
        (smooth(filtered).states, exact.smoothed),
    ):
        np.testing.assert_allclose(ours.mean[2:], np.add(mean[2:], [fixed, 0]), atol=1e-7)
        np.testing.assert_allclose(ours.variance[2:], variance[2:], atol=1e-7, rtol=1e-7)
