import numpy as np
import pytest
from scipy import integrate, stats
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima_process import arma_generate_sample

from statecast.backtesting.benchmarks import Arima, predict_ar1
from statecast.backtesting.scoring import diebold_mariano, mixture_crps


def simulate(ar, count, seed=0):
    return arma_generate_sample(ar, [1], count, distrvs=np.random.default_rng(seed).standard_normal)


def test_the_crps_of_a_mixture_is_its_defining_integral():
    weights, means, sds, actual = np.array([0.3, 0.7]), np.array([-1.0, 2.0]), np.array([0.5, 1.5]), 0.4

    def squared_gap(x):
        return (weights @ stats.norm.cdf(x, means, sds) - (x >= actual)) ** 2

    expected = integrate.quad(squared_gap, -20, 20, points=[actual])[0]
    assert mixture_crps(weights, means, sds, actual) == pytest.approx(expected)


def test_one_step_ahead_the_corrected_test_is_students():
    differences = np.random.default_rng(0).normal(0.3, 1, 25)
    assert diebold_mariano(differences, 1) == pytest.approx(stats.ttest_1samp(differences, 0).pvalue)


def test_further_ahead_it_keeps_its_size_where_errors_overlap():
    noise = np.random.default_rng(0).normal(size=(1000, 61))
    rejected = np.mean([diebold_mariano(row, 2) < 0.05 for row in noise[:, 1:] + noise[:, :-1]])
    assert 0.03 < rejected < 0.08


def test_equal_losses_give_no_test():
    assert diebold_mariano(np.zeros(20), 1) is None


@pytest.mark.parametrize("steps", [1, 3])
def test_the_ar1_is_statsmodels_least_squares(steps):
    values = 2 + simulate([1, -0.6], 50)
    theirs = AutoReg(values, 1).fit().get_prediction(50, 49 + steps)
    mean, sd = predict_ar1(values, values[-1], steps)
    assert mean == pytest.approx(theirs.predicted_mean[-1])
    assert sd == pytest.approx(theirs.se_mean[-1] * np.sqrt(49 / 47))


def test_the_arima_finds_a_cycle_and_a_unit_root_at_any_scale():
    cycle = 1e6 * simulate([1, -1.2, 0.7], 200)
    arima = Arima.chosen_for(cycle)
    assert arima.order[:2] == (2, 0)
    mean, sd = arima.predict(cycle, 1)
    assert mean == pytest.approx(1.2 * cycle[-1] - 0.7 * cycle[-2], abs=0.4e6)
    assert sd == pytest.approx(1e6, rel=0.15)
    assert Arima.chosen_for((0.5 + simulate([1], 80)).cumsum()).order[1] == 1


def test_the_arima_takes_no_root_on_the_unit_circle():
    """The likelihood of over-differenced noise peaks at an MA coefficient of -1."""
    for seed in range(3):
        arima = Arima.chosen_for(np.diff(simulate([1], 37, seed)))
        p, _, q = arima.order
        roots = np.roots([*arima.parameters[1 + p : 1 + p + q][::-1], 1])
        assert (np.abs(roots) > 1.01).all()
