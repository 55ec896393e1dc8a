"""What expressions mean, and their derivatives against numerical ones."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from statecast.dynamics.simulator import Simulator
from statecast.language.systems import system_function
from statecast.system import operations
from tests.filtering.models import assert_close, filtered_of, problem_of

NOTHING = [math.nan]


def first_values(equations, initial, **fields):
    starts = {name: {"mean": mean, "variance": 0} for name, mean in initial.items()}
    filtered = filtered_of({"equations": equations, "initial": starts, **fields}, unused=NOTHING)
    return dict(zip(filtered.problem.model.slots, filtered.predicted.mean[0], strict=True))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - a - 1", -2),
        ("12 / a / 3", 2),
        ("-a^2", -4),
        ("a**-1", 0.5),
        ("a^3^a", 512),
        ("1 + a*(3 - -1)", 9),
        (".5e1 + 1.E-1*a", 5.2),
        ("min(3, a, 4) + max(a, -1)", 4),
        ("logistic(a) + abs(-a)", 1 / (1 + math.exp(-2)) + 2),
        ("normcdf(1.959963984540054*a/2)", 0.975),
        ("exp(a) + log(a) + sqrt(a)", math.exp(2) + math.log(2) + math.sqrt(2)),
        ("sin(a) + cos(a)*tanh(a)", math.sin(2) + math.cos(2) * math.tanh(2)),
        (" + ".join(["a"] * 900), 1800),
    ],
    ids=lambda given: str(given)[:20],
)
def test_arithmetic_is_the_same_in_the_kernel_and_when_folded(text, value):
    assert_close(first_values([f"x = {text}"], {}, parameters={"a": 2})["x"], value, 1e-14)
    folded = text.replace("a", "2").replace("m2x", "max").replace("2bs", "abs").replace("t2nh", "tanh")
    assert_close(first_values([f"x = {folded}"], {})["x"], value, 1e-14)


@pytest.mark.parametrize(
    "name", ["lambda", "pi", "E", "i", "S", "büyüme", "β", "मांग", "exp", "mean", "diff", "_"]
)
def test_any_name_is_the_users(name):
    assert first_values([f"{name} = 2*{name}(-1) + {name}[ -1 ] + exp(0.0)"], {name: 3})[name] == 10


def test_a_deeper_lag_starts_as_its_state_unless_it_is_listed():
    assert first_values(["y = y[-1] + 10*y[-2] + 100*y[-3]"], {"y": 1, "y[-2]": 3})["y"] == 311


def test_equations_may_come_in_any_order_and_be_simultaneous():
    values = first_values(["total = y + c", "y = c + g", "c = 0.6*y", "g = g[-1] + 1"], {"g": 3})
    assert_close([values[name] for name in ("total", "y", "c", "g")], [16, 10, 6, 4])


@pytest.mark.parametrize("level", [1e-3, 2.0, 1e9])
def test_a_nonlinear_block_is_solved_with_no_guess_given(level):
    values = first_values(["y = c + g", "c = 2*sqrt(y)", "g = g[-1]"], {"g": level})
    np.testing.assert_allclose(values["y"], (1 + math.sqrt(1 + level)) ** 2, rtol=1e-12)


def test_newton_is_damped_where_a_full_step_would_overshoot():
    root = brentq(lambda x: math.tanh(x) + 0.01 * x - 0.3, -5, 5)
    assert_close(first_values(["x = 0.99*x - tanh(x) + 0.1*x[-1]"], {"x": 3})["x"], root)


def test_a_floor_under_a_square_root_keeps_the_slope_finite():
    values = first_values(["x = x[-1] + sqrt(max(x[-1], 0))*w"], {"x": -1}, shocks={"w": {"sd": 1}})
    assert values["x"] == -1


def random_expression(rng, leaves, depth):
    if depth == 0:
        return rng.choice(leaves)
    a, b = (random_expression(rng, leaves, depth - 1) for _ in range(2))
    safe = {"log": f"log(1 + ({a})^2)", "sqrt": f"sqrt(2 + sin({a}))", "exp": f"exp(tanh({a}))"}
    calls = [
        safe.get(name, f"{name}({a}, {b})" if name in ("min", "max") else f"{name}({a})")
        for name in operations.FUNCTIONS
    ]
    return rng.choice(
        [*calls, f"({a} - {b})", f"(-{a} * {b})", f"({a} / (2 + cos({b})))", f"((2 + sin({a}))^tanh({b}))"]
    )


@pytest.mark.parametrize("seed", range(40))
def test_slopes_of_random_simultaneous_models_equal_numerical_ones(seed):
    rng = np.random.default_rng(seed)
    past, now = ["x[-1]", "y[-1]", "z[-1]", "p", "(w + 0.3)", "0.7"], ["x", "y", "z"]
    equations = [
        f"{name} = {random_expression(rng, past, 3)} + {k + 1}*w"
        f" + 0.05*tanh({random_expression(rng, now + past, 2)})"
        for k, name in enumerate(now)
    ]
    measured = random_expression(rng, [*now, "p"], 3)

    def definition(point):
        return {
            "equations": equations,
            "observations": [f"seen = {measured}"],
            "shocks": {"w": {"sd": 1}},
            "parameters": {"p": {"value": point[3], "variance": 1}},
            "initial": {name: {"mean": mean, "variance": 1} for name, mean in zip(now, point, strict=False)},
        }

    def outcome(point):
        """The states and the observation, with the shock as a number written into the equations."""
        model = definition(point) | {"shocks": {}}
        model["parameters"]["w"] = point[4]
        problem = problem_of(model, seen=NOTHING)
        simulator = Simulator(problem, system_function(problem)(problem.values))
        return simulator.without_shocks(simulator.start)[0]

    point = np.append(rng.normal(size=4), 0.0)
    numerical = np.column_stack(
        [(outcome((point + h).tolist()) - outcome((point - h).tolist())) / 2e-6 for h in 1e-6 * np.eye(5)]
    )
    system = filtered_of(definition(point.tolist()), seen=NOTHING).matrices
    assert_close(system.transition[0, :3], numerical[:3], 1e-6)
    assert_close(system.design[0] @ system.transition[0], numerical[3:], 1e-6)
