"""The varimax rotation, for static and dynamic factor models alike."""

import numpy as np

from statecast.arrays import Floats

_MOST_SWEEPS = 500
_SETTLED_ANGLE = 1e-12


def varimax(loadings: Floats) -> Floats:
    """The orthogonal matrix `R` for which `loadings @ R` is simplest, with Kaiser's normalisation of the rows.

    Each pair of columns is turned by its best angle in turn. Unlike a gradient iteration, that also leaves a
    start that happens to be the criterion's minimum.
    """
    lengths = np.linalg.norm(loadings, axis=1)
    turned = loadings[lengths > 0] / lengths[lengths > 0, None]
    rotation = np.eye(loadings.shape[1])
    pairs = [[first, second] for second in range(len(rotation)) for first in range(second)]
    for _ in range(_MOST_SWEEPS if len(turned) else 0):
        largest = 0.0
        for pair in pairs:
            angle = _best_angle(turned[:, pair])
            plane = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            turned[:, pair] = turned[:, pair] @ plane
            rotation[:, pair] = rotation[:, pair] @ plane
            largest = max(largest, abs(angle))
        if largest < _SETTLED_ANGLE:
            break
    return rotation


def _best_angle(columns: Floats) -> float:
    """Kaiser's closed form, with each row read as a complex number."""
    squares = (columns[:, 0] + 1j * columns[:, 1]) ** 2
    spread = np.sum((squares - squares.mean()) ** 2)
    return float(np.angle(spread)) / 4 if abs(spread) > _SETTLED_ANGLE else 0.0
