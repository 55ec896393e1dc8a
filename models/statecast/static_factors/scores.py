"""Each period's factors, from whichever series it has. A period that cannot be scored is NaN.

Let `x = L f + e`, with `f` standard normal, and keep only the rows of `L` and of the uniquenesses `U` that a
period observes. With the information `J = L' U^-1 L` and the signal `s = L' U^-1 x`,

    Thomson's regression score = (I + J)^-1 s            Bartlett's score = J^-1 s.
"""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats

# Principal components can explain a series wholly. This floor only keeps its weight finite.
_LEAST_UNIQUENESS = 1e-8
# An eigenvalue this small, relative to the largest, is rounding.
_SINGULAR = 1e-12


class FactorMoments(NamedTuple):
    """The factors given each period's values, and the likelihood of all those values."""

    means: Floats
    covariances: Floats
    loglikelihood: float


def factor_moments(values: Floats, loadings: Floats, uniqueness: Floats) -> FactorMoments:
    information, signal = _information_and_signal(values, loadings, uniqueness)
    precision = information + np.eye(loadings.shape[1])
    covariances = np.asarray(np.linalg.inv(precision), np.float64)
    means = np.einsum("tij,tj->ti", covariances, signal)
    own_terms = np.nansum(values**2 / uniqueness + np.log(2 * np.pi * uniqueness))
    deviance = own_terms + np.linalg.slogdet(precision)[1].sum() - (means * signal).sum()
    return FactorMoments(means, covariances, -0.5 * float(deviance))


def regression_scores(values: Floats, loadings: Floats, uniqueness: Floats) -> Floats:
    """The expected factors, given the values."""
    means = factor_moments(values, loadings, uniqueness.clip(_LEAST_UNIQUENESS)).means
    return np.where(np.isfinite(values).any(axis=1, keepdims=True), means, np.nan)


def component_scores(values: Floats, loadings: Floats, uniqueness: Floats) -> Floats:
    """Regression scores for principal components: the components themselves, holes filled by the model."""
    expected = regression_scores(values, loadings, uniqueness) @ loadings.T
    return np.where(np.isfinite(values), values, expected) @ np.linalg.pinv(loadings).T


def bartlett_scores(values: Floats, loadings: Floats, uniqueness: Floats) -> Floats:
    """Weighted least squares, which needs at least as many series in a period as there are factors."""
    information, signal = _information_and_signal(values, loadings, uniqueness.clip(_LEAST_UNIQUENESS))
    strengths = np.linalg.eigvalsh(information)
    solvable = strengths[:, 0] > _SINGULAR * strengths[:, -1]
    scores = np.full(signal.shape, np.nan)
    scores[solvable] = np.linalg.solve(information[solvable], signal[solvable, :, None])[..., 0]
    return scores


def _information_and_signal(values: Floats, loadings: Floats, uniqueness: Floats) -> tuple[Floats, Floats]:
    """`J` and `s`, by period."""
    observed, factors = np.isfinite(values), loadings.shape[1]
    weighted = loadings / uniqueness[:, None]
    products = (weighted[:, :, None] * loadings[:, None, :]).reshape(len(loadings), -1)
    return (observed @ products).reshape(-1, factors, factors), np.where(observed, values, 0.0) @ weighted
