import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from statecast.data.dataset import Series
from statecast.data.periods import Frequency
from statecast.data.reshaping import monthly_means, transformed
from statecast.data.transforms import TRANSFORMS
from statecast.errors import InvalidInput

BY_PANDAS = {
    "level": lambda x: x,
    "diff": lambda x: x.diff(),
    "diff2": lambda x: x.diff().diff(),
    "diff_yoy": lambda x: x.diff(4),
    "log": np.log,
    "log_diff": lambda x: np.log(x).diff(),
    "log_diff2": lambda x: np.log(x).diff().diff(),
    "pct": lambda x: 100 * x.pct_change(),
    "pct_annualized": lambda x: 100 * ((x / x.shift()) ** 4 - 1),
    "pct_yoy": lambda x: 100 * x.pct_change(4),
    "pct_diff": lambda x: 100 * x.pct_change().diff(),
}


def levels(seed, count=20):
    return 50 * np.exp(np.random.default_rng(seed).normal(0.01, 0.05, count).cumsum())


def quarterly(values):
    return Series("gdp", Frequency.QUARTERLY, 8000 + np.arange(len(values)), np.array(values, float))


@pytest.mark.parametrize("name", TRANSFORMS)
def test_each_transform_equals_pandas_around_a_hole(name):
    values = levels(0)
    values[9] = np.nan
    np.testing.assert_allclose(
        TRANSFORMS[name].apply(values, 4), BY_PANDAS[name](pd.Series(values)), atol=1e-11
    )


@given(
    st.sampled_from(list(TRANSFORMS)), st.sampled_from([1, 4, 12]), st.integers(0, 99), st.integers(12, 30)
)
def test_the_inverse_gives_back_the_levels(name, per_year, seed, split):
    transform, values = TRANSFORMS[name], levels(seed, 45)
    results = np.tile(transform.apply(values, per_year)[split:], (2, 1))
    np.testing.assert_allclose(
        transform.invert(results, values[:split], per_year)[1], values[split:], rtol=1e-9
    )


@pytest.mark.parametrize(
    ("name", "value"), [("log", -3), ("log_diff", 0), ("pct", 0), ("pct_annualized", -3)]
)
def test_a_value_that_gives_no_number_is_refused_with_its_period(name, value):
    with pytest.raises(InvalidInput, match=f"'gdp'.*is {value} in 2000Q3"):
        transformed(quarterly([1, 2, value, 4, 5]), TRANSFORMS[name])


def test_such_a_value_outside_the_sample_does_no_harm():
    result = transformed(quarterly([-1, 2, 4]), TRANSFORMS["log"], scale=100, start="2000Q2")
    np.testing.assert_allclose(result.values, [np.nan, 100 * np.log(2), 100 * np.log(4)])


def test_days_are_averaged_over_the_values_present():
    days = pd.to_datetime(["2020-01-30", "2020-01-31", "2020-03-02", "2020-03-03"])
    ordinals = np.array([day.toordinal() for day in days])
    months = monthly_means(Series("x", Frequency.DAILY, ordinals, np.array([1, 2, np.nan, 7])))
    assert months.ordinals.tolist() == [2020 * 12, 2020 * 12 + 1, 2020 * 12 + 2]
    np.testing.assert_array_equal(months.values, [1.5, np.nan, 7])
