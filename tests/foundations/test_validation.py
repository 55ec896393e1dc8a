import pytest

from statecast.errors import InvalidInput
from statecast.specs.nowcast import NowcastRequest
from statecast.specs.validation import validate


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"horizn": 2}, "There is no field 'horizn'. Did you mean 'horizon'?"),
        ({"model": {"factor": 2}}, "`model`: There is no field 'factor'. Did you mean 'factors'?"),
        ({"horizon": -1}, "`horizon` is -1, but should be greater than or equal to 0."),
        ({"level": float("nan")}, "`level` is nan, but should be a finite number."),
        ({"series": {"x": []}}, "`series.x` should be an object."),
        (
            {"series": {"x": {"transform": "logdiff"}}},
            "`series.x.transform`: 'logdiff' is not a transform. Did you mean 'log_diff'?",
        ),
        (
            {"model": {"method": "twostep"}},
            "`model.method` is 'twostep', but should be 'auto', 'bridge', 'two_step' or 'em'. "
            "Did you mean 'two_step'?",
        ),
        (
            {"data": {"y": [1, [2]]}},
            "`data.y[1]` should be a valid integer or a valid number or a valid boolean or a valid string.",
        ),
        ({"exclude": [{"start": "2020"}]}, "`exclude[0].end` is required."),
    ],
)
def test_a_refusal_names_the_field_as_the_user_wrote_it(fields, message):
    with pytest.raises(InvalidInput) as refusal:
        validate(NowcastRequest, {"data": "id", "target": "gdp", **fields})
    assert str(refusal.value) == message


def test_other_spellings_arrive_in_one_form():
    series = {"a": {"transform": "PCA"}, "b": {"transform": 5}, "c": {"transform": "7"}}
    request = validate(NowcastRequest, {"data": "id", "target": "a", "series": series, "start": 1990})
    assert [choice.transform for choice in request.series.values()] == [
        "pct_annualized",
        "log_diff",
        "pct_diff",
    ]
    assert request.start == "1990"
