"""A prediction that is compiled for its model, against the interpreter's. `test_extended` has filterpy."""

import math

import numpy as np
import pytest

import statecast
from statecast import catalog
from statecast.compiled import kernel
from statecast.errors import ComputationFailed
from statecast.estimation.filter_choice import FilterChoice
from statecast.estimation.filters import filter_for
from statecast.filtering import unrolled
from statecast.system import interpreter, machine_code
from statecast.system import operations as op
from statecast.system.program import table
from tests.filtering.models import assert_close, problem_of
from tests.filtering.test_extended import BLOCKS, CURVED

NOISE = np.random.default_rng(0).normal(size=40)
SHOCKS = {"w": {"sd": 0.3}, "v": {"sd": 0.5}}
AWKWARD = [0.0, -0.0, 1.0, -2.5, 0.3, math.pi, 800.0, -800.0, math.inf, -math.inf, math.nan]


@kernel
def run_both(code, address, interpreted, compiled):
    interpreter.execute(code, interpreted)
    return machine_code.call(address, (compiled,))


@kernel
def predicts(address, registers, state, mean, transition, variances, covariance):
    return machine_code.call(address, (registers, state, state, mean, transition, variances, covariance))


def both_ways(monkeypatch, definition, **data):
    """A filter, its interpreted first pass, and the code that its later passes run."""
    monkeypatch.setattr(unrolled, "WAIT", len(NOISE))
    model_filter = filter_for(problem_of(definition, **data), FilterChoice("extended"))
    first, _ = model_filter.filter(), model_filter.filter()
    return model_filter, first, model_filter.method._prepared._unrolled._compiled


def assert_same_pass(ours, theirs):
    assert_close(ours.loglikelihood, theirs.loglikelihood, 1e-11)
    for part in ("transition", "shock_variances"):
        assert_close(getattr(ours.matrices, part), getattr(theirs.matrices, part), 1e-11)
    for part in ("predicted_mean", "filtered_mean", "filtered_covariance"):
        assert_close(getattr(ours.trace, part), getattr(theirs.trace, part), 1e-11)


def model(*equations, **parameters):
    states = [equation.split(" =")[0] for equation in equations]
    return {
        "equations": list(equations),
        "observations": ["y = x + v"],
        "shocks": SHOCKS,
        "parameters": parameters,
        "initial": {name: {"mean": 1, "variance": 0.1} for name in states},
    }


@pytest.mark.parametrize("operation", range(op.CONSTANT))
def test_every_operation_is_the_interpreters_to_the_bit(operation):
    function = machine_code.Function(1)
    function.store(0, 2, function.apply(operation, function.load(0, 0), function.load(0, 1)))
    compiled, code = function.compiled(), table([(operation, 2, 0, 1)], 4)
    for a in AWKWARD:
        for b in AWKWARD:
            theirs, ours = np.array([[a, b, 7.0]] * 2)
            assert run_both(code, compiled.address, theirs, ours)
            np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    "definition", [catalog.definition("islm"), CURVED, BLOCKS], ids=["islm", "curved", "blocks"]
)
def test_it_takes_an_ordinary_period_itself(monkeypatch, definition):
    model_filter, first, compiled = both_ways(monkeypatch, definition, output=1 + NOISE)
    assert_same_pass(model_filter.filter(), first)
    trace, matrices = first.trace, first.matrices
    written = [np.full_like(each[9], np.nan) for each in (trace.predicted_mean, *matrices[1:3])]
    covariance = trace.filtered_covariance[8].copy()
    registers = model_filter.method._prepared._scratch[0][0].registers
    assert predicts(compiled.address, registers, trace.filtered_mean[8], *written, covariance)
    assert_close(written[0], trace.predicted_mean[9])
    assert_close(covariance.diagonal(), trace.predicted_variance[9])


def test_inputs_lags_moving_variances_and_a_diffuse_start(monkeypatch):
    definition = model("z = 0.5*z[-2] + u*tanh(z[-1]) + w + 0.4*w[-1]", a=0.2) | {"inputs": ["u"]}
    definition["equations"].append("x = x[-1] + a*z + e")
    definition["shocks"] = SHOCKS | {"e": {"variance": "0.1 + u^2"}}
    definition["initial"]["x"] = "diffuse"
    model_filter, first, compiled = both_ways(monkeypatch, definition, y=NOISE.cumsum(), u=NOISE[::-1])
    assert compiled
    assert_same_pass(model_filter.filter(), first)


def test_other_values_of_the_parameters_need_no_new_code_even_where_a_pivot_vanishes(monkeypatch):
    definition = model("x = a*x + 0.5*z + 0.2*tanh(x[-1]) + w", "z = 0.3*x + 0.4*z[-1]", a=0.1)
    model_filter, _, compiled = both_ways(monkeypatch, definition, y=NOISE)
    assert compiled
    for a in (0.4, 1.0, 1 + 1e-12, 3.0):
        fresh = filter_for(model_filter.data, FilterChoice("extended"))
        assert_same_pass(model_filter.filter(np.array([a])), fresh.filter(np.array([a])))


@pytest.mark.parametrize("equation", ["x = log(a + x[-1]^2) + w", "x = (1 - (a + 9))*x + tanh(x[-1]) + w"])
def test_a_fault_is_reported_in_the_same_words(monkeypatch, equation):
    model_filter, _, compiled = both_ways(monkeypatch, model(equation, a=2), y=NOISE)
    messages = []
    for each in (model_filter, filter_for(model_filter.data, FilterChoice("extended"))):
        with pytest.raises(ComputationFailed) as caught:
            each.filter(np.array([-9.0]))
        messages.append(str(caught.value))
    assert compiled and messages[0] == messages[1]


@pytest.mark.parametrize(
    "equations",
    [
        ["x = 0.3*tanh(x) + 0.5*x[-1] + w"],
        [
            "x = tanh(x[-1]) + w",
            *(f"z{i} = {' + '.join(f'z{j}[-1]/{50 + i}' for j in range(20))}" for i in range(20)),
        ],
    ],
    ids=["Newton's method", "large"],
)
def test_some_models_stay_with_the_interpreter(monkeypatch, equations):
    model_filter, first, compiled = both_ways(monkeypatch, model(*equations), y=NOISE)
    assert compiled is None and model_filter.filter().loglikelihood == first.loglikelihood


def test_a_search_ends_at_the_same_peak_and_its_stored_fit_repeats_it(monkeypatch):
    definition = model("x = a*tanh(x[-1]) + w", a={"value": 0.5, "estimate": True})
    data, heights = {"y": np.convolve(NOISE, [0.6, 0.5, 0.3], "same").tolist()}, []
    for wait in (math.inf, 50 * len(NOISE)):
        monkeypatch.setattr(unrolled, "WAIT", wait)
        job = statecast.estimate(model=definition, data=data)
        heights.append(job.summary["loglikelihood"])
    assert heights[1] == pytest.approx(heights[0], abs=1e-8)
    assert statecast.estimate(from_job=job, data=data).summary["loglikelihood"] == heights[1]
