"""A long-run mean for the target that moves.

A factor model returns to the sample's mean, so in an economy whose trend growth has slowed it errs on the
same side for years. The remedy is one more factor, very persistent, on which only the target loads. Its size
is set rather than estimated, as the likelihood of so slow a component tends to peak at none.
"""

from dataclasses import replace

import numpy as np

from statecast.data.periods import Frequency
from statecast.factors.model import Parameters

_MONTHLY_PERSISTENCE = 0.995
_SHARE_OF_VARIANCE = 0.1


def with_drift(model: Parameters, target: int, grid: Frequency) -> Parameters:
    """The model with that factor last. A target that is a change in growth has no trend growth to follow."""
    gain, size, lags = model.weights[target].sum(), model.factors, model.lags
    persistence = _MONTHLY_PERSISTENCE ** max(grid.months, 1)
    loadings = np.pad(model.loadings, ((0, 0), (0, 1)))
    loadings[target, -1] = np.sqrt(_SHARE_OF_VARIANCE) / gain if gain else 0.0
    transition = np.pad(model.transition.reshape(size, lags, size), ((0, 1), (0, 0), (0, 1)))
    transition[-1, 0, -1] = persistence
    shock_covariance = np.pad(model.shock_covariance, (0, 1))
    shock_covariance[-1, -1] = 1 - persistence**2
    return replace(
        model,
        loadings=loadings,
        transition=transition.reshape(size + 1, -1),
        shock_covariance=shock_covariance,
    )
