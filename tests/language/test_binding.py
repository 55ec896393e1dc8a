"""Finding a model, and joining it to data."""

import math

import numpy as np
import pytest

from statecast import catalog
from statecast.errors import InvalidInput
from statecast.jobs.local import MemorySources
from statecast.language.binding import bind
from statecast.language.resolution import check_definition, compile_model, merge_patch, resolve_model
from statecast.limits import Limits
from tests.filtering.models import assert_close, filtered_of, problem_of

REGRESSION = {
    "observations": ["y = b*x + 2*x[-2] + shift + v"],
    "inputs": ["x", {"name": "shift", "default": 5}],
    "shocks": {"v": {"sd": "1 + shift"}},
    "parameters": {"b": {"value": 1, "variance": 0}},
}


@pytest.mark.parametrize(
    ("target", "patch", "merged"),
    [
        ({"a": {"b": 1, "c": 2}}, {"a": {"b": None, "d": 3}}, {"a": {"c": 2, "d": 3}}),
        ({"a": [1, 2]}, {"a": [3]}, {"a": [3]}),
        ({"a": 1}, {"a": {"b": 2, "c": None}}, {"a": {"b": 2}}),
        ({"a": {"b": 1}}, {"a": 2, "z": None}, {"a": 2}),
    ],
)
def test_merge_patch(target, patch, merged):
    assert merge_patch(target, patch) == merged


def test_overrides_leave_the_catalog_alone_and_a_repeated_model_is_compiled_once():
    def keynes(overrides):
        return resolve_model("keynes", overrides, MemorySources(), Limits())

    assert keynes({"parameters": {"a": 0.6}}).tracked == ("b", "d")
    assert keynes(None).tracked == ("a", "b", "d")
    assert keynes(None) is keynes(None)


def test_a_cached_model_is_still_held_to_tighter_limits():
    compile_model(REGRESSION, Limits())
    with pytest.raises(InvalidInput, match="max_lags"):
        compile_model(REGRESSION, Limits(max_lags=1))


def test_an_unknown_model_gets_the_near_name():
    with pytest.raises(InvalidInput, match="Did you mean 'local_level'"):
        resolve_model("local-level", None, MemorySources(), Limits())


@pytest.mark.parametrize("name", catalog.names())
def test_a_stored_definition_reads_back_as_itself(name):
    stored = check_definition(catalog.definition(name), Limits())
    assert check_definition(stored, Limits()) == stored


def test_inputs_lags_and_defaults():
    filtered = filtered_of(REGRESSION, y=[0, 0], x=[1, 2, 3, 4])
    assert_close(filtered.observations.mean[:, 0], [3 + 2 + 5, 4 + 4 + 5])
    assert_close(filtered.observations.sd, 6)
    assert_close(filtered.problem.shock_variances(), 36)
    assert [notice.code for notice in filtered.problem.notices] == ["default_inputs"]


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"x": [1, 2, 3, math.nan]}, "'x' has no value for 2"),
        ({"x": [2, 3, 4]}, r"'x' has no value for 1.*'x\[-2\]'"),
        ({}, "needs the input 'x'"),
        ({"x": [1, 2, 3, 4], "shift": [0, -3]}, "`model.shocks.v.sd` comes to -2 in 2"),
    ],
)
def test_an_unusable_input_is_refused_with_its_period(series, message):
    with pytest.raises(InvalidInput, match=message):
        problem_of(REGRESSION, y=[0, 0], **series)


def with_value(expression):
    return {"observations": ["y = a"], "parameters": {"a": expression}}


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("first(y)", 1),
        ("last(y)", 9),
        ("mean(y)", 4.25),
        ("var(y)", np.var([1, 2, 5, 9], ddof=1)),
        ("sd(diff(y))", np.std([1, 3, 2], ddof=1)),
        ("mean(diff(diff(y)))", 0.75),
        ("mad(y)", 2 * 1.482602218505602),
    ],
)
def test_statistics_skip_gaps_and_the_forecast(expression, value):
    problem = problem_of(with_value(expression), y=[math.nan, 1, 2, 5, math.nan, 9, 100], sample_size=6)
    assert_close(problem.values, [value])


def test_statistics_can_be_frozen():
    first = problem_of(with_value("mean(y)"), y=[1, 3])
    assert bind(first.model, ["1"], {"y": np.array([50.0])}, statistics=first.statistics).values == [2]


@pytest.mark.parametrize(
    ("expression", "message"),
    [("var(diff(y))", "needs 3 or more values of 'y'"), ("1/sd(y)", r"'sd\(y\)' is 0")],
)
def test_a_statistic_that_the_data_cannot_give(expression, message):
    with pytest.raises(InvalidInput, match=message):
        problem_of(with_value(expression), y=[1, 1])


def test_matrices_by_period_must_cover_the_sample():
    ones = {name: [[1]] for name in ("transition", "state_covariance", "observation_covariance")}
    model = {"states": ["b"], "observations": ["y"], "design": {"by_period": [[[1]], [[2]]]}, **ones}
    with pytest.raises(InvalidInput, match="`model.design.by_period` has 2 entries"):
        problem_of(model, y=[1, 2, 3])
    assert [notice.code for notice in problem_of(model, y=[1]).notices] == ["unused_periods"]


def test_singular_covariances_are_factored_exactly():
    covariance = np.outer([1, 2, 0, -1], [1, 2, 0, -1]) + np.outer([0, 0, 0, 3], [0, 0, 0, 3])
    model = {
        "states": list("abcd"),
        "observations": list("wxyz"),
        "transition": np.zeros((4, 4)).tolist(),
        "design": np.eye(4).tolist(),
        "state_covariance": covariance.tolist(),
        "observation_covariance": (2 * covariance).tolist(),
    }
    filtered = filtered_of(model, w=[math.nan])
    assert_close(filtered.trace.filtered_covariance[0], np.kron(np.diag([1, 2]), covariance))


def test_a_shock_that_no_equation_uses_is_pointed_out():
    (notice,) = compile_model(REGRESSION | {"observations": ["y = b*x + shift"]}, Limits()).notices
    assert notice.code == "unused"
    assert "'v'" in notice.message
