import numpy as np
import pytest
from scipy import stats

from statecast.data.dataset import Series
from statecast.data.periods import Frequency
from statecast.data.seasonal import friedman_pvalue, learn_seasonality
from statecast.errors import InvalidInput

PATTERN = np.array([-8, -6, 1, 0, 2, 4, 3, -9, 2, 3, 1, 7]) / 100


def monthly(values, first=2000 * 12):
    return Series("sales", Frequency.MONTHLY, first + np.arange(len(values)), np.asarray(values, float))


def walk(length, seed=0):
    return 4 + np.cumsum(np.random.default_rng(seed).normal(0.002, 0.01, length))


def test_friedman_is_scipys_statistic_in_its_f_form():
    table = np.round(np.random.default_rng(0).normal(size=(9, 4)) + np.arange(4) / 2, 1)
    chi2 = stats.friedmanchisquare(*table.T).statistic
    assert friedman_pvalue(table) == pytest.approx(stats.f.sf(8 * chi2 / (9 * 3 - chi2), 3, 24))


@pytest.mark.parametrize("first_month", [0, 7])
def test_a_multiplicative_pattern_is_recovered_and_restored(first_month):
    ordinals = 2000 * 12 + first_month + np.arange(200)
    series = monthly(np.exp(walk(200) + PATTERN[ordinals % 12]), ordinals[0])
    found = learn_seasonality(series, "auto")
    assert found.multiplicative
    future = ordinals + 120
    np.testing.assert_allclose(found.at(future), PATTERN[future % 12], atol=0.012)
    np.testing.assert_allclose(found.restore(found.remove(series.values, ordinals), ordinals), series.values)


def test_a_series_that_changes_sign_gets_an_additive_pattern():
    values = walk(120) - 4 + np.tile(PATTERN, 10)
    found = learn_seasonality(monthly(values), "auto")
    assert not found.multiplicative
    np.testing.assert_allclose(found.pattern[-1], PATTERN, atol=0.015)


def test_a_pattern_that_fades_is_followed():
    fading = np.tile(PATTERN, 24) * np.linspace(2, 0.5, 288)
    found = learn_seasonality(monthly(np.exp(walk(288) + fading)), "auto")
    np.testing.assert_allclose(found.pattern[-1], fading[-12:], atol=0.025)
    np.testing.assert_allclose(found.pattern[0], fading[:12], atol=0.025)


def test_a_collapse_and_holes_do_not_leak_into_the_pattern():
    logs = walk(120) + np.tile(PATTERN, 10)
    calm = learn_seasonality(monthly(np.exp(logs)), "auto")
    logs[99:103] -= [0.3, 0.6, 0.3, 0.15]
    logs[[20, 50, 51, 52, 53]] = np.nan
    np.testing.assert_allclose(
        learn_seasonality(monthly(np.exp(logs)), "auto").pattern, calm.pattern, atol=0.01
    )


def test_series_with_no_pattern_are_left_alone():
    plain = [np.exp(walk(150, seed)) for seed in range(50)] + [np.arange(100) / 10, np.ones(100)]
    assert all(learn_seasonality(monthly(values), "auto") is None for values in plain)


@pytest.mark.parametrize(
    ("series", "why"),
    [
        (monthly(walk(30)), "under 3 years"),
        (Series("sales", Frequency.ANNUAL, np.arange(50), walk(50)), "annual"),
    ],
    ids=["short", "annual"],
)
def test_an_impossible_adjustment_is_refused_only_when_demanded(series, why):
    assert learn_seasonality(series, "auto") is None
    with pytest.raises(InvalidInput, match=f"'sales' cannot be seasonally adjusted.*{why}"):
        learn_seasonality(series, "adjust")
