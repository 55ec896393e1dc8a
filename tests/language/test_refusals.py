"""Every mistake in a definition is refused by name, and no text gives any other error."""

import subprocess
import sys

import numpy as np
import pytest

from statecast.errors import InvalidInput, LimitExceeded
from statecast.language.resolution import check_definition, merge_patch
from statecast.limits import Limits

MODEL = {
    "equations": ["level = rho*level[-1] + w"],
    "observations": ["y = level + v"],
    "shocks": {"w": {"variance": 1}, "v": {"variance": 1}},
    "parameters": {"rho": 0.5},
}
MATRICES = {
    "states": ["a", "b"],
    "observations": ["y"],
    "transition": [[1, 1], [0, 1]],
    "state_covariance": [[1, 0], [0, 1]],
    "design": [[1, 0]],
    "observation_covariance": [[1]],
}


def refusal(base, patch, error=InvalidInput):
    with pytest.raises(error) as caught:
        check_definition(merge_patch(base, patch), Limits())
    return str(caught.value)


@pytest.mark.parametrize(
    ("right", "naming"),
    [
        ("rho*levle[-1]", "Did you mean 'level'?"),
        ("persistence*level[-1]", "'persistence' has no equation"),
        ("rho[+1]*level[-1]", "has no lags or leads"),
        ("level[t-1]", "A lag is a whole number"),
        ("level[-1.5]", "A lag is a whole number"),
        ("level[-1].real", "found '.'"),
        ("__import__('os')", "no function '__import__'"),
        ("ln(level[-1])", "no function 'ln'"),
        ("rho(1 + w)", "To multiply"),
        ("2 rho", "Expected an operator"),
        ("rho[-1]", "has no lags"),
        ("(rho + w", "Expected ')'"),
        ("rho +", "found nothing"),
        ("", "found nothing"),
        ("max(w)", "second argument"),
        ("exp(w, 1)", "Expected ')'"),
        ("w + 1/0", "not a finite number"),
        ("1e999", "not a finite number"),
        ("w/(rho - 0.5)", "'rho' is 0.5"),
        ("w + log(-rho)", "'rho' is 0.5"),
        ("mean(level)", "has no statistics"),
        ("diff(level)", "within a statistic"),
        ("level + w", "no unique solution"),
        ("2*rho*level + w", "no unique solution"),
        ("tanh(level[-1])", "`variance` for 'level'"),
    ],
)
def test_a_faulty_equation(right, naming):
    assert naming in refusal(MODEL, {"equations": [f"level = {right}"]})


@pytest.mark.parametrize(
    ("patch", "naming"),
    [
        ({"equations": ["level = w", "level = 2*w"]}, "'level' has two equations"),
        ({"equations": ["level + w"]}, "has no '='"),
        ({"equations": ["level - levl[-1] = w"]}, "Did you mean 'level'?"),
        ({"equations": ["level = w", "2*level = v"]}, "as many equations as states"),
        ({"equations": ["level[-1] = w"]}, "has only its lags"),
        ({"equations": ["rho = w"]}, "both a state and a parameter"),
        ({"observations": ["log(y) = level + v"]}, "one name on the left"),
        ({"parameters": {"rho": "2*a", "a": "rho/2"}}, "in a circle"),
        ({"parameters": {"rho": "1/a", "a": 0}}, "`model.parameters.rho` is not a finite number"),
        ({"parameters": {"rho": {"value": "a", "estimate": True}, "a": 0}}, "'a' is a parameter"),
        ({"shocks": {"w": {"correlations": {"v": 1.5}}}}, "'v', 'w' is 1.5"),
        ({"shocks": {"w": {"correlations": {"level": 0.5}}}}, "not another shock"),
        ({"shocks": {"w": {"correlations": {"v": 0.5}}, "v": {"correlations": {"w": 0.5}}}}, "Keep one"),
        (
            {
                "shocks": {
                    "u": {"sd": 1, "correlations": {"v": 0.9, "w": 0.9}},
                    "w": {"correlations": {"v": -0.9}},
                }
            },
            "impossible together",
        ),
        (
            {"initial": {"level": {"mean": 0, "variance": 1, "covariances": {"level[-1]": 1}}}},
            "not another state",
        ),
        ({"equations": ["level = c + w", "c = level - w"]}, "'level', 'c' have no unique solution"),
        ({"equations": [], "observations": []}, "no `equations`"),
        ({"observations": ["levl"]}, "Did you mean 'level'?"),
        ({"observations": ["level", "level"]}, "listed twice"),
        ({"observations": ["level = level + v"]}, "both a state and an observation"),
        ({"inputs": ["rho"]}, "both an input and a parameter"),
        ({"inputs": ["real rate"]}, "not a name"),
        ({"shocks": {"w": {"variance": -1}}}, "`model.shocks.w.variance` is -1"),
        ({"shocks": {"w": {"variance": None, "sd": "-rho"}}}, "`model.shocks.w.sd` comes to -0.5"),
        ({"shocks": {"w": {"sd": 1}}}, "not both"),
        ({"shocks": {"w": {"variance": "level"}}}, "depends on 'level'"),
        ({"shocks": {"w": {"variance": True}}}, "model.shocks.w.variance"),
        ({"shocks": {"w": {"varaince": 1}}}, "Did you mean 'variance'?"),
        ({"parameters": {"rho": {"estimate": True}}}, "`model.parameters.rho.value` is required"),
        ({"parameters": {"rho": {"value": 2, "upper": 1}}}, "outside its bounds"),
        ({"parameters": {"rho": {"value": 0, "lower": 1, "upper": -1}}}, "not below `upper`"),
        ({"parameters": {"rho": {"value": 0, "variance": 1, "estimate": True}}}, "Keep one kind"),
        (
            {"parameters": {"rho": {"value": 0, "prior": {"inverse_gamma": {"shape": 0, "scale": 1}}}}},
            "above zero",
        ),
        ({"parameters": {"rho": {"value": 0, "variance": 1}}}, "nonlinear model"),
        ({"parameters": {"rho": {"value": 0, "variance": 1}}, "initial": "diffuse"}, "'level' is diffuse"),
        ({"shocks": {"w": {"variance": "v"}}}, "'v' is a shock"),
        (
            {"observations": ["y = log(level) + v"], "initial": {"level": {"mean": -2, "variance": 1}}},
            "'y' is not a finite number in the first period. Here 'level' is -1",
        ),
        ({"initial": {"levl": "diffuse"}}, "Did you mean 'level'?"),
        ({"initial": {"rho": "diffuse"}}, "is a parameter"),
        ({"initial": {"level[-1]": "diffuse"}}, "never reads"),
        ({"initial": {"level": {"mean": 0, "variance": "rho - 1"}}}, "model.initial.level.variance"),
    ],
)
def test_a_faulty_declaration(patch, naming):
    assert naming in refusal(MODEL, patch)


@pytest.mark.parametrize(
    ("patch", "naming"),
    [
        ({"design": [[1], [0]]}, "`model.design` is 2 by 1, but its shape must be 1 by 2"),
        ({"transition": [[1, 1], [0]]}, "rows of different lengths"),
        ({"transition": [[[1, 1], [0, 1]]] * 2}, "model.transition"),
        ({"design": {"by_period": [[[1, 0]], [[1]]]}}, "`model.design.by_period[1]`"),
        ({"selection": [[1], [0]]}, "`model.selection` is 2 by 1"),
        ({"state_intercept": [1]}, "`model.state_intercept` has length 1"),
        ({"state_covariance": [[1, 2], [2, 1]]}, "`model.state_covariance` is not a covariance"),
        ({"state_covariance": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"state_covariance": [[1e12, 0], [0, -1e-9]]}, "positive semi-definite"),
        ({"state_covariance": [[0, 1e-9], [1e-9, 1]]}, "positive semi-definite"),
        ({"observation_covariance": {"by_period": [[[1]], [[-1]]]}}, "by_period[1]` is not a covariance"),
        ({"initial": {"mean": [0, 0], "covariance": [[1, 2], [2, 1]]}}, "model.initial.covariance"),
        ({"states": ["a", "a"]}, "'a' twice"),
        ({"states": ["y", "b"]}, "Rename the state"),
        ({"design": None}, "`model.design` is required"),
    ],
)
def test_faulty_matrices(patch, naming):
    assert naming in refusal(MATRICES, patch)


@pytest.mark.parametrize(
    ("equations", "limit"),
    [
        (["level = " + "(" * 60 + "w" + ")" * 60], "max_equation_depth"),
        (["level = " + "w^" * 60 + "w"], "max_equation_depth"),
        (["level = " + "w + " * 1001 + "w"], "max_equation_length"),
        (["level = level[-61]"], "max_lags"),
        (["level = w", *(f"x{i} = x{i}[-60]" for i in range(9))], "max_states"),
    ],
    ids=["brackets", "powers", "length", "lag", "states"],
)
def test_limits(equations, limit):
    assert limit in refusal(MODEL, {"equations": equations}, LimitExceeded)


def test_random_text_is_a_model_or_a_refusal():
    rng, accepted = np.random.default_rng(0), 0
    words = [
        "level",
        "level[-1]",
        "w",
        "v",
        "rho",
        "y",
        "0",
        "2",
        "1e308",
        "exp(",
        "min(",
        "var(",
        "diff(",
        "\0",
        "²",
    ]
    words += [*"+-*/^()[],=", "+", "*", ")"]
    for _ in range(3000):
        text = "".join(rng.choice(words, size=rng.integers(1, 6)))
        patch = (
            {"equations": [f"level = {text}"]} if rng.random() < 0.5 else {"observations": [f"y = {text}"]}
        )
        try:
            check_definition(MODEL | patch, Limits())
            accepted += 1
        except InvalidInput:
            pass
    assert 50 < accepted < 1000


def test_planning_loads_no_kernel():
    code = "import sys, statecast.simulation.planning; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
