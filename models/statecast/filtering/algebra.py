"""Small matrix products. A model's matrices are mostly zeros, which these skip.

A matrix may be wider than the vector that it multiplies: the transition's further columns are the shocks'.
"""

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import inlined, inner, kernel
from statecast.rows import add_scaled, combine, copy, count_nonzero, dot, fill
from statecast.system.program import Table

# From this many slots on, BLAS beats the loops unless most entries are zero. Both affect speed alone.
_LARGE = 16
_SPARSE = 0.2
_SEVERAL, _IDENTITY = -1, -2
# An eigenvalue of a correlation matrix below this, some fifty roundings of a double, is zero.
_ROUNDING = 1e-14


@kernel(inline="always")
def at(by_period: Floats, t: int) -> Floats:
    """Period t's entry, or the only one."""
    return by_period[min(t, len(by_period) - 1)]


@inlined
def affine(target: Floats, intercept: Floats, matrix: Floats, vector: Floats) -> None:
    for i in range(len(target)):
        target[i] = intercept[i] + dot(vector, matrix[i])


@inner
def pull_back(vector: Floats, matrix: Floats, work: Floats) -> None:
    """Replace `vector` by `matrix' vector`."""
    fill(work, 0.0)
    for i in range(len(vector)):
        add_scaled(work, vector[i], matrix[i])
    copy(vector, work)


@inner
def sandwich(symmetric: Floats, matrix: Floats, work: Floats) -> None:
    """Replace `symmetric` by `matrix symmetric matrix'`. `work` holds two squares.

    A row of the identity, as a tracked parameter has, costs next to nothing, and a lag's row little more.
    """
    size = len(symmetric)
    if size == 0:
        return
    if size >= _LARGE and _density(matrix, size) > _SPARSE:
        _dense_sandwich(symmetric, matrix, work)
        return
    half, kinds, has_identity = work[0], work[1, 0], False
    for i in range(size):
        kinds[i] = _kind_of_row(matrix[i, :size], i)
        if kinds[i] == _IDENTITY:
            has_identity = True
        else:
            combine(half[i], matrix[i], symmetric)
    for i in range(size):
        if kinds[i] == _IDENTITY:
            continue
        if has_identity:  # Right for the identity's rows. The other entries are written over.
            for j in range(size):
                symmetric[i, j] = symmetric[j, i] = half[i, j]
        sole = int(kinds[i])
        for j in range(i + 1):
            if kinds[j] != _IDENTITY:
                entry = dot(half[j], matrix[i]) if sole == _SEVERAL else half[j, sole] * matrix[i, sole]
                symmetric[i, j] = symmetric[j, i] = entry


@inlined
def _kind_of_row(row: Floats, position: int) -> int:
    """`_IDENTITY`, `_SEVERAL`, or the column of its only entry."""
    if count_nonzero(row) > 1:
        return _SEVERAL
    if row[position] == 1.0:
        return _IDENTITY
    column = 0
    for k in range(len(row)):
        column += k * (row[k] != 0.0)
    return column


@inner
def _density(matrix: Floats, size: int) -> float:
    count = 0.0
    for i in range(size):
        count += count_nonzero(matrix[i, :size])
    return count / size**2


@kernel(_nrt=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _dense_sandwich(symmetric: Floats, matrix: Floats, work: Floats) -> None:
    for i in range(len(symmetric)):
        copy(work[1, i], matrix[i])
    np.dot(work[1], symmetric, work[0])
    np.dot(work[0], work[1].T, symmetric)
    for i in range(len(symmetric)):
        for j in range(i):
            symmetric[j, i] = symmetric[i, j]


@inlined
def add_shocks(covariance: Floats, transition: Floats, variances: Floats, spans: Table) -> None:
    """Add R Q R', where R is the transition's columns past the states."""
    for k in range(len(variances)):
        first, stop, column = spans[k, 0], spans[k, 1], np.uint32(len(covariance) + k)
        if stop == first + 1:  # As a tracked parameter's drift, it moves only one slot.
            covariance[first, first] += transition[first, column] * variances[k] * transition[first, column]
            continue
        for i in range(first, stop):
            weight = transition[i, column] * variances[k]
            if weight != 0.0:
                for j in range(first, np.uint32(i + 1)):
                    covariance[i, j] = covariance[j, i] = covariance[i, j] + weight * transition[j, column]


def root_of(covariances: Floats) -> Floats:
    """S with S S' equal to each covariance, by way of its correlations so that units do not matter."""
    sds = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1).clip(min=0))
    if np.count_nonzero(covariances) == np.count_nonzero(sds):
        return sds[..., None] * np.eye(sds.shape[-1])
    divisors = np.where(sds > 0, sds, np.inf)
    values, vectors = np.linalg.eigh(covariances / divisors[..., :, None] / divisors[..., None, :])
    return sds[..., :, None] * vectors * np.sqrt(np.where(values > _ROUNDING, values, 0.0))[..., None, :]
