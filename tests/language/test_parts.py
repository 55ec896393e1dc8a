"""What parts expand to, and what they refuse."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from statecast.errors import InvalidInput, LimitExceeded
from statecast.language.binding import bind
from statecast.language.resolution import check_definition, compile_model
from statecast.limits import Limits
from tests.support import Desk

MANUAL = (Path(__file__).parents[2] / "docs" / "parts.md").read_text("utf-8")


def data(periods=None, names=("y",)):
    periods = pd.period_range("2000-01", periods=70, freq="Q") if periods is None else periods
    draws = np.random.default_rng(0).normal(size=(len(names), len(periods)))
    labels = [label.removesuffix(" 00:00:00") for label in map(str, periods)]
    return {"period": labels} | dict(zip(names, draws.tolist(), strict=True))


def resolved(model, table=None, **request):
    return Desk().plan("estimation", model=model, data=table or data(), **request).resolved["model"]


@pytest.mark.parametrize(
    ("parts", "observation"),
    [
        (["trend", "seasonal"], "y = trend + seasonal + noise"),
        ({"arma": [1, 1]}, "y = constant + arma"),
        ({"arima": [1, 1, 0]}, "y = arima"),
        ({"trend": "damped", "arma": [2, 0], "noise": True}, "y = trend + arma + noise"),
        ({"cycle": [[6, 12], 40], "constant": False}, "y = cycle1 + cycle2 + noise"),
        ({"trend": True, "seasonal": [52.18, 4], "noise": False}, "y = trend + seasonal4 + seasonal52"),
        ({"regressors": [{"name": "x", "lag": 1}]}, "y = constant + x_lag1_coefficient*x[-1] + noise"),
    ],
)
def test_the_series_is_the_sum_of_its_parts(parts, observation):
    assert resolved({"parts": parts}, data(names=("y", "x")))["observations"] == [observation]


@pytest.mark.parametrize(
    ("periods", "last_term"),
    [
        (pd.period_range("2000-01", periods=70, freq="M"), "seasonal[-11])"),
        (pd.date_range("2000-01-03", periods=70), "seasonal[-6])"),
        (pd.bdate_range("2000-01-03", periods=70), "seasonal[-4])"),
        (pd.date_range("2000-01-03", periods=70, freq="W"), "seasonal_10"),
    ],
)
def test_the_data_give_the_period_and_the_series(periods, last_term):
    model = resolved({"parts": ["seasonal"]}, data(periods, ["sales"]))
    assert last_term in model["equations"][0] and model["split"] == ["sales"]


def test_a_column_may_be_called_anything():
    model = resolved({"parts": ["trend"], "observations": ["CO2 (ppm)"]}, data(names=("CO2 (ppm)", "x")))
    assert model["observations"] == [{"column": "CO2 (ppm)", "equation": "CO2_ppm = trend + noise"}]


def test_two_seasonals_share_no_wave():
    weekly = resolved({"parts": {"seasonal": [168, 24]}})["equations"][1]
    assert "seasonal168_6 + seasonal168_8" in weekly


def test_a_part_joins_a_catalog_model_and_overrides_reach_what_it_writes():
    overrides = {"parts": {"cycle": True}, "parameters": {"cycle_period": {"upper": None, "lower": 3}}}
    model = resolved("local_level", overrides=overrides)
    assert model["observations"][0].endswith("+ cycle")
    assert model["parameters"]["cycle_period"].keys() == {"value", "estimate", "lower"}


def test_a_shock_that_the_user_sizes_has_no_variance_to_estimate():
    model = resolved({"parts": ["trend"], "shocks": {"noise": {"sd": 2}}})
    assert model["shocks"]["noise"] == {"sd": 2} and "noise_variance" not in model["parameters"]


def test_a_stored_model_keeps_its_parts():
    assert check_definition({"parts": ["trend", "seasonal"]}, Limits()) == {
        "parts": {"trend": {}, "seasonal": {}}
    }


@pytest.mark.parametrize(("order", "sign"), [([6, 0], -1), ([0, 5], 1)])
def test_the_bounds_keep_every_root_outside_the_unit_circle(order, sign):
    model = compile_model({"parts": {"arma": order, "constant": False}}, Limits())
    problem = bind(model, ["1", "2", "3"], {"y": np.array([1.0, 3, 2])})
    for values in np.random.default_rng(0).uniform(-0.99, 0.99, (30, len(model.parameters))):
        named = dict(zip(model.parameters, values, strict=True)) | problem.derived(values)
        weights = [named[name] for name in sorted(named) if re.fullmatch(r"arma_(ar|ma)\d", name)]
        assert len(weights) == max(order) and np.abs(np.roots([sign, *weights])).max() < 1


@pytest.mark.parametrize("text", re.findall(r"```json\n(.*?)```", MANUAL, re.DOTALL))
def test_the_manuals_models_are_real_ones(text):
    assert check_definition(json.loads(text), Limits())["parts"]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"parts": {"seasonl": 4}}, "Did you mean 'seasonal'"),
        ({"parts": {"trend": "linear"}}, "local_linear"),
        ({"parts": {"seasonal": 1}}, "model.parts.seasonal"),
        ({"parts": {"seasonal": {"period": 4.5, "form": "dummies"}}}, "needs a whole period"),
        ({"parts": {"seasonal": {"harmonics": 3}}}, "a period of 4 has only 2"),
        ({"parts": {"seasonal": [7, 7.5]}}, "Give one a `name`"),
        ({"parts": {"cycle": [20, 6]}}, "below the second"),
        ({"parts": {"trend": True, "arima": [0, 1, 1]}}, "Keep one of"),
        ({"parts": {"arma": {"order": [1, 0], "drift": True}}}, "no differences"),
        ({"parts": {"arma": [2, 0]}, "parameters": {"arma_ar1": 1.3}}, "not stationary"),
        ({"parts": {"arma": [1, 0]}, "parameters": {"arma_ar1": 1.3}}, "not stationary"),
        ({"parts": ["trend"], "parameters": {"trend_varience": 1}}, "Did you mean 'trend_variance'"),
        ({"parts": {"regressors": ["x", "x"]}}, "listed twice"),
        ({"parts": {"regressors": "x + 1"}}, "not a name"),
        ({"parts": ["trend"], "observations": ["y", "x"]}, "Give it a `series`"),
        ({"parts": {"trend": {"series": "z"}}}, "not an observation"),
        ({"parts": ["trend"], "split": ["x"]}, "not an observation"),
    ],
)
def test_a_mistake_is_refused_by_name(model, message):
    with pytest.raises(InvalidInput, match=message):
        resolved(model, data(names=("y", "x")))


def test_what_the_data_do_not_settle_is_asked_for():
    with pytest.raises(InvalidInput, match="Say which"):
        resolved({"parts": ["trend"]}, data(names=("a", "b")))
    with pytest.raises(InvalidInput, match="needs a period, since 'y' is annual"):
        resolved({"parts": ["seasonal"]}, data(range(1950, 2000)))


@pytest.mark.parametrize(
    "parts",
    [
        {"arma": [10**9, 0]},
        {"arima": {"order": [0, 0, 0], "seasonal_order": [0, 10**9, 0, 10**9]}},
        {"seasonal": {"period": 10**9, "form": "dummies"}},
        {"seasonal": {"period": 10**9, "harmonics": 10**8}},
        {"cycle": [True] * 300},
    ],
)
def test_sizes_are_checked_before_anything_is_written(parts):
    with pytest.raises(LimitExceeded, match=r"model\.parts"):
        resolved({"parts": parts})
