"""Small matrix products. A model's matrices are mostly zeros, which these skip.

A matrix may be wider than the vector that it multiplies: the transition's further columns are the shocks'.
"""

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import inlined, inner, kernel
from statecast.filtering.fours import add_four, four_zeros, store_four
from statecast.filtering.steps import dot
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
def fill(target: Floats, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@inlined
def fill_matrix(target: Floats, value: float) -> None:
    for entry in range(target.size):
        target.flat[entry] = value


@inlined
def copy(target: Floats, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@inlined
def copy_matrix(target: Floats, source: Floats) -> None:
    for entry in range(target.size):
        target.flat[entry] = source.flat[entry]


@inlined
def add_scaled(target: Floats, weight: float, source: Floats) -> None:
    if weight != 0.0:
        for i in range(len(target)):
            target[i] += weight * source[i]


@inlined
def affine(target: Floats, intercept: Floats, matrix: Floats, vector: Floats) -> None:
    for i in range(len(target)):
        total = intercept[i]
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        target[i] = total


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
            _combine_rows(half[i], matrix[i], symmetric)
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
    count = column = 0
    for k in range(len(row)):
        count += row[k] != 0.0
    if count > 1:
        return _SEVERAL
    if row[position] == 1.0:
        return _IDENTITY
    for k in range(len(row)):
        column += k * (row[k] != 0.0)
    return column


@inlined
def _combine_rows(target: Floats, weights: Floats, rows: Floats) -> None:
    """`weights @ rows`. Short rows are summed in registers rather than in memory."""
    size = len(target)
    if not 4 <= size < 16:
        fill(target, 0.0)
        for k in range(size):
            add_scaled(target, weights[k], rows[k])
        return
    # Sixteen columns, which overlap as far as the row is shorter.
    second, third, last = min(4, size - 4), min(8, size - 4), size - 4
    a = b = c = d = four_zeros()
    for k in range(size):
        weight, row = weights[k], rows[k]
        a, b = add_four(a, weight, row, 0), add_four(b, weight, row, second)
        c, d = add_four(c, weight, row, third), add_four(d, weight, row, last)
    store_four(target, 0, a)
    store_four(target, second, b)
    store_four(target, third, c)
    store_four(target, last, d)


@inner
def _density(matrix: Floats, size: int) -> float:
    count = 0
    for i in range(size):
        for j in range(size):
            count += matrix[i, j] != 0.0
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
