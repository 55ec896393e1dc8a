"""A panel's correlations, and the number of factors that they hold by Bai and Ng's (2002) criteria.

With `V(k)` the share of variance that `k` principal components leave, `N` series and `T` periods,

    IC(k) = log V(k) + k penalty(N, T),

and the three criteria differ in their penalty.
"""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats

# The ceiling of Bai and Ng's own simulations, and the customary one since.
MOST_FACTORS = 8
# Keeps the logarithm finite where the components explain everything but rounding.
_LEAST_RESIDUAL = 1e-10
# A correlation over fewer periods is near 1 or -1 by chance too often. The cut is a judgement.
_LEAST_OVERLAP = 4


class Criteria(NamedTuple):
    """Entry k of each array is for k factors, from none."""

    residual_variance: Floats
    ic1: Floats
    ic2: Floats
    ic3: Floats

    @property
    def choice(self) -> int:
        """The number that minimises the second criterion, which is the most sparing, and at least one."""
        return max(1, int(np.argmin(self.ic2)))


def criteria_from_eigenvalues(eigenvalues: Floats, periods: float, most: int = MOST_FACTORS) -> Criteria:
    """The criteria from all of a correlation matrix's eigenvalues, largest first.

    They stop at a third of the panel's shorter side: nearer to it the residual vanishes, so that every
    criterion would favour the largest number on offer.
    """
    series = len(eigenvalues)
    shorter = max(min(series, periods), 1)
    counts = np.arange(min(most, max(1, round(shorter / 3))) + 1)
    explained = np.concatenate([[0.0], np.cumsum(eigenvalues)])[counts]
    residual = np.maximum(1 - explained / series, _LEAST_RESIDUAL)
    size = series * periods / (series + periods)
    penalties = (np.log(size) / size, np.log(shorter) / size, np.log(shorter) / shorter)
    return Criteria(residual, *(np.log(residual) + counts * penalty for penalty in penalties))


def bai_ng(values: Floats, most: int = MOST_FACTORS) -> Criteria:
    """The criteria for a standardised (period, series) panel, NaN where missing."""
    eigenvalues = np.linalg.eigvalsh(pairwise_correlation(values)).astype(np.float64)[::-1]
    return criteria_from_eigenvalues(eigenvalues, mean_count(values), most)


def choose_factors(values: Floats, most: int = MOST_FACTORS) -> int:
    """The number of factors, from 1 to `most`, in a standardised (period, series) panel."""
    return bai_ng(values, most).choice


def mean_count(values: Floats) -> float:
    """The values that a series has on average: the number of periods, where there are holes."""
    return max(float(np.isfinite(values).sum()) / values.shape[1], 1.0)


def pairwise_correlation(values: Floats) -> Floats:
    """The correlation of each pair of standardised (period, series) columns, over the periods that both have.

    Filling holes with zeros instead would shrink the correlations of short series, and make a factor of
    their being short. A pair that hardly overlaps counts as uncorrelated. With holes, the matrix may have
    small negative eigenvalues.
    """
    observed = np.isfinite(values)
    filled = np.where(observed, values, 0.0)
    products = filled.T @ filled
    if observed.all():
        squares = np.diag(products)[:, None]
    else:
        weights = observed.astype(np.float64)
        squares = (filled**2).T @ weights
        products[weights.T @ weights < _LEAST_OVERLAP] = 0.0
    scale = np.sqrt(squares * squares.T)
    correlation = np.divide(products, scale, out=np.zeros_like(products), where=scale > 0)
    np.fill_diagonal(correlation, 1.0)
    return correlation
