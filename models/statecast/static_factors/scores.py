"""Each period's factors, from whichever series it has. A period that cannot be scored is NaN."""

import numpy as np

from statecast.arrays import Floats
from statecast.static_factors.posterior import evidence, posterior

_LEAST_UNIQUENESS = 1e-8
_SINGULAR = 1e-12


def regression_scores(values: Floats, loadings: Floats, uniqueness: Floats) -> Floats:
    """The expected factors, given the values."""
    means = posterior(values, loadings, uniqueness.clip(_LEAST_UNIQUENESS)).means
    return np.where(np.isfinite(values).any(axis=1, keepdims=True), means, np.nan)


def component_scores(values: Floats, loadings: Floats, uniqueness: Floats) -> Floats:
    """Regression scores for principal components: the components themselves, holes filled by the model."""
    expected = regression_scores(values, loadings, uniqueness) @ loadings.T
    return np.where(np.isfinite(values), values, expected) @ np.linalg.pinv(loadings).T


def bartlett_scores(values: Floats, loadings: Floats, uniqueness: Floats) -> Floats:
    """Weighted least squares, which needs at least as many series in a period as there are factors."""
    information, signal = evidence(values, loadings, uniqueness.clip(_LEAST_UNIQUENESS))
    strengths = np.linalg.eigvalsh(information)
    solvable = strengths[:, 0] > _SINGULAR * strengths[:, -1]
    scores = np.full(signal.shape, np.nan)
    scores[solvable] = np.linalg.solve(information[solvable], signal[solvable, :, None])[..., 0]
    return scores
