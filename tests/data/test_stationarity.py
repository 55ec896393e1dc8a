import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.stattools import adfuller

from statecast.data.dataset import Series
from statecast.data.periods import Frequency
from statecast.data.stationarity import choose_transform
from statecast.data.unit_root import dickey_fuller, is_stationary

NOISE = np.random.default_rng(3).normal(size=300)


def chosen(values, **options):
    values = np.asarray(values, float)
    return choose_transform(Series("x", Frequency.MONTHLY, np.arange(len(values)), values), **options)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("seed", range(12))
def test_the_statistic_and_verdicts_are_statsmodels(seed):
    random = np.random.default_rng(seed)
    noise = random.normal(size=random.integers(100, 400))
    values = 50 + lfilter([1, random.uniform(-0.6, 0.6)], [1, -random.uniform(0.85, 1)], noise)
    statistic, _, _, rows, critical, _ = adfuller(values, regression="c", autolag="AIC")
    assert dickey_fuller(values) == (pytest.approx(statistic, rel=1e-8), rows)
    for level in (0.01, 0.05, 0.10):
        assert is_stationary(values, level) == (statistic < critical[f"{level:.0%}"])


CASES = {
    "noise": (NOISE, "level"),
    "a survey around 50": (50 + lfilter([1], [1, -0.8], NOISE), "level"),
    "a walk": (np.cumsum(NOISE), "diff"),
    "growth": (np.exp(5 + np.cumsum(0.005 + NOISE / 100)), "log_diff"),
    "growth that flattens": (np.exp(5 - np.exp(-np.arange(300) / 150) + NOISE / 1000), "log_diff"),
    "a rate in per cent": (8 + np.cumsum(NOISE) / 10 - np.arange(300) / 100, "diff"),
    "a walk of a walk": (np.cumsum(np.cumsum(NOISE - 0.1)), "diff2"),
    "wandering inflation": (np.exp(5 + np.cumsum(0.01 + np.cumsum(NOISE) / 5000)), "log_diff2"),
    "a constant": (np.ones(50), "level"),
    "a straight line": (np.arange(50) - 9, "diff"),
    "three values": ([1, 2, 3], "level"),
    "every other value": (np.where(np.arange(300) % 2, NOISE, np.nan), "level"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_choice_of_transform(case):
    values, wanted = CASES[case]
    assert chosen(values) == wanted


@pytest.mark.parametrize("case", ["growth", "wandering inflation"])
def test_a_trending_positive_target_becomes_a_growth_rate(case):
    assert chosen(CASES[case][0], target=True) == "pct"


def test_a_spike_and_holes_do_not_make_a_walk_look_stationary():
    values = np.cumsum(NOISE)
    values[250:252] += 200
    values[[30, 100, 101]] = np.nan
    assert chosen(values) == "diff"


def test_a_flat_gdp_is_still_predicted_as_a_growth_rate():
    gdp = 50_000 + 300 * NOISE[:20]
    assert (chosen(gdp, target=True), chosen(gdp), chosen(gdp / 1000, target=True)) == (
        "pct",
        "level",
        "level",
    )
