"""The simulation job, against closed forms."""

import numpy as np
import pytest

from statecast import catalog
from statecast.errors import ComputationFailed, InvalidInput, LimitExceeded
from statecast.specs.simulation import SimulationRequest
from tests.filtering.models import assert_close
from tests.support import Desk, run

AR = {
    "equations": ["x = 1 + 0.8*x[-1] + w"],
    "observations": ["y = 2*x + v"],
    "shocks": {"w": {"sd": 0.5}, "v": {"variance": 4}},
}
AR_AS_MATRICES = {
    "states": ["x"],
    "observations": ["y"],
    "transition": [[0.8]],
    "state_intercept": [1],
    "state_covariance": [[0.25]],
    "design": [[2]],
    "observation_covariance": [[4]],
}
DRIVEN = {
    "equations": ["x = u + 10*u[-1]"],
    "observations": ["y = x + v"],
    "inputs": ["u"],
    "shocks": {"v": {"sd": "u"}},
}
QUARTERS = {"period": ["2020Q1", "2020Q2", "2020Q3", "2020Q4"], "u": [1, 2, 3, 4]}


def values(job, name, table="paths", **where):
    return job.table(table, name=name, **where)["value"].to_numpy()


def test_with_no_shocks_a_path_is_the_matrix_power():
    overrides = {"parameters": {"a": 0.6, "b": 0.6, "d": 1.01}, "shocks": {"w": {"variance": 0}}}
    job = run("simulation", model="keynes", overrides=overrides, periods=20)
    step = np.array([[0, 0.6, 0], [-0.6, 0.96, 1.01], [0, 0, 1.01]])
    assert_close(values(job, "y"), [(np.linalg.matrix_power(step, t) @ [5, 15, 10])[1] for t in range(1, 21)])


def test_bands_spread_from_the_stationary_mean_as_the_closed_form_says():
    bands = run("simulation", model=AR, periods=6, paths=10_000, seed=1, level=0.9).table("bands", name="y")
    sd = np.sqrt(4 * 0.25 * np.cumsum(0.64 ** np.arange(6)) + 4)
    np.testing.assert_allclose(bands["mean"], 10, atol=0.12)
    np.testing.assert_allclose(bands["sd"], sd, rtol=0.04)
    np.testing.assert_allclose(bands["upper"] - bands["lower"], 2 * 1.645 * sd, rtol=0.05)


def test_matrices_and_equations_give_the_same_paths():
    first, second = (run("simulation", model=model, periods=9, seed=3) for model in (AR, AR_AS_MATRICES))
    assert_close(values(first, "y"), values(second, "y"))


def test_a_drawn_seed_reproduces_the_first_path_however_many_follow():
    first = run("simulation", model=AR, periods=5)
    again = run("simulation", model=AR, periods=5, paths=3, seed=first.summary["seed"])
    assert "bands" not in first.result["tables"]
    assert (
        values(first, "y").tolist()
        == values(again, "y", path=1).tolist()
        != values(again, "y", path=2).tolist()
    )


def test_impulse_responses():
    job = run("simulation", model=AR, periods=1, impulse_periods=4)
    assert_close(values(job, "y", "impulse_responses", shock="w"), 0.8 ** np.arange(5))
    assert_close(values(job, "y", "impulse_responses", shock="v"), [2, 0, 0, 0, 0])


def test_a_nonlinear_response_is_measured_against_the_quiet_path():
    model = AR | {"observations": ["y = exp(x)"], "initial": {"x": {"mean": 5, "variance": 1}}}
    job = run("simulation", model=model, periods=1, impulse_periods=2)
    assert_close(
        values(job, "y", "impulse_responses", shock="w"), np.exp(5) * np.expm1(0.5 * 0.8 ** np.arange(3))
    )


def test_states_see_a_parameter_before_its_drift_and_observations_after():
    parameters = {"b": {"value": 0, "drift_variance": 1, "lower": -1, "upper": 1}}
    model = {"equations": ["x = b"], "observations": ["y = b"], "parameters": parameters}
    job = run("simulation", model=model, periods=50, seed=0)
    drifted = values(job, "b")
    assert (drifted.min(), drifted.max()) == (-1, 1)
    assert_close(values(job, "y"), drifted)
    assert_close(values(job, "x"), [0, *drifted[:-1]])


def test_a_shared_shock_is_one_draw():
    model = {
        "equations": ["x = w"],
        "observations": ["y = 3*w", "z = w[-1]", "x"],
        "shocks": {"w": {"sd": 2}},
    }
    job = run("simulation", model=model, periods=8, seed=0)
    assert_close(values(job, "y"), 3 * values(job, "x"))
    assert_close(values(job, "z"), [0, *values(job, "x")[:-1]])


def test_inputs_set_the_calendar_and_go_into_the_dataset():
    job = run("simulation", model=DRIVEN, data=QUARTERS, periods=3, impulse_periods=5)
    assert (job.summary["start"], job.summary["end"]) == ("2020Q2", "2020Q4")
    assert_close(values(job, "x"), [12, 23, 34])
    assert_close(values(job, "y", "impulse_responses")[0], 2)
    stored = job.outcome.dataset.by_name
    assert_close(stored["y"].values, values(job, "y"))
    assert_close(stored["u"].at(stored["y"].ordinals - 1), [1, 2, 3])


@pytest.mark.parametrize(
    ("data", "first_period", "periods", "x"),
    [
        (QUARTERS, "2020Q3", ["2020Q3", "2020Q4"], 23),
        ({"u": [1, 2, 3]}, "1999-12", ["1999-12", "2000-01"], 12),
    ],
)
def test_first_period_finds_a_row_or_dates_undated_inputs(data, first_period, periods, x):
    table = run("simulation", model=DRIVEN, data=data, periods=2, first_period=first_period).table(
        "paths", name="x"
    )
    assert (table["period"].tolist(), table["value"][0]) == (periods, x)


def test_statistics_come_from_the_data_or_else_get_stand_ins():
    model = AR | {
        "equations": ["x = x[-1]", "z = w"],
        "initial": {"x": {"mean": "last(y) + sd(y)", "variance": 0}},
    }
    informed = run(
        "simulation", model=model, periods=1, data={"gdp": [1, 3, 5]}, series={"y": {"column": "gdp"}}
    )
    blind = run("simulation", model=model, periods=1)
    assert (values(informed, "x"), informed.warnings) == ([7], {})
    assert values(blind, "x") == [1]
    assert "'y'" in blind.warnings["default_statistics"]


@pytest.mark.parametrize("name", catalog.names())
def test_every_catalog_model_simulates(name):
    inputs = [column for column in catalog.definition(name).get("inputs", ()) if isinstance(column, str)]
    data = {"data": {column: list(range(15)) for column in inputs}} if inputs else {}
    job = run("simulation", model=name, periods=12, seed=0, impulse_periods=2, **data)
    assert job.table("paths")["value"].notna().all()


@pytest.mark.parametrize("example", SimulationRequest.model_json_schema()["examples"])
def test_the_schemas_examples_run(example):
    assert run("simulation", **example).summary["periods"] == example["periods"]


@pytest.mark.parametrize(
    ("fields", "error", "message"),
    [
        ({"model": DRIVEN}, InvalidInput, "needs the input 'u'"),
        ({"model": DRIVEN, "data": {"v": [1]}}, InvalidInput, "'u'"),
        ({"model": DRIVEN, "data": QUARTERS, "periods": 4}, InvalidInput, "'u' has no value for 2021Q1"),
        ({"model": DRIVEN, "data": QUARTERS, "first_period": "2019Q1"}, InvalidInput, "2020Q1 to 2020Q4"),
        ({"series": {"y": {}}}, InvalidInput, "`data`"),
        ({"series": {"z": {}}, "data": QUARTERS}, InvalidInput, "'z'"),
        ({"first_period": "soon"}, InvalidInput, "first_period"),
        ({"first_period": "9999Q4"}, InvalidInput, "9999"),
        ({"periods": 10**6}, LimitExceeded, "max_periods"),
        ({"periods": 10**4, "paths": 10**4}, LimitExceeded, "max_result_cells"),
    ],
)
def test_refusals_come_at_submission(fields, error, message):
    with pytest.raises(error, match=message):
        Desk().plan("simulation", **{"model": AR, "periods": 2} | fields)


def test_an_explosion_names_its_period_and_equation():
    model = {"equations": ["z = x", "x = exp(x[-1])"], "initial": {"x": {"mean": 1, "variance": 0}}}
    with pytest.raises(ComputationFailed, match="period 2004: the equation of 'x'"):
        run("simulation", model=model, periods=9, first_period="2001")
