"""Least squares that copes with collinear factors."""

import numpy as np

from statecast.arrays import Bools, Floats

# Enough to solve for collinear factors, and too little to show otherwise.
_RIDGE = 1e-12


def least_squares(regressors: Floats, responses: Floats) -> Floats:
    """The slopes as responses by regressors; the smallest such, if the regressors are collinear."""
    return np.asarray(np.linalg.lstsq(regressors, responses)[0].T, dtype=float)


def restricted_solutions(squares: Floats, products: Floats, allowed: Bools) -> Floats:
    """Solve `squares[i] b = products[i]` for each `i`, with `b` held at zero where it is not `allowed[i]`."""
    own = np.arange(allowed.shape[1])
    matrices = squares * (allowed[:, :, None] & allowed[:, None, :])
    sizes = matrices[:, own, own].max(axis=1, keepdims=True)
    matrices[:, own, own] += np.where(allowed & (sizes > 0), _RIDGE * sizes, 1.0)
    return np.linalg.solve(matrices, (products * allowed)[:, :, None])[:, :, 0].astype(float, copy=False)
