"""A quick way to a model's expectations, for a search or a chain. Where it is not sure, `qz` decides.

With z what y_F differs by from a guess at its rule, and p for y_P, the equations of `structure` give

    z = E z[+1] + X p[-1],    p = Y z[+1] + T p[-1].

Two such periods in a row make one step of the same form, so k doublings span 2^k periods. If E vanishes,
there is no other stable path, and X corrects the guess. If T then shrinks too, that path is stable.
"""

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inner, kernel
from statecast.language.forward.qz import UNIT_ROOT_MARGIN

# A double unit root takes 2^25 periods to give way to the margin.
_MOST_DOUBLINGS = 30
# The next correction would be this share of the rule, which is below rounding.
_VANISHED = 1e-17
# The equations are scaled to a size of 1. Past these, digits may have been lost that `qz` would keep.
_SMALLEST_PIVOT = 1e-7
_LARGEST_MISS = 1e-12


@kernel
def correct_expectations(stacked: Floats, led: Ints, lagged: Ints, rule: Floats) -> bool:
    """Turn a guess at the coefficients of y_F on y_P[-1] into the unique stable ones, or return False."""
    f, p, radius = len(led), len(lagged), 1 + UNIT_ROOT_MARGIN
    e, x, y, t = np.empty((f, f)), np.empty((f, p)), np.empty((p, f)), np.empty((p, p))
    if not _one_period(stacked, led, lagged, rule, e, x, y, t):
        return False
    # Discounting moves the roots that count as stable inside the unit circle.
    e *= radius
    t /= radius
    for _ in range(_MOST_DOUBLINGS):
        if _size(e) < _VANISHED:
            if _size(t) < 1:
                rule += x
                return _one_period(stacked, led, lagged, rule, e, x, y, t) and _size(x) < _LARGEST_MISS
            t = t @ t
            continue
        # The z between the two periods is U z[+2] + V p[-1].
        matrix, u, v = x @ y, e * -1.0, x @ t
        v *= -1.0
        for i in range(f):
            matrix[i, i] -= 1.0
        if not _solve(matrix, u, v):
            return False
        x += e @ v
        between = y @ v
        between += t
        y += t @ (y @ u)
        e, t = e @ u, t @ between
    return False


@kernel(no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _one_period(
    stacked: Floats, led: Ints, lagged: Ints, rule: Floats, e: Floats, x: Floats, y: Floats, t: Floats
) -> bool:
    """Write E, X, Y and T."""
    size, f, p = len(stacked), len(led), len(lagged)
    ahead, now, before = stacked[:, :f].copy(), stacked[:, f : f + size].copy(), np.empty((size, p))
    expected = ahead @ rule
    for i in range(size):
        for j in range(p):
            now[i, lagged[j]] += expected[i, j]
            before[i, j] = stacked[i, f + size + j]
    now *= -1.0
    if not _solve(now, ahead, before):
        return False
    for rows, on_ahead, on_before in ((led, e, x), (lagged, y, t)):
        for i in range(len(rows)):
            for j in range(f):
                on_ahead[i, j] = ahead[rows[i], j]
            for j in range(p):
                on_before[i, j] = before[rows[i], j]
    x -= rule
    return True


@inner
def _solve(matrix: Floats, one: Floats, other: Floats) -> bool:
    """Replace two right sides by their solutions. Gauss-Jordan elimination can skip the many zeros."""
    size = len(matrix)
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        pivot = matrix[best, k]
        if not abs(pivot) > _SMALLEST_PIVOT:
            return False
        for part in (matrix, one, other):
            for j in range(part.shape[1]):
                entry = part[best, j] / pivot
                part[best, j] = part[k, j]
                part[k, j] = entry
        for i in range(size):
            weight = matrix[i, k]
            if i != k and weight != 0.0:
                for part in (matrix, one, other):
                    for j in range(part.shape[1]):
                        part[i, j] -= weight * part[k, j]
    return True


@inner
def _size(matrix: Floats) -> float:
    """The sum of the entries' sizes, which no root exceeds."""
    total = 0.0
    for entry in matrix.flat:
        total += abs(entry)
    return total
