"""The loadings of `x = L f + e`, by principal components or by maximum likelihood.

Maximum likelihood follows Jöreskog. With `R` the correlations and `U` the uniquenesses, the best loadings are

    L = U^1/2 V (D - I)^1/2,    where V and D are the leading eigenvectors and eigenvalues of U^-1/2 R U^-1/2,

so on a full panel the search is over the uniquenesses alone. With holes, that solution for the pairwise
correlations starts a second search, over all the parameters, on the likelihood of the values observed.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from statecast.arrays import Floats
from statecast.static_factors.scores import factor_moments

# The likelihood can keep rising as a uniqueness falls to zero, which is known as a Heywood case. The floor is
# a round figure: a series that the factors explain to 99.9% is as good as one of them.
LEAST_UNIQUENESS = 1e-3
# An eigenvalue this small, relative to the matrix, is rounding.
_NEGLIGIBLE = 1e-10
# Near the limit of double precision, because the likelihood is very flat in a small uniqueness.
_SEARCH = {"maxiter": 2_000, "ftol": 1e-13, "gtol": 1e-8}
# A search that fails on a slope below this counts as converged. It decides a warning, and no estimate.
_FLAT_SLOPE = 1e-3


class Components(NamedTuple):
    """All the components, largest first."""

    eigenvalues: Floats
    loadings: Floats
    """(series, component), for those with any variance. Times its transpose, it is the correlation matrix."""


def principal_components(correlation: Floats) -> Components:
    """Correlations taken pair by pair may contradict each other. Then their negative part is dropped."""
    components, lowest = _decompose(correlation)
    if lowest > -_NEGLIGIBLE * len(correlation):
        return components
    root = components.loadings / np.linalg.norm(components.loadings, axis=1, keepdims=True)
    return _decompose(root @ root.T)[0]


def _decompose(correlation: Floats) -> tuple[Components, float]:
    values, vectors = np.linalg.eigh(correlation)
    eigenvalues = np.where(values > _NEGLIGIBLE * values[-1], values, 0.0)[::-1]
    loadings = (vectors[:, ::-1] * np.sqrt(eigenvalues))[:, eigenvalues > 0]
    return Components(eigenvalues, loadings), float(values[0])


class LikelihoodFit(NamedTuple):
    """Loadings on the correlation scale, turned so that L' U^-1 L is diagonal."""

    loadings: Floats
    uniqueness: Floats
    loglikelihood: float
    converged: bool


def maximum_likelihood(values: Floats, components: Components, factors: int) -> LikelihoodFit:
    """`components` are those of the correlations of the standardised (period, series) `values`."""
    root = components.loadings
    bounds = [(np.log(LEAST_UNIQUENESS), 0.0)] * len(root)
    searches = [
        minimize(
            _discrepancy, np.log(start), (root, factors), "L-BFGS-B", True, bounds=bounds, options=_SEARCH
        )
        for start in _starts(components, factors)
    ]
    best = min(searches, key=lambda search: search.fun)
    uniqueness = np.exp(best.x)
    loadings, converged = _best_loadings(uniqueness, root, factors)[0], _has_settled(best)
    if np.isnan(values).any():
        loadings, uniqueness, converged = _refine(values, loadings, uniqueness)
    loglikelihood = factor_moments(values, loadings, uniqueness).loglikelihood
    variances = (loadings**2).sum(axis=1) + uniqueness
    turn = np.linalg.eigh(loadings.T @ (loadings / uniqueness[:, None]))[1]
    return LikelihoodFit(
        loadings @ turn / np.sqrt(variances)[:, None], uniqueness / variances, loglikelihood, converged
    )


def _starts(components: Components, factors: int) -> list[Floats]:
    """The likelihood may have several peaks, so the search starts from three sets of uniquenesses.

    They are what the principal components leave, one half, and Jöreskog's start. All stay off the floor.
    """
    root, series = components.loadings, len(components.loadings)
    starts = [1 - (root[:, :factors] ** 2).sum(axis=1), np.full(series, 0.5)]
    if root.shape[1] == series:
        inverse_diagonal = ((root / components.eigenvalues) ** 2).sum(axis=1)
        starts.append((1 - 0.5 * factors / series) / inverse_diagonal)
    return [start.clip(10 * LEAST_UNIQUENESS, 1) for start in starts]


def _best_loadings(uniqueness: Floats, root: Floats, factors: int) -> tuple[Floats, Floats]:
    """Also gives the leading eigenvalues of U^-1/2 R U^-1/2, none below one."""
    scaled = root / np.sqrt(uniqueness)[:, None]
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    leading = np.maximum(values[::-1][:factors], 1.0)
    return root @ vectors[:, ::-1][:, :factors] * np.sqrt(1 - 1 / leading), leading


def _discrepancy(log_uniqueness: Floats, root: Floats, factors: int) -> tuple[float, Floats]:
    """log det S + tr(S^-1 R) for the model's covariance S at the best loadings, and its gradient."""
    uniqueness = np.exp(log_uniqueness)
    loadings, leading = _best_loadings(uniqueness, root, factors)
    value = (log_uniqueness + 1 / uniqueness).sum() + (np.log(leading) + 1 - leading).sum()
    return float(value), ((loadings**2).sum(axis=1) + uniqueness - 1) / uniqueness


def _refine(values: Floats, loadings: Floats, uniqueness: Floats) -> tuple[Floats, Floats, bool]:
    # In these units the curvature is about the same in every direction, which the search needs.
    units = np.ones((len(loadings), loadings.shape[1] + 1))
    units[:, :-1] = np.sqrt(uniqueness.clip(0.05) / 2 / np.isfinite(values).mean(axis=0))[:, None]

    def objective(point: Floats) -> tuple[float, Floats]:
        deviance, slope = _deviance(values, point.reshape(units.shape) * units)
        return deviance, (slope * units).ravel()

    start = np.column_stack([loadings, np.log(uniqueness)]) / units
    bounds = ([(None, None)] * loadings.shape[1] + [(np.log(LEAST_UNIQUENESS), 1.0)]) * len(loadings)
    search = minimize(objective, start.ravel(), (), "L-BFGS-B", True, bounds=bounds, options=_SEARCH)
    found = search.x.reshape(units.shape) * units
    return found[:, :-1], np.exp(found[:, -1]), _has_settled(search)


def _deviance(values: Floats, parameters: Floats) -> tuple[float, Floats]:
    """Minus twice the mean log-likelihood, and its gradient. A row is loadings and a log uniqueness."""
    loadings, uniqueness = parameters[:, :-1], np.exp(parameters[:, -1])
    means, covariances, loglikelihood = factor_moments(values, loadings, uniqueness)
    observed = np.isfinite(values)
    errors = np.where(observed, values - means @ loadings.T, 0.0)
    summed = (observed.T @ covariances.reshape(len(values), -1)).reshape(-1, *covariances.shape[1:])
    crossed = np.einsum("nij,nj->ni", summed, loadings)  # Of the factors with each common component.
    squares = (errors**2).sum(axis=0) + (crossed * loadings).sum(axis=1)
    slope = np.column_stack(
        [2 * (crossed - errors.T @ means) / uniqueness[:, None], observed.sum(axis=0) - squares / uniqueness]
    )
    return -2 * loglikelihood / len(values), slope / len(values)


def _has_settled(search: OptimizeResult) -> bool:
    """A line search fails at the peak too, once rounding hides any further gain."""
    pushes_on_floor = search.x <= np.log(LEAST_UNIQUENESS) + 1e-9
    return bool(search.success or np.abs(search.jac[~pushes_on_floor]).max(initial=0) < _FLAT_SLOPE)
