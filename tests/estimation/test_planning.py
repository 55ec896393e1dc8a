import pytest

from statecast.errors import InvalidInput, LimitExceeded
from statecast.limits import Limits
from statecast.specs.estimation import EstimationRequest
from tests.estimation.samples import REGRESSION, local_level, noise, unknown
from tests.support import Desk, run

KNOWN = {"model": local_level(1, 1), "data": {"y": noise(50).tolist()}}
UNKNOWN = {"model": local_level(unknown(1), unknown(1))}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "mle"}, 'no parameter has "estimate"'),
        ({"method": "gibbs"}, 'no parameter has "estimate"'),
        (UNKNOWN | {"method": "gibbs", "fading": 1.1}, "`fading`"),
        (UNKNOWN | {"method": "gibbs", "draws": 10}, "`chains`"),
        (UNKNOWN | {"data": {"y": [1, 2]}}, "too few observations .* 'q', 'h'"),
        ({"draws": 5, "keep_draws": 6}, "`keep_draws` is 6"),
        ({"fading": 0.9}, "fading"),
        ({"data": {"gdp": [1, 2]}}, "'y'"),
        ({"data": {"y": [None, None]}}, "no value of 'y'"),
        ({"series": {"yy": {"column": "y"}}}, "Did you mean 'y'"),
        ({"condition_on": ["y"]}, "`horizon`"),
        ({"model": "local_levle"}, "local_level"),
        ({"model": {"equations": ["x = 0.5*x[-1]"]}}, "no `observations`"),
        ({"model": REGRESSION, "data": {"y": [1, 2, 3], "u": [1, None, 3]}}, "'u'.* 2"),
    ],
)
def test_what_cannot_run_is_refused_at_submission(change, message):
    with pytest.raises(InvalidInput, match=message):
        Desk().plan("estimation", **KNOWN | change)


@pytest.mark.parametrize(
    ("change", "limit"),
    [
        ({"horizon": 100_000}, "max_periods"),
        ({"draws": 100_001}, "max_draws"),
        (UNKNOWN | {"method": "gibbs", "burn_in": 1_000_000}, "max_draws"),
        ({"draws": 5000, "keep_draws": 5000}, "max_result_cells"),
        ({"draws": 100_000}, "max_job_bytes"),
    ],
)
def test_a_job_past_a_limit_is_refused_by_the_limits_name(change, limit):
    with pytest.raises(LimitExceeded, match=limit):
        Desk(Limits(max_result_cells=500_000, max_job_bytes=10**8)).plan("estimation", **KNOWN | change)


def test_the_plan_settles_the_method_and_sizes_the_work():
    changes = [{}, UNKNOWN, UNKNOWN | {"method": "gibbs"}]
    plans = [Desk().plan("estimation", **KNOWN | change) for change in changes]
    assert [plan.resolved["method"] for plan in plans] == ["ekf", "mle", "gibbs"]
    assert ["seed" in plan.resolved for plan in plans] == [False, False, True]
    assert plans[0].seconds < plans[1].seconds < 0.5 < plans[2].seconds


@pytest.mark.parametrize("example", EstimationRequest.model_json_schema()["examples"])
def test_the_schemas_examples_run(example):
    assert run("estimation", **example).summary["observations"] > 0


def test_matrices_with_entries_for_rows_before_the_sample_are_refused():
    model = {
        "states": ["beta"],
        "observations": ["y"],
        "transition": [[1]],
        "state_covariance": [[0.1]],
        "design": {"by_period": [[[1]], [[2]], [[3]]]},
        "observation_covariance": [[1]],
    }
    with pytest.raises(InvalidInput, match=r"by_period` has 3 entries.*Give it 2"):
        Desk().plan("estimation", model=model, data={"y": [1, 2, 4]}, series={"y": {"transform": "diff"}})
