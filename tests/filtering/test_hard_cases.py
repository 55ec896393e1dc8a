"""Singular, badly scaled and broken models."""

import math

import numpy as np
import pytest

from statecast.errors import ComputationFailed
from statecast.estimation.filters import filter_for
from statecast.filtering.simulation_smoother import draw_paths
from statecast.filtering.smoother import smooth
from tests.filtering.models import assert_close, filtered_of, problem_of

NOISE = np.random.default_rng(0).normal(size=(3, 40))
UNIT = {"w": {"variance": 1}, "v": {"variance": 1}}


def single(equation, observation="y = x + v", **fields):
    return {"equations": [equation], "observations": [observation], "shocks": UNIT, **fields}


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e9])
def test_a_diffuse_regression_is_least_squares_in_any_units(unit):
    x, y = unit * (3 + NOISE[0]), NOISE[1]
    x[1] = x[0]
    definition = {
        "equations": ["a = a[-1]", "b = b[-1]"],
        "observations": ["y = a + b*x + v"],
        "inputs": ["x"],
        "shocks": {"v": {"variance": 1}},
    }
    smoothed, design = smooth(filtered_of(definition, x=x, y=y)).states, np.column_stack([x**0, x / unit])
    assert_close(smoothed.mean * [1, unit] - np.linalg.lstsq(design, y)[0], 0, 1e-7)
    assert_close(smoothed.variance * [1, unit**2] - np.linalg.inv(design.T @ design).diagonal(), 0, 1e-7)


def test_a_huge_initial_variance_leaves_the_noises_variance():
    definition = single(
        "x = x[-1]", shocks={"v": {"variance": 1e-6}}, initial={"x": {"mean": 0, "variance": 1e12}}
    )
    assert_close(filtered_of(definition, y=NOISE[0]).filtered.variance[:, 0] * 1e6, 1 / np.arange(1, 41))


def test_what_the_data_never_pin_down_keeps_an_infinite_variance():
    definition = single("x = x[-1] + w", "y = x + z + v")
    definition["equations"] += ["z = z[-1]", "total = x + z"]
    variances = smooth(filtered_of(definition, y=NOISE[0])).states.variance
    assert np.isinf(variances[:, :2]).all()
    assert_close(variances[:, 2:], smooth(filtered_of(single("x = x[-1] + w"), y=NOISE[0])).states.variance)


ACCOUNTS = {
    "equations": ["c = 0.9*c[-1] + w", "i = 0.3*c + i[-1] + v"],
    "observations": ["p = 0.7*c + 0.1*i", "q = 0.3*c + 0.9*i", "total = c + i"],
    "shocks": UNIT,
}


def test_an_observation_that_the_others_imply_adds_nothing():
    p, q = NOISE[:2]
    filtered = filtered_of(ACCOUNTS, p=p, q=q, total=p + q)
    assert_close(filtered.loglikelihood, filtered_of(ACCOUNTS, p=p, q=q).loglikelihood)
    assert_close(smooth(filtered).states.variance, 0)


def test_data_that_contradict_an_identity_fail_by_name():
    p, q = NOISE[:2]
    with pytest.raises(ComputationFailed, match="period 8.*'total' no variance"):
        filtered_of(ACCOUNTS, p=p, q=q, total=p + q + (np.arange(40) == 7))


def test_draws_of_an_explosive_model_stay_near_the_data():
    filtered = filtered_of(single("x = 1.5*x[-1] + w"), y=np.tile(NOISE[0], 10))
    draws, smoothed = draw_paths(filtered, 200, np.random.default_rng(0)).states, smooth(filtered).states
    assert (np.abs(draws - smoothed.mean) < 6 * smoothed.sd).all()


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        (single("x = log(x[-1]) + w"), "period 3: the equation of 'x'"),
        (single("x = x[-1] - 1 + w", "y = sqrt(x) + v"), "period 2: .*observation 'y'"),
        (single("x = 1e200*x[-1] + w"), "period 1: the equation of 'x'"),
        (single("x = x^2 + x[-1] + w"), "period 1: no unique solution.*'x'"),
        (single("x = w") | {"equations": ["z = 2*x", "x = log(x[-1]) + w"]}, "period 3: the equation of 'x'"),
    ],
)
def test_divergence_names_the_period_and_the_equation(definition, message):
    kalman = filter_for(
        problem_of(definition | {"initial": {"x": {"mean": 1.5, "variance": 1}}}, y=[math.nan] * 5)
    )
    assert kalman.loglikelihood() == -math.inf
    with pytest.raises(ComputationFailed, match=message):
        kalman.filter()


def autoregression(**fields):
    parameters = {name: {"value": 0.5, "estimate": True} for name in ("rho", "q")}
    shocks = UNIT | {"w": {"variance": "q"}}
    return filter_for(
        problem_of(single("x = rho*x[-1] + w", parameters=parameters, shocks=shocks, **fields), y=NOISE[0])
    )


@pytest.mark.parametrize("values", [(1.0, 1.0), (-1.2, 1.0), (0.5, -0.1), (math.nan, 1.0)])
def test_values_that_cannot_be_filtered_have_no_likelihood_and_leave_no_trace(values):
    kalman = autoregression()
    before = kalman.loglikelihood()
    assert kalman.loglikelihood(np.array(values)) == -math.inf
    assert kalman.loglikelihood() == before


def test_a_coefficient_near_zero_on_a_diffuse_state_earns_no_likelihood():
    kalman = autoregression(initial="diffuse")
    assert_close(kalman.loglikelihood(np.array([1e-12, 1])), kalman.loglikelihood(np.array([1e-6, 1])), 1e-5)


def test_fading_stops_where_the_forecast_starts():
    y = np.append(NOISE[0], [math.nan] * 3)
    variances = filtered_of(single("x = x[-1] + w"), y=y, fading=1.2, sample_size=40).filtered.variance
    assert_close(np.diff(variances[39:, 0]), 1)


@pytest.mark.parametrize("variance", [1e6, 1e9])
@pytest.mark.parametrize("fading", [1.0, 1.05])
def test_a_vague_start_gives_the_first_periods_the_variances_of_a_diffuse_one(variance, fading):
    definition = {
        "equations": ["x = x[-1] + slope[-1] + 0.1*w", "slope = slope[-1] + 0.01*u", "change = x - x[-1]"],
        "observations": ["y = x + 0.1*v"],
        "shocks": UNIT | {"u": {"variance": 1}},
    }
    y, vague = np.append([math.nan] * 2, NOISE[0]), {"mean": 0, "variance": variance}
    ours = smooth(filtered_of(definition | {"initial": {"x": vague, "slope": vague}}, y=y, fading=fading))
    if fading == 1:
        limit = smooth(filtered_of(definition, y=y))
        np.testing.assert_allclose(ours.states.variance, limit.states.variance, rtol=1e-3)
        np.testing.assert_allclose(ours.observations.variance, limit.observations.variance, rtol=1e-3)
    else:
        vague["variance"] = 1e3
        milder = smooth(
            filtered_of(definition | {"initial": {"x": vague, "slope": vague}}, y=y, fading=fading)
        )
        np.testing.assert_allclose(ours.states.variance[4:], milder.states.variance[4:], rtol=1e-2)


def test_a_diffuse_regression_on_a_slowly_moving_level_keeps_its_first_variances():
    x = 900 + NOISE[0].cumsum() / 10
    x[1] = x[0] + 0.01
    definition = single("a = a[-1]", "y = a + b*x + v", inputs=["x"])
    definition["equations"] += ["b = b[-1]"]
    variances = smooth(filtered_of(definition, x=x, y=NOISE[1])).states.variance
    np.testing.assert_allclose(variances[:, 1], 1 / (40 * x.var()), rtol=1e-3)


@pytest.mark.parametrize("theta", [0.05, 0.5, 0.95])
def test_a_state_that_the_data_come_to_fix_exactly_keeps_accurate_variances(theta):
    definition = single(f"y = w + {theta}*w[-1] + {theta**2 / 4}*w[-2]", "y")
    weights = sum(np.eye(40, 42, 2 - lag) * weight for lag, weight in enumerate([1, theta, theta**2 / 4]))
    posterior = 1 - np.diagonal(weights.T @ np.linalg.solve(weights @ weights.T, weights))
    variances = smooth(filtered_of(definition, y=NOISE[0])).states.variance
    assert_close(variances[:, 1], posterior[2:], 1e-10)


def test_a_model_with_no_states_is_plain_noise():
    filtered = filtered_of({"observations": ["y = 2 + v"], "shocks": {"v": {"sd": 1}}}, y=NOISE[0])
    assert_close(filtered.loglikelihood, -0.5 * (np.log(2 * np.pi) + (NOISE[0] - 2) ** 2).sum())
    assert_close(smooth(filtered).shocks.mean[:, 0], NOISE[0] - 2)
    assert_close(draw_paths(filtered, 2, np.random.default_rng(0), shocks=True).shocks[1, :, 0], NOISE[0] - 2)


def test_diffuse_lags_that_merge_leave_no_phantom_direction():
    """Laubach and Williams's model: two of its eleven diffuse slots act only along with others."""
    definition = {
        "equations": [
            "trend = trend[-1] + g[-1] + e1",
            "g = g[-1] + 0.01*e2",
            "z = z[-1] + e3",
            "r = 4*g + z",
            "gap = 1.2847*gap[-1] - 0.337*gap[-2] + 0.00125*(r[-1] + r[-2]) + e4",
            "pi = 0.46*pi[-1] + 0.18*(pi[-2] + pi[-3] + pi[-4]) + 0.129*gap[-1] + e5",
        ],
        "observations": ["y = trend + gap", "pi"],
        "shocks": {f"e{k}": {"sd": 1} for k in range(1, 6)},
    }
    vague = {name: {"mean": 0, "variance": 1e11} for name in ("trend", "g", "z", "r", "gap", "pi")}
    exact, near = (filtered_of(definition | {"initial": i}, y=NOISE[0], pi=NOISE[1]) for i in ({}, vague))
    assert exact.diffuse_cells.sum() == 9
    assert_close(smooth(exact).states.mean[:, 4], smooth(near).states.mean[:, 4], 1e-2)


@pytest.mark.parametrize("step", [1e-4, 1e-6, 1e-8])
def test_a_regressor_that_barely_moves_at_first_still_gives_least_squares(step):
    x, y = 3 + NOISE[0], NOISE[1]
    x[1] = x[0] + step
    definition = single("a = a[-1]", "y = a + b*x + v", inputs=["x"]) | {
        "equations": ["a = a[-1]", "b = b[-1]"]
    }
    smoothed, design = smooth(filtered_of(definition, x=x, y=y)).states, np.column_stack([x**0, x])
    assert_close(smoothed.mean - np.linalg.lstsq(design, y)[0], 0, 1e-5)
    assert_close(smoothed.variance - np.linalg.inv(design.T @ design).diagonal(), 0, 1e-5)


def _half_turn(angle):
    equations = [
        "x = x[-1] + w",
        f"c = cos({angle})*c[-1] + sin({angle})*d[-1]",
        f"d = cos({angle})*d[-1] - sin({angle})*c[-1]",
    ]
    return single("", "y = x + c + v", parameters={"pi": math.pi}) | {"equations": equations}


HALF_TURN_MATRICES = {
    "states": ["x", "c", "d"],
    "observations": ["y"],
    "transition": [[1, 0, 0], [0, -1, math.sin(math.pi)], [0, -math.sin(math.pi), -1]],
    "state_covariance": [[1, 0, 0], [0, 0, 0], [0, 0, 0]],
    "design": [[1, 1, 0]],
    "observation_covariance": [[1]],
}


@pytest.mark.parametrize(
    "definition",
    [_half_turn(math.pi), _half_turn("pi"), HALF_TURN_MATRICES],
    ids=["number", "parameter", "matrices"],
)
def test_the_idle_state_of_a_seasonal_at_half_a_turn_changes_nothing(definition):
    without = _half_turn(0) | {"equations": ["x = x[-1] + w", "c = -c[-1]"]}
    found, expected = (smooth(filtered_of(model, y=NOISE[0])).states for model in (definition, without))
    assert_close(found.mean[:, :2], expected.mean, 1e-9)
    assert np.isinf(found.variance[:, 2]).all()
