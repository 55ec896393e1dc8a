"""The correlations of a panel with holes."""

import numpy as np

from statecast.arrays import Floats

_LEAST_OVERLAP = 4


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
