"""Rotations of loadings that leave the common component as it is."""

from itertools import combinations

import numpy as np

from statecast.arrays import Floats

_MOST_SWEEPS = 500
_SETTLED_ANGLE = 1e-10


def varimax(loadings: Floats) -> Floats:
    """The orthogonal matrix R for which `loadings @ R` meets the varimax criterion, Kaiser-normalised.

    Each step turns one pair of factors by the best angle for that pair. Unlike the iteration on singular
    vectors, that cannot stall when it starts on the criterion's minimum, as symmetric loadings do.
    """
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    loaded = lengths[:, 0] > 0
    rows = loadings[loaded] / lengths[loaded]
    rotation = np.eye(loadings.shape[1])
    for _ in range(_MOST_SWEEPS if len(rows) else 0):
        largest = 0.0
        for first, second in combinations(range(len(rotation)), 2):
            pair = [first, second]
            angle = _best_angle(rows[:, first], rows[:, second])
            turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            rows[:, pair] = rows[:, pair] @ turn
            rotation[:, pair] = rotation[:, pair] @ turn
            largest = max(largest, abs(angle))
        if largest < _SETTLED_ANGLE:
            break
    return rotation


def ordered_and_signed(loadings: Floats) -> Floats:
    """The signed permutation that sorts factors by variance explained, their loadings summing above zero."""
    order = np.argsort(-(loadings**2).sum(axis=0), kind="stable")
    signs = np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)
    return np.diag(signs)[:, order]


def _best_angle(first: Floats, second: Floats) -> float:
    squares = (first + 1j * second) ** 2
    spread = squares @ squares - squares.sum() ** 2 / len(squares)
    # Where every angle is as good as any other, rounding must not choose one.
    return float(np.angle(spread)) / 4 if abs(spread) > 1e-12 * len(squares) else 0.0
