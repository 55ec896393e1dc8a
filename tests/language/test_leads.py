"""Models with leads, against closed forms and against paths solved for all periods at once."""

import numpy as np
import pytest
from pytest import approx

from statecast.errors import ComputationFailed, InvalidInput, LimitExceeded
from statecast.estimation.filters import filter_for
from statecast.language.binding import bind
from statecast.language.forward.doubling import correct_expectations
from statecast.language.forward.qz import Pencil
from statecast.language.resolution import check_definition, compile_model, merge_patch
from statecast.limits import Limits
from tests.support import run

PRICE = {
    "equations": ["p = beta*p[+1] + d", "d = 1 + rho*d[-1] + e"],
    "observations": ["p"],
    "shocks": {"e": {"sd": 0.5}},
    "parameters": {"beta": {"value": 0.9, "estimate": True}, "rho": 0.5},
}
# With log utility and full depreciation, capital is a fixed share of output (Brock and Mirman).
GROWTH = {
    "equations": [
        "1/c = beta*alpha*scale*exp(a[+1])*k^(alpha - 1)/c[+1]",
        "c + k = scale*exp(a)*k[-1]^alpha",
        "a = 0.8*a[-1] + e",
    ],
    "shocks": {"e": {"sd": 0.01}},
    "parameters": {"alpha": 0.3, "beta": 0.95, "scale": 1},
}


def responses(model, horizon=6, **request):
    job = run("simulation", model=model, periods=1, impulse_periods=horizon, **request)
    return job.table("impulse_responses").pivot(index="horizon", columns=["shock", "name"], values="value")


def calm_path(model, periods=4, **request):
    calm = {"shocks": {name: {"sd": 0} for name in model.get("shocks", {})}}
    job = run("simulation", model=merge_patch(model, calm), periods=periods, **request)
    return job.table("paths").pivot(index="period", columns="name", values="value")


def refusal(base, patch, error=InvalidInput):
    with pytest.raises(error) as caught:
        check_definition(merge_patch(base, patch), Limits())
    return str(caught.value)


def test_a_price_is_its_discounted_dividends():
    assert responses(PRICE)["e", "p"].tolist() == approx(0.5 * 0.5 ** np.arange(7) / (1 - 0.9 * 0.5))
    assert calm_path(PRICE)["p"].tolist() == approx([2 / (1 - 0.9)] * 4)


@pytest.mark.parametrize("seed", range(12))
def test_long_leads_and_lags_of_states_and_shocks_match_the_stacked_path(seed):
    rng, n, periods = np.random.default_rng(seed), 4, 120
    shifts = rng.integers(-4, 5, size=(n, 3))
    others, weights = rng.integers(n, size=(n, 3)), rng.uniform(-0.3, 0.3, size=(n, 3)).round(3)
    delays = rng.integers(0, 4, size=n)
    equations, stacked, impulse = [], np.eye(n * periods), np.zeros((periods, n))
    for i in range(n):
        terms = list(zip(weights[i], others[i], shifts[i], strict=True))
        equations.append(
            f"x{i} - e[-{delays[i]}] = e[+1] + " + " + ".join(f"{w}*x{j}[{s:+}]" for w, j, s in terms)
        )
        impulse[delays[i], i] = 1
        for weight, j, shift in terms:
            stacked[i::n, j::n] -= weight * np.eye(periods, k=shift)
    path = np.linalg.solve(stacked, impulse.ravel()).reshape(periods, n)
    found = responses({"equations": equations, "shocks": {"e": {"sd": 1}}}, 10)["e"]
    assert found[[f"x{i}" for i in range(n)]].to_numpy() == approx(path[:11], abs=1e-10)


@pytest.mark.parametrize(
    ("scale", "steady_state"),
    [
        (1, {"k": "(alpha*beta*scale)^(1/(1 - alpha))", "c": "scale*k^alpha - k"}),
        (1, {"k": 2, "c": 5}),
        (1, None),
        (1e5, {"k": 1e6, "c": 1e6}),
        (1e-3, {"k": 1e-5, "c": 1e-5}),
    ],
)
def test_a_nonlinear_model_at_a_given_or_found_steady_state_in_any_units(scale, steady_state):
    model = merge_patch(GROWTH, {"parameters": {"scale": scale}, "steady_state": steady_state})
    capital, gap, gaps = (0.3 * 0.95 * scale) ** (1 / 0.7), 0.0, []
    for horizon in range(7):
        gaps.append(gap := 0.3 * gap + 0.01 * 0.8**horizon)
    assert calm_path(model)["k"].tolist() == approx([capital] * 4, rel=1e-9)
    assert (responses(model)["e", "k"] / capital).tolist() == approx(gaps, rel=1e-8)


def test_observations_may_hold_leads_curves_and_steady_states():
    observations = ["survey = a[+2] + v", "gap = 100*log(k/steady_state(k))"]
    found = responses(merge_patch(GROWTH, {"observations": observations, "shocks": {"v": {"sd": 2}}}))
    assert found["e", "survey"].tolist() == approx(0.01 * 0.8 ** np.arange(2, 9))
    assert found["v", "survey"].tolist() == approx([2, 0, 0, 0, 0, 0, 0])
    assert found["e", "gap"][:2].tolist() == approx([1, 1.1])


@pytest.mark.parametrize("step", ["0.5", "log(g)"])
def test_a_drifting_trend_is_expected_to_drift(step):
    equations = [f"d - d[-1] = {step} + e", "p = 0.9*p[+1] + 0.1*d", "g = exp(0.5)"]
    path = calm_path({"equations": equations, "shocks": {"e": {"sd": 1}}})
    assert np.diff(path["d"]).tolist() == approx([0.5] * 3)
    assert (path["p"] - path["d"]).tolist() == approx([0.5 * 0.9 / 0.1] * 4)


def test_a_steady_state_that_misses_by_a_calibrations_rounding_is_taken():
    equations = ["1/c = 0.96*1.04166667/c[+1]", "c + b = 1.04166667*b[-1] + exp(e)"]
    model = {"equations": equations, "shocks": {"e": {"sd": 1}}, "steady_state": {"c": 1, "b": 0}}
    assert responses(model)["e", "c"].tolist() == approx([0.04] * 7, rel=1e-5)


def test_a_unit_root_in_levels_starts_from_its_guess():
    equations = ["price = price[-1]*rate", "rate^2 = rate[+1]*exp(e)"]
    model = {"equations": equations, "shocks": {"e": {"sd": 0.02}}, "steady_state": {"price": 100, "rate": 1}}
    assert calm_path(model)["price"].tolist() == approx([100] * 4)
    assert responses(model)["e", "price"].tolist() == approx([1] * 7)


def test_states_that_share_a_trend_keep_a_stationary_gap():
    equations = [
        "y = trend + gap",
        "trend = trend[-1] + 0.5 + w",
        "gap = 0.6*gap[-1] + 0.2*gap[+1] + 0.1 + e",
    ]
    plain = {"equations": equations, "observations": ["y"], "shocks": {"w": {"sd": 0.4}, "e": {"sd": 1}}}
    with_growth = plain | {"equations": [*equations, "growth = y - y[-1]"]}
    data = {"y": (100 + np.random.default_rng(0).standard_normal(20).cumsum()).tolist()}
    ours, expected = (run("estimation", model=model, data=data) for model in (with_growth, plain))
    for column in ("smoothed", "smoothed_sd"):
        assert ours.table("states", name="gap")[column].tolist() == approx(
            expected.table("states", name="gap")[column].tolist()
        )
    assert ours.table("states", name="growth").smoothed_sd[0] < 2
    assert calm_path(with_growth)["growth"].tolist() == approx([0.5] * 4)


def test_an_input_is_a_surprise_that_is_expected_back_at_its_default():
    model = {"equations": ["p = 0.5*p[+1] + u + u[-1]"], "inputs": [{"name": "u", "default": 1}]}
    path = calm_path(model, data={"u": [1, 1, 3, 1, 1]})
    assert path["p"].tolist() == approx([4, 4 + 2 + 0.5 * 2, 4 + 2, 4])


def test_the_likelihood_is_that_of_the_solution_and_a_point_without_one_is_rejected():
    prices = 20 + np.random.default_rng(0).standard_normal(30)
    solution = {
        "equations": ["p = 10 + 0.5*p[-1] + e/0.55"],
        "observations": ["p"],
        "shocks": PRICE["shocks"],
    }
    ours, plain = (
        filter_for(bind(compile_model(model, Limits()), list(map(str, range(30))), {"p": prices}))
        for model in (PRICE, solution)
    )
    assert ours.loglikelihood() == approx(plain.loglikelihood(), abs=1e-9)
    assert ours.loglikelihood(np.array([1.5, 0.5])) == -np.inf
    with pytest.raises(ComputationFailed, match="indeterminate"):
        ours.filter(np.array([1.5, 0.5]))


def test_a_parameter_of_the_steady_state_is_estimated():
    model = merge_patch(GROWTH, {"observations": ["k"], "steady_state": {"k": 0.2, "c": 0.4}})
    data = {"k": run("simulation", model=model, periods=300, seed=0).table("paths", name="k").value.tolist()}
    free = {"parameters": {"alpha": {"value": 0.4, "estimate": True, "lower": 0.05, "upper": 0.9}}}
    fit = run("estimation", model=model, overrides=free, data=data)
    assert fit.table("parameters", name="alpha").estimate[0] == approx(0.3, abs=0.01)


@pytest.mark.parametrize(
    ("patch", "naming"),
    [
        ({"parameters": {"beta": 1.5}}, "indeterminate: it has many stable solutions. It has 0 roots"),
        (
            {"parameters": {"rho": 1.5}},
            "no stable solution. It has 2 roots outside the unit circle for 1 forward",
        ),
        ({"parameters": {"beta": 1.5, "rho": 1.5}}, "rank condition"),
        ({"equations": ["p = d[+1] + e", "2*p = 2*d[+1]"]}, "do not determine every state"),
        (
            {"equations": ["p = beta*p[+1] + d", "d^2 = -1 - e"]},
            "these equations miss: 'd^2 = -1 - e' (by 1)",
        ),
        ({"equations": ["p = p[+1]/2 + sqrt(d)", "d = e"]}, "is not a finite number at the steady state"),
        ({"parameters": {"rho": {"value": 0.5, "variance": 1}}}, "cannot track 'rho'"),
        ({"equations": ["p = u[+1]"], "inputs": ["u"]}, "inputs come as surprises"),
        ({"equations": ["p = u*p[+1] + e"], "inputs": ["u"]}, "not linear in the input 'u'"),
        ({"steady_state": {"pp": 1}}, "Did you mean 'p'?"),
        ({"steady_state": {"p": "2*d"}}, "uses 'd', which `steady_state` does not give"),
        ({"steady_state": {"p": "d", "d": "p"}}, "in a circle"),
        ({"shocks": {"e": {"sd": "steady_state(rho)"}}}, "only in an equation"),
        ({"equations": ["p = steady_state(dd)"]}, "'dd' has no equation"),
    ],
)
def test_refusals(patch, naming):
    assert naming in refusal(PRICE, patch)


def test_leads_count_against_the_limits():
    assert "max_lags" in refusal(PRICE, {"equations": ["p = p[+61]"]}, LimitExceeded)
    many = ["p = e", *(f"x{i} = x{i}[+60]/2" for i in range(9))]
    assert "max_states" in refusal(PRICE, {"equations": many}, LimitExceeded)


def test_a_bound_that_linearising_loses_is_warned_of():
    model = merge_patch(PRICE, {"equations": ["p = max(beta*p[+1] + d, 0)", "d = 1 + rho*d[-1] + e"]})
    assert "max(beta" in run("simulation", model=model, periods=2).warnings["kink_ignored"]


def test_doubling_gives_the_schur_forms_answer_or_none():
    rng, led, lagged, answered, refused = np.random.default_rng(0), np.arange(3), np.arange(1, 5), 0, 0
    for _ in range(300):
        stacked, rule = 0.4 * rng.standard_normal((6, 14)), rng.standard_normal((3, 4))
        stacked[:, 3:9] += 1.5 * np.eye(6)
        stacked[4] = np.eye(14)[7] - rng.choice([0.5, 1, 1, 1.00001]) * np.eye(14)[12]
        is_sure = correct_expectations(stacked, led, lagged, rule)
        try:
            expected = Pencil(6, led, lagged).expectations(stacked)
        except ComputationFailed:
            refused += 1
            assert not is_sure
        else:
            answered += is_sure
            assert not is_sure or rule == approx(expected, rel=1e-9, abs=1e-10)
    assert refused > 100 and answered > 0.9 * (300 - refused)


@pytest.mark.parametrize("initial", [{}, {"twice": {"mean": 1, "variance": 2}}])
def test_the_likelihood_is_the_same_without_the_states_that_nothing_reads(initial):
    more = ["twice = 2*p", "half = p/2", "total = total[-1] + d[-2]", "ahead = total[+1] + p"]
    model = PRICE | {"equations": PRICE["equations"] + more, "observations": ["ahead"], "initial": initial}
    data = {"ahead": np.random.default_rng(0).normal(2, 1, 12).cumsum()}
    whole = filter_for(bind(compile_model(model, Limits()), list(map(str, range(12))), data))
    assert "half" not in whole.lean.system_at(whole.starting_values).slots
    assert whole.loglikelihood() == approx(whole.filter().loglikelihood, abs=1e-9)
