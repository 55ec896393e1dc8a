import numpy as np
import pytest

from statecast.data.dataset import Dataset
from statecast.data.periods import Frequency, label, parse_period, span
from statecast.data.readers import read_table
from statecast.data.sample import following, select_sample
from statecast.errors import InvalidInput, LimitExceeded
from statecast.jobs.datasets import join
from statecast.limits import Limits
from statecast.specs.data import SeriesChoice
from tests.nowcasting.economy import SEASON, monthly, quarterly


def select(dataset, choices=None, start=None, end=None, inputs=()):
    choices = {name: SeriesChoice(**choice) for name, choice in (choices or {}).items()}
    return select_sample(
        dataset, list(dataset.by_name), choices, start=start, end=end, inputs=inputs, limits=Limits()
    )


def periods(sample):
    return sample.labels(sample.first, sample.stop)


@pytest.mark.parametrize("text", ["2016", "2016S2", "2016Q4", "2016-12", "2016-12-23", "7"])
def test_a_period_is_written_as_it_is_read(text):
    assert str(parse_period(text, "start")) == text


@pytest.mark.parametrize(
    ("text", "frequency", "ends"),
    [
        ("2016", "quarterly", ["2016Q1", "2016Q4"]),
        ("2016Q2", "monthly", ["2016-04", "2016-06"]),
        ("2016-05", "quarterly", ["2016Q2", "2016Q2"]),
        ("2016-02", "daily", ["2016-02-01", "2016-02-29"]),
        ("2016-02-10", "annual", ["2016", "2016"]),
        ("2016", "undated", ["2016", "2016"]),
    ],
)
def test_a_period_spans_those_of_another_frequency(text, frequency, ends):
    assert [label(Frequency(frequency), end) for end in span(text, Frequency(frequency), "end")] == ends


def test_a_quarter_sits_in_its_last_month_and_is_transformed_by_quarters():
    data = Dataset((monthly("m", range(9)), quarterly("q", [100, 110, 99])))
    sample = select(data, {"q": {"transform": "pch"}})
    assert periods(sample)[0] == "2005-04"
    np.testing.assert_allclose(sample.values[3:, 1], [np.nan, np.nan, 10, np.nan, np.nan, -10])
    assert sample.own_label(5, 1) == "2005Q2"


def test_the_cut_comes_after_the_transform():
    sample = select(Dataset((quarterly("q", [1, 3, 6, 10]),)), {"q": {"transform": 2}}, "2005Q2", "2005Q3")
    assert sample.values[sample.first : sample.stop, 0].tolist() == [2, 3]


def test_empty_rows_stay_but_rows_before_the_inputs_begin_do_not():
    data = read_table({"y": [None, 1, 2, 3, None], "x": [None, None, 1, 1, 1]})
    assert periods(select(data)) == ["1", "2", "3", "4", "5"]
    assert periods(select(data, inputs=["x"])) == ["3", "4", "5"]


def test_a_dummy_may_be_true_and_false():
    assert select(read_table({"covid": [False, True, False]})).values[:, 0].tolist() == [0, 1, 0]


def test_a_series_that_starts_late_costs_the_others_no_rows():
    data = read_table({"a": [1, 2, 3, 4], "b": [None, None, 1, 2]})
    assert periods(select(data, {"b": {"transform": "diff"}}))[0] == "1"


def test_a_skipped_period_is_missing_and_not_closed_up():
    data = read_table({"period": ["2000Q1", "2000Q2", "2000Q4", "2001Q1"], "y": [1, 2, 4, 7]})
    np.testing.assert_array_equal(
        select(data, {"y": {"transform": "diff"}}).values[1:, 0], [1, np.nan, np.nan, 3]
    )


def test_automatic_choices_are_settled_and_reported():
    trend = np.random.default_rng(1).normal(0.005, 0.01, 180).cumsum()
    sample = select(
        Dataset((monthly("y", np.exp(trend + np.resize(SEASON, 180))),)), {"y": {"transform": "auto"}}
    )
    assert (sample.choices["y"].transform, sample.choices["y"].seasonal) == ("log_diff", "adjust")
    assert np.nanstd(sample.values) < 0.012
    assert "log_diff" in sample.warnings[0].message


def test_business_days_go_on_over_the_weekend():
    days = np.array([day for day in range(737_431, 737_450) if (day - 1) % 7 < 5])
    assert label(Frequency.DAILY, days[-1]) == "2020-01-24"
    assert [label(Frequency.DAILY, day) for day in following(Frequency.DAILY, days, 2)] == [
        "2020-01-27",
        "2020-01-28",
    ]


def test_refusals_name_their_cause():
    data = Dataset((quarterly("output", [1, 2, 3]),))
    with pytest.raises(InvalidInput, match="'outptu'.*Did you mean 'output'"):
        select(data, {"outptu": {}})
    with pytest.raises(InvalidInput, match="empty.*2005Q1 to 2005Q3"):
        select(data, start="2010")
    with pytest.raises(InvalidInput, match="`end` is 'soon'"):
        select(data, end="soon")
    with pytest.raises(InvalidInput, match="'output' twice"):
        join({"a": data, "b": data})
    with pytest.raises(LimitExceeded, match="max_periods"):
        select(Dataset((quarterly("a", [1]), quarterly("b", [1], first=10**9))))
