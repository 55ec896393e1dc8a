from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from statecast.data.dataset import Dataset
from statecast.data.periods import Frequency
from statecast.data.seasonal import Seasonality
from statecast.data.transforms import TRANSFORMS
from statecast.nowcasting.levels import level_forecasts
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.definition import Definition
from tests.nowcasting.economy import quarterly

SEASONAL = Seasonality(2005, np.array([[0.1, -0.05, 0.0, -0.05]]), multiplicative=True)
LEVELS = quarterly("gdp", 100 + np.arange(18) + np.sin(np.arange(18)))
HISTORY = replace(LEVELS, ordinals=LEVELS.ordinals[:12], values=LEVELS.values[:12])
CORRELATED = 0.8 ** np.abs(np.subtract.outer(np.arange(6), np.arange(6)))


def two_members(mean, sd):
    return Mixture(
        np.array([0.3, 0.7]),
        np.array([mean + 0.7 * sd, mean - 0.3 * sd]),
        np.array([2, 1])[:, None, None] * CORRELATED * sd**2,
    )


def test_a_mixtures_interval_leaves_equal_tails():
    mixture = two_members(np.arange(6.0), 2.0)
    for bound, probability in zip(mixture.interval(0.9), (0.05, 0.95), strict=True):
        np.testing.assert_allclose(
            mixture.weights @ stats.norm.cdf(bound, mixture.means, mixture.sds), probability
        )
    np.testing.assert_allclose(mixture.sd**2, 4 * (1.3 + 0.3 * 0.7))


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_levels_and_their_bounds_match_simulated_paths(transform):
    definition = Definition("gdp", "gdp", Frequency.QUARTERLY, transform, "request", -10.0, SEASONAL)
    mean = definition.apply(Dataset((LEVELS,))).values[12:]
    forecast = two_members(mean, 0.1 if "log" in transform else 10.0)
    level, lower, upper = level_forecasts(definition, HISTORY, forecast, 0.9)
    np.testing.assert_allclose(level, LEVELS.values[12:])

    random = np.random.default_rng(0)
    members = zip(forecast.means, forecast.covariances, (30_000, 70_000), strict=True)
    paths = np.vstack([random.multivariate_normal(*member) for member in members])
    adjusted = TRANSFORMS[transform].invert(paths / -10, definition.adjusted(HISTORY).values, 4)
    simulated = SEASONAL.restore(adjusted, LEVELS.ordinals[12:])
    np.testing.assert_allclose((simulated < lower).mean(axis=0), 0.05, atol=0.004)
    np.testing.assert_allclose((simulated > upper).mean(axis=0), 0.05, atol=0.004)
