"""Small matrix products. A model's matrices are mostly zeros, which these skip.

A matrix may be wider than the vector that it multiplies: the transition's further columns are the shocks'.
"""

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import kernel

# From this many slots on, BLAS beats the loops unless most entries are zero.
_LARGE = 16
_SPARSE = 0.2


@kernel(inline="always")
def at(by_period: Floats, t: int) -> Floats:
    """Period t's entry, or the only one."""
    return by_period[min(t, len(by_period) - 1)]


@kernel(_nrt=False)
def fill(target: Floats, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@kernel(_nrt=False)
def copy(target: Floats, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@kernel(_nrt=False)
def copy_matrix(target: Floats, source: Floats) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]


@kernel(_nrt=False, fastmath={"contract"})
def add_scaled(target: Floats, weight: float, source: Floats) -> None:
    if weight != 0.0:
        for i in range(len(target)):
            target[i] += weight * source[i]


@kernel(_nrt=False, fastmath={"contract"})
def affine(target: Floats, intercept: Floats, matrix: Floats, vector: Floats) -> None:
    for i in range(len(target)):
        total = intercept[i]
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        target[i] = total


@kernel(_nrt=False)
def pull_back(vector: Floats, matrix: Floats, work: Floats) -> None:
    """Replace `vector` by `matrix' vector`."""
    fill(work, 0.0)
    for i in range(len(vector)):
        add_scaled(work, vector[i], matrix[i])
    copy(vector, work)


@kernel(_nrt=False, fastmath={"contract"})
def sandwich(symmetric: Floats, matrix: Floats, work: Floats) -> None:
    """Replace `symmetric` by `matrix symmetric matrix'`. `work` holds two squares."""
    size, half = len(symmetric), work[0]
    if size >= _LARGE and _density(matrix, size) > _SPARSE:
        _dense_sandwich(symmetric, matrix, work)
    else:
        for i in range(size):
            for j in range(size):
                half[i, j] = 0.0
            for k in range(size):
                weight = matrix[i, k]
                if weight != 0.0:
                    for j in range(size):
                        half[i, j] += weight * symmetric[k, j]
        for i in range(size):
            for j in range(i + 1):
                symmetric[i, j] = 0.0
            for k in range(size):
                weight = matrix[i, k]
                if weight != 0.0:
                    for j in range(i + 1):
                        symmetric[i, j] += weight * half[j, k]
    for i in range(size):
        for j in range(i):
            symmetric[j, i] = symmetric[i, j]


@kernel(_nrt=False)
def _density(matrix: Floats, size: int) -> float:
    count = 0
    for i in range(size):
        for j in range(size):
            count += matrix[i, j] != 0.0
    return count / size**2


@kernel(_nrt=True)
def _dense_sandwich(symmetric: Floats, matrix: Floats, work: Floats) -> None:
    copy_matrix(work[1], matrix)
    np.dot(work[1], symmetric, work[0])
    np.dot(work[0], work[1].T, symmetric)


@kernel(_nrt=False)
def add_shocks(covariance: Floats, transition: Floats, variances: Floats) -> None:
    """Add B Q B', where B is the transition's columns past the states."""
    size = len(covariance)
    for k in range(len(variances)):
        for i in range(size):
            loading = transition[i, size + k]
            if loading != 0.0:
                for j in range(size):
                    covariance[i, j] += loading * transition[j, size + k] * variances[k]
